"""From a path to a source. The library and the command both come this way."""

import os
from dataclasses import dataclass, field

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File, flag_for, given_options
from privmean.fast.tables.formats.stored import Stored, open_stored
from privmean.fast.tables.source import Source, Wanted

_GRID_OPTIONS = {"decimal", "header_row", "skip_rows", "rows", "missing"}
_KINDS: dict[str, tuple[str, set[str]]] = {
    "text": ("a text file", _GRID_OPTIONS | {"encoding", "delimiter", "multiline", "newline"}),
    "workbook": ("a spreadsheet", _GRID_OPTIONS | {"sheet"}),
    "jsonl": ("JSON Lines", {"encoding", "newline", "rows", "missing"}),
    "parquet": ("Parquet", set()),
    "ipc": ("an Arrow file", set()),
    "npy": ("a .npy file", set()),
}
_STATISTICS = ("a Stata, SPSS or SAS file", {"encoding"})


@dataclass(frozen=True)
class Reading:
    """A file, and who is told of the guesses. `content` stands in for the path's, as for standard input."""

    file: File
    listener: Listener = field(default_factory=Listener)
    content: bytes | None = None


def file_source(x: str | os.PathLike[str] | File | Reading, wanted: Wanted) -> Source:
    reading = x if isinstance(x, Reading) else Reading(x if isinstance(x, File) else File(x))
    if wanted.may_lose_rows and reading.file.rows is not None:
        # Removing one row would bring another in from beyond the cut, and so change two.
        raise InputError("--rows fixes a public n, so it cannot go with people, groups or add-remove neighbours")
    stored = open_stored(reading.file, reading.content)
    description, options = _KINDS.get(stored.kind, _STATISTICS)
    if unused := [name for name in given_options(reading.file) if name not in options]:
        raise InputError(f"{flag_for(unused[0])} does not apply to {stored.name}, which is {description}")
    try:
        return _source(stored, reading.file, wanted, reading.listener)
    except InputError as error:
        if " --" in str(error):
            error.add_note("In Python a flag such as --header-row 1 is an option: fast.File(path, header_row=1).")
        raise


def _source(stored: Stored, file: File, wanted: Wanted, listener: Listener) -> Source:
    """Each reader is imported when it is needed, since some of their libraries are slow to load."""
    if stored.kind == "npy":
        from privmean.fast.tables.formats.npy import NpySource

        return NpySource(stored.seekable(), wanted, listener)
    if stored.kind == "parquet":
        from privmean.fast.tables.formats.parquet import ParquetSource

        return ParquetSource(stored.seekable(), listener)
    if stored.kind == "ipc":
        from privmean.fast.tables.formats.ipc import IpcSource

        return IpcSource(stored.seekable(), listener)
    if stored.kind not in _KINDS:
        from privmean.fast.tables.formats.statistics import StatisticsSource

        return StatisticsSource(stored, file.encoding, listener)
    from privmean.fast.tables.formats.textual import GridSource

    if stored.kind == "workbook":
        from privmean.fast.tables.formats.workbook import SheetGrid

        return GridSource(SheetGrid(stored, file, listener), file, wanted, listener)
    if stored.kind == "jsonl":
        from privmean.fast.tables.formats.jsonlines import JsonGrid

        return GridSource(JsonGrid(stored, file, wanted, listener), file, wanted, listener)
    from privmean.fast.tables.formats.delimited import DelimitedGrid

    return GridSource(DelimitedGrid(stored, file, wanted, listener), file, wanted, listener)
