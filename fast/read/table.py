"""The one view of the data that every estimator uses: a public shape, and map-reduce passes over blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from privmean.fast.arrays import Floats, Ints

Result = TypeVar("Result")


def block_rows(d: int) -> int:
    """Rows per block: about 8 MB, and more for wide tables so that a block's O(d³) work stays small beside its rows."""
    return max(2**20 // d, min(400 * d, 2**23 // d))


class Table(ABC):
    """n rows of d numbers. A row with a NaN or infinite cell is missing."""

    n: int
    d: int
    columns: tuple[str, ...] | None

    @abstractmethod
    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        """Run `task(block, first_row)` on consecutive blocks and fold the results in row order.

        A block is a non-empty, read-only, C-ordered float64 array. Tasks run on several threads or machines and may
        be retried, so both functions must be pure and picklable, and `combine` associative up to rounding.
        """

    @abstractmethod
    def head(self, rows: int) -> "Table":
        """The first `rows` rows."""

    @abstractmethod
    def paired(self) -> "Table":
        """The table of n // 2 rows and 2d columns whose row i is row i followed by row n // 2 + i."""

    def take(self, indices: Ints) -> Floats:
        """The rows at these increasing indices."""
        return self.map_reduce(partial(_take_from_block, indices), _stack)


def _take_from_block(indices: Ints, block: Floats, first_row: int) -> Floats:
    start, stop = np.searchsorted(indices, [first_row, first_row + len(block)])
    return block[indices[start:stop] - first_row]


def _stack(upper: Floats, lower: Floats) -> Floats:
    return np.concatenate([upper, lower])
