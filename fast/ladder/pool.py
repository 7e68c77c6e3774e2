"""A table split in two: a pool of rows held in memory, and a bulk known only by its moments and a leverage bound."""

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.candidates import Candidates, highest_leverages
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import Moments, wide_moments
from privmean.fast.numerics.summary import summarise
from privmean.fast.tables.table import Table, fold_in_order

_RUN = 512


class Pool:
    """Every complete row is in `members` or in the bulk. Members keep their places; new ones are added at the end."""

    def __init__(self, table: Table, size: int, most_outliers: int) -> None:
        self._table = table
        self._size = size
        summary = summarise(table, most_outliers, np.empty(0, dtype=np.int64))
        self.missing = summary.missing
        self.members = summary.outliers.highest_first()
        self._runs: dict[int, tuple[Floats, Moments]] = {}
        self.passes = 1
        self.bulk = summary.bulk
        self._share_left = 1.0
        self._is_bulk_fresh = True
        self._screened_under = summary.bulk
        self._screened_ceiling = 0.0
        self.extend(summary.bulk)

    def moments(self, weights: Floats) -> Moments:
        """The bulk at full weight, and the members at these weights."""
        starts = range(0, max(len(weights), 1), _RUN)
        runs = (self._run_moments(start, weights[start : start + _RUN]) for start in starts)
        return self.bulk + fold_in_order(runs, Moments.__add__)

    def bulk_ceiling(self, frame: Frame) -> float:
        """A bound on the leverage of every row of the bulk, under moments that include it."""
        if self.bulk.weight == 0:
            return 0.0
        return self._screened_ceiling * frame.largest_share(self._screened_under)

    def extend(self, moments: Moments) -> None:
        """Move the bulk's rows of highest leverage under `moments` into the pool.

        Each call moves twice as many as the last, so there are at most log₂(n) calls, of at most two passes each.
        """
        if self.bulk.weight == 0:
            return
        if self._is_bulk_fresh:
            # A bound under the bulk alone outlasts whatever is peeled from the pool, so it is tried first.
            moments, self._is_bulk_fresh = self.bulk, False
        highest = highest_leverages(self._table, Frame(moments), self._size, self._member_indices())
        self.passes += 1
        self._screened_under, self._screened_ceiling = moments, float(highest.keys.min())
        self._take_from_bulk(highest)
        self._size *= 2

    def _run_moments(self, start: int, weights: Floats) -> Moments:
        """Members are stored roughly in the order of their peeling, so few runs change from one call to the next."""
        if start not in self._runs or not np.array_equal(self._runs[start][0], weights):
            self._runs[start] = weights.copy(), wide_moments(self.members.rows[start : start + _RUN], weights)
        return self._runs[start][1]

    def _take_from_bulk(self, rows: Candidates) -> None:
        self.members += rows.highest_first()
        taken = wide_moments(rows.rows)
        self._share_left *= 1 - min(Frame(self.bulk).largest_share(taken), 1.0)
        if self._share_left >= 0.5:
            self.bulk -= taken
            return
        # Subtraction would cancel the digits that some direction needs, so sum what is left afresh.
        summary = summarise(self._table, self._size, self._member_indices())
        self.passes += 1
        self.members += summary.outliers.highest_first()
        self.bulk, self._share_left, self._is_bulk_fresh = summary.bulk, 1.0, True

    def _member_indices(self) -> Ints:
        return np.sort(self.members.indices)
