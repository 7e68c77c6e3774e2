"""One form, one spelling in bytes and one order for the values that name groups and people.

Each is a function of the value alone, so that a released key cannot tell how, or where, some row spelt it.
"""

import datetime as dt
import math
import numbers
import pickle
import struct
import sys
from dataclasses import dataclass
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

INT64_TAG, TEXT_TAG, TUPLE_TAG = b"i", b"s", b"t"
_RANKS = {int: 0, float: 0, str: 1, bytes: 2, dt.date: 3, dt.datetime: 4, dt.time: 5, dt.timedelta: 6, UUID: 7}
_ATTOSECONDS = {"D": 86_400 * 10**18, "s": 10**18, "ms": 10**15, "us": 10**12, "ns": 10**9, "ps": 10**6, "fs": 10**3}
_ATTOSECONDS["as"] = 1
EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Finer:
    """A cell with more digits than its canonical value keeps. They tell people apart, though not groups."""

    value: Value
    rest: str


def canonical(cell: object) -> Value | None:
    """The plain Python value that stands for the cell, or None where the cell is missing or odd."""
    return _coarse(exact(cell))


def exact(cell: object) -> Value | Finer | None:
    """The canonical value, with all that it leaves out. Cells that differ in value have different results."""
    if type(cell) is str:
        return cell
    try:
        if isinstance(cell, tuple):
            values = tuple(map(_plain, cell))
            return None if None in values else values
        return _plain(cell)
    except Exception:  # Out of range, or a user's own type: any error would reveal the cell.
        return None


def after(origin: dt.date | dt.time | dt.timedelta, ticks: int, unit: str) -> Value | Finer | None:
    """The exact value of a count of ticks, of the type of its origin. A time of day counts from midnight."""
    step = _ATTOSECONDS["D" if type(origin) is dt.date else "us"]
    steps, rest = divmod(ticks * _ATTOSECONDS[unit], step)
    try:
        span = dt.timedelta(microseconds=steps * step // _ATTOSECONDS["us"])
        if isinstance(origin, dt.time):
            return None if span.days else _with_rest((EPOCH + span).time(), rest)
        return _with_rest(origin + span, rest)
    except OverflowError:
        return None


def spelling(value: Value | Finer) -> bytes:
    """Bytes that differ wherever two exact values do."""
    if type(value) is str:
        return TEXT_TAG + value.encode("utf-8", "surrogatepass")
    if type(value) is int and -(2**63) <= value < 2**63:
        return INT64_TAG + (value + 2**63).to_bytes(8)
    if type(value) is tuple:
        return TUPLE_TAG + b"".join(struct.pack(">Q", len(part)) + part for part in map(spelling, value))
    return b"r" + repr(value).encode()


def order(value: Value) -> tuple[Any, ...]:
    """A sort key: numbers, then text, then the other types, each in its own order."""
    if type(value) is tuple:
        return len(_RANKS), False, tuple(map(order, value))
    return _RANKS[type(value)], getattr(value, "tzinfo", None) is not None, value


def fresh(value: Value) -> Value:
    """A copy that shares no object. A pickle shows which objects are shared, and that follows where the rows lay."""
    return tuple(map(fresh, value)) if type(value) is tuple else pickle.loads(pickle.dumps(value))


def _coarse(value: Value | Finer | None) -> Value | None:
    if type(value) is tuple:
        return tuple(map(_coarse, value))
    return value.value if type(value) is Finer else value


def _with_rest(value: Value, rest: int | Fraction) -> Value | Finer:
    # In hexadecimal, since Python refuses to write a very long integer in decimal.
    return Finer(value, f"{rest.numerator:x}/{rest.denominator:x}") if rest else value


def _plain(cell: Any) -> Value | Finer | None:
    if type(cell) is Finer:
        return cell
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return _numpy_time(cell)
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
        return _interval(cell)
    return str(cell) if pandas and isinstance(cell, pandas.Period) else None


def _interval(cell: Any) -> str | Finer:
    opening, closing = "[" if cell.closed_left else "(", "]" if cell.closed_right else ")"
    ends = [end if (value := _plain(end)) is None else value for end in (cell.left, cell.right)]
    text = f"{opening}{_coarse(ends[0])}, {_coarse(ends[1])}{closing}"
    return Finer(text, repr(ends)) if Finer in map(type, ends) else text


def _number(cell: Any) -> int | float | Finer | None:
    """An integer is kept exactly, and any other number becomes the nearest float."""
    with np.errstate(all="ignore"):
        nearest = float(cell)
    if not math.isfinite(nearest):
        return None
    value = int(nearest) if nearest.is_integer() else nearest
    if nearest == 0 or isinstance(cell, float | np.float32 | np.float16 | np.bool_):
        return value
    if isinstance(cell, numbers.Integral):
        return int(cell)
    ratio = Fraction(*cell.as_integer_ratio())
    # The decimal 0.1 is the float that is written so.
    return int(ratio) if ratio.denominator == 1 else _with_rest(value, ratio - Fraction(repr(value)))


def _numpy_time(cell: Any) -> Value | Finer | None:
    unit, step = np.datetime_data(cell.dtype)
    if unit in ("ns", "ps", "fs", "as") and not np.isnat(cell):
        return after(EPOCH if cell.dtype.kind == "M" else dt.timedelta(), int(cell.view(np.int64)) * step, unit)
    # NumPy gives an int for what Python's types cannot hold.
    return None if isinstance(value := cell.item(), int) else value


def _time(cell: Any) -> Value | Finer | None:
    """To the microsecond, beyond which only pandas goes. A moment that has a time zone is moved to UTC."""
    if isinstance(cell, dt.timedelta):
        rest = getattr(cell, "nanoseconds", 0) * _ATTOSECONDS["ns"]
        return _with_rest(dt.timedelta(cell.days, cell.seconds, cell.microseconds), rest)
    if isinstance(cell, dt.time):
        return None if cell.tzinfo else dt.time(cell.hour, cell.minute, cell.second, cell.microsecond)
    if not isinstance(cell, dt.datetime):
        return dt.date(cell.year, cell.month, cell.day)
    moment = dt.datetime(cell.year, cell.month, cell.day, cell.hour, cell.minute, cell.second, cell.microsecond)
    if (offset := cell.utcoffset()) is not None:
        moment = (moment - dt.timedelta.__pos__(offset)).replace(tzinfo=dt.UTC)
    return _with_rest(moment, getattr(cell, "nanosecond", 0) * _ATTOSECONDS["ns"])
