"""From cells of any type to float64. Each cell is converted on its own, and what is not a real number becomes NaN.

Every value that an estimator sees passes through here. A column is converted by the type that it has, whatever its
container declared, so nothing in it can raise or warn. A duration counts in seconds.
"""

import datetime
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Floats

# A NumPy vector, a list, a pandas array, a Polars series, an Arrow array or an Encoded: any of them can be sliced.
Column: TypeAlias = Any

# Months and years have no length in seconds.
TICKS = {"W": (604800, 1), "D": (86400, 1), "h": (3600, 1), "m": (60, 1), "s": (1, 1)}
TICKS |= {"ms": (1, 10**3), "us": (1, 10**6), "ns": (1, 10**9), "ps": (1, 10**12)}
# More than a few columns are turned into rows in tiles that fit the cache.
_FEW_COLUMNS = 6
_TILE_ROWS = 4096
_PLAIN_TYPES = frozenset({float, int, bool, type(None), np.float64, np.float32, np.int64, np.int32, np.bool_})


@dataclass(frozen=True)
class Encoded:
    """A column whose cell i is `values[codes[i]]`, or missing where that code is -1."""

    codes: NDArray[np.signedinteger[Any]]
    values: Column

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Encoded":
        return Encoded(self.codes[rows], self.values)


def library_of(x: object) -> str:
    return type(x).__module__.partition(".")[0]


def to_rows(values: NDArray[Any] | Sequence[Column], spare: int = 0) -> Floats:
    """A matrix, or columns of one length, as rows with `spare` more columns that are left to be filled.

    Where there are none, a plain float64 matrix is not copied.
    """
    if isinstance(values, np.ndarray):
        matrix = _array_to_floats(values)
        if not spare:
            return matrix
        rows = np.empty((len(matrix), matrix.shape[1] + spare))
        rows[:, :-spare] = matrix
        return rows
    vectors = [to_floats(column) for column in values]
    rows = np.empty((len(vectors[0]), len(vectors) + spare))
    if len(vectors) <= _FEW_COLUMNS:
        for j, vector in enumerate(vectors):
            rows[:, j] = vector
        return rows
    for start in range(0, len(rows), _TILE_ROWS):
        tile = slice(start, start + _TILE_ROWS)
        rows[tile, : len(vectors)] = np.array([vector[tile] for vector in vectors]).T
    return rows


def to_floats(column: Column) -> Floats:
    if isinstance(column, np.ndarray):
        return _array_to_floats(column)
    if isinstance(column, list):
        return _objects_to_floats(column)
    if isinstance(column, Encoded):
        return np.append(to_floats(column.values), np.nan).take(column.codes)
    convert = {"pyarrow": _arrow_to_floats, "polars": _polars_to_floats}.get(library_of(column), _pandas_to_floats)
    with np.errstate(all="ignore"):
        return convert(column)


def only_booleans(values: NDArray[Any] | Column) -> Floats:
    """For cells that were declared boolean by a container that does not enforce it."""
    floats = to_floats(values)
    return np.where((floats == 0) | (floats == 1), floats == 1, np.nan)


def _array_to_floats(array: NDArray[Any]) -> Floats:
    if type(array) is np.ndarray and array.dtype == np.float64:
        return array
    cells = np.asarray(np.ma.getdata(array))
    with np.errstate(all="ignore"):
        if cells.dtype.kind in "biuf":
            values = cells if cells.dtype == np.float64 else cells.astype(np.float64, order="C")
        elif cells.dtype.kind == "O":
            values = _objects_to_floats(cells.ravel().tolist()).reshape(cells.shape)
        elif cells.dtype.kind == "m" and (tick := np.datetime_data(cells.dtype))[0] in TICKS:
            values = np.where(np.isnat(cells), np.nan, _seconds(cells.astype(np.float64) * tick[1], tick[0]))
        else:
            values = np.full(cells.shape, np.nan)
    return np.where(np.ma.getmaskarray(array), np.nan, values) if np.ma.isMaskedArray(array) else values


def _seconds(ticks: Floats, unit: str) -> Floats:
    seconds, per = TICKS[unit]
    return ticks * float(seconds) / float(per)


def _objects_to_floats(cells: Sequence[object]) -> Floats:
    with np.errstate(all="ignore"):
        if _PLAIN_TYPES.issuperset(map(type, cells)):
            try:
                return np.array(cells, dtype=np.float64)
            except OverflowError:
                pass
        return np.fromiter(map(_object_to_float, cells), np.float64, len(cells))


def _object_to_float(cell: Any) -> float:
    try:
        if type(cell) is np.ndarray and cell.ndim == 0:
            cell = cell[()]
        # A pandas duration's own `total_seconds` drops its nanoseconds, which a column of durations keeps.
        if isinstance(cell, datetime.timedelta) and hasattr(cell, "to_timedelta64"):
            cell = cell.to_timedelta64()
        # NumPy registers timedelta64 as an integer.
        if isinstance(cell, np.timedelta64):
            return float(_array_to_floats(np.array([cell]))[0])
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        return float(cell) if isinstance(cell, numbers.Real | Decimal | np.bool_) else math.nan
    except Exception:  # Too large, a signalling NaN, or a user's own type: any error would reveal the cell.
        return math.nan


def _pandas_to_floats(array: Any) -> Floats:
    if hasattr(array, "sp_values"):
        values = np.full(len(array), _object_to_float(array.fill_value))
        values[array.sp_index.to_int_index().indices] = _array_to_floats(array.sp_values)
        return values
    if array.dtype.kind in "biuf":
        return np.asarray(array.to_numpy(dtype="float64", na_value=math.nan))
    return np.full(len(array), np.nan)


def _polars_to_floats(series: Any) -> Floats:
    import polars as pl

    if series.dtype == pl.Object:
        return _objects_to_floats(series.to_list())
    if series.dtype == pl.Duration:
        return _seconds(_polars_to_floats(series.to_physical()), series.dtype.time_unit)
    return np.asarray(series.cast(pl.Float64, strict=False).to_numpy())


def _arrow_to_floats(array: Any) -> Floats:
    import pyarrow as pa

    kind = array.type
    if pa.types.is_dictionary(kind):
        chunks = [_arrow_to_floats(chunk.dictionary_decode()) for chunk in getattr(array, "chunks", [array])]
        return np.concatenate([np.empty(0), *chunks])
    if pa.types.is_duration(kind):
        return _seconds(_arrow_to_floats(array.cast(pa.int64())), kind.unit)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind) or kind == pa.bool_():
        # A safe cast refuses an integer that a float would round.
        return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    return np.full(len(array), np.nan)
