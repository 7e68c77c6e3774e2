"""Files that are streamed in blocks and so may be larger than memory: .npy here, Parquet in parquet.py."""

from pathlib import Path
from typing import Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.ndarrays import check_array, read_rows
from privmean.fast.tables.table import Table

NPY_MAGIC = b"\x93NUMPY"
PARQUET_MAGIC = b"PAR1"


def file_table(path: Path) -> Table:
    """The table in a .npy or Parquet file, told apart by their first bytes."""
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder: for Parquet files in one, pass dask.dataframe.read_parquet(path)")
    try:
        with path.open("rb") as file:
            start = file.read(len(NPY_MAGIC))
    except OSError as error:
        raise InputError(f"cannot open {str(path)!r}: {error.strerror}") from error
    if start == NPY_MAGIC:
        return _npy_table(path.absolute())
    if start.startswith(PARQUET_MAGIC):
        from privmean.fast.tables.parquet import parquet_table

        return parquet_table(path.absolute())
    raise InputError(
        f"{str(path)!r} is not a .npy or Parquet file: read it into a data frame, or use the `privmean mean` command"
    )


def map_npy(path: Path) -> np.memmap[Any, np.dtype[Any]]:
    """The array in a .npy file, memory-mapped. Pickled objects are never loaded."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise InputError(f"{str(path)!r} is cut short, damaged, or holds Python objects instead of numbers") from error


def _npy_table(path: Path) -> LocalTable:
    array = map_npy(path)
    n, d = check_array(array.shape, array.dtype)

    def read(start: int, stop: int) -> Floats:
        # A mapping of its own for each block lets the block's pages leave the process with it.
        mapped = np.memmap(path, array.dtype, "r", array.offset, array.shape, "F" if np.isfortran(array) else "C")
        return read_rows(mapped, start, stop)

    return LocalTable(read, n, d, array.dtype.names)
