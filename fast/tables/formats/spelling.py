"""Numbers as people spell them. A cell's value depends on that cell and the decimal mark alone."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Bools, Floats
from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.listener import Listener

MISSING_WORDS: tuple[str, ...] = (
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "<na>",
    "null",
    "none",
    "nil",
    "missing",
    "nan",
    r"\n",
)
MISSING_WORDS += (".", "..", "?", "-", "--")
KEY_PADDING = " \t\u00a0"
_FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_WORDS = _FLAGS | dict.fromkeys(MISSING_WORDS, math.nan)
_PLAIN_SIGNS = str.maketrans("−–—－＋．，％’\u00a0\u2009\u202f", "----+.,%'   ", "$€£¥₹\0\ufeff\u200b\u200e\u200f")
_MOST_VOTERS = 100_000
_ENOUGH_VOTES = 1000


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last three digits are the Indian style.
    grouped = rf"(?!0)\d{{1,3}}(?P<mark>[{thousands} '])(?:(?:\d{{3}}(?P=mark))*|(?:\d\d(?P=mark))*)\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d+|(?=[{decimal}]\d))(?:[{decimal}]\d*)?(?:e[+-]?\d+)?")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def parse_cell(cell: str, decimal: str) -> float | None:
    """The cell's number, NaN where it says that it is missing, or None where it is other text."""
    if _is_safe_for_float(cell, decimal):
        with suppress(ValueError):
            return float(cell)
    text = cell.translate(_PLAIN_SIGNS).strip().lower()
    if text in _WORDS:
        return _WORDS[text]
    sign, digits = _split_sign(text)
    is_percentage = digits.endswith("%")
    match = _PATTERNS[decimal].fullmatch(digits.removesuffix("%").rstrip())
    if not match:
        return None
    plain = match[0].replace(match["mark"] or " ", "").replace(decimal, ".")
    if not is_percentage:
        return sign * float(plain)
    # Moving the point rounds once, so 12.3% is the float that 0.123 is.
    return sign * (float(plain) / 100 if "e" in plain else float(f"{plain}e-2"))


def parse_column(cells: Sequence[str], decimal: str, missing: Sequence[str] = ()) -> tuple[Floats, Bools]:
    """Each cell's value by `parse_cell`, with NaN for other text, and which cells those are."""
    distinct = dict.fromkeys(cells)
    if not missing and all(_is_safe_for_float(cell, decimal) for cell in distinct):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells)), np.zeros(len(cells), np.bool_)
    found = {cell: math.nan if cell.strip() in missing else parse_cell(cell, decimal) for cell in distinct}
    values = list(map(found.__getitem__, cells))
    return np.array(values, dtype=np.float64), np.array([value is None for value in values], np.bool_)


def is_flag(cell: str) -> bool:
    return cell.strip().lower() in _FLAGS


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with either decimal mark."""
    return any((value := parse_cell(cell, decimal)) is not None and math.isfinite(value) for decimal in ".,")


def is_text(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return all(parse_cell(cell, decimal) is None for decimal in ".,")


def has_mark(text: str) -> bool:
    return "." in text or "," in text


def guess_decimal(cells: Iterable[str], delimiter: str | None, listener: Listener) -> str:
    """The decimal mark that most cells need. Where none needs either, cells such as 1,234 are ambiguous."""
    votes: Counter[str] = Counter()
    ambiguous: dict[str, str] = {}
    for cell in islice(filter(has_mark, cells), _MOST_VOTERS):
        readings = {decimal: value for decimal in ".," if (value := parse_cell(cell, decimal)) is not None}
        if len(readings) == 1:
            votes.update(readings.keys())
        elif readings and abs(readings["."] - readings[","]) > 0:
            ambiguous.setdefault("," if "," in cell else ".", cell)
        if votes.total() == _ENOUGH_VOTES:
            break
    if votes or not ambiguous:
        return "," if votes[","] > votes["."] else "."
    cell = ambiguous.get(",") or ambiguous["."]
    readings_text = f"{parse_cell(cell, '.'):g} (--decimal .) or {parse_cell(cell, ','):g} (--decimal ,)"
    if delimiter == ";" or ("," in ambiguous and delimiter != ","):
        if not listener.is_holder:
            raise InputError("numbers such as 1,234 or 1.234 can be read in two ways: give --decimal . or --decimal ,")
        raise InputError(f"the cell {quoted(cell)} may mean {readings_text}: say which")
    listener.note(f"the cell {quoted(cell)} may mean {readings_text}; took the first")
    return "."


def _is_safe_for_float(text: str, decimal: str) -> bool:
    """Python's float reads 2020_01 as 202001, and knows only the decimal point."""
    return "_" not in text and (decimal == "." or "." not in text)


def _split_sign(text: str) -> tuple[float, str]:
    """Accountants write -5 as (5) or as 5-."""
    if text.startswith("(") and text.endswith(")"):
        return -1.0, text[1:-1].strip()
    if text.endswith("-"):
        return -1.0, text[:-1].strip()
    return (-1.0, text[1:].strip()) if text.startswith("-") else (1.0, text.removeprefix("+"))
