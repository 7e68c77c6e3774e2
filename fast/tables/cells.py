"""From cells of any type to float64. Each cell is converted on its own, and what is not a real number becomes NaN."""

import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Floats

NUMERIC_KINDS = "biuf"
# Columns are turned into rows in tiles that fit the cache.
_TILE_ROWS = 2048
_PLAIN_TYPES = frozenset({float, int, bool, type(None), np.float64, np.float32, np.int64, np.int32, np.bool_})


def array_to_floats(array: NDArray[Any]) -> Floats:
    """A numeric or object array, masked or not, as float64. A plain float64 array is not copied."""
    cells = np.asarray(np.ma.getdata(array))
    with np.errstate(all="ignore"):
        if cells.dtype.kind == "O":
            values = cells_to_floats(cells.ravel().tolist()).reshape(cells.shape)
        else:
            values = cells if cells.dtype == np.float64 else cells.astype(np.float64, order="C")
    return np.where(np.ma.getmaskarray(array), np.nan, values) if np.ma.isMaskedArray(array) else values


def columns_to_floats(columns: Sequence[NDArray[Any]]) -> Floats:
    """Columns of one length, side by side."""
    vectors = [array_to_floats(column) for column in columns]
    rows = np.empty((len(vectors[0]), len(vectors)))
    for start in range(0, len(rows), _TILE_ROWS):
        rows[start : start + _TILE_ROWS] = np.array([vector[start : start + _TILE_ROWS] for vector in vectors]).T
    return rows


def cells_to_floats(cells: Sequence[object]) -> Floats:
    """Python objects as a float64 vector."""
    with np.errstate(all="ignore"):
        if _PLAIN_TYPES.issuperset(map(type, cells)):
            try:
                return np.array(cells, dtype=np.float64)
            except OverflowError:
                pass
        return np.fromiter(map(_cell_to_float, cells), np.float64, len(cells))


def _cell_to_float(cell: object) -> float:
    if type(cell) is np.ndarray and cell.ndim == 0:
        cell = cell[()]
    # NumPy registers timedelta64 as an integer.
    if not isinstance(cell, numbers.Real | Decimal | np.bool_) or isinstance(cell, np.timedelta64):
        return math.nan
    try:
        return float(cell)
    except Exception:  # Too large, a signalling NaN, or a user's own type: any error would reveal the cell.
        return math.nan
