"""Rows of text, and their numbers. Each row is converted on its own, and a row that cannot be read is missing."""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.tables.cells import Column
from privmean.fast.tables.formats.spelling import KEY_PADDING, MISSING_WORDS, parse_column


@dataclass(frozen=True)
class Layout:
    """Data follows the first `skipped` rows. A row has `width` cells, or at least that many if it is not exact.

    It may also fill the `unnamed` columns with which the header ends. `by` says which of the positions name groups.
    """

    skipped: int
    width: int
    is_exact: bool
    positions: Sequence[int]
    unnamed: int = 0
    by: range = range(0)


class Cells(NamedTuple):
    """Consecutive data rows. A column is a list or an Arrow array of text, for the rows neither ragged nor empty."""

    row_numbers: Ints
    is_ragged: Bools
    is_empty: Bools
    columns: Sequence[Column]
    last_regular_row: Sequence[str]


class Grid(ABC):
    """A file of rows that declares no types. `settled` has the options that opening it has fixed, by flag or by guess.

    `names` is None where they are in a header row, or nowhere.
    """

    settled: dict[str, Any]
    names: Sequence[str] | None = None
    decimal: str | None = None
    # A sheet stores no empty rows at its end, so its length depends on its cells.
    stores_every_row = True
    has_typed_cells = False
    ragged_note = "too few or too many cells in {rows}: check --delimiter, and --multiline if cells hold line breaks"

    def top(self) -> list[list[str]]:
        """Some of the first rows, for guesses."""
        return []

    def row(self, number: int) -> list[str]:
        """The cells of this row, counted from 1, or none if it is beyond the end."""
        return []

    @abstractmethod
    def batches(self, layout: Layout, only_marked: bool = False) -> Iterator[Callable[[], Cells]]:
        """Jobs that any thread may run. With `only_marked`, rows with no point or comma in a cell may be left out."""


@dataclass(frozen=True)
class Parsed:
    """A batch as numbers. `values`, `is_unreadable` and `keys` have a column each, for the regular rows.

    A whole file may be held in this form, so a vector that is the same throughout takes no room.
    """

    skips: Ints
    is_ragged: Bools
    is_empty: Bools
    values: Sequence[Floats]
    is_unreadable: Sequence[Bools]
    first_unreadable: Sequence[str]
    keys: Sequence[Column]
    last_regular_row: Sequence[str]

    def __len__(self) -> int:
        return len(self.skips)

    @property
    def row_numbers(self) -> Ints:
        return self.skips + np.arange(len(self))

    @property
    def is_regular(self) -> Bools:
        return ~(self.is_ragged | self.is_empty)

    def for_holding(self) -> "Parsed":
        """With the numbers in pages of their own, which unlike the heap's leave the process once they are dropped."""
        varied = [k for k, column in enumerate(self.values) if len(column) and column.strides != (0,)]
        values = list(self.values)
        if varied:
            pages = np.frombuffer(mmap.mmap(-1, len(varied) * values[0].nbytes, access=mmap.ACCESS_COPY)).reshape(
                len(varied), -1
            )
            for k, place in zip(varied, pages, strict=True):
                place[:], values[k] = values[k], place
        return replace(self, values=values)

    def only_columns(self, columns: Sequence[int]) -> "Parsed":
        names = ("values", "is_unreadable", "first_unreadable")
        picked: dict[str, Any] = {name: [getattr(self, name)[k] for k in columns] for name in names}
        return replace(self, **picked)

    def only_rows(self, kept: Bools) -> "Parsed":
        if kept.all():
            return self
        regular = np.flatnonzero(kept[self.is_regular])
        values, unreadable = [c[regular] for c in self.values], [c[regular] for c in self.is_unreadable]
        keys = [[key[k] for k in regular] if isinstance(key, list) else key.take(regular) for key in self.keys]
        # An example must be of a row that is kept.
        pairs = zip(self.first_unreadable, self.is_unreadable, strict=True)
        examples = [cell if cell and column.argmax() in regular else "" for cell, column in pairs]
        skips = self.row_numbers[kept] - np.arange(np.count_nonzero(kept))
        return Parsed(skips, self.is_ragged[kept], self.is_empty[kept], values, unreadable, examples, keys, ())


def row_state(row: Sequence[str], layout: Layout) -> tuple[bool, bool]:
    """Whether a row is ragged, and whether it is empty. Too few or too many cells may be in the wrong columns."""
    is_long = len(row) > layout.width + layout.unnamed and any(map(str.strip, row[layout.width :]))
    return len(row) < layout.width or (layout.is_exact and is_long), not any(map(str.strip, row))


def parse_cells(cells: Cells, by: int, people: int, decimal: str, missing: Sequence[str]) -> Parsed:
    """The last columns are `by` of groups and then `people` of identifiers. Cells spelt as in `missing` are missing."""
    values, unreadable, examples = [], [], []
    count = len(cells.columns) - by - people
    for column in cells.columns[:count]:
        if isinstance(column, list):
            numbers, is_unreadable = parse_column(column, decimal, missing)
        else:
            from privmean.fast.tables.formats.plain import parse_array

            numbers, is_unreadable = parse_array(column, decimal, missing)
        values.append(_compact(numbers))
        unreadable.append(_compact(is_unreadable))
        examples.append(str(column[int(is_unreadable.argmax())])[:100] if is_unreadable.any() else "")
    keys = [_keys(column, missing, is_person=k >= by) for k, column in enumerate(cells.columns[count:])]
    skips, flags = cells.row_numbers - np.arange(len(cells.row_numbers)), (cells.is_ragged, cells.is_empty)
    is_ragged, is_empty = map(_compact, flags)
    return Parsed(_compact(skips), is_ragged, is_empty, values, unreadable, examples, keys, cells.last_regular_row)


def _keys(column: Column, missing: Sequence[str], is_person: bool) -> Column:
    """NA may be a region, but it is nobody: rows that have no identifier must not be taken for one person's."""
    absent, words = ("", *missing), MISSING_WORDS if is_person else ()
    if not isinstance(column, list):
        from privmean.fast.tables.formats.plain import key_array

        return key_array(column, absent, words)
    texts = (cell.strip(KEY_PADDING) for cell in column)
    return [None if text in absent or (text.isascii() and text.lower() in words) else text for text in texts]


def _compact(vector: NDArray[Any]) -> NDArray[Any]:
    bits = vector.view(f"u{vector.itemsize}")
    is_uniform = len(bits) and bits[0] == bits[-1] and (bits == bits[0]).all()
    return np.broadcast_to(vector[0], vector.shape) if is_uniform else vector
