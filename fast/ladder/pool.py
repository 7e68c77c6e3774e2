"""A table split in two: a pool of rows held in memory, and a bulk known only by its moments and a leverage bound."""

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.candidates import Candidates, highest_leverages
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import Moments, wide_moments
from privmean.fast.numerics.summary import summarise
from privmean.fast.tables.table import Table

_LEAST_RUN = 128


class Pool:
    """Every complete row is in `members` or in the bulk. Members keep their places; new ones are added at the end."""

    def __init__(self, table: Table, size: int, most_outliers: int) -> None:
        self._table = table
        self._size, self._most_outliers = size, most_outliers
        summary = summarise(table, most_outliers, np.empty(0, dtype=np.int64))
        self.missing = summary.missing
        self.members = summary.outliers.highest_first()
        self._sums: dict[tuple[int, int], tuple[Floats, Moments]] = {}
        self.passes = 1
        self.bulk = summary.bulk
        self._share_left = 1.0
        self._is_bulk_fresh = True
        self._screened_under = summary.bulk
        self._screened_ceiling = 0.0
        self.extend(summary.bulk)

    def moments(self, weights: Floats) -> Moments:
        """The bulk at full weight, and the members at these weights."""
        # Longer runs on wide tables keep the stored sums about as small as the members.
        span = run = max(_LEAST_RUN, 4 * self._table.d)
        while span < len(weights):
            span *= 2
        return self.bulk + self._sum(weights, 0, span, run)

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

    def _sum(self, weights: Floats, start: int, span: int, run: int) -> Moments:
        """A tree of stored sums over runs of members, so that a change of a few weights costs a few runs."""
        own, half = weights[start : start + span], span // 2
        if span > run and len(own) <= half:
            return self._sum(weights, start, half, run)
        if (start, span) not in self._sums or not np.array_equal(self._sums[start, span][0], own):
            if span > run:
                total = self._sum(weights, start, half, run) + self._sum(weights, start + half, half, run)
            else:
                total = wide_moments(self.members.rows[start : start + span], own)
            self._sums[start, span] = own.copy(), total
        return self._sums[start, span][1]

    def _take_from_bulk(self, rows: Candidates) -> None:
        self.members += rows.highest_first()
        taken = wide_moments(rows.rows)
        self._share_left *= 1 - min(Frame(self.bulk).largest_share(taken), 1.0)
        if self._share_left >= 0.5:
            self.bulk -= taken
            return
        # Subtraction would cancel the digits that some direction needs, so sum what is left afresh.
        summary = summarise(self._table, max(self._size, self._most_outliers), self._member_indices())
        self.passes += 1
        self.members += summary.outliers.highest_first()
        self.bulk, self._share_left, self._is_bulk_fresh = summary.bulk, 1.0, True

    def _member_indices(self) -> Ints:
        return np.sort(self.members.indices)
