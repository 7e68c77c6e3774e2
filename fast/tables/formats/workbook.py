"""A sheet of an Excel workbook as rows of text. Only the cells that it stores are visited, however far apart."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice, takewhile

import numpy as np
from openpyxl.cell.cell import ERROR_CODES
from openpyxl.utils.datetime import from_excel

from privmean.fast.errors import InputError
from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.grid import Cells, Grid, Layout
from privmean.fast.tables.formats.header import SAMPLE_ROWS
from privmean.fast.tables.formats.limits import check_merged_cells, check_sheet_rows
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.formats.spelling import guess_decimal, is_number
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.formats.xlsx import BAD_CELL, Formatted, Merge, Row, Sheet, Workbook
from privmean.fast.tables.local import Once

_CELLS_PER_BATCH = 2**16
_STRAY_DISTANCE = 64


class SheetGrid(Grid):
    stores_every_row = False
    has_typed_cells = True

    def __init__(self, stored: Stored, file: File, listener: Listener) -> None:
        self._name, self._listener = stored.name, listener
        with self._reading():
            self._book = Workbook(stored.name, stored.read())
            self._sheet = _pick_sheet(self._book, file.sheet, listener)
        self._contents = Once(self._read)
        self.decimal: str = file.decimal or guess_decimal(
            (cell for row in self._contents()[0] for cell in row.cells if isinstance(cell, str)), None, listener
        )
        self.settled = {"sheet": self._sheet.title, "decimal": self.decimal}

    def top(self) -> list[list[str]]:
        with self._reading():
            rows = list(takewhile(lambda row: row.number <= SAMPLE_ROWS, _filled_rows(self._book, self._sheet)))
        uses = Counter(position for row in rows for position in row.positions)
        used = sorted(uses)
        while len(used) > 1 and uses[used[-1]] == 1 and used[-1] - used[-2] > _STRAY_DISTANCE:
            used.pop()
        filled = {row.number: self._texts(row, range(used[-1] + 1)) for row in rows}
        return [filled.get(number, []) for number in range(1, max(filled, default=0) + 1)]

    def row(self, number: int) -> list[str]:
        with self._reading():
            row = next((row for row in _filled_rows(self._book, self._sheet) if row.number >= number), None)
        return self._texts(row, range(max(row.positions) + 1)) if row and row.number == number else []

    def batches(self, layout: Layout, only_marked: bool = False) -> Iterator[Callable[[], Cells]]:
        """A cell to the right of the table is no part of it, so the table ends with the last row that has another."""
        stored, merges = self._contents()
        below = _unmerged((row for row in stored if row.number > layout.skipped), merges)
        rows = (row for row in below if row.is_written or _is_filled(row, layout))
        last = layout.skipped
        while batch := list(islice(rows, max(_CELLS_PER_BATCH // len(layout.positions), 256))):
            yield partial(self._cells, batch, last + 1, layout)
            last = batch[-1].number

    def _cells(self, rows: Sequence[Row], first: int, layout: Layout) -> Cells:
        is_empty = np.ones(rows[-1].number + 1 - first, np.bool_)
        rows = [row for row in rows if _is_filled(row, layout)]
        is_empty[[row.number - first for row in rows]] = False
        found = [dict(zip(row.positions, row.cells, strict=True)) for row in rows]
        columns = []
        for index, position in enumerate(layout.positions):
            text = self._key if index in layout.by else self._identifier if index >= layout.by.stop else self._text
            columns.append([text(cells.get(position, "")) for cells in found])
        last = self._texts(rows[-1], rows[-1].positions) if rows else []
        return Cells(first + np.arange(len(is_empty)), np.zeros_like(is_empty), is_empty, columns, last)

    def _texts(self, row: Row, positions: Sequence[int]) -> list[str]:
        cells = dict(zip(row.positions, row.cells, strict=True))
        return [self._text(cells.get(position, "")) for position in positions]

    def _text(self, cell: object) -> str:
        if isinstance(cell, Formatted):
            is_time, is_duration = cell.format in ("date", "duration"), cell.format == "duration"
            try:
                cell = from_excel(cell.number, self._book.epoch, is_duration) if is_time else cell.number
            except (OverflowError, ValueError):
                return BAD_CELL
        if isinstance(cell, datetime.timedelta):
            cell = cell.total_seconds()
        return repr(cell).removesuffix(".0").replace(".", self.decimal) if isinstance(cell, float) else str(cell)

    def _key(self, cell: object) -> str:
        """As the sheet shows it: a day has no time, and a code has its zeros in front."""
        text = self._text(cell)
        if isinstance(cell, Formatted) and cell.format.startswith("0") and text.isdecimal():
            digits = iter(text.zfill(places := cell.format.count("0")))
            return text if len(text) > places else "".join(next(digits) if c == "0" else c for c in cell.format)
        return text if isinstance(cell, str) else text.removesuffix(" 00:00:00")

    def _identifier(self, cell: object) -> str:
        """A format neither splits a person nor, by rounding a time, joins two. An error is nobody."""
        return "" if cell in ERROR_CODES else self._text(cell.number if isinstance(cell, Formatted) else cell)

    def _read(self) -> tuple[list[Row], list[Merge]]:
        rows: list[Row] = []
        merges: list[Merge] = []
        with self._reading(), self._listener.progress(None, " rows") as reach:
            for item in self._book.contents(self._sheet):
                if isinstance(item, Merge):
                    merges.append(item)
                    continue
                check_sheet_rows(item.number)
                rows.append(item)
                reach(len(rows))
        check_merged_cells(sum(min(merge.bottom - merge.top, len(rows)) for merge in merges))
        if any(isinstance(cell, Formatted) and cell.format == "duration" for row in rows for cell in row.cells):
            self._listener.note("the sheet holds durations, which are read in seconds")
        return rows, merges

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # The errors of the zip and XML readers have no common class.
            cause = error if self._listener.is_holder else "it is cut short or damaged"
            raise InputError(f"cannot read {self._name} as a spreadsheet: {cause}") from None


def _is_filled(row: Row, layout: Layout) -> bool:
    return min(row.positions, default=layout.width) < layout.width


def _unmerged(rows: Iterator[Row], merges: Sequence[Merge]) -> Iterator[Row]:
    """A cell that is merged down over several rows is stored in the first alone, and belongs to each."""
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.top].append(merge)
    above: dict[Merge, object] = {}
    for row in rows:
        above = {merge: cell for merge, cell in above.items() if row.number <= merge.bottom}
        if above or row.number in starting:
            cells = {merge.position: cell for merge, cell in above.items()}
            cells.update(zip(row.positions, row.cells, strict=True))
            above |= {merge: cells[merge.position] for merge in starting.get(row.number, ()) if merge.position in cells}
            row = row._replace(positions=tuple(cells), cells=tuple(cells.values()))
        yield row


def _pick_sheet(book: Workbook, wanted: str | None, listener: Listener) -> Sheet:
    sheets = {sheet.title: sheet for sheet in book.sheets}
    listed = ", ".join(map(quoted, sheets))
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"there is no sheet {quoted(wanted)}; the sheets are {listed}")
        return sheets[wanted]
    visible = [sheet for sheet in sheets.values() if sheet.is_visible]
    filled = visible if len(visible) == 1 else [sheet for sheet in visible if _holds_numbers(book, sheet)]
    if not filled:
        raise InputError("no visible sheet holds a number")
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers: pick one of {listed} with --sheet")
    if len(sheets) > 1:
        listener.note(f"read the sheet {quoted(filled[0].title)}; the others are hidden or hold no numbers")
    return filled[0]


def _holds_numbers(book: Workbook, sheet: Sheet) -> bool:
    cells = (cell for row in _filled_rows(book, sheet) for cell in row.cells)
    return any(cell.format.startswith("0") if isinstance(cell, Formatted) else is_number(str(cell)) for cell in cells)


def _filled_rows(book: Workbook, sheet: Sheet) -> Iterator[Row]:
    return (row for row in book.contents(sheet) if isinstance(row, Row) and row.cells)
