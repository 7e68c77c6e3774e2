"""The command's FILE. It is read as `privmean mean` reads it, and `check` hands it to the function in some form."""

import importlib.util
import json
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.feather
import pyarrow.parquet

from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.regression.labels import read
from privmean.fast import InputError
from privmean.fast.cli.files import named_file
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.load import file_source
from privmean.fast.tables.source import Request, Wanted

FORMS = ("pandas", "polars", "array", "list")
# These declare their types, which the function is to get as they are.
_TYPED = {".parquet": pyarrow.parquet, ".pq": pyarrow.parquet, ".feather": pyarrow.feather, ".arrow": pyarrow.feather}


def stored_value(path: Path) -> Any:
    """What a .npy or .json file holds."""
    return np.load(path, allow_pickle=False) if path.suffix.lower() == ".npy" else json.loads(path.read_bytes())


def data_for(arguments: Namespace) -> Any:
    """By default .npy is an array, .json is what it holds, and any other file is a pandas frame."""
    path, form, columns = Path(arguments.file), arguments.form, arguments.columns
    suffix = path.suffix.lower()
    try:
        if suffix in (".npy", ".json"):
            if columns or form in ("pandas", "polars"):
                raise ArgumentError(f"a {suffix} file is read whole, as an array or a list")
            data = stored_value(path)
            data = data.tolist() if (form, suffix) == ("list", ".npy") else data
            return np.asarray(data) if form == "array" else data
        table = _TYPED[suffix].read_table(path) if suffix in _TYPED else _table(arguments)
    except (ValueError, EOFError, pyarrow.ArrowException) as error:
        raise ArgumentError(f"cannot read {path}: {error}") from None
    columns = [name for text in columns or () for name in ([text] if text in table.column_names else text.split(","))]
    if unknown := [name for name in columns if name not in table.column_names]:
        raise ArgumentError(f"{path} has no column {unknown[0]!r}; it has {', '.join(map(repr, table.column_names))}")
    return _converted(table.select(columns) if columns else table, form or "pandas")


def _table(arguments: Namespace) -> Any:
    """Each column is read both as numbers and as labels, and takes the plainest type that holds all its cells."""
    source = file_source(replace(named_file(arguments), listener=Listener()), Wanted(None))
    places = tuple(range(len(source.fields)))
    numeric: tuple[int, ...] = ()
    with suppress(InputError):
        # To name another column says that labels will be read too.
        numeric = tuple(source.default_values([len(places)]))
    values, labels = read(source, Request(numeric or places[:1], places), [[place] for place in places])
    if not len(values):
        raise InputError("no row has as many cells as the header")
    columns = []
    for place, keys in enumerate(labels):
        cells = pyarrow.array([key and key[0] for key in keys])
        column = pyarrow.array(values[:, numeric.index(place)], from_pandas=True) if place in numeric else cells
        for kind in (pyarrow.bool_(), pyarrow.int64()) if pyarrow.types.is_string(cells.type) else ():
            with suppress(pyarrow.ArrowException):
                column = cells.cast(kind)
        columns.append(column)
    return pyarrow.table(columns, names=[str(field.label) for field in source.fields])


def _converted(table: Any, form: str) -> Any:
    if form == "list":
        return table.column(0).to_pylist() if table.num_columns == 1 else table.to_pylist()
    if form == "array":
        for field in table.schema:
            if not pyarrow.types.is_primitive(field.type) or pyarrow.types.is_temporal(field.type):
                raise ArgumentError(f"the column {field.name!r} holds no numbers: choose others with --columns")
        cells = [column.cast(pyarrow.float64(), safe=False).to_numpy() for column in table.columns]
        return cells[0] if len(cells) == 1 else np.column_stack(cells)
    if importlib.util.find_spec(form) is None:
        raise ArgumentError(f"{form} is not installed: install it, or pass --as array or --as list")
    return table.to_pandas() if form == "pandas" else importlib.import_module(form).from_arrow(table)
