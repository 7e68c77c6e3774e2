"""The greedy peel: the depths of the rows that go first when the row of highest leverage is removed again and again."""

import numpy as np

from privmean.fast.ladder.peel_steps import MAX_STEPS, peel_steps
from privmean.fast.ladder.pool import Pool
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.candidates import split_largest
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import Moments
from privmean.fast.numerics.precision import leverage_error, summation_error
from privmean.fast.tables.table import Table

_FIRST_WORKING_SET = 2048
# Gross outliers that find no room in the pool swamp the bulk, and cost more passes.
_MOST_OUTLIERS = 8192
# Factoring afresh costs about as much as this many rank-one steps.
_STEPS_PER_FACTORING = 32
_LOG_SUM_ERROR = 2.0**-41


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
        moments = self.moments(np.zeros(len(self._order)))
        frame = Frame(moments)
        kept = self._kept_members()
        leverages = frame.leverages(self.pool.members.rows[kept])
        above_level = kept[leverages * self._depth >= 1]
        if len(above_level) > _STEPS_PER_FACTORING:
            self._remove_at_this_depth(above_level)
            self._strip_columns()
            return
        if moments.weight == 0:
            self._depth = self._top
            return

        working, waiting = split_largest(leverages, self._working_size)
        pool_ceiling, bulk_ceiling = leverages[waiting].max(initial=0.0), self.pool.bulk_ceiling(frame)
        steps, uncertified = self._step(frame, kept[working], max(pool_ceiling, bulk_ceiling))
        if steps > _STEPS_PER_FACTORING or self._depth >= self._top:
            return
        if not uncertified:
            self._strip_columns()
        elif pool_ceiling > bulk_ceiling:
            self._working_size *= 2
        else:
            self.pool.extend(self.moments(np.zeros(len(self._order))))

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
        """Remove members that are above the level in one column alone, where a leverage is at least x² / Σ x².

        In logarithms this undoes a cascade over the whole range of floats at once, with no factoring between rows.
        """
        kept = self._kept_members()
        bulk = self.pool.bulk
        log_bulk = np.log2(np.diagonal(bulk.sums[0])[1:]) + 2 * bulk.exponents
        log_squares = 2 * np.log2(np.abs(self.pool.members.rows[kept]))
        log_level = np.log2(1 + leverage_error(self._d)) - np.log2(self._depth) + len(kept) * _LOG_SUM_ERROR
        doomed = np.zeros(len(kept), dtype=np.bool_)
        for column in np.flatnonzero(log_squares.max(axis=0, initial=-np.inf) - log_bulk > log_level):
            rising = np.argsort(log_squares[:, column])
            values = log_squares[rising, column]
            log_totals = np.logaddexp2(np.logaddexp2.accumulate(values), log_bulk[column])
            is_above = (values - log_totals > log_level)[::-1]
            doomed[rising[::-1][np.logical_and.accumulate(is_above)]] = True
        self._remove_at_this_depth(kept[doomed])

    def _kept_members(self) -> Ints:
        return np.delete(np.arange(len(self.pool.members)), self._order)

    def _remove_at_this_depth(self, members: Ints) -> None:
        self._record(members, np.full(len(members), self._depth))

    def _record(self, members: Ints, depths: Floats) -> None:
        self._order = np.concatenate([self._order, members])
        self.depths = np.concatenate([self.depths, depths])
