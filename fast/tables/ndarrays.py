"""NumPy arrays as sources."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.errors import InputError
from privmean.fast.tables.columns import Field, numpy_field
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.source import Batch, Request, SlicedSource, Wanted
from privmean.fast.tables.table import rows_and_columns


class ArraySource(SlicedSource):
    """A view of an array, converted a block at a time."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = np.asarray(array) if isinstance(array, np.matrix) else array
        self.fields, self.is_named = array_fields(array.shape, array.dtype), array.dtype.names is not None
        self.length = len(array)

    def batch(self, request: Request, start: int, stop: int) -> Batch:
        return array_batch(request, self.array[start:stop])


class Positions(Sequence[Field]):
    """Unnamed columns of one type. They are made on demand, since a table that lies on its side has millions."""

    def __init__(self, width: int, dtype: np.dtype[Any]) -> None:
        self._positions, self._field = range(width), numpy_field(0, dtype)

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, position: Any) -> Any:
        return replace(self._field, label=self._positions[position])


def array_table(array: NDArray[Any]) -> LocalTable:
    """All the columns of a numeric array."""
    source = ArraySource(array)
    return source.numbers(source.choose(Wanted(None))[0])


def array_fields(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Sequence[Field]:
    """The fields of a structured array are its columns."""
    if dtype.names is None:
        return Positions(rows_and_columns(shape)[1], dtype)
    if len(shape) != 1:
        raise InputError(f"a structured array must have one dimension, not {len(shape)}")
    return [numpy_field(name, dtype[name]) for name in dtype.names]


def array_batch(request: Request, rows: NDArray[Any]) -> Batch:
    if names := rows.dtype.names:
        return Batch([rows[names[k]] for k in request.values], [rows[names[k]] for k in request.keys])
    matrix = rows[:, None] if rows.ndim == 1 else rows
    is_whole = len(request.values) == matrix.shape[1] and request.values == tuple(range(matrix.shape[1]))
    return Batch(matrix if is_whole else matrix[:, list(request.values)], [matrix[:, k] for k in request.keys])
