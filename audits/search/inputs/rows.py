"""Tables that differ in one row."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from privmean.audits.search.inputs import proposals, variations
from privmean.audits.search.inputs.blocks import GIVEN, Block, Blocks, Row, RowPair, joined, part, put, resized, size
from privmean.audits.search.inputs.columns import Cells, Column, Role
from privmean.audits.search.inputs.containers import Container
from privmean.audits.search.inputs.space import Change, Path, Space

_MOST_COPIES, _MOST_ALTERED_COLUMNS = 32, 8
_BOLD: Sequence[Role] = ("far below", "far above", "low", "high", "missing")


class Rows(Space):
    """The search starts from `count` of the user's rows, and keeps to `sizes`. A witness may shrink to `fewest`."""

    pair = RowPair

    def __init__(
        self,
        container: Container,
        adds: bool,
        count: int,
        sizes: range,
        fewest: int,
        accepts: Callable[[Any], object] | None,
        columns: Sequence[Column] = (),
        most_rows: int = 0,
    ) -> None:
        self.adds, self.count, self.sizes, self._fewest = adds, count, sizes, fewest
        self.columns = list(columns or container.columns)
        self.width = len(self.columns)
        """So many of the columns hold the user's values."""
        self.given_row: Row = (GIVEN,) * len(self.columns)
        super().__init__(container, (Block(count, self.given_row),), most_rows or 2 * count, accepts)

    def row(self, role: Role) -> Row:
        return tuple(column.roles[role] for column in self.columns)

    def settled(self, row: Row, place: int) -> Row:
        """The row with its GIVEN cells read from that row of the user's table."""
        return tuple(
            column.code(column.given[place % len(column.given)]) if code == GIVEN else code
            for column, code in zip(self.columns, row, strict=True)
        )

    def pairs(self, others: Blocks, row: Row, row_prime: Row, place: int = 0) -> Iterator[RowPair]:
        """The row that changes from one to the other, or each of them added."""
        if self.adds:
            yield self.pair(others, None, row_prime, place)
            yield self.pair(others, None, row, place)
        else:
            yield self.pair(others, row, row_prime, place)

    @property
    def shared(self) -> Blocks:
        """The given rows that two tables have in common, when the size is that of the user's table."""
        return resized(self.given, min(self.count, self.sizes[-1] - 1) if self.adds else self.count - 1)

    def may_report(self, table: Blocks) -> bool:
        return size(table) >= self._fewest and super().may_report(table)

    def may_search(self, table: Blocks) -> bool:
        return size(table) in self.sizes and self.may_report(table)

    def cells(self, table: Blocks) -> list[Cells]:
        return [_cells(column, place, table) for place, column in enumerate(self.columns)]

    def differing(self, pair: RowPair) -> tuple[list[int], list[int]]:
        return [] if pair.row is None else [pair.place], [pair.place]

    def starts(self, rng: np.random.Generator) -> Iterator[RowPair]:
        return proposals.starting_pairs(self, rng)

    def paths(self, rng: np.random.Generator) -> Iterator[Path]:
        return proposals.paths(self, rng)

    def varied(self, pair: RowPair, rng: np.random.Generator) -> RowPair:
        return variations.Variations(self, rng).of(pair)

    def simplifications(self) -> Iterator[Change]:
        return variations.simplifications(self)

    def amplified(self, pair: RowPair) -> tuple[int, Sequence[Blocks]]:
        copies = min(self.count // 2, _MOST_COPIES)
        if not 2 <= copies <= size(pair.others):
            return 1, ()
        rest = part(pair.others, copies - 1, size(pair.others))
        return copies, [rest if row is None else joined([Block(copies, row), *rest]) for row in pair[1:3]]

    def alternatives(self) -> Iterator[Change]:
        def others(place: int, is_prime: bool, pair: RowPair) -> Iterator[RowPair]:
            column = self.columns[place]
            for code in dict.fromkeys([*column.cycles, *(column.roles[role] for role in _BOLD), *column.levels]):
                if is_prime:
                    yield pair._replace(row_prime=put(pair.row_prime, place, code))
                elif pair.row is not None:
                    yield pair._replace(row=put(pair.row, place, code))

        for place in range(min(self.width, _MOST_ALTERED_COLUMNS)):
            yield from (partial(others, place, is_prime) for is_prime in (True, False))


def _cells(column: Column, place: int, table: Blocks) -> Cells:
    cells, begin = np.empty(size(table), dtype=column.given.dtype), 0
    for length, row, start in table:
        if row[place] == GIVEN:
            cells[begin : begin + length] = column.given.take(np.arange(start, start + length), mode="wrap")
        else:
            cells[begin : begin + length].fill(column.pool[row[place]])
        begin += length
    return cells
