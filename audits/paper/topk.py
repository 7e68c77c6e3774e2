"""Audits of TOPk on its own [DHK23, Algorithm 1], at the corrected noise scale and at the printed one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.target import Run, Target, black_box
from privmean.fast.paper import topk as fast_core
from privmean.reference import topk as reference

Batch = Callable[[Floats, int, Floats, Floats], Floats]
"""TOPk on x and k for each row of the two noise matrices, with NaN where an entry is not selected."""

# In units of k·γ/ε.
CORRECTED_SCALE, PRINTED_SCALE = 3.0, 2.0
# The pair of erratum 6. At the printed scale its ε is 1.5 + log 0.8 = 1.277.
_X, _X_PRIME = np.array([0.0, 4.0]), np.array([-1.0, 5.0])


def reference_batch(x: Floats, k: int, xi_1: Floats, xi_2: Floats) -> Floats:
    return np.array([reference.topk(x, k, *noise) for noise in zip(xi_1, xi_2, strict=True)], dtype=np.float64)


def fast_batch(x: Floats, k: int, xi_1: Floats, xi_2: Floats) -> Floats:
    outputs = np.full(xi_1.shape, np.nan)
    for output, selection_noise, value_noise in zip(outputs, xi_1, xi_2, strict=True):
        selected, values = fast_core.topk(x, k, selection_noise, value_noise)
        output[selected] = values
    return outputs


def stand_in_batch(x: Floats, k: int, xi_1: Floats, xi_2: Floats) -> Floats:
    """A vectorised copy, for sample sizes that the real ones cannot reach. A test holds it equal to both."""
    ranks = np.argsort(np.argsort(-(x + xi_1), axis=1, kind="stable"), axis=1)
    return np.where(ranks < k, x + xi_2, np.nan)


def examine(run: Run, batch: Batch, scale: float) -> Evidence:
    def mechanism(x: Floats, size: int, rng: np.random.Generator) -> Floats:
        noise = rng.standard_exponential((4, size, len(x)))
        return batch(x, 1, *(scale * (noise[:2] - noise[2:])))

    # TOPk's values never leave MEANSAFE, so only the algorithm is audited and not its low bits.
    inputs = "(0, 4) and (-1, 5), with k = 1"
    return black_box(run, mechanism, _X, _X_PRIME, Claim(1.0, 0.0), inputs, low_bits=False)


TARGETS = [
    Target(
        f"topk/{name}",
        f"TOPk at the corrected scale: {summary}",
        partial(examine, batch=batch, scale=CORRECTED_SCALE),
        samples,
    )
    for name, summary, batch, samples in [
        ("fast", "the fast core", fast_batch, 100_000),
        ("reference", "the reference", reference_batch, 100_000),
        ("stand-in", "a vectorised stand-in", stand_in_batch, 10_000_000),
    ]
]
