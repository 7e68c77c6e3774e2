"""Parquet and .npy files, whose columns have declared types, so that no cell needs to be looked at."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from privmean.fast.cli.console import Notes, quoted
from privmean.fast.cli.formats.header import locate_columns
from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.cells import NUMERIC_KINDS
from privmean.fast.tables.files import file_table, map_npy
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.ndarrays import array_table, check_array, read_rows
from privmean.fast.tables.table import Table


def load_parquet(stored: Path | bytes, wanted: Sequence[str] | None, notes: Notes) -> Table:
    from privmean.fast.tables.parquet import parquet_columns, parquet_table

    return parquet_table(stored, _pick(parquet_columns(stored), wanted, notes))


def load_npy(stored: Path | bytes, wanted: Sequence[str] | None, notes: Notes) -> Table:
    """The columns of a plain array are named 1, 2, 3 and so on."""
    try:
        array = map_npy(stored) if isinstance(stored, Path) else np.lib.format.read_array(io.BytesIO(stored))
    except ValueError as error:
        raise InputError("the .npy file is cut short, damaged, or holds Python objects instead of numbers") from error
    if fields := array.dtype.names:
        types = {name: None if array.dtype[name].kind in NUMERIC_KINDS else str(array.dtype[name]) for name in fields}
        return array_table(array[_pick(types, wanted, notes)])
    if wanted is None or array.ndim not in (1, 2):
        return file_table(stored) if isinstance(stored, Path) else array_table(array)
    matrix = array[:, None] if array.ndim == 1 else array
    positions = locate_columns(wanted, [str(k + 1) for k in range(matrix.shape[1])])
    n, d = check_array((len(matrix), len(positions)), matrix.dtype)
    return LocalTable(lambda start, stop: read_rows(matrix[start:stop, positions], 0, stop - start), n, d, (*wanted,))


def _pick(types: Mapping[str, str | None], wanted: Sequence[str] | None, notes: Notes) -> list[str]:
    """The wanted columns, or all the numeric ones. `types` gives the type of each column that is not numeric."""
    names = list(types)
    picked = [names[k] for k in locate_columns(wanted, names)] if wanted else names
    for name in picked:
        if types[name] and wanted:
            raise InputTypeError(f"the column {quoted(name)} has type {types[name]}: leave it out of --columns")
        if types[name]:
            notes(f"skipped the column {quoted(name)}: it has type {types[name]}")
    if all(types[name] for name in picked):
        raise InputError("no column has a numeric type")
    return [name for name in picked if not types[name]]
