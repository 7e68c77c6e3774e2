"""Excel workbooks, through openpyxl. Only the cells that a sheet stores are visited, however far apart they lie."""

import datetime
import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np
import openpyxl
from openpyxl.utils import coordinate_to_tuple
from openpyxl.worksheet._reader import WorkSheetParser

from privmean.fast.errors import InputError
from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.grid import Cells, Grid, Layout
from privmean.fast.tables.formats.header import SAMPLE_ROWS
from privmean.fast.tables.formats.limits import MOST_COLUMNS, check_expansion
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.formats.spelling import guess_decimal, is_number
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.local import Once

_CELLS_PER_BATCH = 2**16
# Some programs write more rows than Excel's 2^20.
_LAST_ROW = 2**22
_LONGEST_CELL = 32_767
_STRAY_DISTANCE = 64


class _Row(NamedTuple):
    """The cells that hold something."""

    number: int
    positions: tuple[int, ...]
    cells: tuple[object, ...]


class _Parser(WorkSheetParser):  # type: ignore[misc]
    col_counter: int

    def parse_cell(self, element: Any) -> Any:
        column = self.col_counter + 1
        try:
            return super().parse_cell(element)
        except Exception:  # Such as <v>NaN</v>, or a date that is none. A bad address still raises, below.
            self.col_counter = coordinate_to_tuple(element.get("r"))[1] if element.get("r") else column
            return {"column": self.col_counter, "value": "#VALUE!"}


class SheetGrid(Grid):
    stores_every_row = False

    def __init__(self, stored: Stored, file: File, listener: Listener) -> None:
        self._name, self._listener = stored.name, listener
        with self._reading():
            content = io.BytesIO(stored.read())
            members = zipfile.ZipFile(content).infolist()
            check_expansion(stored.name, len(content.getvalue()), sum(member.file_size for member in members))
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            self._sheet = _pick_sheet(book, file.sheet, listener)
        self._rows = Once(self._read)
        self.decimal: str = file.decimal or guess_decimal(
            (cell for row in self._rows() for cell in row.cells if isinstance(cell, str)), None, listener
        )
        self.settled = {"sheet": self._sheet.title, "decimal": self.decimal}

    def top(self) -> list[list[str]]:
        with self._reading():
            rows = list(takewhile(lambda row: row.number <= SAMPLE_ROWS, _stored_rows(self._sheet)))
        uses = Counter(position for row in rows for position in row.positions)
        used = sorted(uses)
        while len(used) > 1 and uses[used[-1]] == 1 and used[-1] - used[-2] > _STRAY_DISTANCE:
            used.pop()
        filled = {row.number: self._texts(row, range(used[-1] + 1)) for row in rows}
        return [filled.get(number, []) for number in range(1, max(filled, default=0) + 1)]

    def row(self, number: int) -> list[str]:
        with self._reading():
            row = next((row for row in _stored_rows(self._sheet) if row.number >= number), None)
        return self._texts(row, range(max(row.positions) + 1)) if row and row.number == number else []

    def batches(self, layout: Layout, only_marked: bool = False) -> Iterator[Callable[[], Cells]]:
        """A cell to the right of the table is no part of it, so the table ends with the last row that has another."""
        rows = (row for row in self._rows() if row.number > layout.skipped and min(row.positions) < layout.width)
        last = layout.skipped
        while batch := list(islice(rows, max(_CELLS_PER_BATCH // len(layout.positions), 256))):
            yield partial(self._cells, batch, last + 1, layout.positions)
            last = batch[-1].number

    def _cells(self, rows: Sequence[_Row], first: int, positions: Sequence[int]) -> Cells:
        is_empty = np.ones(rows[-1].number + 1 - first, np.bool_)
        is_empty[[row.number - first for row in rows]] = False
        columns = list(map(list, zip(*(self._texts(row, positions) for row in rows), strict=True)))
        last = self._texts(rows[-1], rows[-1].positions)
        return Cells(first + np.arange(len(is_empty)), np.zeros_like(is_empty), is_empty, columns, last)

    def _texts(self, row: _Row, positions: Sequence[int]) -> list[str]:
        cells = dict(zip(row.positions, row.cells, strict=True))
        return [_as_text(cells[position], self.decimal) if position in cells else "" for position in positions]

    def _read(self) -> list[_Row]:
        rows = []
        with self._reading(), self._listener.progress(None, " rows") as reach:
            for row in _stored_rows(self._sheet):
                rows.append(row)
                reach(len(rows))
        if any(isinstance(cell, datetime.timedelta) for row in rows for cell in row.cells):
            self._listener.note("the sheet holds durations, which are read in seconds")
        return rows

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
            cause = error if self._listener.is_holder else "it is cut short or damaged"
            raise InputError(f"cannot read {self._name} as a spreadsheet: {cause}") from None


def _pick_sheet(workbook: Any, wanted: str | None, listener: Listener) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    listed = ", ".join(map(quoted, sheets))
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"there is no sheet {quoted(wanted)}; the sheets are {listed}")
        return sheets[wanted]
    visible = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"]
    filled = visible if len(visible) == 1 else list(filter(_holds_numbers, visible))
    if not filled:
        raise InputError("no visible sheet holds a number")
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers: pick one of {listed} with --sheet")
    if len(sheets) > 1:
        listener.note(f"read the sheet {quoted(filled[0].title)}; the others are hidden or hold no numbers")
    return filled[0]


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(str(cell)) for row in _stored_rows(sheet) for cell in row.cells)


def _stored_rows(sheet: Any) -> Iterator[_Row]:
    """openpyxl's public iterators fill in every gap, and stop at the first cell that they cannot convert."""
    book, last = sheet.parent, 0
    shared: dict[tuple[int, ...], tuple[int, ...]] = {}
    with sheet._get_source() as xml:
        formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
        for number, cells in _Parser(xml, sheet._shared_strings, data_only=True, epoch=book.epoch, **formats).parse():
            if (last := max(number, last + 1)) > _LAST_ROW:
                raise InputError(f"the sheet has more rows than the limit of {_LAST_ROW:,}: save it as CSV")
            values = ((cell["column"] - 1, _trimmed(cell["value"])) for cell in cells if cell["column"] <= MOST_COLUMNS)
            if filled := {position: value for position, value in values if value is not None}:
                yield _Row(last, shared.setdefault(tuple(filled), tuple(filled)), tuple(filled.values()))


def _trimmed(cell: object) -> object:
    """None for blank text. No cell of Excel's own is too long."""
    if not isinstance(cell, str):
        return cell
    return "#VALUE!" if len(cell) > _LONGEST_CELL else None if not cell or cell.isspace() else cell


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    return repr(cell).removesuffix(".0").replace(".", decimal) if isinstance(cell, float) else str(cell)
