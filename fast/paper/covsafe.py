"""COVSAFE [DHK23, Algorithm 2] on blurred pairs, in a few passes however many rounds of pruning it takes.

Removing a pair only raises the others' norms, so the final set does not depend on the order of removal. We hold the
pairs nearest to the threshold in memory, prune among them, and then certify that no other pair can have crossed it.
"""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.moments import Moments, wide_moments
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.passes.pairs import PairNoise, differenced, highest_scores, summarise_pairs
from privmean.fast.tables.table import Table

# A pair whose score is further than this below the threshold is not worth holding.
_REACH = 1.0
_SPARE_CAPACITY = 256
_LARGEST_FIRST_CAPACITY = 8192


@dataclass(frozen=True)
class CovsafeResult:
    """Not private. At ⊥ `covariance` is None, and pruning stopped once `removed` was too long: pass w = inf for all."""

    covariance: Covariance | None
    removed: Ints


@np.errstate(all="ignore")
def covsafe(
    table: Table, B: float, m: float, z: PairNoise, z_0: float, w: float, capacity: int | None = None
) -> CovsafeResult:
    """Prune pair i while log(squared norm) + z[i] + z_0 > log B, and abort above m + w pairs. n must be even.

    `capacity` is how many pairs the first passes may bring back. It affects only the number of passes.
    """
    pairs, level = table.paired(), math.log(B) - z_0
    held = _Held(table.n, table.d, level, m + w)
    # The proof needs every rounding to be independent of w, which may only stop the run.
    capacity = capacity or int(min(4 * m + _SPARE_CAPACITY, _LARGEST_FIRST_CAPACITY))
    while True:
        summary = summarise_pairs(pairs, capacity, np.sort(held.indices))
        rest, gross = differenced(summary.bulk, table.n), summary.outliers
        held.add(gross.indices, gross.rows, z[gross.indices])
        screen = held.prune(rest)
        if screen is None:
            return held.result(None)

        found = highest_scores(pairs, screen, z, level - _REACH, capacity, np.sort(held.indices))
        if not (found.keys > level).any():
            return held.result(screen)
        ceiling = found.keys.min() if len(found) == capacity else level - _REACH
        rows = found.rows[:, :-1]
        held.add(found.indices, rows, found.rows[:, -1])
        held.remove_those_beyond(screen)
        if held.too_many:
            return held.result(None)

        # Subtracting keeps the error bound only while half is left in every direction. Otherwise sum the rest afresh.
        taken = differenced(wide_moments(rows[np.isfinite(rows).all(axis=1)]), table.n)
        if Covariance(rest).largest_share(taken) <= 0.5:
            final = held.prune(rest - taken)
            if final is None or ceiling + math.log(max(final.largest_share(screen.moments), 1.0)) <= level:
                return held.result(final)
        capacity *= 2


class _Held:
    """The pairs in memory, removed or not."""

    def __init__(self, n: int, d: int, level: float, limit: float) -> None:
        self._n, self._level, self._limit = n, level, limit
        self.indices = np.empty(0, dtype=np.int64)
        self._rows, self._z = np.empty((0, 2 * d)), np.empty(0)
        self._kept = np.empty(0, dtype=np.bool_)

    @property
    def too_many(self) -> bool:
        return bool(np.count_nonzero(~self._kept) > self._limit)

    def add(self, indices: Ints, rows: Floats, z: Floats) -> None:
        self.indices = np.concatenate([self.indices, indices])
        self._rows, self._z = np.concatenate([self._rows, rows]), np.concatenate([self._z, z])
        self._kept = np.concatenate([self._kept, np.isfinite(rows).all(axis=1)])

    def remove_those_beyond(self, covariance: Covariance) -> bool:
        """One round of pruning. Returns whether it removed anything."""
        kept = np.flatnonzero(self._kept)
        beyond = kept[covariance.log_pair_norms(self._rows[kept]) + self._z[kept] > self._level]
        self._kept[beyond] = False
        return len(beyond) > 0

    def prune(self, rest: Moments) -> Covariance | None:
        """Run rounds until one removes nothing, with `rest` the sum of the pairs not held. None if too many go."""
        while not self.too_many:
            # Each round sums afresh: a removed pair may be 1e600 times the size of what is left.
            covariance = Covariance(rest + differenced(wide_moments(self._rows[self._kept]), self._n))
            if not self.remove_those_beyond(covariance):
                return covariance
        return None

    def result(self, covariance: Covariance | None) -> CovsafeResult:
        return CovsafeResult(covariance, np.sort(self.indices[~self._kept]))
