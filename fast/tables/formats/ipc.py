"""Feather and Arrow IPC files and streams, read one of their own batches at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from privmean.fast.tables.formats.arrow import ArrowFileSource, readable
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.source import Batch, Request
from privmean.fast.tables.table import block_rows

_BYTES_OF_TEXT = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary(), pa.string_view(): pa.binary_view()}


class IpcSource(ArrowFileSource):
    def __init__(self, stored: Path | bytes, listener: Listener) -> None:
        self._stored, self.listener = stored, listener
        with self._opened([]) as (schema, _):
            self.declare(list(schema), schema.metadata)

    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        used = sorted({*request.values, *request.keys})
        step = block_rows(len(used))
        with self._opened(used) as (_, batches):
            for batch in batches:
                batch.validate()
                for column in batch.columns:
                    _check_offsets(column)
                for first in range(start, len(batch), step):
                    rows = batch.slice(first, step)
                    yield self.batch_of(request, dict(zip(rows.schema.names, rows.columns, strict=True)))
                start = max(start - len(batch), 0)

    @contextmanager
    def _opened(self, positions: Sequence[int]) -> Iterator[tuple[Any, Iterator[Any]]]:
        """The schema, and batches of these columns, or of all where none are given."""
        stored, options = self._stored, pa.ipc.IpcReadOptions(included_fields=list(positions))
        with (
            readable("the Arrow file"),
            pa.BufferReader(stored) if isinstance(stored, bytes) else pa.memory_map(str(stored)) as file,
        ):
            magic = file.read(4)
            file.seek(0)
            if magic == b"ARRO":
                reader = pa.ipc.open_file(file, options=options)
                yield reader.schema, map(reader.get_batch, range(reader.num_record_batches))
            else:
                reader = pa.ipc.open_stream(file, options=options)
                yield reader.schema, iter(reader)


def _check_offsets(array: Any) -> None:
    """Arrow follows a damaged file's offsets out of its buffers unless they are checked.

    Its full check also refuses cells that writers let through, such as bad UTF-8, so it is shown only their bytes.
    """
    kind = array.type
    if isinstance(kind, pa.BaseExtensionType):
        _check_offsets(array.storage)
    elif pa.types.is_dictionary(kind):
        _check_offsets(array.dictionary)
        pa.DictionaryArray.from_arrays(array.indices, pa.nulls(len(array.dictionary))).validate(full=True)
    elif pa.types.is_decimal(kind) or pa.types.is_temporal(kind):
        array.view(pa.binary(kind.byte_width)).validate(full=True)
    else:
        array.view(_BYTES_OF_TEXT.get(kind, kind)).validate(full=True)
