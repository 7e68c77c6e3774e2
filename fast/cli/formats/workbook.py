"""Excel workbooks, through openpyxl, which turns a date that is out of range into an error cell and reads on."""

import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import openpyxl

from privmean.fast.cli.console import Notes, progress, quoted
from privmean.fast.cli.formats.grid import Grid
from privmean.fast.cli.formats.options import Options
from privmean.fast.cli.formats.source import Source
from privmean.fast.cli.formats.spelling import guess_decimal, is_number
from privmean.fast.errors import InputError


def workbook_grid(source: Source, options: Options, notes: Notes) -> tuple[Grid, Options]:
    """The rows of a sheet as text, and the options with the sheet and the decimal mark of its text cells settled."""
    try:
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(source.read()), read_only=True, data_only=True)
            sheet = _pick_sheet(workbook, options.sheet, notes)
            cells = _read_sheet(sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise InputError(f"cannot read {source.name} as a spreadsheet: {error}") from error
    texts = (cell for cell in chain.from_iterable(cells) if isinstance(cell, str))
    decimal = options.decimal or guess_decimal(texts, None, notes)
    width = max(map(len, cells), default=0)

    def rows() -> Iterator[list[str]]:
        return ([_as_text(cell, decimal) for cell in row] + [""] * (width - len(row)) for row in cells)

    return Grid(rows, is_delimited=False), replace(options, sheet=sheet.title, decimal=decimal)


def _pick_sheet(workbook: Any, wanted: str | None, notes: Notes) -> Any:
    sheets = {sheet.title: sheet for sheet in workbook.worksheets}
    listed = ", ".join(map(quoted, sheets))
    for sheet in sheets.values():
        # Some programs state too small a size, at which openpyxl would stop.
        sheet.reset_dimensions()
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"there is no sheet {quoted(wanted)}; the sheets are {listed}")
        return sheets[wanted]
    filled = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible" and _holds_numbers(sheet)]
    if not filled:
        raise InputError("no visible sheet holds a number")
    if len(filled) > 1:
        raise InputError(f"several sheets hold numbers: pick one of {listed} with --sheet")
    if len(sheets) > 1:
        notes(f"read the sheet {quoted(filled[0].title)}; the others are hidden or hold no numbers")
    return filled[0]


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(str(cell)) for cell in chain.from_iterable(sheet.iter_rows(values_only=True)))


def _read_sheet(sheet: Any) -> list[tuple[object, ...]]:
    rows = []
    with progress("reading", None, " rows") as reach:
        for row in sheet.iter_rows(values_only=True):
            rows.append(tuple(row))
            reach(len(rows))
    return rows


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return "" if cell is None else str(cell)
