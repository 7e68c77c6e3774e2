"""Columns of every type that a container in memory can hold, and the cells that are hardest on each.

No two cells of one list are the same identifier, unless they are missing.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa


class Type(NamedTuple):
    make: Callable
    cells: list


class Explosive:
    def __hash__(self):
        raise RuntimeError("a private value")

    __eq__ = __repr__ = __float__ = __hash__


class Disguised:
    @property
    def __class__(self):
        raise RuntimeError("a private value")


def objects(cells):
    array = np.empty(len(cells), object)
    for index, cell in enumerate(cells):
        array[index] = cell
    return array


NANOSECOND, MOMENT = pd.Timedelta(1, "ns"), pd.Timestamp("2024-10-27 00:30")
FLOATS = [1, 0.5, -0.0, 0.1, 6e4, np.nan, np.inf]
TICKS = [0, 1, -1, 1000, 86_400_000, 2**63 - 1, -(2**63) + 1, 253402300799, -62135596800, None]
SHORT_TICKS = [0, 1, -1, 86_400, 2**31 - 1, -(2**31), None]
TEXTS = ["a", "1", "1.0", "", "\0", "é", "2024-03-01", "2024-13-01", "9" * 400, "true", "99:99", "x" * 20, None]
BYTES = [b"a", b"1", b"", b"\xff", b"\xed\xa0\x80", b"\xc3" * 20, None]
HASHABLE = [True, False, "?", 2.5, b"\xff", (1, "a"), MOMENT, MOMENT + NANOSECOND, NANOSECOND, None]
HASHABLE += [MOMENT.tz_localize("Asia/Tokyo"), dt.date.max, pd.Period("2024-03", "M"), pd.Interval(0, 1), UUID(int=1)]
OBJECTS = [*HASHABLE, Decimal("2.500000000000000000001"), Fraction(1, 3), 1 / 3, Decimal("sNaN"), 10**5000, 1j, [1], {}]
OBJECTS += [np.datetime64(1, "as"), np.datetime64(2, "as"), np.timedelta64(1, "Y"), np.ma.masked, pd.NA, pd.NaT]
OBJECTS += [Explosive(), Disguised(), np.ones((2, 2)), dt.datetime.min.replace(tzinfo=dt.timezone.max), dt.time(1)]
OBJECTS += ["\ud800"]


def viewed(kind, storage):
    """Arrow checks nothing in a view, as in a file or a stream from another program."""
    return lambda cells: pa.array(cells, storage).view(kind)


def decimals(kind):
    def make(cells):
        spelt = [None if cell is None else cell.to_bytes(kind.byte_width, "little", signed=True) for cell in cells]
        return pa.array(spelt, pa.binary(kind.byte_width)).view(kind)

    return Type(make, [0, 1, 100, 10**30, 10**30 + 1, 2**127 - 1, -(2**127), None])


def as_dictionary(plain):
    """With every cell of the type among its values, whether a row uses it or not."""

    def make(cells):
        places = [next(k for k, known in enumerate(plain.cells) if known is cell) for cell in cells]
        return pa.DictionaryArray.from_arrays(pa.array(places, pa.uint8()), plain.make(plain.cells))

    return Type(make, plain.cells)


def periods(frequency):
    return lambda cells: pd.arrays.PeriodArray(ticks(cells), dtype=f"period[{frequency}]")


def ticks(cells, dtype=np.int64):
    return np.array([-(2**63) if cell is None else cell for cell in cells], np.int64).view(dtype)


def pandas_type(dtype, cells):
    return Type(lambda some: pd.Series(objects(some), dtype=object).astype(dtype), cells)


_LONG = [pa.date64(), pa.time64("ns"), pa.duration("s"), pa.duration("ns"), pa.int64(), pa.timestamp("ns")]
_LONG += [pa.timestamp("s", zone) for zone in ("Europe/Paris", "-11:00", "No/Where")]
_TEXT = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary(), pa.string_view(): pa.binary_view()}
ARROW = {
    **{str(kind): Type(viewed(kind, pa.int64()), TICKS) for kind in _LONG},
    **{str(kind): Type(viewed(kind, pa.int32()), SHORT_TICKS) for kind in (pa.date32(), pa.time32("s"))},
    **{str(kind): Type(viewed(kind, storage), BYTES) for kind, storage in _TEXT.items()},
    **{str(kind): Type(viewed(kind, kind), BYTES) for kind in _TEXT.values()},
    **{str(kind): decimals(kind) for kind in (pa.decimal128(5, 2), pa.decimal128(38, 30), pa.decimal256(5, -70))},
    **{f"float{n}": Type(lambda cells, n=n: pa.array(np.array(cells, f"float{n}")), FLOATS) for n in (16, 32, 64)},
    "uint64": Type(viewed(pa.uint64(), pa.int64()), TICKS),
    "bool": Type(viewed(pa.bool_(), pa.bool_()), [True, False, None]),
    "null": Type(lambda cells: pa.nulls(len(cells)), [None]),
}
DICTIONARIES = {f"dictionary of {name}": as_dictionary(plain) for name, plain in ARROW.items()}
ARROW["period"] = Type(lambda cells: pa.array(periods("M")(cells)), TICKS)

NUMPY = {
    **{dtype: Type(lambda cells, dtype=dtype: ticks(cells, dtype), TICKS) for dtype in ("u8", ">i8", "M8[M]", "M8[D]")},
    **{dtype: Type(lambda cells, dtype=dtype: ticks(cells, dtype), TICKS) for dtype in ("M8[7ns]", "m8[s]", "m8[ps]")},
    **{dtype: Type(lambda cells, dtype=dtype: np.array(cells, dtype), FLOATS) for dtype in ("f2", ">f4")},
    "longdouble": Type(lambda cells: np.array(cells, "g"), [*FLOATS, np.nextafter(np.longdouble(1), 2)]),
    "U1": Type(lambda cells: np.array(cells, np.uint32).view("U1"), [0, 49, 97, 0xD800, 0x110000]),
    "S20": Type(lambda cells: np.array(cells, "S20"), BYTES[:-1]),
    "object": Type(objects, OBJECTS),
}

PANDAS = {
    "object": pandas_type(object, OBJECTS),
    "string": pandas_type("string[python]", [*TEXTS, "\ud800"]),
    "Int64": pandas_type("Int64", TICKS),
    "Float32": pandas_type("Float32", [*FLOATS, None]),
    "boolean": pandas_type("boolean", [True, False, None]),
    "sparse": Type(lambda cells: pd.arrays.SparseArray(np.array(cells, float), fill_value=1), FLOATS),
    "categorical": Type(lambda cells: pd.Categorical(objects(cells).tolist()), HASHABLE),
    "categorical of numbers": Type(pd.Categorical, [1, 2, 0.5, np.inf, "?", None]),
    "period": Type(periods("D"), TICKS),
    "interval": Type(lambda cells: pd.arrays.IntervalArray.from_arrays(*[ticks(cells, "M8[ns]")] * 2), TICKS),
    **{
        f"{unit} in Paris": Type(
            lambda cells, unit=unit: pd.array(ticks(cells), dtype=f"datetime64[{unit}, Europe/Paris]"), TICKS
        )
        for unit in ("s", "ns")
    },
    **{
        f"arrow {name}": Type(lambda some, make=make: pd.arrays.ArrowExtensionArray(make(some)), cells)
        for name, (make, cells) in (ARROW | DICTIONARIES).items()
        if name in ("string", "date64[ms]", "decimal128(5, 2)", "dictionary of date32[day]")
    },
}

_POLARS_TICKS = [pl.Int64, pl.Int128, pl.Datetime("ns"), pl.Datetime("ms", "Europe/Paris"), pl.Duration("ns")]
POLARS = {
    **{
        str(kind): Type(lambda some, kind=kind: pl.Series(some, dtype=pl.Int64).cast(kind), TICKS)
        for kind in _POLARS_TICKS
    },
    **{
        name: Type(lambda some, kind=kind: pl.Series(some, dtype=kind), cells)
        for name, kind, cells in [
            ("String", pl.String, TEXTS),
            ("Categorical", pl.Categorical, TEXTS),
            ("Enum", pl.Enum(TEXTS[:-1]), TEXTS),
            ("Binary", pl.Binary, BYTES),
            ("Float32", pl.Float32, [*map(float, FLOATS), None]),
            ("Decimal", pl.Decimal(38, 30), [Decimal(1), Decimal("1." + "0" * 29 + "1"), None]),
            ("Object", pl.Object, [True, "?", 2.5, (1, "a"), Explosive(), None]),
        ]
    },
    "Date": Type(lambda some: pl.Series(some, dtype=pl.Int32).cast(pl.Date), SHORT_TICKS),
    "Time": Type(lambda some: pl.Series(some, dtype=pl.Int64).cast(pl.Time), [0, 1, 1000, None]),
}
