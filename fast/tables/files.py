"""Files that declare their columns."""

import os
from pathlib import Path

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.npy import NpySource
from privmean.fast.tables.source import Source, Wanted

NPY_MAGIC = b"\x93NUMPY"
PARQUET_MAGIC = b"PAR1"


def file_source(name: str | os.PathLike[str], wanted: Wanted) -> Source:
    """A .npy or Parquet file, told apart by their first bytes, or a folder of Parquet files."""
    path, start = Path(name).absolute(), PARQUET_MAGIC
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                start = file.read(len(NPY_MAGIC))
    except OSError as error:
        raise InputError(f"cannot open {str(name)!r}: {error.strerror}") from error
    if start == NPY_MAGIC:
        return NpySource(path, wanted, Listener())
    if start.startswith(PARQUET_MAGIC):
        from privmean.fast.tables.formats.parquet import ParquetSource

        return ParquetSource(path, Listener())
    raise InputError(
        f"{str(name)!r} is not a .npy or Parquet file: read it into a data frame, or use the `privmean mean` command"
    )
