"""Parquet files and folders of them, decoded a few pages at a time however large their row groups are."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from privmean.fast.errors import InputError
from privmean.fast.tables.cells import Encoded
from privmean.fast.tables.columns import column_names, quoted
from privmean.fast.tables.formats.arrow import ArrowFileSource, readable
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.source import Batch, Request
from privmean.fast.tables.table import block_rows

_BUFFER_BYTES = 2**16
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


class _Part(NamedTuple):
    """`keys` are those that folders named key=value give to all its rows."""

    stored: Path | bytes
    name: str
    keys: dict[str, str | None]


class ParquetSource(ArrowFileSource):
    """A column has the first type that a part gives it. In a part that lacks it, its cells are missing."""

    def __init__(self, stored: Path | bytes, listener: Listener) -> None:
        is_folder = isinstance(stored, Path) and stored.is_dir()
        self._parts = _parts_in(stored) if is_folder and isinstance(stored, Path) else [_Part(stored, "", {})]
        self._lengths, self.listener = [], listener
        fields: dict[str, Any] = {}
        for part in self._parts:
            with readable(f"the Parquet file{part.name}"), _open(part) as file:
                schema = file.schema_arrow
                self._lengths.append(sum(file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)))
                if self._lengths[-1] != file.metadata.num_rows:
                    raise ValueError
                declared = dict(zip(column_names(schema.names), schema, strict=True))
            for name, field in ({key: pa.field(key, pa.string()) for key in part.keys} | declared).items():
                if name not in fields or fields[name].type == pa.null():
                    fields[name] = field
        self.declare(list(fields.values()), schema.metadata)
        self.length = sum(self._lengths)

    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        names = list(dict.fromkeys(str(self.fields[k].label) for k in request.values + request.keys))
        for part, length in zip(self._parts, self._lengths, strict=True):
            left = length - start
            if left > 0:
                for batch in _record_batches(part, names, start):
                    if (left := left - len(batch)) < 0:
                        break
                    yield self.batch_of(request, {name: _column(part, batch, name) for name in names})
                if left:
                    raise InputError(f"the Parquet file{part.name} gained or lost rows while it was being read")
            start = max(start - length, 0)


def _parts_in(folder: Path) -> list[_Part]:
    """Writers begin the names of their own files, such as _SUCCESS, with an underscore or a point."""
    if (folder / "_delta_log").exists():
        raise InputError("this folder is a Delta table, whose files may hold deleted rows: export it to Parquet first")
    parts = []
    for path in sorted(folder.rglob("*"), key=_natural_order):
        *folders, name = path.relative_to(folder).parts
        if path.is_file() and not any(step.startswith(("_", ".")) and "=" not in step for step in (*folders, name)):
            with path.open("rb") as file:
                if file.read(4) != b"PAR1":
                    raise InputError(f"a folder must hold Parquet files alone, and {quoted(name)} is not one")
            pairs = (step.split("=", 1) for step in folders if "=" in step)
            keys = {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}
            # The folders' names hold cells, which a message must not.
            parts.append(_Part(path, f" {quoted(name)}", keys))
    if not parts:
        raise InputError(f"the folder {str(folder)!r} holds no Parquet file")
    return parts


def _natural_order(path: Path) -> tuple[str, Path]:
    """part.2 comes before part.10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(40), str(path)), path


def _open(part: _Part) -> Any:
    file = pa.BufferReader(part.stored) if isinstance(part.stored, bytes) else part.stored
    return pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)


def _record_batches(part: _Part, names: list[str], skip: int) -> Iterator[Any]:
    with readable(f"the Parquet file{part.name}"), _open(part) as file:
        stored = [name for name in names if name in set(file.schema_arrow.names)]
        for group in range(file.num_row_groups):
            rows = file.metadata.row_group(group).num_rows
            if skip >= rows:
                skip -= rows
                continue
            for batch in file.iter_batches(block_rows(len(names)), row_groups=[group], columns=stored):
                if skip < len(batch):
                    yield batch.slice(skip)
                skip = max(skip - len(batch), 0)


def _column(part: _Part, batch: Any, name: str) -> Any:
    if (index := batch.schema.get_field_index(name)) >= 0:
        return batch.column(index)
    key = part.keys.get(name)
    return pa.nulls(len(batch)) if key is None else Encoded(np.zeros(len(batch), np.int8), [key])
