"""Anything that offers an Arrow stream, such as a DuckDB relation, as a source."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import library_of
from privmean.fast.tables.columns import arrow_field
from privmean.fast.tables.frames import FrameSource
from privmean.fast.tables.local import Once
from privmean.fast.tables.source import Batch, Request, Source
from privmean.fast.tables.table import Result, Table

_FAILED = "the Arrow stream failed. Its own message is left out, since it may quote cells: read it yourself to see that"


class StreamSource(Source):
    """A stream need not give the same rows twice. It is read once, at the first need, and held in memory."""

    def __init__(self, x: Any) -> None:
        # An open stream of DuckDB's starts the query and blocks its connection, which a wrong argument must not do.
        is_query = library_of(x).lstrip("_") == "duckdb"
        open_stream = partial(_reader_of, x) if is_query else Once(partial(_reader_of, x))
        schema = (pa.table(x.limit(0)) if is_query else open_stream()).schema
        self.fields = [arrow_field(field.name, field.type, field.metadata) for field in schema]
        self._held = Once(partial(_read, open_stream))

    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> Table:
        return self._held().table(request, convert, d)

    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        return self._held().fold(request, task, combine)


def _read(open_stream: Callable[[], Any]) -> FrameSource:
    try:
        with open_stream() as reader:
            table = reader.read_all()
    except MemoryError:
        raise
    except Exception:  # Each producer has its own errors.
        raise InputError(_FAILED) from None
    return FrameSource(len(table), table.schema.names, table.columns)


def _reader_of(x: Any) -> Any:
    try:
        return pa.RecordBatchReader.from_stream(x)
    except pa.ArrowInvalid:
        raise InputError("this Arrow stream is not of a table: for one column, pass pyarrow.chunked_array(x)") from None
