"""The greedy peel: the depths of the rows that go first when the row of highest leverage is removed again and again."""

import math

import numpy as np

from privmean.fast.ladder.column_strip import strip_columns
from privmean.fast.ladder.peel_steps import MAX_GROWTH, MAX_STEPS, peel_steps
from privmean.fast.ladder.pool import Pool
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.candidates import split_largest
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import Moments, wide_moments
from privmean.fast.numerics.precision import leverage_error, summation_error
from privmean.fast.tables.table import Table

_FIRST_WORKING_SET = 2048
# Gross outliers that find no room in the pool swamp the bulk, and cost more passes.
_MOST_OUTLIERS = 8192
# Factoring afresh costs about as much as this many rank-one steps.
_STEPS_PER_FACTORING = 32
_SUSPECTS = 64


class Peel:
    """Peels until `limit` rows have gone or the depth reaches `top`. Depths below `floor` are given as `floor`.

    For floor < t ≤ top, if fewer than `limit` rows have a depth below t, the others form a (1 - η)·t-stable set that
    contains the largest (1 + η)·t-stable set, with η = leverage_error(d). That is all the privacy proof needs.
    """

    def __init__(self, table: Table, floor: float, top: float, limit: int, pool_size: int | None = None) -> None:
        self._d = table.d
        self._depth, self._top, self._limit = floor, top, limit
        self._working_size = _FIRST_WORKING_SET
        self._order = np.empty(0, dtype=np.int64)
        self._last_leverages = np.empty(0)
        self.depths = np.empty(0)
        """The depths of the peeled rows, in increasing order."""
        with np.errstate(all="ignore"):
            self.pool = Pool(table, pool_size or 2 * limit, pool_size or max(2 * limit, _MOST_OUTLIERS))
            self._strip_columns()
            while len(self._order) < limit and self._depth < top:
                self._advance()

    @property
    def indices(self) -> Ints:
        """The peeled rows' places in the table."""
        return self.pool.members.indices[self._order]

    def moments(self, peeled_weights: Floats) -> Moments:
        """The moments of the whole table, with these weights on the peeled rows and 1 on the others."""
        weights = np.ones(len(self.pool.members))
        weights[self._order] = peeled_weights
        return self.pool.moments(weights)

    def _advance(self) -> None:
        moments = self._kept_moments()
        frame = Frame(moments)
        kept = self._kept_members()
        leverages = frame.leverage_bounds(self.pool.members.rows[kept])
        gains, is_above = self._gains(kept, leverages), leverages * self._depth >= frame.looseness
        are_many = np.count_nonzero(is_above) > _STEPS_PER_FACTORING
        # Steps would be slower for many rows, and would soon stop among rows that hold much of the matrix.
        if are_many or leverages[is_above].sum() > 1 / MAX_GROWTH:
            self._remove_at_this_depth(kept[is_above])
            self._strip_columns()
            if not are_many:
                self._follow_cascade(np.setdiff1d(kept[split_largest(gains, _SUSPECTS)[0]], self._order))
            return
        if moments.weight == 0:
            self._depth = self._top
            return

        working, waiting = split_largest(leverages, math.ceil(self._working_size / self._shrinkage(frame, moments)))
        pool_ceiling, bulk_ceiling = leverages[waiting].max(initial=0.0), self.pool.bulk_ceiling(frame)
        steps, uncertified = self._step(frame, kept[working], max(pool_ceiling, bulk_ceiling))
        if steps > _STEPS_PER_FACTORING or not uncertified:
            return
        if pool_ceiling > bulk_ceiling:
            self._working_size *= 2
        else:
            self.pool.extend(self._kept_moments())

    def _gains(self, kept: Ints, leverages: Floats) -> Floats:
        """How much each leverage has grown since the last call."""
        last = np.pad(self._last_leverages, (0, len(self.pool.members) - len(self._last_leverages)))
        gains, last[kept] = leverages - last[kept], leverages
        self._last_leverages = last
        return gains

    def _follow_cascade(self, suspects: Ints) -> None:
        """Remove suspects while any is above the level, factoring each time but looking at no other member.

        The rows that a cascade will expose next are those whose leverage its last removals raised most.
        """
        others, first = None, len(self._order)
        while len(self._order) < self._limit:
            # Summing the other members apart pays only in a long cascade.
            if others is None and len(self._order) >= first + _SUSPECTS // 8:
                weights = np.ones(len(self.pool.members))
                weights[self._order] = weights[suspects] = 0.0
                others = self.pool.moments(weights)
            rows = self.pool.members.rows[suspects]
            frame = Frame(self._kept_moments() if others is None else others + wide_moments(rows))
            is_above = frame.leverage_bounds(rows) * self._depth >= frame.looseness
            if not is_above.any():
                return
            self._remove_at_this_depth(suspects[is_above])
            suspects = suspects[~is_above]

    def _shrinkage(self, frame: Frame, moments: Moments) -> int:
        """By how much to shrink the working set where each step must also subtract the blur of many columns."""
        masses = frame.blur_weights * np.diagonal(moments.sums[0])[1:] / moments.weight
        updates = 1 + np.minimum(masses * self._d * MAX_GROWTH / summation_error(self._d), 1).sum()
        return math.isqrt(int(updates))

    def _step(self, frame: Frame, working: Ints, ceiling: float) -> tuple[int, bool]:
        """Peel among the working members. Returns how many went, and whether a row outside them might be next."""
        if not len(working):
            return 0, True
        rows = self.pool.members.rows[working]
        images, axes = frame.whiten(rows), frame.whitener[0, :, 1:]
        masses = np.ascontiguousarray((np.square(rows * frame.scales) * frame.blur_weights).T)
        blur_share = float((masses.sum(axis=0) / np.square(images).sum(axis=0)).max())
        most_steps = min(len(working), self._limit - len(self._order), MAX_STEPS)
        order, depths = np.empty(most_steps, dtype=np.int64), np.empty(most_steps)
        steps, self._depth, uncertified = peel_steps(
            np.hstack([images, axes / np.linalg.norm(axes, axis=0)]),
            masses,
            blur_share,
            float(ceiling),
            float(self._depth),
            float(self._top),
            summation_error(self._d),
            order,
            depths,
        )
        self._record(working[order[:steps]], depths[:steps])
        return steps, uncertified

    def _strip_columns(self) -> None:
        """Remove members that are above the level in one column alone, with no factoring between them."""
        kept, bulk = self._kept_members(), self.pool.bulk
        # The second term covers the rounding of the sums.
        level = (1 + leverage_error(self._d) + len(kept) * 2.0**-52) / self._depth
        magnitudes = np.abs(self.pool.members.rows[kept].T, order="C")
        bulk_squares = np.diagonal(bulk.sums[0])[1:].copy()
        places = strip_columns(magnitudes, bulk_squares, bulk.exponents, level, self._limit - len(self._order))
        self._remove_at_this_depth(kept[places])

    def _kept_moments(self) -> Moments:
        return self.moments(np.zeros(len(self._order)))

    def _kept_members(self) -> Ints:
        return np.delete(np.arange(len(self.pool.members)), self._order)

    def _remove_at_this_depth(self, members: Ints) -> None:
        self._record(members, np.full(len(members), self._depth))

    def _record(self, members: Ints, depths: Floats) -> None:
        self._order = np.concatenate([self._order, members])
        self.depths = np.concatenate([self.depths, depths])
