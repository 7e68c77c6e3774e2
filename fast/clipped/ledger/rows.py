"""From a block of the table to the rows that a query sums over. Each row is treated on its own."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.jit import lean_kernel

COIN = 2**32


@dataclass(frozen=True)
class Rows:
    """A row is usable if all its cells are finite or, with `keep`, if any is. Any other row adds 0 to a query."""

    values: Floats
    keep: bool
    groups: Ints
    """Each row's group, which is 0 in a table without groups."""
    parts: Ints
    """How many rows this row's unit has in the table."""


@dataclass(frozen=True)
class Reading:
    """The call's arguments that say how rows are read. A grouped table has two more columns: group and parts."""

    lows: Floats
    highs: Floats
    keep: bool = False
    groups: int = 0

    def __post_init__(self) -> None:
        for name in ("lows", "highs"):
            object.__setattr__(self, name, frozen(np.array(getattr(self, name), np.float64)))

    def rows(self, block: Floats) -> Rows:
        """With finite cells pulled in to their bounds. A row that is in no group loses its cells."""
        n, d = len(block), len(self.lows)
        if block.shape[1] < d + (2 if self.groups else 0):
            raise AssertionError("the rows are too short for this reading")
        values, groups, parts = block[:, :d], np.zeros(n, np.int64), np.ones(n, np.int64)
        if self.groups or np.isfinite([self.lows, self.highs]).any():
            values = np.empty((n, d))
            read_rows(frozen(block), self.lows, self.highs, self.groups, values, groups, parts)
        return Rows(frozen(values), self.keep, groups, parts)


@lean_kernel
def read_rows(
    block: Floats, lows: Floats, highs: Floats, count: int, values: Floats, groups: Ints, parts: Ints
) -> None:
    """`count` is the number of groups."""
    d = len(lows)
    for i in range(len(block)):
        is_known = count == 0 or 0 <= block[i, d] < count
        if count and is_known:
            groups[i], parts[i] = block[i, d], block[i, d + 1]
        for k in range(d):
            cell = block[i, k]
            pulled = lows[k] if cell < lows[k] else highs[k] if cell > highs[k] else cell
            values[i, k] = pulled if is_known & (abs(cell) < np.inf) else np.nan


def sampled(key: bytes, threshold: int, block: Floats, first_row: int) -> Floats:
    """Each row, independently, with probability threshold / COIN."""
    coins = np.frombuffer(Stream(key, skip=4 * first_row).take_bytes(4 * len(block)), dtype="<u4")
    return block.take(np.flatnonzero(coins < threshold), axis=0)
