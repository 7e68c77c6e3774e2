"""The one view of the data that every estimator uses: a public shape, and map-reduce passes over blocks of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats, Ints

Result = TypeVar("Result")

MAX_COLUMNS = 1024


def check_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """(n, d) for a table of this shape, one dimension meaning one column, or an error that says what is wrong."""
    if len(shape) not in (1, 2):
        raise InputError(f"the table must have shape (n, d), or (n,) for one column, not {shape}")
    n, d = shape if len(shape) == 2 else (shape[0], 1)
    if n == 0:
        raise InputError("the table has no rows")
    if d == 0:
        raise InputError("the table has no columns")
    if d > MAX_COLUMNS:
        hint = ": if each column is one record, transpose the table" if n < d else ""
        raise InputError(f"the table has {d:,} columns, and at most {MAX_COLUMNS:,} are supported{hint}")
    return int(n), int(d)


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
        be retried, so both functions must be pure and picklable, and `combine` associative up to rounding. The fold
        is a tree of depth O(log blocks). NumPy's floating-point warnings are off in both functions.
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


def run_task(task: Callable[[Floats, int], Result], rows: Floats, first_row: int) -> Result:
    """Call a task with these rows laid out as a block."""
    block = np.require(rows, requirements=["C_CONTIGUOUS", "ALIGNED", "ENSUREARRAY"]).view()
    block.flags.writeable = False
    return task(block, first_row)


def fold_in_order(results: Iterable[Result], combine: Callable[[Result, Result], Result]) -> Result:
    """Combine neighbours in a balanced tree, so that rounding errors grow with the logarithm of the count."""
    subtrees: list[Result] = []
    for count, result in enumerate(results, start=1):
        # As in a binary counter, each trailing zero of the count is a carry.
        while count % 2 == 0:
            result = combine(subtrees.pop(), result)
            count //= 2
        subtrees.append(result)
    total = subtrees.pop()
    while subtrees:
        total = combine(subtrees.pop(), total)
    return total


def _take_from_block(indices: Ints, block: Floats, first_row: int) -> Floats:
    start, stop = np.searchsorted(indices, [first_row, first_row + len(block)])
    return block[indices[start:stop] - first_row]


def _stack(upper: Floats, lower: Floats) -> Floats:
    return np.concatenate([upper, lower])
