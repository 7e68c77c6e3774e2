"""JSON Lines: an object on each line. Each line is parsed alone, and its numbers are kept as they were written."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.decoding import Text
from privmean.fast.tables.formats.grid import Cells, Grid, Layout
from privmean.fast.tables.formats.limits import check_columns
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.formats.records import records_in
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.source import Wanted

_CELLS_PER_BATCH = 2**16
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
# No program writes a record as one of these: nothing, a comment, a code fence, or a bracket of a list around the rest.
_NO_ROW = re.compile(r"[][]?$|//|#|```")
_WORDS = {None: "", True: "true", False: "false"}


class JsonGrid(Grid):
    """No line declares the columns. They are those that the caller names, or else all that occur."""

    decimal = "."
    ragged_note = "no JSON object, or a damaged one, in {rows}"

    def __init__(self, stored: Stored, file: File, wanted: Wanted, listener: Listener) -> None:
        self._text = Text(stored, file, 0, listener)
        self.settled = self._text.settled
        names = dict.fromkeys(map(str, wanted.named) if wanted.values else ())
        if not wanted.values:
            for _, row in self._objects():
                names.update(dict.fromkeys(row or ()))
                check_columns(len(names))
            if not names:
                raise InputError(f"no line of {stored.name} is a JSON object with fields: JSON Lines has one on each")
        self.names: Sequence[str] = list(names)

    def batches(self, layout: Layout, only_marked: bool = False) -> Iterator[Callable[[], Cells]]:
        names, objects = [self.names[k] for k in layout.positions], self._objects()
        # A line is cut down to its cells at once, since it may hold far more.
        rows = ((number, None if row is None else [row.get(name) for name in names]) for number, row in objects)
        while batch := list(islice(rows, max(_CELLS_PER_BATCH // len(names), 256))):
            yield partial(_cells, batch, len(names))

    def _objects(self) -> Iterator[tuple[int, dict[str, Any] | None]]:
        """Each row, with its number. None stands for one that is no object."""
        for records in records_in(self._text.blocks(), ",", multiline=False):
            lines = records.data[: records.edges[-1] - 1].decode().split("\n")
            for number, line in enumerate(lines, records.first_number):
                if not _NO_ROW.match(text := line.strip(" \t\r\ufeff\x1e")):
                    yield number, _object(text)


def _object(text: str) -> dict[str, Any] | None:
    try:
        # People leave a comma after an object, or after its last field.
        text = text.removesuffix(",")
        row = _DECODER.decode(text[:-2] + "}" if text.endswith(",}") else text)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


def _cells(batch: list[tuple[int, list[Any] | None]], width: int) -> Cells:
    rows = [row for _, row in batch if row is not None]
    columns = [[cell if type(cell := row[k]) is str else _text(cell) for row in rows] for k in range(width)]
    numbers, is_ragged = np.array([number for number, _ in batch]), np.array([row is None for _, row in batch])
    return Cells(numbers, is_ragged, np.zeros_like(is_ragged), columns, ())


def _text(cell: Any) -> str:
    """A list or an object is a missing cell."""
    return "" if isinstance(cell, list | dict) else _WORDS[cell]
