"""Dask arrays, DataFrames and Series as sources. Their types are those that the collection declares."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from privmean.fast.errors import InputTypeError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import only_booleans
from privmean.fast.tables.cluster import DaskTable, computed, dask_table, delayed, of_length
from privmean.fast.tables.columns import Kind
from privmean.fast.tables.frames import frame_source, pandas_column
from privmean.fast.tables.ndarrays import array_batch, array_fields
from privmean.fast.tables.source import Batch, Request, Source
from privmean.fast.tables.table import Result, fold_in_order


class DaskSource(Source):
    def __init__(self, x: Any) -> None:
        self._x = x
        self._meta: Source | None = None
        self._partitions: dict[Request, list[Any]] = {}
        self._lengths: dict[Request, Sequence[int]] = {}
        if isinstance(x, da.Array):
            self.fields, self.is_named = array_fields(x.shape, x.dtype), x.dtype.names is not None
            if x.ndim == 2 and np.isnan(x.shape[1]):
                raise InputTypeError("the array's width is unknown: call compute_chunk_sizes() on it first")
            self.length = None if np.isnan(x.shape[0]) else int(x.shape[0])
        elif hasattr(type(x), "map_partitions") and hasattr(type(x), "ndim") and (meta := frame_source(x._meta)):
            self.fields, self.is_named, self._meta = meta.fields, meta.is_named, meta
        else:
            raise InputTypeError(f"a Dask {type(x).__name__} is not a table: pass a Dask array, DataFrame or Series")

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        return self._meta.default_values(others) if self._meta else super().default_values(others)

    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> DaskTable:
        if request not in self._lengths:
            is_declared = self.length is not None
            self._lengths[request] = self._x.chunks[0] if is_declared else computed(self._each(request, len))
        lengths, checked = self._lengths[request], delayed(of_length)
        return dask_table(list(map(checked, self.mapped(request, convert), lengths)), lengths, d)

    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        # The same read counts the rows, for a table that may follow.
        total = fold_in_order(self.mapped(request, task), delayed(combine))
        result: Result
        result, *self._lengths[request] = computed([total, *self._each(request, len)])
        return result

    def mapped(self, request: Request, task: Callable[[Batch], object]) -> list[Any]:
        """The delayed result for each partition."""
        booleans = [self.fields[k].kind is Kind.BOOLEAN for k in request.values]
        return self._each(request, partial(_run, task, request, booleans))

    def _each(self, request: Request, function: Callable[[Any], object]) -> list[Any]:
        # Rows are counted in the very partitions that passes read: the optimiser may divide another query otherwise.
        if request not in self._partitions:
            x = self._x
            if isinstance(x, da.Array):
                partitions = (x.rechunk({1: -1}, method="tasks") if x.ndim == 2 else x).to_delayed().ravel()
            else:
                used = _used(request)
                partitions = (x.iloc[:, used] if len(used) < len(self.fields) else x).to_delayed()
            self._partitions[request] = list(partitions)
        return list(map(delayed(function), self._partitions[request]))


def _used(request: Request) -> list[int]:
    return sorted({*request.values, *request.keys})


def _run(task: Callable[[Batch], Result], request: Request, booleans: Sequence[bool], partition: Any) -> Result:
    if isinstance(partition, np.ndarray):
        values, keys = array_batch(request, partition)
    else:
        series = [one for _, one in partition.items()] if partition.ndim == 2 else [partition]
        columns = dict(zip(_used(request), map(pandas_column, series), strict=True))
        values, keys = [columns[k] for k in request.values], [columns[k] for k in request.keys]
    if any(booleans):
        pairs = zip(values.T if isinstance(values, np.ndarray) else values, booleans, strict=True)
        values = [only_booleans(column) if is_boolean else column for column, is_boolean in pairs]
    return task(Batch(values, keys))
