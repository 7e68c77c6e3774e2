"""Which given key a row belongs to. That depends on the row's own cells and on the arguments alone.

A cell belongs to the key that it equals or, failing that, to the first that means the same.
"""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from uuid import UUID

from privmean.fast.tables.notation import ShortFloats
from privmean.fast.tables.units.canonical import Key, Value, canonical

_TRUTHS = {"true": 1, "false": 0}
# 007 and 1.10 are codes, and 1,000 may be a thousand.
_PLAIN_NUMBER = re.compile(r"[+-]?(0|[1-9]\d*)(?!,\d{3}$)([.,](0+|\d*[1-9]))?", re.ASCII)
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d")
_TIME = re.compile(r"\d\d:\d\d")
_UUID = re.compile(r"[0-9a-fA-F]{8}-[0-9a-fA-F-]{27}$")


@dataclass
class ColumnKeys:
    """The values that the given keys have in one column, and which of them answers for each meaning.

    Where the column's type is not declared, a float may have been a float32. In a sheet, 02134 may be a number.
    """

    is_declared: bool
    is_in_sheet: bool
    values: set[Value] = field(default_factory=set)
    for_text: dict[Value, Value] = field(default_factory=dict)
    for_others: dict[Value, Value] = field(default_factory=dict)

    def matched(self, cell: Value) -> Value | None:
        if type(cell) is bytes and cell not in self.values:
            cell = cell.decode(errors="surrogateescape")
        if cell in self.values:
            return cell
        if type(cell) is str:
            if self.is_in_sheet and cell.isdecimal():
                cell = cell.lstrip("0") or "0"
            return self.for_text.get(meaning(cell)) if self.for_text else None
        if not self.is_declared and type(cell) is float and ShortFloats(32).stored(cell) == cell:
            return self.for_others.get(cell, self.for_others.get(ShortFloats(32).shown(cell)))
        return self.for_others.get(meaning(cell))


@dataclass(frozen=True)
class Matching:
    """`positions` has each given key as the cells hold it."""

    positions: dict[Key, int]
    columns: Sequence[ColumnKeys]

    def __call__(self, key: Key | None) -> Key | None:
        if key is None or key in self.positions:
            return key
        near = tuple(column.matched(cell) for column, cell in zip(self.columns, key, strict=True))
        return near if near in self.positions else None


def meaning(value: Value) -> Value:
    """What text plainly spells, or else the text. A moment at the start of a day means that day."""
    if type(value) is str:
        with suppress(ArithmeticError, ValueError):
            spelt = _spelt(value)
            return value if spelt is None else spelt
    is_midnight = type(value) is dt.datetime and value.tzinfo is None and value.time() == dt.time()
    return value.date() if is_midnight else value


def _spelt(text: str) -> Value | None:
    if _PLAIN_NUMBER.fullmatch(text):
        if text.isdigit():
            return int(text)
        number = Decimal(text.replace(",", "."))
        # Two fractions with more digits than a float holds must not come to mean the same.
        return value if Decimal(repr(value := canonical(number))) == number else None
    if _MOMENT.match(text):
        moment = dt.datetime.fromisoformat(text)
        return moment.date() if moment.time() == dt.time() else canonical(moment)
    if _TIME.match(text):
        return canonical(dt.time.fromisoformat(text))
    return UUID(text) if _UUID.match(text) else _TRUTHS.get(text.lower())
