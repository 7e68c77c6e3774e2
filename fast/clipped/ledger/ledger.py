"""The clipped mean's only access to the rows: Gaussian mechanisms, whose μ² never add up to more than the grant's.

Privacy rests on this folder. Whatever chooses the queries is post-processing, and is not trusted.
"""

import math
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.plain import plain_copy
from privmean.fast.clipped.ledger.queries import BandSums, Query, RowCount
from privmean.fast.clipped.ledger.rows import COIN, Reading, sampled
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Table

_SLICE_ROWS, _MOST_SLICE_ROWS = 2**17, 2**24
_ROWS_IN_INT64 = 2**35


class Ledger:
    """Implements `Questions`. `units` has at most one row for each unit, and `parts` all of a grouped table's.

    Its public attributes cannot be set, and it works on copies of what it is given and gives out.
    """

    __slots__ = ("_account", "_n", "_parts", "_reading", "_replace", "_sample", "_units")

    def __init__(
        self,
        account: Account,
        units: Table,
        reading: Reading,
        *,
        replace: bool,
        n: int | None,
        parts: Table | None = None,
    ) -> None:
        self._account, self._reading, self._replace, self._n = account, reading, replace, n
        self._units, self._parts, self._sample = units, parts, units

    @property
    def mu(self) -> float:
        return self._account.mu

    @property
    def reading(self) -> Reading:
        return Reading(**vars(self._reading))

    @property
    def replace(self) -> bool:
        return self._replace

    @property
    def n(self) -> int | None:
        return self._n

    @property
    def unspent(self) -> float:
        return self._account.unspent

    def draw_sample(self, rate: float) -> float:
        threshold = min(max(math.ceil(float(rate) * COIN), 1), COIN)
        pick = partial(sampled, self._account.stream.new_key(), threshold)
        self._sample = self._units if threshold == COIN else self._units.in_any_blocks().gathered(pick)
        return threshold / COIN

    def ask(self, query: Query, share: float, sample: bool = False) -> Answer:
        query, reading = plain_copy(query), self._reading
        if not query.fits(len(reading.lows), reading.groups):
            raise AssertionError("the query does not fit the table")
        entry = self._account.charge(
            query.squared_distance() if self._replace else query.squared_length(), float(share)
        )
        table = self._sample if sample else self._units
        # Only this query's sensitivity covers a unit with several rows.
        if isinstance(query, BandSums) and self._parts is not None:
            table = self._parts
        if isinstance(query, RowCount):
            return self._account.noisy(np.array([table.n]), entry)
        task = partial(_total, query, reading, table.n > _ROWS_IN_INT64)
        return self._account.noisy(table.in_any_blocks().map_reduce(task, np.add), entry)


def _total(query: Query, reading: Reading, is_huge: bool, block: Floats, _: int) -> NDArray[Any]:
    # A slice's temporaries stay in the cache, but each slice makes a whole total, which grows with the groups.
    step = min(max(_SLICE_ROWS, 256 * reading.groups), _MOST_SLICE_ROWS)
    slices = (block[start : start + step] for start in range(0, len(block) or 1, step))
    total: NDArray[Any] = reduce(np.add, (query.total(reading.rows(rows)) for rows in slices))
    return total.astype(object) if is_huge else total
