"""The clipped mean's only access to the rows: Gaussian mechanisms, whose μ² never add up to more than the grant's.

Privacy rests on this folder. Whatever chooses the queries is post-processing.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.plan import LEAST_SHARE, MAX_QUERIES
from privmean.fast.clipped.ledger.queries import GroupSums, Query, RowCount
from privmean.fast.clipped.ledger.rows import COIN, Reading, sampled
from privmean.fast.noise.samplers import MAX_GAUSSIAN_SCALE, rounded_gaussian
from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.tables.table import Table

SCALE = MAX_GAUSSIAN_SCALE
WHOLE = 2**30
"""Shares are whole numbers of 1/WHOLE, so that they add exactly."""
# The sampler's temporaries stay in the cache at this size.
_DRAWS_AT_ONCE = 2**12
_SLICE_ROWS = 2**14
_ROWS_IN_INT64 = 2**35


@dataclass(frozen=True)
class Entry:
    """One Gaussian mechanism: multiplier·total + Normal(0, SCALE²), rounded."""

    squared_sensitivity: int
    share: int
    multiplier: int


class Account:
    """Adds noise to integer totals until μ² is spent."""

    def __init__(self, mu: float, stream: Stream) -> None:
        self.mu, self.stream, self.entries = mu, stream, list[Entry]()
        self._left, self._squared_scale = WHOLE, (Fraction(mu) * SCALE) ** 2 / WHOLE
        self._spare: Ints = np.empty(0, dtype=np.int64)

    @property
    def unspent(self) -> float:
        return self._left / WHOLE

    def charge(self, squared_sensitivity: int, share: float) -> Entry:
        spent = min(math.ceil(max(share, LEAST_SHARE) * WHOLE), self._left)
        if spent < LEAST_SHARE * WHOLE or len(self.entries) == MAX_QUERIES:
            raise AssertionError("the clipped mean asked for more than its budget")
        self._left -= spent
        # Rounding the multiplier down rounds the noise up.
        multiplier = math.isqrt(
            self._squared_scale.numerator * spent // (self._squared_scale.denominator * squared_sensitivity)
        )
        self.entries.append(Entry(squared_sensitivity, spent, multiplier))
        return self.entries[-1]

    def noisy(self, total: NDArray[Any], entry: Entry) -> Answer:
        # The quotient and remainder of the exact noisy sum, which could itself overflow.
        whole, part = np.divmod(self._draw(total.size).reshape(total.shape), entry.multiplier)
        return Answer((total + whole).astype(np.float64) + part / entry.multiplier, SCALE / entry.multiplier)

    def _draw(self, size: int) -> Ints:
        """Noise is drawn in batches, and each value is handed out once."""
        if len(self._spare) < size:
            batches = range(len(self._spare), size, _DRAWS_AT_ONCE)
            fresh = [rounded_gaussian(self.stream, SCALE, _DRAWS_AT_ONCE) for _ in batches]
            self._spare = np.concatenate([self._spare, *fresh])
        noise, self._spare = self._spare[:size], self._spare[size:]
        return noise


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
