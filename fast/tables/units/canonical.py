"""One form, one spelling in bytes and one order for the values that name groups and people.

Each is a function of the value alone, so that a released key cannot tell how, or where, some row spelt it.
"""

import datetime as dt
import math
import numbers
import pickle
import struct
import sys
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, TypeAlias
from uuid import UUID

import numpy as np

# An int, a float that is no integer, str, bytes, date, datetime, time, timedelta or UUID, or a tuple of those.
Value: TypeAlias = Any
# A group's key has a value for each column of `by`.
Key: TypeAlias = tuple[Value, ...]

INT64_TAG, TEXT_TAG = b"i", b"s"
_RANKS = {int: 0, float: 0, str: 1, bytes: 2, dt.date: 3, dt.datetime: 4, dt.time: 5, dt.timedelta: 6, UUID: 7}
_FINER_THAN_MICROSECONDS = ("ns", "ps", "fs", "as")


def canonical(cell: object) -> Value | None:
    """The plain Python value that stands for the cell, or None where the cell is missing or odd."""
    if type(cell) is str:
        return cell
    try:
        if isinstance(cell, tuple):
            values = tuple(map(_plain, cell))
            return None if None in values else values
        return _plain(cell)
    except Exception:  # Out of range, or a user's own type: any error would reveal the cell.
        return None


def spelling(value: Value) -> bytes:
    """Bytes that differ wherever two canonical values do."""
    if type(value) is str:
        return TEXT_TAG + value.encode("utf-8", "surrogatepass")
    if type(value) is int and -(2**63) <= value < 2**63:
        return INT64_TAG + (value + 2**63).to_bytes(8)
    if type(value) is tuple:
        return b"t" + b"".join(struct.pack(">Q", len(part)) + part for part in map(spelling, value))
    return b"r" + repr(value).encode()


def order(value: Value) -> tuple[Any, ...]:
    """A sort key: numbers, then text, then the other types, each in its own order."""
    if type(value) is tuple:
        return len(_RANKS), False, tuple(map(order, value))
    return _RANKS[type(value)], getattr(value, "tzinfo", None) is not None, value


def fresh(value: Value) -> Value:
    """A copy that shares no object. A pickle shows which objects are shared, and that follows where the rows lay."""
    return tuple(map(fresh, value)) if type(value) is tuple else pickle.loads(pickle.dumps(value))


def _plain(cell: Any) -> Value | None:
    if isinstance(cell, np.datetime64 | np.timedelta64):
        is_fine = np.datetime_data(cell.dtype)[0] in _FINER_THAN_MICROSECONDS
        cell = (cell.astype(f"{cell.dtype.kind}8[us]") if is_fine else cell).item()
        # NumPy gives an int for what Python's types cannot hold.
        return None if isinstance(cell, int) else cell
    if isinstance(cell, str):
        return str.__str__(cell)
    if isinstance(cell, numbers.Real | Decimal | np.bool_):
        return _number(cell)
    if isinstance(cell, bytes):
        return bytes(memoryview(cell))
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        return _time(cell)
    if isinstance(cell, UUID):
        return UUID(int=int(cell.int))
    if isinstance(cell, Enum):
        return _plain(cell.value)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(cell, pandas.Interval):
        opening, closing = "[" if cell.closed_left else "(", "]" if cell.closed_right else ")"
        left, right = (end if (value := _plain(end)) is None else value for end in (cell.left, cell.right))
        return f"{opening}{left}, {right}{closing}"
    return str(cell) if pandas and isinstance(cell, pandas.Period) else None


def _number(cell: Any) -> int | float | None:
    """An integer is kept exactly, and any other number becomes the nearest float."""
    with np.errstate(all="ignore"):
        nearest = float(cell)
    if not math.isfinite(nearest):
        return None
    if not nearest.is_integer():
        return nearest
    if abs(nearest) < 2**53:
        return int(nearest)
    exact = Fraction(int(cell)) if isinstance(cell, numbers.Integral) else Fraction(*cell.as_integer_ratio())
    return int(exact if exact.denominator == 1 else nearest)


def _time(cell: Any) -> Value | None:
    """To the microsecond. A moment that has a time zone is moved to UTC."""
    if isinstance(cell, dt.timedelta):
        return dt.timedelta(cell.days, cell.seconds, cell.microseconds)
    if isinstance(cell, dt.time):
        return None if cell.tzinfo else dt.time(cell.hour, cell.minute, cell.second, cell.microsecond)
    if not isinstance(cell, dt.datetime):
        return dt.date(cell.year, cell.month, cell.day)
    moment = dt.datetime(cell.year, cell.month, cell.day, cell.hour, cell.minute, cell.second, cell.microsecond)
    offset = cell.utcoffset()
    return moment if offset is None else (moment - dt.timedelta.__pos__(offset)).replace(tzinfo=dt.UTC)
