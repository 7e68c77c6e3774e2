"""Tables as short recipes over the given one, and pairs of them that are adjacent by construction."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

Row = tuple[int, ...]
"""For each column, the code of a value, or GIVEN."""
GIVEN = -1


class Block(NamedTuple):
    """`length` copies of a row. Its GIVEN cells are those of the user's table, from the row `start` on and around."""

    length: int
    row: Row
    start: int = 0


Blocks = tuple[Block, ...]


def size(table: Blocks) -> int:
    return sum(block.length for block in table)


def joined(blocks: Iterable[Block]) -> Blocks:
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


def part(table: Blocks, begin: int, end: int) -> Blocks:
    """The rows from `begin` up to `end`."""
    blocks, place = [], 0
    for block in table:
        skipped = max(begin - place, 0)
        blocks.append(Block(min(block.length, end - place) - skipped, block.row, block.start + skipped))
        place += block.length
    return joined(blocks)


def resized(table: Blocks, rows: int) -> Blocks:
    """So many rows, with each block keeping its share."""
    ends = [round(end * rows / size(table)) for end in np.cumsum([0, *(block.length for block in table)]).tolist()]
    return joined(block._replace(length=ends[place + 1] - ends[place]) for place, block in enumerate(table))


class RowPair(NamedTuple):
    """x is `others` with `row` put in at `place`, or alone if `row` is None. x′ has `row_prime` there."""

    others: Blocks
    row: Row | None
    row_prime: Row
    place: int = 0

    @property
    def tables(self) -> tuple[Blocks, Blocks]:
        before, after = part(self.others, 0, self.place), part(self.others, self.place, size(self.others))
        x = self.others if self.row is None else joined([*before, Block(1, self.row), *after])
        return x, joined([*before, Block(1, self.row_prime), *after])

    def on(self, others: Blocks) -> "RowPair":
        """The same change among other rows. A row at the end stays at the end."""
        rows = size(others)
        return self._replace(
            others=others, place=rows if 0 < self.place == size(self.others) else min(self.place, rows)
        )


def put(row: Row, place: int, code: int) -> Row:
    changed = list(row)
    changed[place] = code
    return tuple(changed)


def mixed(row: Row, other: Row, takes_other: Sequence[bool]) -> Row:
    """Cells beyond `takes_other` stay as they are."""
    return tuple(other[at] if at < len(takes_other) and takes_other[at] else code for at, code in enumerate(row))
