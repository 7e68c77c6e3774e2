"""The clipped mean's only access to the rows: each query is charged to the account, and answered with its noise.

Privacy rests on this folder. Whatever chooses the queries is post-processing.
"""

import math
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.queries import GroupSums, Query, RowCount
from privmean.fast.clipped.ledger.rows import COIN, Reading, sampled
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Table

_SLICE_ROWS = 2**14
_ROWS_IN_INT64 = 2**35


class Ledger:
    """Implements `Questions`. `units` has at most one row for each unit, and `parts` all of a grouped table's."""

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
        self.mu, self.reading, self.replace, self.n = account.mu, reading, replace, n
        self._account, self._units, self._parts, self._sample = account, units, parts, units

    @property
    def unspent(self) -> float:
        return self._account.unspent

    def draw_sample(self, rate: float) -> float:
        threshold = min(max(math.ceil(rate * COIN), 1), COIN)
        pick = partial(sampled, self._account.stream.new_key(), threshold)
        self._sample = self._units if threshold == COIN else self._units.in_any_blocks().gathered(pick)
        return threshold / COIN

    def ask(self, query: Query, share: float, sample: bool = False, origins: Floats | None = None) -> Answer:
        d, groups = len(self.reading.lows), self.reading.groups
        if not (query.fits(d, groups) and (origins is None or (groups and origins.shape == (groups, d)))):
            raise AssertionError("the query does not fit the table")
        entry = self._account.charge(query.squared_distance() if self.replace else query.squared_length(), share)
        table = self._sample if sample else self._units
        # Only this query's sensitivity covers a unit with several rows.
        if isinstance(query, GroupSums) and self._parts is not None:
            table = self._parts
        if isinstance(query, RowCount):
            return self._account.noisy(np.array([table.n]), entry)
        task = partial(_total, query, self.reading, origins, table.n > _ROWS_IN_INT64)
        return self._account.noisy(table.in_any_blocks().map_reduce(task, np.add), entry)


def _total(
    query: Query, reading: Reading, origins: Floats | None, is_huge: bool, block: Floats, _: int
) -> NDArray[Any]:
    # A grouped query makes several temporaries, which stay in the cache if it takes the block in slices.
    step = max(_SLICE_ROWS, 16 * reading.groups) if reading.groups else len(block) + 1
    slices = (block[start : start + step] for start in range(0, len(block) or 1, step))
    total: NDArray[Any] = reduce(np.add, (query.total(reading.rows(rows, origins)) for rows in slices))
    return total.astype(object) if is_huge else total
