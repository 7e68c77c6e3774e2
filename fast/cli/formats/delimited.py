"""CSV and its relatives: from bytes to rows of text, through the standard library's csv reader."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from privmean.fast.cli.console import progress
from privmean.fast.cli.formats.grid import Grid
from privmean.fast.cli.formats.header import SAMPLE_ROWS, find_named_header, usual_width
from privmean.fast.cli.formats.options import Options
from privmean.fast.cli.formats.source import Source
from privmean.fast.cli.formats.spelling import is_number
from privmean.fast.errors import InputError

# The comma is last because it also occurs inside the numbers and names of files with other delimiters.
_DELIMITERS = "\t;|,"
_SAMPLE_BYTES = 2**20
_LINES_PER_UPDATE = 4096
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def delimited_grid(source: Source, options: Options) -> tuple[Grid, Options]:
    """The rows of a text file, and the options with the encoding, the delimiter and the quoting settled."""
    csv.field_size_limit(2**31 - 1)
    start = source.read(_SAMPLE_BYTES)
    encoding = options.encoding or _guess_encoding(start)
    lines = partial(_lines, source, encoding, _line_end(start.decode(encoding, "replace"), options.header_row != 0))
    delimiter = options.delimiter or _guess_delimiter(list(islice(lines(), SAMPLE_ROWS)), options)
    multiline = options.multiline
    if multiline is None:
        multiline = _has_quotes(source) and _has_multiline_cells(lines(), delimiter)
    grid = Grid(lambda: _rows(lines(), delimiter, multiline), is_delimited=True)
    return grid, replace(options, encoding=encoding, delimiter=delimiter, multiline=multiline)


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    high, low = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(high, low) > len(start[:200]) / 4 > 4 * min(high, low):
        return "utf-16-be" if high > low else "utf-16-le"
    if b"\0" in start[:16]:
        raise InputError("this is not CSV, Parquet, .npy or a spreadsheet; if it is text after all, give --encoding")
    # A UTF-8 file with a stray byte is still UTF-8, and text in a code page is seldom valid UTF-8 by chance.
    text = start.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "utf-8" if valid >= invalid else "cp1252"


def _line_end(start: str, has_header: bool) -> str:
    """Lines end as the first one does, so that a stray carriage return in a cell does not split its row."""
    first = re.search(r"\r*\n|\r", start)
    return "\r" if first and first[0] == "\r" and (has_header or "\n" not in start) else "\n"


def _lines(source: Source, encoding: str, line_end: str) -> Iterator[str]:
    with source.open() as (stream, position), progress("reading", source.size, "B") as reach:
        for number, line in enumerate(io.TextIOWrapper(stream, encoding, "replace", line_end)):
            if number % _LINES_PER_UPDATE == 0:
                reach(position())
            yield line.removeprefix("\ufeff").strip("\r\n").replace("\r", "\ufffd").replace("\n", "\ufffd")


def _rows(lines: Iterable[str], delimiter: str, multiline: bool) -> Iterator[list[str]]:
    if multiline:
        return csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    # Each line is parsed alone, so that a stray quote cannot swallow the rows after it.
    return (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line or delimiter == " "
        else line.split(delimiter)
        for line in lines
    )


def _has_quotes(source: Source) -> bool:
    with source.open() as (stream, _):
        return any(b'"' in chunk for chunk in iter(partial(stream.read, _SAMPLE_BYTES), b""))


def _has_multiline_cells(lines: Iterable[str], delimiter: str) -> bool:
    """Whether quotes join lines into full rows. Stray quotes join lines that were full rows already, or never close."""
    delimiter_counts: list[int] = []

    def counted_lines() -> Iterator[str]:
        for line in lines:
            delimiter_counts.append(line.count(delimiter))
            yield line

    widths: Counter[int] = Counter()
    joined_widths: set[int] = set()
    for row in _rows(counted_lines(), delimiter, multiline=True):
        widths[len(row)] += bool(row)
        if len(delimiter_counts) > 1:
            if min(delimiter_counts[0], delimiter_counts[-1]) >= len(row) - 1:
                return False
            joined_widths.add(len(row))
        delimiter_counts.clear()
    return bool(joined_widths) and joined_widths == {widths.most_common(1)[0][0]}


def _guess_delimiter(lines: list[str], options: Options) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE)):
        return declared[1]
    samples = {
        delimiter: list(_rows(lines, delimiter, _has_multiline_cells(lines, delimiter))) for delimiter in _DELIMITERS
    }
    if options.columns and options.header_row != 0:
        headers = {delimiter: find_named_header(rows, options.columns) for delimiter, rows in samples.items()}
        if found := {delimiter: row for delimiter, row in headers.items() if row}:
            return min(found, key=found.__getitem__)
    # A file of one column falls to the tab, so that a comma in it stays inside its number.
    return max(_DELIMITERS, key=lambda delimiter: _regular_rows(samples[delimiter]))


def _regular_rows(rows: list[list[str]]) -> int:
    """How many rows have the usual width, or 0 unless the first row or a row of names is split as well."""
    rows = [row for row in rows if "".join(row).strip()]
    width = usual_width(rows)
    has_names = any(len(row) > 1 and sum(map(is_number, row)) < len(row) / 2 for row in rows)
    if width < 2 or not (has_names or len(rows[0]) == width):
        return 0
    return sum(len(row) == width for row in rows)
