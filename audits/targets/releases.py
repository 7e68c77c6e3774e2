"""The library's public calls as mechanisms for the black-box audit."""

from collections.abc import Callable
from functools import partial

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import Pair
from privmean.audits.targets.target import Run, black_box
from privmean.fast import Release

Single = Callable[[Floats, np.random.Generator], Floats | None]
"""One run of a mechanism on a table: a value for each column, or None."""


def audit_call(run: Run, call: Callable[..., Release], pair: Pair, claim: Claim) -> Evidence:
    """Audit everything in the call's Release that depends on the rows: the mean, the noise figures and the method."""

    def mechanism(x: Floats, size: int, rng: np.random.Generator) -> Floats:
        once = partial(call, x, epsilon=claim.epsilon, delta=claim.delta, rng=rng)
        return np.array([_published(once(), x.shape[1]) for _ in range(size)])

    return black_box(run, mechanism, *pair.tables(), claim, f"{pair}; y = (mean, noise scale, noise ratio, clipped?)")


def audit_single(run: Run, single: Single, pair: Pair, claim: Claim) -> Evidence:
    """Audit the first column of the output."""

    def mechanism(x: Floats, size: int, rng: np.random.Generator) -> Floats:
        outputs = (single(x, rng) for _ in range(size))
        return np.array([np.nan if output is None else output[0] for output in outputs])

    return black_box(run, mechanism, *pair.tables(), claim, str(pair))


def _published(release: Release, d: int) -> Floats:
    """Where a figure is left out of a release that was made, it counts as 0."""
    if release.mean is None:
        return np.full(2 * d + 2, np.nan)
    scales = np.zeros(d) if release.noise_scale is None else release.noise_scale
    return np.concatenate([release.mean, scales, [release.noise_ratio or 0.0, release.method == "clipped"]])
