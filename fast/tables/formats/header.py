"""Find the row that names the columns."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.grid import Grid
from privmean.fast.tables.formats.limits import MOST_COLUMNS, check_columns
from privmean.fast.tables.formats.named import matching, tidy
from privmean.fast.tables.formats.spelling import is_flag, is_number, is_text
from privmean.fast.tables.source import Wanted

SAMPLE_ROWS = 500
_LAST_HEADER_ROW = 50
_MOST_BODY_CELLS = 50_000
_PREAMBLE = ("#", "```", "sep=")


def header_of(grid: Grid, header_row: int | None, wanted: Wanted) -> tuple[int, list[str]]:
    """The header's row and cells. Without a header that is row 0, and the columns are named 1, 2, 3 and so on."""
    names = [str(name) for name in wanted.named]
    if header_row is None:
        sample = grid.top()
        check_columns(usual_width([row for row in sample if _filled(row)]))
        # A name that is a number may be a position, or may match a cell by chance.
        found = None if all(map(str.isdecimal, names)) else find_named_header(sample, names)
        header_row = found or guess_header(sample)
    if header_row:
        cells = grid.row(header_row)
        if not any(map(str.strip, cells)):
            raise InputError(f"row {header_row} is empty or beyond the end, so it cannot be the header")
        check_columns(named_width(cells))
        return header_row, cells
    if not wanted.values:
        check_columns(width := usual_width([row for row in grid.top() if any(row)]))
        if not width:
            raise InputError("the table is empty")
    else:
        width = max(map(_number_of, wanted.named))
    return 0, [str(position + 1) for position in range(width)]


def named_width(cells: Sequence[str]) -> int:
    """The number of columns up to the last that has a name."""
    return max(position for position, cell in enumerate(cells, start=1) if cell.strip())


def header_names(cells: Sequence[str]) -> list[str]:
    """The header's cells as distinct names. A column with no name goes by its position, counted from 1."""
    names = [tidy(cell) for cell in cells]
    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        name = name or str(index + 1)
        seen[name] += 1
        names[index] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def find_named_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> int | None:
    """The number, from 1, of the first row that holds all these names, unless that is a title over such a row."""
    found = None
    for number, row in enumerate(rows[:_LAST_HEADER_ROW], start=1):
        names = [tidy(cell) for cell in row if cell.strip()]
        if all(matching(name, names) for name in wanted):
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
    body = [row for row in filled[len(filled) // 2 :] if len(row) == width][: _MOST_BODY_CELLS // width + 1]
    numeric = [k for k in range(width) if sum(is_number(row[k]) - is_text(row[k]) for row in body) > 0]
    if not numeric:
        return rows.index(filled[0]) + 1
    # "No" is a name above numbers, and a value above other yeses and noes.
    flagged = {k for k in numeric if any(is_flag(row[k]) for row in body)}
    candidates: dict[int, tuple[int, bool, bool]] = {}
    in_data = False
    for number, row in enumerate(rows[:_LAST_HEADER_ROW], start=1):
        cells = [row[k] for k in numeric if k < len(row)]
        words = sum(is_flag(row[k]) for k in numeric if k < len(row) and k not in flagged)
        numbers, texts = sum(map(is_number, cells)) - words, sum(map(is_text, cells)) + words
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


def _number_of(column: object) -> int:
    """A column of a file with no header goes by its name, counted from 1, or in Python by its position, from 0."""
    if isinstance(column, Integral) and 0 <= int(column) < MOST_COLUMNS:
        return int(column) + 1
    if isinstance(column, str) and column.isdecimal() and 0 < float(column) <= MOST_COLUMNS:
        return int(float(column))
    raise InputError("the table has no header, so --columns takes positions counted from 1, as in --columns 1,3")
