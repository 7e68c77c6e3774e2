"""Limits on a file as a whole, far above real use. Past one, reading would hang or swell, so the file is refused."""

from privmean.fast.errors import InputError

MOST_COLUMNS = 2**14
LONGEST_LINE = 2**24
MOST_EXPANSION = 250
# Up to this size, a file may have been compressed by any factor.
FREE_EXPANSION = 2**24
MOST_PADDED_CELLS = 2**31
# Some programs write more rows than Excel's 2^20.
MOST_SHEET_ROWS = 2**22
MOST_MERGED_CELLS = 2**24


class LineTooLongError(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"a line is longer than the limit of {LONGEST_LINE >> 20} MB: check that this is a table, "
            "and check --encoding and --multiline"
        )


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"the file has more columns than the limit of {MOST_COLUMNS:,}: "
            "if each column is one record, transpose the table; otherwise save the columns that you need"
        )


def check_sheet_rows(count: int) -> None:
    if count > MOST_SHEET_ROWS:
        raise InputError(f"the sheet has more rows than the limit of {MOST_SHEET_ROWS:,}: save it as CSV")


def check_merged_cells(count: int) -> None:
    if count > MOST_MERGED_CELLS:
        raise InputError(f"the sheet has more merged cells than the limit of {MOST_MERGED_CELLS:,}: save it unmerged")


def check_expansion(name: str, stored: int, expanded: int) -> None:
    if expanded > max(FREE_EXPANSION, MOST_EXPANSION * stored):
        raise InputError(
            f"{name} expands to more than the limit of {MOST_EXPANSION} times its compressed size: "
            "if you trust it, save it as a file that is not compressed"
        )
