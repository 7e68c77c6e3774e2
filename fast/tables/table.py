"""The one view of the data that every estimator uses: a public shape, and map-reduce passes over blocks of rows."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats, Ints

Result = TypeVar("Result")
Pick = Callable[[Floats, int], Floats]

MAX_COLUMNS = 1024


def check_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """(n, d) for a table of this shape, one dimension meaning one column, or an error that says what is wrong."""
    n, d = rows_and_columns(shape)
    check_length(n)
    check_width(d)
    return int(n), int(d)


def rows_and_columns(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) not in (1, 2):
        raise InputError(f"the table must have shape (n, d), or (n,) for one column, and this has {len(shape)} axes")
    return (shape[0], shape[1]) if len(shape) == 2 else (shape[0], 1)


def check_length(n: int) -> None:
    if n == 0:
        raise InputError("the table has no rows")


def check_width(d: int) -> None:
    if d == 0:
        raise InputError("the table has no columns")
    if d > MAX_COLUMNS:
        raise InputError(
            f"the table has {d:,} columns, and at most {MAX_COLUMNS:,} are supported: "
            "pick some, or transpose the table if each column is one record"
        )


def block_rows(d: int) -> int:
    """Rows per block: about 8 MB, and more for wide tables so that a block's O(d³) work stays small beside its rows."""
    return max(2**20 // d, min(400 * d, 2**23 // d))


@dataclass(frozen=True)
class Declared:
    """What a container says of the chosen columns, with no cell looked at."""

    names: tuple[str, ...] | None
    labels: tuple[Hashable, ...]
    booleans: tuple[bool, ...]


class Table(ABC):
    """n rows of d numbers. A NaN or infinite cell is missing.

    Where the container does not declare n, its first use reads the rows. The other attributes never do.
    `rows_per_block` overrides the default size of a block.
    """

    n: int
    d: int
    columns: tuple[str, ...] | None
    rows_per_block: int | None
    declared: Declared | None

    @property
    def labels(self) -> tuple[Hashable, ...]:
        """What a caller would call each column: its label in the container, or its position there."""
        return self.declared.labels if self.declared else self.columns or tuple(range(self.d))

    @property
    def booleans(self) -> tuple[bool, ...]:
        """Whether each column's declared type is boolean. Such a column holds only 0, 1 and NaN."""
        return self.declared.booleans if self.declared else (False,) * self.d

    @abstractmethod
    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        """Run `task(block, first_row)` on consecutive blocks and fold the results in row order.

        A block is a read-only, C-ordered float64 array, empty only as the one block of a table with no rows. Tasks run
        on several threads or machines and may be retried, so both functions must be pure and picklable, and `combine`
        associative up to rounding. The fold is a tree of depth O(log blocks). NumPy's floating-point warnings are off
        in both functions.
        """

    @abstractmethod
    def head(self, rows: int) -> "Table":
        """The first `rows` rows."""

    @abstractmethod
    def paired(self) -> "Table":
        """The table of n // 2 rows and 2d columns whose row i is row i followed by row n // 2 + i."""

    def in_any_blocks(self) -> "Table":
        """The same rows, for exact tasks whose result cannot show where blocks begin. No row then has to move."""
        return self

    def take(self, indices: Ints) -> Floats:
        """The rows at these increasing indices."""
        return self.map_reduce(partial(_take_from_block, indices), _stack)

    def gathered(self, pick: Pick) -> "Table":
        """The rows that a pure `pick(block, first_row)` returns in one pass, in order, held in memory."""
        from privmean.fast.tables.local import described, held_table

        pieces = self.map_reduce(partial(picked_rows, pick), operator.add)[::-1]
        table = held_table((pieces.pop() for _ in range(len(pieces))), self.d, self.rows_per_block)
        return described(table, self.declared, columns=self.columns, rows_per_block=self.rows_per_block)


def picked_rows(pick: Pick, block: Floats, first_row: int) -> list[Floats]:
    # A view is copied, since it would keep the whole block alive.
    return [np.require(pick(block, first_row), np.float64, ["C_CONTIGUOUS", "OWNDATA"])]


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
