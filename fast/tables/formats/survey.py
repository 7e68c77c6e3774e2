"""Look over the parsed batches as they pass: find the numeric columns and the stray rows, and count what is amiss."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.grid import Parsed
from privmean.fast.tables.formats.listener import Listener, counted

_TOTAL_LABEL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|totale|totaal", re.IGNORECASE)
_LEAST_TERMS = 4


@dataclass
class Rows:
    """How many rows there are of some kind, and the number of the first."""

    count: int = 0
    first: int = 0

    def add(self, numbers: Ints) -> None:
        self.first = self.first or (int(numbers[0]) if len(numbers) else 0)
        self.count += len(numbers)

    def note(self, note: str, listener: Listener) -> None:
        """Tell the note, with {rows} filled in, if it applies to any row."""
        if self.count:
            rows = f"row {self.first}" if self.count == 1 else f"{self.count:,} rows (the first is row {self.first})"
            listener.note(note.format(rows=rows))


class _Row(NamedTuple):
    number: int
    values: Floats
    is_unreadable: Bools


class Survey:
    """Its size does not grow with the rows. Counts of cells are over the regular rows."""

    def __init__(self, width: int) -> None:
        self.all, self.regular, self.empty, self.ragged, self._footer = (Rows() for _ in range(5))
        self.last_number = self._incomplete = 0
        self._numbers, self._texts, self._terms = np.zeros((3, width), np.int64)
        self._sums = np.zeros(width)
        self._examples: dict[int, str] = {}
        self._ends: list[_Row] = []
        self._has_total_label = False

    def add(self, batch: Parsed) -> None:
        numbers, is_regular = batch.row_numbers, batch.is_regular
        regular, ragged = numbers[is_regular], numbers[batch.is_ragged & ~batch.is_empty]
        is_complete = np.ones(len(regular), np.bool_)
        for column, (values, is_unreadable) in enumerate(zip(batch.values, batch.is_unreadable, strict=True)):
            is_complete &= (is_finite := np.isfinite(values))
            self._numbers[column] += (count := np.count_nonzero(is_finite))
            self._texts[column] += np.count_nonzero(is_unreadable)
            finite = values if count == len(values) else values[is_finite]
            self._terms[column] += np.count_nonzero(finite) if self._terms[column] <= _LEAST_TERMS else 0
            with np.errstate(all="ignore"):
                self._sums[column] += finite.sum()
            if column not in self._examples and (cell := batch.first_unreadable[column]):
                self._examples[column] = f", such as {quoted(cell)} in row {regular[is_unreadable.argmax()]}"
        if len(regular):
            first, last = (_regular_row(batch, regular, index) for index in (0, -1))
            self._ends, self._footer = [self._ends[0] if self._ends else first, last], Rows()
            self._has_total_label = any(_TOTAL_LABEL.fullmatch(cell.strip()) for cell in batch.last_regular_row)
        self._footer.add(ragged[ragged > regular[-1]] if len(regular) else ragged)
        for rows, found in ((self.all, numbers), (self.regular, regular), (self.ragged, ragged)):
            rows.add(found)
        self.empty.add(numbers[batch.is_empty])
        self._incomplete += len(batch) - int(np.count_nonzero(is_complete))
        self.last_number = int(numbers[-1]) if len(numbers) else self.last_number

    def numeric_columns(self) -> list[int]:
        """Those in which numbers are at least as common as other text."""
        return [int(k) for k in np.flatnonzero((self._numbers > 0) & (self._numbers >= self._texts))]

    def why_not_numeric(self, column: int) -> str:
        return f"it holds text{self._examples.get(column, '')}" if self._texts[column] else "it holds no numbers"

    def strays(self, columns: Sequence[int]) -> dict[str, Rows]:
        """The rows that seem not to be data, by the reason why. A footer runs to the end."""
        strays = {"empty": self.empty} | {reason: Rows() for reason in ("like units", "like a footer", "like totals")}
        if self.regular.count > 1:
            first, last = self._ends
            has_words = len(columns) > 1 or first.is_unreadable[columns].any()
            if has_words and not np.isfinite(first.values[columns]).any():
                strays["like units"] = Rows(1, first.number)
            if self._has_total_label or self._is_sum(last.values, list(columns)):
                strays["like totals"] = Rows(1, last.number)
            strays["like a footer"] = self._footer
        return strays

    def note_missing_cells(self, names: Sequence[str], listener: Listener) -> None:
        for column, name in enumerate(map(quoted, names)):
            if unreadable := int(self._texts[column]):
                cells = counted(unreadable, "unreadable cell")
                listener.note(f"column {name} has {cells}{self._examples.get(column, '')}")
            if absent := self.regular.count - int(self._numbers[column]) - unreadable:
                listener.note(f"column {name} has {counted(absent, 'missing or infinite cell')}")
        if self._incomplete:
            listener.note(f"incomplete rows: {self._incomplete:,} of {self.all.count:,}")

    def _is_sum(self, last: Floats, columns: list[int]) -> bool:
        """Whether most of the last row's numbers are the sums of the several numbers above them."""
        with np.errstate(all="ignore"):
            matches = np.isclose(last, self._sums - last, rtol=1e-9, atol=0) & (last != 0) & np.isfinite(last)
        matches &= self._terms > _LEAST_TERMS
        return bool(matches[columns].sum() > np.isfinite(last[columns]).sum() / 2)


def _regular_row(batch: Parsed, numbers: Ints, index: int) -> _Row:
    values, is_unreadable = (np.array([c[index] for c in group]) for group in (batch.values, batch.is_unreadable))
    return _Row(int(numbers[index]), values, is_unreadable)
