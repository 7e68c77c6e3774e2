"""Dask arrays and DataFrames as Tables. Passes run on the current scheduler, and only their result comes back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.columns import column_names
from privmean.fast.tables.ndarrays import check_array, read_rows
from privmean.fast.tables.table import Result, Table, block_rows, check_shape, fold_in_order, run_task
from privmean.fast.tables.threads import serial_blas


@dataclass(frozen=True)
class DaskTable(Table):
    """`array` is a two-dimensional float64 Dask array with known chunks."""

    array: Any
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        step = self.rows_per_block or block_rows(self.d)
        # Chunk edges move to the nearest block edge. Tasks then see the blocks of a local table, which depend on n
        # and d alone, whereas the length of a filtered partition depends on the data.
        chunk_ends = accumulate(self.array.chunks[0])
        edges = sorted({0, self.n} | {min(round(edge / step) * step, self.n) for edge in chunk_ends})
        lengths = tuple(stop - start for start, stop in pairwise(edges))
        chunks = self.array.rechunk((lengths, (self.d,)), method="tasks").to_delayed().ravel()
        run = dask.delayed(partial(_fold_chunk, task, combine, step), pure=False)
        merge = dask.delayed(partial(_combine_quietly, combine), pure=False)
        total = fold_in_order((run(chunk, start) for chunk, start in zip(chunks, edges[:-1], strict=True)), merge)
        # The default scheduler runs tasks on threads of this process.
        with serial_blas:
            result: Result = total.compute()
        return result

    def head(self, rows: int) -> "DaskTable":
        return replace(self, array=self.array[:rows], n=min(rows, self.n))

    def paired(self) -> "DaskTable":
        half = self.n // 2
        array = da.concatenate([self.array[:half], self.array[half : 2 * half]], axis=1)
        return replace(self, array=array, n=half, d=2 * self.d, columns=None)


def dask_table(x: Any) -> DaskTable:
    """A view of a Dask array, DataFrame or Series. Where chunk lengths are unknown, a pass counts the rows."""
    if isinstance(x, da.Array):
        return _array_table(x)
    if hasattr(type(x), "map_partitions") and hasattr(type(x), "ndim"):
        return _frame_table(x)
    raise InputTypeError(f"a Dask {type(x).__name__} is not a table: pass a Dask array, DataFrame or Series")


def _array_table(array: Any) -> DaskTable:
    if np.isnan(array.shape).any():
        array = array.copy().compute_chunk_sizes()
    _, d = check_array(array.shape, array.dtype)
    if array.ndim == 2:
        array = array.rechunk({1: -1}, method="tasks")
    return _joined(list(array.to_delayed().ravel()), array.chunks[0], _chunk_to_floats, d, array.dtype.names)


def _frame_table(frame: Any) -> DaskTable:
    from privmean.fast.tables.frames import checked_names, frame_to_floats

    d = len(column_names(frame.columns)) if frame.ndim == 2 else 1
    names = checked_names(frame._meta)
    check_shape((1, d))
    # Rows are counted in the very partitions that passes will read: the optimiser may divide another query otherwise.
    partitions = frame.to_delayed()
    lengths = dask.compute(*map(dask.delayed(len), partitions))
    return _joined(partitions, lengths, frame_to_floats, d, names)


def _joined(
    parts: list[Any],
    lengths: tuple[int, ...],
    to_floats: Callable[[Any], Floats],
    d: int,
    names: tuple[str, ...] | None,
) -> DaskTable:
    n, d = check_shape((sum(lengths), d))
    convert = dask.delayed(partial(_convert_part, to_floats), pure=False)
    chunks = [
        da.from_delayed(convert(part, length), (length, d), meta=np.empty((0, 0)))
        for part, length in zip(parts, lengths, strict=True)
        if length
    ]
    return DaskTable(da.concatenate(chunks), n, d, names)


def _chunk_to_floats(chunk: Any) -> Floats:
    return read_rows(chunk, 0, len(chunk))


def _convert_part(to_floats: Callable[[Any], Floats], part: Any, length: int) -> Floats:
    if len(part) != length:
        raise InputError("a Dask partition changed its length between passes: call persist() on the collection first")
    return to_floats(part)


def _fold_chunk(
    task: Callable[[Floats, int], Result],
    combine: Callable[[Result, Result], Result],
    step: int,
    rows: Floats,
    first_row: int,
) -> Result:
    results = (run_task(task, rows[start : start + step], first_row + start) for start in range(0, len(rows), step))
    with np.errstate(all="ignore"):
        return fold_in_order(results, combine)


def _combine_quietly(combine: Callable[[Result, Result], Result], upper: Result, lower: Result) -> Result:
    with np.errstate(all="ignore"):
        return combine(upper, lower)
