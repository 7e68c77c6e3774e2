"""From whatever the caller passed to a Table. A library is imported only for an input that needs it."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.cells import library_of
from privmean.fast.tables.columns import listed
from privmean.fast.tables.formats.load import Reading, file_source
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.frames import frame_source
from privmean.fast.tables.lists import ListSource
from privmean.fast.tables.local import DeferredTable, Once, described
from privmean.fast.tables.ndarrays import ArraySource
from privmean.fast.tables.source import Source, Wanted
from privmean.fast.tables.table import Table, check_length


def as_table(x: object, columns: object = None, *, may_be_empty: bool = False, may_lose_rows: bool = False) -> Table:
    """A view of some columns of `x`, given by name or, where they have none, by position. By default, of all.

    Only the arguments and the shape and types of `x` can raise an error, never the value of a cell. No row is read
    here unless the container leaves its columns to be guessed. Where it does not declare its length, the rows are read
    once on the first use of `n` or the first pass, and a table with no rows is refused only then.

    `may_be_empty` lifts that refusal. `may_lose_rows` says that n is private, which lifts it too.
    """
    if isinstance(x, Table):
        if columns is not None:
            raise InputError("the columns of this table have been chosen already")
        return x
    wanted = Wanted(columns_in(x, columns, "columns") or None, may_lose_rows=may_lose_rows)
    source, may_be_empty = as_source(x, wanted), may_be_empty or may_lose_rows
    if source.length is not None and not may_be_empty:
        check_length(source.length)
    request, declared = source.choose(wanted)

    def load() -> Table:
        table = source.numbers(request)
        if not may_be_empty:
            check_length(table.n)
        return table

    return described(DeferredTable(Once(load), len(request.values)) if source.length is None else load(), declared)


def columns_in(x: object, columns: object, argument: str) -> tuple[Hashable, ...]:
    """An argument that names no column, one, or several. A tuple is one name where `x` has a column of that name."""
    if columns is None:
        return ()
    if isinstance(columns, tuple) and library_of(x) in ("pandas", "dask"):
        labels = getattr(x, "columns", ())
        if any(isinstance(label, tuple) and label == columns for label in labels):
            return (columns,)
    return listed(columns, argument)


def as_source(x: object, wanted: Wanted) -> Source:
    """A container that declares no columns takes them from `wanted`."""
    if isinstance(x, np.ndarray):
        return ArraySource(x)
    if isinstance(x, str | os.PathLike | File | Reading):
        return file_source(x, wanted)
    if isinstance(x, memoryview):
        return ArraySource(np.asarray(x))
    if isinstance(x, Sequence) and not isinstance(x, bytes | bytearray):
        return ListSource(x, wanted)
    if library_of(x) == "dask":
        from privmean.fast.tables.partitions import DaskSource

        return DaskSource(x)
    if (source := frame_source(x)) is not None:
        return source
    if hasattr(x, "__array__"):
        return ArraySource(np.asanyarray(x))
    if hasattr(type(x), "__arrow_c_stream__"):
        from privmean.fast.tables.streams import StreamSource

        return StreamSource(x)
    raise InputTypeError(f"cannot read a table from an object of type {type(x).__name__}: {_remedy(x)}")


def _remedy(x: object) -> str:
    if isinstance(x, Mapping):
        return "make a data frame of it, as with pandas.DataFrame(x)"
    if isinstance(x, Iterator):
        return "the rows are read more than once, so pass list(x)"
    if hasattr(x, "toarray"):
        return "pass x.toarray()"
    return "pass an array, a list of rows, a data frame, or the path of a file"
