"""CSV and its relatives: the dialect, and the cells of each record."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from privmean.fast.numerics.arrays import Bools
from privmean.fast.tables.formats.decoding import Text
from privmean.fast.tables.formats.grid import Cells, Grid, Layout, row_state
from privmean.fast.tables.formats.header import SAMPLE_ROWS, find_named_header, usual_width
from privmean.fast.tables.formats.limits import MOST_COLUMNS, LineTooLongError
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.formats.quoting import Quotes, quotes_in
from privmean.fast.tables.formats.records import Records, records_in
from privmean.fast.tables.formats.spelling import is_number
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.source import Wanted

# The comma is last because it also occurs inside the numbers and names of files with other delimiters.
_DELIMITERS = "\t;|,"
_SAMPLE_BYTES = 2**21
# Python splits a file of this size in about the time that importing Arrow takes.
ARROW_FROM_BYTES = 2**18


class DelimitedGrid(Grid):
    def __init__(self, stored: Stored, file: File, wanted: Wanted, listener: Listener) -> None:
        self._text = text = Text(stored, file, file.header_row, listener)
        names = [] if file.header_row == 0 else [str(name) for name in wanted.named]
        self._delimiter = file.delimiter or _guess_delimiter(_first_lines(text.blocks()), names)
        self.settled = text.settled | {"delimiter": self._delimiter}
        if file.multiline is None:
            self._multiline, self.settled["multiline"] = _guess_multiline(text, self._delimiter, listener)
        elif file.multiline is False:
            # No cell is expected to span lines. But if the writer quotes, one that does must not become many rows.
            self._multiline = quotes_in(text.blocks(), self._delimiter) is Quotes.ACROSS_LINES
        else:
            self._multiline = file.multiline is True

    def top(self) -> list[list[str]]:
        return _first_rows(self._records())

    def row(self, number: int) -> list[str]:
        records = next((records for records in self._records() if number < records.first_number + len(records)), None)
        return records.row(number - records.first_number) if records else []

    def batches(self, layout: Layout, only_marked: bool = False) -> Iterator[Callable[[], Cells]]:
        # A comma that is the delimiter is inside a cell only where there are quotes.
        signs = (b".", b'"' if self._delimiter == "," else b",")
        for records in self._records(self._text.blocks_while_any(*signs) if only_marked else None):
            yield partial(_cells, records, layout)

    def _records(self, blocks: Iterable[bytes] | None = None) -> Iterator[Records]:
        return records_in(blocks or self._text.blocks(), self._delimiter, self._multiline)


def _cells(records: Records, layout: Layout) -> Cells:
    numbers = records.first_number + np.arange(len(records))
    is_row = numbers > layout.skipped
    # A blank line is no row, unless an empty cell could have made it.
    is_blank = (np.diff(records.edges) == 1) & is_row
    is_row &= ~is_blank | (layout.width == 1)
    is_plain, width = _plain_records(records, is_row, layout)
    is_ragged, is_empty = np.zeros(len(records), np.bool_), is_blank.copy()
    others = []
    for index in np.flatnonzero(is_row & ~is_plain & ~is_blank).tolist():
        row = records.row(index)
        is_ragged[index], is_empty[index] = state = row_state(row, layout)
        if not any(state):
            others.append([row[position] for position in layout.positions])
        elif layout.width > 1 and records.is_blank(index):
            is_row[index] = False
    columns = [[row[k] for row in others] for k in range(len(layout.positions))]
    regular = np.flatnonzero(is_row & ~is_ragged & ~is_empty)
    if width:
        from privmean.fast.tables.formats.plain import interleaved, split

        pairs = zip(split(records, is_plain, width, layout.positions), columns, strict=True)
        columns = [interleaved(plain, rest, is_plain[regular]) if rest else plain for plain, rest in pairs]
    last = records.row(regular[-1])[:MOST_COLUMNS] if len(regular) else []
    return Cells(numbers[is_row], is_ragged[is_row], is_empty[is_row], columns, last)


def _plain_records(records: Records, is_row: Bools, layout: Layout) -> tuple[Bools, int]:
    """The records to leave to Arrow, and their width, or 0 for none."""
    fits = is_row & (layout.width <= records.widths) & (records.widths <= 2 * MOST_COLUMNS)
    if layout.is_exact:
        fits &= (records.filled <= layout.width) | (records.widths <= layout.width + layout.unnamed)
    if len(records.data) < ARROW_FROM_BYTES or not fits.any():
        return np.zeros_like(fits), 0
    width = int(np.bincount(records.widths[fits]).argmax())
    return fits & (records.widths == width), width


def _first_lines(blocks: Iterable[bytes]) -> bytes:
    records = next(records_in(blocks, ",", multiline=False), None)
    return records.data[: records.edges[min(SAMPLE_ROWS, len(records))]] if records else b""


def _first_rows(batches: Iterable[Records]) -> list[list[str]]:
    """Cut just beyond the limit on columns, so that a file past it is refused before it has cost much."""

    def rows() -> Iterator[list[str]]:
        size = 0
        for records in batches:
            yield from (records.row(index)[: MOST_COLUMNS + 1] for index in range(len(records)))
            if (size := size + records.edges[-1]) > _SAMPLE_BYTES:
                return

    return list(islice(rows(), SAMPLE_ROWS))


def _guess_multiline(text: Text, delimiter: str, listener: Listener) -> tuple[bool, bool | str]:
    """Whether to let cells span lines now, and the option to advise."""
    quotes = quotes_in(text.blocks(), delimiter)
    if quotes is Quotes.WITHIN_LINES:
        return False, False
    if quotes is Quotes.STRAY:
        if _has_multiline_cells(text.blocks_while_any(b'"'), delimiter):
            return True, True
        listener.note(
            "stray quotes, so each line is a row: the guarantee then needs cells with no line break or delimiter"
        )
        return False, "never"
    batches = records_in(text.blocks_while_any(b'"'), delimiter, multiline=True)
    odd = (records.lines(index) for records in batches for index in np.flatnonzero(records.widths == 0).tolist())
    if not all(_look_like_rows(lines, delimiter) for lines in odd if len(lines) > 1):
        return True, True
    listener.note(
        "quotes join lines that look like rows of their own, and these were read as rows, as with --multiline never; "
        "if the program that wrote the file quotes its cells, --multiline yes is right"
    )
    return False, True


def _look_like_rows(lines: list[str], delimiter: str) -> bool:
    """Whether all have numbers, and in the same places, as the lines of an address or a comment do not."""
    first, *others = ([is_number(cell.strip('"')) for cell in line.split(delimiter)] for line in lines)
    return any(first) and all(other == first for other in others)


def _has_multiline_cells(blocks: Iterable[bytes], delimiter: str) -> bool:
    """Whether quotes join lines into full rows. Stray quotes join lines that were full rows already, or never close."""
    widths: Counter[int] = Counter()
    joined_widths: set[int] = set()
    try:
        for records in records_in(blocks, delimiter, multiline=True):
            found, counts = np.unique(records.widths[records.widths > 0], return_counts=True)
            widths.update(dict(zip(found.tolist(), counts.tolist(), strict=True)))
            for index in np.flatnonzero((records.widths == 0) & (np.diff(records.edges) > 2)).tolist():
                lines, width = records.lines(index), len(records.row(index))
                widths[width] += 1
                if len(lines) > 1:
                    if min(lines[0].count(delimiter), lines[-1].count(delimiter)) >= width - 1:
                        return False
                    joined_widths.add(width)
    except LineTooLongError:
        return False
    return bool(joined_widths) and joined_widths == {widths.most_common(1)[0][0]}


def _guess_delimiter(lines: bytes, names: list[str]) -> str:
    if declared := re.match(r'\ufeff?"?sep=([^"\r\n])"?\r*\n', lines[:32].decode(errors="replace"), re.IGNORECASE):
        return declared[1]
    samples = {
        delimiter: _first_rows(records_in([lines], delimiter, _has_multiline_cells([lines], delimiter)))
        for delimiter in _DELIMITERS
    }
    if names:
        headers = {delimiter: find_named_header(rows, names) for delimiter, rows in samples.items()}
        if found := {delimiter: row for delimiter, row in headers.items() if row}:
            return min(found, key=found.__getitem__)
    # A file of one column falls to the tab, so that a comma in it stays inside its number.
    return max(_DELIMITERS, key=lambda delimiter: _regular_rows(samples[delimiter]))


def _regular_rows(rows: list[list[str]]) -> int:
    """How many rows have the usual width, or 0 unless the first row or a row of names is split as well."""
    rows = [row for row in rows if any(map(str.strip, row))]
    width = usual_width(rows)
    if width < 2:
        return 0
    if len(rows[0]) != width and not any(len(row) > 1 and sum(map(is_number, row)) < len(row) / 2 for row in rows):
        return 0
    return sum(len(row) == width for row in rows)
