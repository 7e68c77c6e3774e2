"""People on Dask. Each partition is tallied where it lies, and Dask's shuffle brings each person's sums together."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cluster import computed, computed_fold, dask_table, delayed, persisted
from privmean.fast.tables.partitions import DaskSource
from privmean.fast.tables.source import Batch, Request
from privmean.fast.tables.table import Result, Table
from privmean.fast.tables.units.coding import binary_rows, bytes_of
from privmean.fast.tables.units.containers import distinct
from privmean.fast.tables.units.kernels import SUM_WIDTH
from privmean.fast.tables.units.people import People, hashed, people_of
from privmean.fast.tables.units.tally import Tally

_BINARY_COLUMNS = ("id", "key", "sums")


class ClusterPeople:
    """Shards of people, persisted on the cluster. A shard that is lost and computed anew comes out the same."""

    def __init__(self, source: DaskSource, request: Request, tally_of: Callable[[Batch], Tally], d: int) -> None:
        meta = _frame(np.empty(0, np.uint64), *[pa.array([], pa.large_binary())] * len(_BINARY_COLUMNS))
        frames = dd.from_delayed(source.mapped(request, partial(_packed, tally_of)), meta, verify_meta=False)
        # Without a cluster the default method would write people's sums to temporary files.
        shuffled = frames.shuffle("hash", ignore_index=True, shuffle_method=None if _has_client() else "tasks")
        self._shards = persisted(map(delayed(partial(_unpacked, d)), shuffled.to_delayed()))

    def fold(self, task: Callable[[People], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return computed_fold(map(delayed(task), self._shards), combine)

    def table(self, rows: Callable[[People], Floats], d: int) -> Table:
        pieces = persisted(map(delayed(rows), self._shards))
        return dask_table(pieces, computed(map(delayed(len), pieces)), d, keeps_edges=True)


def _has_client() -> bool:
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].default_client() is not None
    return False


def _frame(hashes: Any, *binaries: Any) -> Any:
    columns = dict(zip(_BINARY_COLUMNS, map(pd.arrays.ArrowExtensionArray, binaries), strict=True))
    return pd.DataFrame({"hash": hashes, **columns})


def _packed(tally_of: Callable[[Batch], Tally], batch: Batch) -> Any:
    """A row for each part."""
    tally = tally_of(batch)
    keys = pa.array(map(pickle.dumps, tally.keys), pa.large_binary())
    sums = binary_rows(tally.sums.reshape(-1, tally.sums.shape[1] * SUM_WIDTH).view(np.uint8))
    return _frame(hashed(tally.ids)[tally.people], tally.ids.take(tally.people), keys.take(tally.groups), sums)


def _unpacked(d: int, frame: Any) -> People:
    ids, keys, packed = (frame[name].array.__arrow_array__().combine_chunks() for name in _BINARY_COLUMNS)
    groups, pickles = distinct(keys)
    offsets, data = bytes_of(packed)
    sums = data[offsets[0] : offsets[-1]].copy().view(np.int64).reshape(-1, d, SUM_WIDTH)
    return people_of([Tally(ids, list(map(pickle.loads, pickles.to_pylist())), np.arange(len(ids)), groups, sums)])
