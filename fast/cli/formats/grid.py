"""From rows of text to numbers. Each row is converted on its own, and a row that cannot be read is missing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from privmean.fast.cli.formats.spelling import parse_column
from privmean.fast.numerics.arrays import Bools, Floats, Ints

# A batch's strings then stay in the cache while its columns are parsed.
_CELLS_PER_BATCH = 2**13


@dataclass(frozen=True)
class Grid:
    """`rows()` starts at the top. Only in a delimited file can a row be blank or have the wrong number of cells."""

    rows: Callable[[], Iterator[list[str]]]
    is_delimited: bool


@dataclass(frozen=True)
class Layout:
    """Data follows the first `skipped` rows. `width` is the number of cells in a row, where that is known."""

    skipped: int
    width: int | None
    positions: Sequence[int]


@dataclass
class Parsed:
    """One entry for each data row, and one column for each position of the layout."""

    values: Floats
    is_unreadable: Bools
    row_numbers: Ints
    is_ragged: Bools
    is_empty: Bools
    first_unreadable: dict[int, tuple[int, str]] = field(default_factory=dict)
    last_filled_row: list[str] = field(default_factory=list)


def data_rows(grid: Grid, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each data row with its number. A blank line is no row, unless an empty cell could have made it."""
    rows = islice(enumerate(grid.rows(), start=1), layout.skipped, None)
    if not grid.is_delimited or (layout.width or max(layout.positions) + 1) == 1:
        return rows
    return ((number, row) for number, row in rows if len(row) > 1 or "".join(row).strip())


def parse_grid(grid: Grid, layout: Layout, decimal: str, missing: Sequence[str]) -> Parsed:
    """The numbers at the layout's positions. A cell that is spelt like one of `missing` is missing."""
    rows = data_rows(grid, layout)
    size = max(_CELLS_PER_BATCH // (max(layout.positions) + 1), 256)
    batches = [_parse_batch([], layout, decimal, missing)]
    while batch := list(islice(rows, size)):
        batches.append(_parse_batch(batch, layout, decimal, missing))
    return Parsed(
        np.concatenate([batch.values for batch in batches]),
        np.concatenate([batch.is_unreadable for batch in batches]),
        np.concatenate([batch.row_numbers for batch in batches]),
        np.concatenate([batch.is_ragged for batch in batches]),
        np.concatenate([batch.is_empty for batch in batches]),
        {column: place for batch in reversed(batches) for column, place in batch.first_unreadable.items()},
        next((batch.last_filled_row for batch in reversed(batches) if batch.last_filled_row), []),
    )


def _parse_batch(batch: list[tuple[int, list[str]]], layout: Layout, decimal: str, missing: Sequence[str]) -> Parsed:
    numbers, rows = [number for number, _ in batch], [row for _, row in batch]
    needed = layout.width or max(layout.positions) + 1
    is_empty = [not "".join(row).strip() for row in rows]
    # Too few or too many cells may mean that they are in the wrong columns.
    is_ragged = [len(row) < needed or bool(layout.width and "".join(row[needed:]).strip()) for row in rows]
    rows = [[""] * needed if ragged else row for row, ragged in zip(rows, is_ragged, strict=True)]
    shape = (len(rows), len(layout.positions))
    parsed = Parsed(
        np.empty(shape),
        np.empty(shape, np.bool_),
        np.array(numbers, np.int64),
        np.array(is_ragged, np.bool_),
        np.array(is_empty, np.bool_),
        last_filled_row=next((row for row in reversed(rows) if any(map(str.strip, row))), []),
    )
    for column, position in enumerate(layout.positions):
        cells = [row[position] for row in rows]
        if missing:
            cells = ["" if cell.strip() in missing else cell for cell in cells]
        parsed.values[:, column], parsed.is_unreadable[:, column] = parse_column(cells, decimal)
        for index in np.flatnonzero(parsed.is_unreadable[:, column])[:1]:
            parsed.first_unreadable[column] = (numbers[index], cells[index])
    return parsed
