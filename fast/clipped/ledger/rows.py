"""From a block of the table to the rows that a query sums over. Each row is treated on its own."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.blocks import frozen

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
        values, groups, parts = block[:, :d], np.zeros(n, np.int64), np.ones(n, np.int64)
        if np.isfinite([self.lows, self.highs]).any():
            values = np.where(np.isfinite(values), np.clip(values, self.lows, self.highs), np.nan)
        if self.groups:
            is_known = (block[:, d] >= 0) & (block[:, d] < self.groups)
            values = values if is_known.all() else np.where(is_known[:, None], values, np.nan)
            groups, parts = (
                np.where(is_known, block[:, k], least).astype(np.int64) for k, least in ((d, 0), (d + 1, 1))
            )
        return Rows(frozen(values), self.keep, groups, parts)


def sampled(key: bytes, threshold: int, block: Floats, first_row: int) -> Floats:
    """Each row, independently, with probability threshold / COIN."""
    coins = np.frombuffer(Stream(key, skip=4 * first_row).take_bytes(4 * len(block)), dtype="<u4")
    return block.take(np.flatnonzero(coins < threshold), axis=0)
