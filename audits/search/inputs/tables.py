"""Tables as short recipes over the given one, and pairs of them that are adjacent by construction."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from privmean.audits.search.inputs.columns import Cells, Column, Role
from privmean.audits.search.inputs.containers import Container

Row = tuple[int, ...]
"""For each column, the code of a value, or GIVEN."""
GIVEN = -1
_MOST_KEPT_CELLS = 2**23


class Block(NamedTuple):
    """`length` copies of a row. Its GIVEN cells are those of the user's table, from the row `start` on and around."""

    length: int
    row: Row
    start: int = 0


Table = tuple[Block, ...]


def size(table: Table) -> int:
    return sum(block.length for block in table)


def joined(blocks: Iterable[Block]) -> Table:
    """The blocks in one form, so that equal tables are mostly equal recipes and share their runs."""
    table: list[Block] = []
    for block in blocks:
        if block.length <= 0:
            continue
        is_constant = GIVEN not in block.row
        if table and table[-1].row == block.row and (is_constant or table[-1].start + table[-1].length == block.start):
            table[-1] = table[-1]._replace(length=table[-1].length + block.length)
        else:
            table.append(block._replace(start=0) if is_constant else block)
    return tuple(table)


def part(table: Table, begin: int, end: int) -> Table:
    """The rows from `begin` up to `end`."""
    blocks, place = [], 0
    for block in table:
        skipped = max(begin - place, 0)
        blocks.append(Block(min(block.length, end - place) - skipped, block.row, block.start + skipped))
        place += block.length
    return joined(blocks)


def resized(table: Table, rows: int) -> Table:
    """So many rows, with each block keeping its share."""
    ends = [round(end * rows / size(table)) for end in np.cumsum([0, *(block.length for block in table)]).tolist()]
    return joined(block._replace(length=ends[place + 1] - ends[place]) for place, block in enumerate(table))


class Pair(NamedTuple):
    """x is `others` with `row` put in at `place`, or alone if `row` is None. x′ has `row_prime` there."""

    others: Table
    row: Row | None
    row_prime: Row
    place: int = 0

    @property
    def tables(self) -> tuple[Table, Table]:
        before, after = part(self.others, 0, self.place), part(self.others, self.place, size(self.others))
        x = self.others if self.row is None else joined([*before, Block(1, self.row), *after])
        return x, joined([*before, Block(1, self.row_prime), *after])

    def on(self, others: Table) -> "Pair":
        """The same change among other rows. A row at the end stays at the end."""
        rows = size(others)
        return self._replace(
            others=others, place=rows if 0 < self.place == size(self.others) else min(self.place, rows)
        )


@dataclass(eq=False)
class Space:
    """The tables that may be tried."""

    container: Container
    adds_rows: bool
    rows: int
    """The search starts from so many rows of the user's table."""
    sizes: range
    """The numbers of rows that may be searched."""
    fewest_reported: int
    """A witness may be shrunk to so few rows."""
    accepts: Callable[[Any], object] | None

    def __post_init__(self) -> None:
        self.columns = self.container.columns
        self.given_row: Row = (GIVEN,) * len(self.columns)
        self.given: Table = (Block(self.rows, self.given_row),)
        kept = min(max(_MOST_KEPT_CELLS // (self.rows * len(self.columns)), 2), 4096)
        self.built = lru_cache(kept)(lambda table: self.container.assemble(self.cells(table)))

    def row(self, role: Role) -> Row:
        return tuple(column.roles[role] for column in self.columns)

    def settled(self, row: Row, place: int) -> Row:
        """The row with its GIVEN cells read from that row of the user's table."""
        return tuple(
            column.code(column.given[place % len(column.given)]) if code == GIVEN else code
            for column, code in zip(self.columns, row, strict=True)
        )

    def pairs(self, others: Table, row: Row, row_prime: Row, place: int = 0) -> Iterator[Pair]:
        """The row that changes from one to the other, or each of them added."""
        if self.adds_rows:
            yield Pair(others, None, row_prime, place)
            yield Pair(others, None, row, place)
        else:
            yield Pair(others, row, row_prime, place)

    def allows(self, table: Table) -> bool:
        return self.accepts is None or bool(self.accepts(self.fresh(table)))

    def may_report(self, table: Table) -> bool:
        return size(table) >= self.fewest_reported and self.allows(table)

    def fresh(self, table: Table) -> Any:
        return self.container.copy(self.built(table))

    def cells(self, table: Table) -> list[Cells]:
        return [_cells(column, place, table) for place, column in enumerate(self.columns)]


def _cells(column: Column, place: int, table: Table) -> Cells:
    cells, begin = np.empty(size(table), dtype=column.given.dtype), 0
    for length, row, start in table:
        if row[place] == GIVEN:
            cells[begin : begin + length] = column.given.take(np.arange(start, start + length), mode="wrap")
        else:
            cells[begin : begin + length].fill(column.pool[row[place]])
        begin += length
    return cells
