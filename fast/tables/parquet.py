"""Parquet files as Tables, decoded a few pages at a time however large their row groups are."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.columns import column_names, refuse_columns
from privmean.fast.tables.frames import frame_to_floats, non_numeric_types
from privmean.fast.tables.local import StreamedTable
from privmean.fast.tables.table import check_shape

_BUFFER_BYTES = 2**16


def parquet_table(source: Path | bytes, columns: Sequence[str] | None = None) -> StreamedTable:
    """The named columns of a Parquet file, or all of them."""
    types = parquet_columns(source)
    names = tuple(types if columns is None else columns)
    refused = {name: kind for name in names if (kind := types[name])}
    kept = [name for name in names if name not in refused]
    refuse_columns(
        refused,
        f"pyarrow.parquet.read_table(path, columns={kept!r}), or dask.dataframe.read_parquet for a large file",
    )
    with _open(source) as file:
        n, d = check_shape((file.metadata.num_rows, len(names)))
    return StreamedTable(partial(_blocks, source, names), n, d, names)


def parquet_columns(source: Path | bytes) -> dict[str, str | None]:
    """Each column, with its type if that is not numeric. An index that pandas stored is not a column."""
    with _open(source) as file:
        schema = file.schema_arrow
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    refused = non_numeric_types(schema.empty_table())
    return {name: refused.get(name) for name in column_names(schema.names) if name not in index}


def _open(source: Path | bytes) -> Any:
    try:
        file = pa.BufferReader(source) if isinstance(source, bytes) else source
        return pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError("the Parquet file is cut short or damaged") from error


def _blocks(source: Path | bytes, names: tuple[str, ...], start: int, stop: int, step: int) -> Iterator[Floats]:
    """Arrow's batches end wherever a row group does, so they are cut and joined into blocks of `step` rows."""
    batches = _batches_from(source, names, start, step)
    spare = np.empty((0, len(names)))
    for first in range(start, stop, step):
        block = np.empty((min(step, stop - first), len(names)))
        filled = 0
        while filled < len(block):
            if not len(spare):
                spare = next(batches)
            count = min(len(spare), len(block) - filled)
            block[filled : filled + count], spare = spare[:count], spare[count:]
            filled += count
        yield block


def _batches_from(source: Path | bytes, names: tuple[str, ...], start: int, step: int) -> Iterator[Floats]:
    with _open(source) as file:
        skip = start
        for group in range(file.num_row_groups):
            rows = file.metadata.row_group(group).num_rows
            if skip >= rows:
                skip -= rows
                continue
            try:
                for batch in file.iter_batches(step, row_groups=[group], columns=list(names)):
                    if skip < len(batch):
                        yield frame_to_floats(batch.select(list(names)).slice(skip))
                    skip = max(skip - len(batch), 0)
            except (pa.ArrowException, OSError) as error:
                raise InputError("the Parquet file is damaged") from error
    raise InputError("the Parquet file lost rows while it was being read")
