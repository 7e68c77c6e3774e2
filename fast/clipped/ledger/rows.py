"""From a block of the table to the rows that a query sums over. Each row is treated on its own."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.jit import kernel

COIN = 2**32


@dataclass(frozen=True)
class Rows:
    """A row is usable if all its cells are finite or, with `keep`, if any is. Any other row adds 0 to a query."""

    values: Floats
    keep: bool = False
    groups: Floats | None = None
    parts: Floats | None = None
    """How many rows this row's unit has in the table."""


@dataclass(frozen=True)
class Reading:
    """The call's arguments that say how rows are read. A grouped table has two more columns: group and parts."""

    lows: Floats
    highs: Floats
    keep: bool = False
    groups: int = 0

    def rows(self, block: Floats, origins: Floats | None = None) -> Rows:
        """With cells pulled in to their bounds, and measured from their group's row of `origins`."""
        d = len(self.lows)
        if not (self.groups or np.isfinite([self.lows, self.highs]).any()):
            return Rows(block, self.keep)
        origins = np.zeros((max(self.groups, 1), d)) if origins is None else origins
        values = frozen(_bounded(block, self.lows, self.highs, origins))
        return Rows(values, self.keep, block[:, d], block[:, d + 1]) if self.groups else Rows(values, self.keep)


def sampled(key: bytes, threshold: int, block: Floats, first_row: int) -> Floats:
    """Each row, independently, with probability threshold / COIN."""
    coins = np.frombuffer(Stream(key, skip=4 * first_row).take_bytes(4 * len(block)), dtype="<u4")
    return block.take(np.flatnonzero(coins < threshold), axis=0)


@kernel
def _bounded(block: Floats, lows: Floats, highs: Floats, origins: Floats) -> Floats:
    d = len(lows)
    values = np.empty((len(block), d))
    for j in range(len(block)):
        group = block[j, d] if block.shape[1] > d else 0.0
        is_known = 0 <= group < len(origins)
        origin = int(group) if is_known else 0
        for k in range(d):
            cell = block[j, k]
            is_finite = is_known and abs(cell) < np.inf
            values[j, k] = min(max(cell, lows[k]), highs[k]) - origins[origin, k] if is_finite else np.nan
    return values
