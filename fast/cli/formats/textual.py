"""From a delimited file or a sheet to a Table, guessing only what the options leave open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from privmean.fast.cli.console import Notes, counted
from privmean.fast.cli.formats import header, survey
from privmean.fast.cli.formats.grid import Grid, Layout, Parsed, data_rows, parse_grid
from privmean.fast.cli.formats.options import Options
from privmean.fast.cli.formats.spelling import guess_decimal, has_mark
from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Bools, Floats
from privmean.fast.tables.ndarrays import array_table
from privmean.fast.tables.table import Table

_LAST_POSITION = 2**14


def grid_table(grid: Grid, options: Options, notes: Notes) -> tuple[Table, Options]:
    """The table, and options that leave nothing to guess."""
    header_row = _header_row(grid, options)
    cells = _header_cells(grid, header_row, options)
    names = header.header_names(cells)
    positions = header.locate_columns(options.columns, names) if options.columns else range(len(names))
    has_width = grid.is_delimited and (header_row or not options.columns)
    layout = Layout(header_row + (options.skip_rows or 0), len(names) if has_width else None, positions)
    decimal = options.decimal or guess_decimal(_cells_near_marks(grid, layout), options.delimiter, notes)

    parsed = parse_grid(grid, layout, decimal, options.missing or ())
    if not len(parsed.values) and options.rows is None:
        raise InputError("the table has no rows below its header")
    names = [names[k] for k in positions]
    columns: Sequence[int] = range(len(names))
    if not options.columns:
        columns = survey.numeric_columns(parsed, names, {k for k in positions if not cells[k].strip()}, notes)
    kept = _kept_rows(parsed, columns, options, notes)
    survey.note_missing_cells(parsed, names, columns, kept, notes)
    values = _padded(parsed.values[np.ix_(kept, np.array(columns))], options.rows, notes)

    table = replace(array_table(values), columns=tuple(names[k] for k in columns))
    settled = replace(options, columns=table.columns, header_row=header_row, decimal=decimal)
    if options.rows is None:
        first, last = np.flatnonzero(kept)[[0, -1]].tolist()
        if first:
            settled = replace(settled, skip_rows=int(parsed.row_numbers[first]) - header_row - 1)
        # A sheet stores no empty rows at its end, so its length depends on its cells.
        if last + 1 < len(kept) or not grid.is_delimited:
            settled = replace(settled, rows=last + 1 - first)
    return table, settled


def _header_row(grid: Grid, options: Options) -> int:
    if options.header_row is not None:
        return options.header_row
    sample = list(islice(grid.rows(), header.SAMPLE_ROWS))
    # A name that is a number may be a position, or may match a cell by chance.
    if options.columns and not all(map(str.isdecimal, options.columns)):
        return header.find_named_header(sample, options.columns) or header.guess_header(sample)
    return header.guess_header(sample)


def _header_cells(grid: Grid, header_row: int, options: Options) -> list[str]:
    """Without a header the columns are named 1, 2, 3 and so on."""
    if header_row:
        cells = next(islice(grid.rows(), header_row - 1, None), [])
        if not any(map(str.strip, cells)):
            raise InputError(f"row {header_row} is empty or beyond the end, so it cannot be the header")
        return cells
    if not options.columns:
        width = header.usual_width([row for row in islice(grid.rows(), header.SAMPLE_ROWS) if any(row)])
        if not width:
            raise InputError("the table is empty")
    elif all(name.isdecimal() and 0 < float(name) <= _LAST_POSITION for name in options.columns):
        width = max(map(int, options.columns))
    else:
        raise InputError("the table has no header, so --columns takes positions counted from 1, as in --columns 1,3")
    return [str(position + 1) for position in range(width)]


def _cells_near_marks(grid: Grid, layout: Layout) -> Iterator[str]:
    """The cells in use, leaving out at little cost the rows that cannot tell the decimal mark."""
    for _, row in data_rows(grid, layout):
        if has_mark("".join(row)):
            yield from (row[k] for k in layout.positions if k < len(row))


def _kept_rows(parsed: Parsed, columns: Sequence[int], options: Options, notes: Notes) -> Bools:
    """With --columns every row counts toward n whatever it holds, since n is published."""
    kept = np.ones(len(parsed.values), np.bool_)
    if options.rows is not None:
        kept[options.rows :] = False
        survey.note_rows(parsed, ~kept & ~parsed.is_empty, "left out {rows}, beyond --rows", notes)
    for reason, is_stray in survey.stray_rows(parsed, columns).items():
        if options.columns or options.rows is not None:
            note = f"{reason}, but counted toward n: {{rows}}; --skip-rows and --rows leave out the first and last rows"
            survey.note_rows(parsed, is_stray & kept, note, notes)
        else:
            survey.note_rows(parsed, is_stray, f"{reason}, so left out: {{rows}}", notes)
            kept &= ~is_stray
    return kept


def _padded(values: Floats, rows: int | None, notes: Notes) -> Floats:
    if rows is None or rows == len(values):
        return values
    notes(f"added {counted(rows - len(values), 'missing row')} to reach --rows")
    return np.pad(values, [(0, rows - len(values)), (0, 0)], constant_values=np.nan)
