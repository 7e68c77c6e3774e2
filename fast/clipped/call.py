"""`fast.clipped_mean`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from privmean.fast.clipped.ledger.plan import checked_mu
from privmean.fast.clipped.steering.estimate import clipped
from privmean.fast.noise.privacy import Privacy, checked_budget
from privmean.fast.noise.samplers import rounded_gaussian
from privmean.fast.noise.stream import Seed, Stream, open_stream
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.table import Table

# The sampler's temporaries stay in the cache at this size.
_DRAWS_AT_ONCE = 2**13


@dataclass(frozen=True)
class ClippedOutcome:
    """A private result. The two noise figures are None where noise hid a column altogether."""

    mean: Floats
    noise_ratio: float | None
    noise_scale: Floats | None

    def release(self, table: Table, budget: Privacy, seeded: bool) -> Release:
        return Release(
            mean=self.mean,
            epsilon=budget.epsilon,
            delta=budget.delta,
            method="clipped",
            n=table.n,
            columns=table.columns,
            noise_ratio=self.noise_ratio,
            noise_scale=self.noise_scale,
            seeded=seeded,
        )


def clipped_mean(x: object, *, epsilon: float, delta: float, rng: Seed = None) -> Release:
    """The mean of the complete rows of `x`, clipped to an ellipsoid that is found privately. It always answers.

    (epsilon, delta)-private when one row is replaced, with n and d public (docs/proofs/clipped.md). Clipping biases the
    result on heavy tails. Leave `rng` unset except in tests. Raises NotCoveredError, before reading any row, where n is
    too small.
    """
    budget, stream, table = checked_budget(epsilon, delta), open_stream(rng), as_table(x)
    return run_clipped(table, budget.spendable(), stream).release(table, budget, seeded=rng is not None)


def run_clipped(table: Table, budget: Privacy, stream: Stream) -> ClippedOutcome:
    """Spend all of a spendable budget, or refuse before reading any row."""
    result = clipped(table, checked_mu(table.n, table.d, budget), partial(_draw, stream))
    return ClippedOutcome(result.mean, result.noise_ratio, result.noise_scale)


def _draw(stream: Stream, scale: int, size: int) -> Ints:
    starts = range(0, size, _DRAWS_AT_ONCE)
    return np.concatenate([rounded_gaussian(stream, scale, min(_DRAWS_AT_ONCE, size - start)) for start in starts])
