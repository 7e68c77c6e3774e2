"""Anything that offers an Arrow stream, such as a DuckDB relation, as a source."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pyarrow as pa

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.columns import arrow_field
from privmean.fast.tables.frames import FrameSource
from privmean.fast.tables.source import Batch, Request, Source
from privmean.fast.tables.table import Result, Table

_FAILED = "the Arrow stream failed. Its own message is left out, since it may quote cells: read it yourself to see that"


class StreamSource(Source):
    """A stream need not give the same rows twice. It is read once, at the first need, and the columns used are held."""

    def __init__(self, x: Any) -> None:
        self._reader = _reader_of(x)
        self.fields = [arrow_field(field.name, field.type, field.metadata) for field in self._reader.schema]
        self._held = cache(self._read)

    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> Table:
        return self._held(request).table(request, convert, d)

    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        return self._held(request).fold(request, task, combine)

    def _read(self, request: Request) -> FrameSource:
        used = sorted({*request.values, *request.keys})
        schema = pa.schema([self._reader.schema.field(k) for k in used])
        try:
            with self._reader:
                table = pa.Table.from_batches([batch.select(used) for batch in self._reader], schema)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError):
            raise InputError(_FAILED) from None
        columns = dict(zip(used, table.columns, strict=True))
        series = [columns.get(k, pa.nulls(0)) for k in range(len(self.fields))]
        return FrameSource(len(table), [field.label for field in self.fields], series)


def _reader_of(x: Any) -> Any:
    try:
        return pa.RecordBatchReader.from_stream(x)
    except pa.ArrowInvalid:
        raise InputError("this Arrow stream is not of a table: for one column, pass pyarrow.chunked_array(x)") from None
