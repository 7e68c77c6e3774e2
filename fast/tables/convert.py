"""From whatever the caller passed to a Table. A library is imported only for an input that needs it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from privmean.fast.errors import InputTypeError
from privmean.fast.tables.files import file_table
from privmean.fast.tables.ndarrays import array_table, sequence_table
from privmean.fast.tables.table import Table


def as_table(x: object) -> Table:
    """A view of `x` as a Table. Only its shape and types can raise an error, never the value of a cell."""
    if isinstance(x, Table):
        return x
    if isinstance(x, np.ndarray):
        return array_table(x)
    if isinstance(x, str | os.PathLike):
        return file_table(Path(x))
    if isinstance(x, memoryview):
        return array_table(np.asarray(x))
    if isinstance(x, Sequence) and not isinstance(x, bytes | bytearray):
        return sequence_table(x)
    if type(x).__module__.partition(".")[0] == "dask":
        from privmean.fast.tables.cluster import dask_table

        return dask_table(x)

    from privmean.fast.tables.frames import frame_table

    if (table := frame_table(x)) is not None:
        return table
    if hasattr(x, "__array__"):
        return array_table(np.asanyarray(x))
    raise InputTypeError(f"cannot read a table from an object of type {type(x).__name__}: {_remedy(x)}")


def _remedy(x: object) -> str:
    if isinstance(x, Mapping):
        return "make a data frame of it, as with pandas.DataFrame(x)"
    if isinstance(x, Iterator):
        return "the rows are read more than once, so pass list(x)"
    if hasattr(x, "toarray"):
        return "pass x.toarray()"
    return "pass an array, a list of rows, a data frame, or the path of a .npy or Parquet file"
