"""Find the row that names the columns, and the columns that the user asked for."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence

from privmean.fast.cli.console import quoted
from privmean.fast.cli.formats.spelling import is_number, is_text
from privmean.fast.errors import InputError

SAMPLE_ROWS = 500
_LAST_HEADER_ROW = 50
_MOST_LISTED = 30
_PREAMBLE = ("#", "```", "sep=")


def header_names(cells: Sequence[str]) -> list[str]:
    """The header's cells as distinct names. A column with no name goes by its position, counted from 1."""
    names = [_tidy(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        name = name or str(index + 1)
        seen[name] += 1
        names[index] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def locate_columns(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """The position of each wanted column, ignoring letter case where that leaves no doubt."""
    positions = []
    for name in wanted:
        matches = _matches(name, names)
        if len(matches) != 1:
            close = difflib.get_close_matches(name, names, 1)
            hint = f" (did you mean {quoted(close[0])}?)" if close else ""
            listed = ", ".join(map(quoted, names[:_MOST_LISTED])) + (", ..." if len(names) > _MOST_LISTED else "")
            raise InputError(f"there is no column {quoted(name)}{hint}; the columns are {listed}")
        if matches[0] in positions:
            raise InputError(f"--columns names {quoted(name)} twice")
        positions.append(matches[0])
    return positions


def find_named_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> int | None:
    """The number, from 1, of the first row that holds all these names, unless that is a title over such a row."""
    found = None
    for number, row in enumerate(rows[:_LAST_HEADER_ROW], start=1):
        names = [_tidy(cell) for cell in row if cell.strip()]
        if all(_matches(name, names) for name in wanted):
            if len(names) > 1:
                return number
            found = found or number
        elif found and any(map(is_number, row)):
            break
    return found


def guess_header(rows: Sequence[Sequence[str]]) -> int:
    """The number, from 1, of the fullest row of names above the numbers, or 0 where the numbers start at once."""
    filled = [row for row in rows if _filled(row)]
    if not filled:
        raise InputError("the table is empty")
    width = usual_width(filled)
    body = [row for row in filled[len(filled) // 2 :] if len(row) == width]
    numeric = [k for k in range(width) if sum(is_number(row[k]) - is_text(row[k]) for row in body) > 0]
    if not numeric:
        return rows.index(filled[0]) + 1
    candidates: dict[int, tuple[int, bool, bool]] = {}
    in_data = False
    for number, row in enumerate(rows[:_LAST_HEADER_ROW], start=1):
        cells = [row[k] for k in numeric if k < len(row)]
        numbers, texts = sum(map(is_number, cells)), sum(map(is_text, cells))
        # Export details above a table can look like data, but then an empty row sets them apart.
        follows_gap = number > 1 and not _filled(rows[number - 2])
        if texts and not numbers and len(cells) == len(numeric) and (follows_gap or not in_data):
            candidates[number] = (len(set(_filled(row))), not row[0].startswith(_PREAMBLE), follows_gap)
        in_data = in_data or (len(row) == width and numbers > len(numeric) / 2)
    if candidates:
        return max(candidates, key=candidates.__getitem__)
    if len(filled[0]) == width and not any(map(is_text, filled[0])) and not _counts_up(filled[0]):
        return 0
    raise InputError(
        "cannot tell whether there is a header: give the number of its row, as in --header-row 1, "
        "or --header-row 0 if there is none"
    )


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _counts_up(row: Sequence[str]) -> bool:
    """Years, or the 0, 1, 2 that pandas gives to unnamed columns, may be names."""
    cells = _filled(row)
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) <= 4 for cell in cells):
        return False
    return [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def _matches(name: str, names: Sequence[str]) -> list[int]:
    exact = [k for k, other in enumerate(names) if other == name]
    return exact or [k for k, other in enumerate(names) if _tidy(other).casefold() == _tidy(name).casefold()]
