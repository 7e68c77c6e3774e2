"""Look over the parsed cells: pick the numeric columns and the data rows, and tell the holder what is amiss."""

import re
from collections.abc import Sequence

import numpy as np

from privmean.fast.cli.console import Notes, counted, quoted
from privmean.fast.cli.formats.grid import Parsed
from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Bools, Floats

_TOTAL_LABEL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|totale|totaal", re.IGNORECASE)
_LEAST_TERMS = 4


def numeric_columns(parsed: Parsed, names: Sequence[str], unnamed: set[int], notes: Notes) -> list[int]:
    """The named columns in which numbers are at least as common as other text."""
    numbers, texts = np.isfinite(parsed.values).sum(axis=0), parsed.is_unreadable.sum(axis=0)
    kept = []
    for column, name in enumerate(names):
        if texts[column] > numbers[column]:
            notes(f"skipped the column {quoted(name)}: it holds text, such as {_example(parsed, column)}")
        elif not numbers[column]:
            notes(f"skipped the column {quoted(name)}: it holds no numbers")
        elif column in unnamed:
            notes(f"skipped column {name}: it has no name, so it may be an index (name it {name} in --columns)")
        else:
            kept.append(column)
    if not kept:
        note_ragged_rows(parsed, parsed.is_ragged, notes)
        raise InputError("no column holds numbers: check --delimiter, --header-row, --decimal and --encoding")
    return kept


def stray_rows(parsed: Parsed, columns: Sequence[int]) -> dict[str, Bools]:
    """The rows that seem not to be data, by the reason why."""
    values = parsed.values[:, columns]
    filled = np.flatnonzero(~parsed.is_empty)
    regular = np.flatnonzero(~parsed.is_empty & ~parsed.is_ragged)
    is_units, is_footer, is_total = np.zeros((3, len(values)), np.bool_)
    if len(regular) > 1:
        first, last = regular[0], regular[-1]
        is_units[first] = not np.isfinite(values[first]).any() and (
            len(columns) > 1 or parsed.is_unreadable[first, columns].any()
        )
        is_footer[filled[filled > last]] = True
        is_total[last] = _is_sum(values[last], values[:last]) or any(
            _TOTAL_LABEL.fullmatch(cell.strip()) for cell in parsed.last_filled_row
        )
    return {"empty": parsed.is_empty, "like units": is_units, "like a footer": is_footer, "like totals": is_total}


def note_rows(parsed: Parsed, which: Bools, note: str, notes: Notes) -> None:
    """Print the note, with {rows} filled in, if it applies to any row."""
    numbers = parsed.row_numbers[which]
    if len(numbers):
        rows = f"row {numbers[0]}" if len(numbers) == 1 else f"{len(numbers):,} rows (the first is row {numbers[0]})"
        notes(note.format(rows=rows))


def note_ragged_rows(parsed: Parsed, kept: Bools, notes: Notes) -> None:
    note = "too few or too many cells in {rows}: check --delimiter, and --multiline if cells hold line breaks"
    note_rows(parsed, parsed.is_ragged & ~parsed.is_empty & kept, note, notes)


def note_missing_cells(parsed: Parsed, names: Sequence[str], columns: Sequence[int], kept: Bools, notes: Notes) -> None:
    """Count what is unreadable or missing in each column, and the rows that this makes missing."""
    note_ragged_rows(parsed, kept, notes)
    is_regular = kept & ~parsed.is_ragged & ~parsed.is_empty
    is_absent = ~np.isfinite(parsed.values)
    for column in columns:
        unreadable = int(parsed.is_unreadable[is_regular, column].sum())
        absent = int(is_absent[is_regular, column].sum()) - unreadable
        name = quoted(names[column])
        if unreadable:
            notes(f"column {name} has {counted(unreadable, 'unreadable cell')}, such as {_example(parsed, column)}")
        if absent:
            notes(f"column {name} has {counted(absent, 'missing or infinite cell')}")
    if incomplete := np.count_nonzero(is_absent[:, columns].any(axis=1) & kept):
        notes(f"incomplete rows, which count toward n but not toward the mean: {incomplete:,} of {kept.sum():,}")


def _example(parsed: Parsed, column: int) -> str:
    number, cell = parsed.first_unreadable[column]
    return f"{quoted(cell)} in row {number}"


def _is_sum(row: Floats, above: Floats) -> bool:
    """Whether most of the row's numbers are the sums of the several numbers above them."""
    with np.errstate(all="ignore"):
        matches = np.isclose(row, np.nansum(above, axis=0), rtol=1e-9, atol=0) & (row != 0)
        matches &= np.count_nonzero(np.abs(above) > 0, axis=0) >= _LEAST_TERMS
    return bool(matches.sum() > np.isfinite(row).sum() / 2)
