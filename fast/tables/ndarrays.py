"""NumPy arrays and nested lists as Tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import NUMERIC_KINDS, array_to_floats, cells_to_floats, columns_to_floats
from privmean.fast.tables.columns import refuse_columns
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.table import block_rows, check_shape


def array_table(array: NDArray[Any]) -> LocalTable:
    """A view of an array, converted a block at a time."""
    n, d = check_array(array.shape, array.dtype)
    if array.dtype.kind == "O":
        # Objects are converted at Python's speed, so once and not in every pass.
        array = array_to_floats(array)
    return LocalTable(partial(read_rows, array), n, d, array.dtype.names)


def check_array(shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int]:
    """(n, d) for an array of this shape and type. The fields of a structured array are its columns."""
    if dtype.names is None:
        if dtype.kind not in NUMERIC_KINDS + "O":
            raise InputTypeError(f"the array has dtype {dtype}, and must hold real numbers or booleans")
        return check_shape(shape)
    if len(shape) != 1:
        raise InputError(f"a structured array must have one dimension, not shape {shape}")
    refused = {name: str(dtype[name]) for name in dtype.names if dtype[name].kind not in NUMERIC_KINDS}
    refuse_columns(refused, f"x[{[name for name in dtype.names if name not in refused]!r}]")
    return check_shape((shape[0], len(dtype.names)))


def read_rows(array: NDArray[Any], start: int, stop: int) -> Floats:
    """These rows of an array that `check_array` accepts."""
    rows = array[start:stop]
    if rows.dtype.names is not None:
        return columns_to_floats([rows[name] for name in rows.dtype.names])
    values = array_to_floats(rows)
    return values[:, None] if values.ndim == 1 else values


def sequence_table(entries: Sequence[Any]) -> LocalTable:
    """A copy of a list of numbers, or of a list of rows in which None stands for a missing row."""
    if len(entries) and all(isinstance(entry, Mapping) for entry in entries):
        raise InputTypeError("the rows are dicts: make a data frame of them, as with pandas.DataFrame(rows)")
    first = next(filter(_is_row, entries), None)
    if first is None:
        return array_table(cells_to_floats(entries))
    n, d = check_shape((len(entries), len(first)))
    rows = [[None] * d if entry is None else entry for entry in entries]
    for index, row in enumerate(rows):
        if not _is_row(row) or len(row) != d:
            found = f"has length {len(row)}" if _is_row(row) else "is not a sequence"
            raise InputError(f"every row must have the same length, {d}, and row {index} {found}")
    if all(map(_is_row, chain.from_iterable(rows))):
        raise InputError("the table must have shape (n, d), or (n,) for one column, and these lists nest deeper")
    values = np.empty((n, d))
    step = block_rows(d)
    for start in range(0, n, step):
        cells = list(chain.from_iterable(rows[start : start + step]))
        values[start : start + step] = cells_to_floats(cells).reshape(-1, d)
    return array_table(values)


def _is_row(entry: object) -> bool:
    if isinstance(entry, list | tuple | range):
        return True
    return hasattr(type(entry), "__array__") and getattr(entry, "ndim", 0) != 0
