"""What Parquet and Arrow IPC files share: a schema, and batches of Arrow arrays."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from privmean.fast.errors import InputError
from privmean.fast.tables.cells import Column, only_booleans
from privmean.fast.tables.columns import Kind, arrow_field, column_names
from privmean.fast.tables.formats.named import FileSource
from privmean.fast.tables.source import Batch, Request, StreamedSource


class ArrowFileSource(FileSource, StreamedSource):
    """An index that pandas stored can be named, but is not among the default columns."""

    _index: Sequence[object] = ()

    def declare(self, fields: Sequence[Any], metadata: Mapping[bytes, bytes] | None) -> None:
        column_names(field.name for field in fields)
        self.fields = [arrow_field(field.name, field.type, field.metadata) for field in fields]
        try:
            self._index = list(json.loads((metadata or {})[b"pandas"])["index_columns"])
        except (LookupError, TypeError, ValueError, RecursionError):  # The columns can be read without it.
            self._index = ()

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        return super().default_values([*others, *(k for k, f in enumerate(self.fields) if f.label in self._index)])

    def batch_of(self, request: Request, columns: Mapping[Any, Column]) -> Batch:
        values, keys = ([columns[self.fields[k].label] for k in group] for group in (request.values, request.keys))
        # The parts of a folder need not agree on a type.
        for index, position in enumerate(request.values):
            if self.fields[position].kind is Kind.BOOLEAN and getattr(values[index], "type", None) != pa.bool_():
                values[index] = only_booleans(values[index])
        return Batch(values, keys)


@contextmanager
def readable(what: str) -> Iterator[None]:
    """Arrow's messages are left out, since they may quote cells."""
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError(f"{what} is cut short or damaged") from None
