"""Parquet and .npy files, whose columns have declared types, so that no cell needs to be looked at."""

from collections.abc import Sequence
from pathlib import Path

from privmean.fast.cli.console import Notes
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.npy import NpySource
from privmean.fast.tables.source import Wanted
from privmean.fast.tables.table import Table


class _Noting(Listener):
    def __init__(self, notes: Notes) -> None:
        self._notes = notes

    def note(self, note: str) -> None:
        self._notes(note)


def load_parquet(stored: Path | bytes, wanted: Sequence[str] | None, notes: Notes) -> Table:
    from privmean.fast.tables.formats.parquet import ParquetSource

    return as_table(ParquetSource(stored, _Noting(notes)), wanted)


def load_npy(stored: Path | bytes, wanted: Sequence[str] | None, notes: Notes) -> Table:
    return as_table(NpySource(stored, Wanted(tuple(wanted or ())), _Noting(notes)), wanted)
