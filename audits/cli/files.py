"""The command's FILE, as the function is to get it."""

import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet

from privmean.audits.cli.common import UsageError

FORMS = ("pandas", "polars", "array", "list")
_COMPRESSED = (".gz", ".bz2", ".zst", ".lz4")


def read(path: Path, form: str | None, columns: Sequence[str] | None) -> Any:
    """By default .npy is an array, .json is what it holds, and any other file is a pandas frame."""
    suffix = Path(path.stem if path.suffix.lower() in _COMPRESSED else path.name).suffix.lower()
    try:
        if suffix in (".npy", ".json"):
            if columns or form in ("pandas", "polars"):
                raise UsageError(f"a {suffix} file is read whole, as an array or a list")
            data = np.load(path, allow_pickle=False) if suffix == ".npy" else json.loads(path.read_bytes())
            return (
                np.asarray(data) if form == "array" else data.tolist() if (form, suffix) == ("list", ".npy") else data
            )
        table = _table(path, suffix)
    except (ValueError, EOFError, pyarrow.ArrowException) as error:
        raise UsageError(f"cannot read {path}: {error}") from None
    if unknown := [name for name in columns or () if name not in table.column_names]:
        raise UsageError(f"{path} has no column {unknown[0]!r}; it has {', '.join(map(repr, table.column_names))}")
    return _converted(table.select(columns) if columns else table, form or "pandas")


def _table(path: Path, suffix: str) -> Any:
    if suffix in (".parquet", ".pq"):
        return pyarrow.parquet.read_table(path)
    if suffix in (".feather", ".arrow"):
        return pyarrow.feather.read_table(path)

    def text(types: dict[str, Any]) -> Any:
        parsing = pyarrow.csv.ParseOptions(delimiter="\t" if suffix == ".tsv" else ",", newlines_in_values=True)
        converting = pyarrow.csv.ConvertOptions(strings_can_be_null=True, column_types=types)
        return pyarrow.csv.read_csv(path, parse_options=parsing, convert_options=converting)

    table = text({})
    # As in pandas.read_csv, dates stay text.
    dates = {field.name: pyarrow.string() for field in table.schema if pyarrow.types.is_temporal(field.type)}
    return text(dates) if dates else table


def _converted(table: Any, form: str) -> Any:
    if form == "list":
        return table.column(0).to_pylist() if table.num_columns == 1 else table.to_pylist()
    if form == "array":
        for field in table.schema:
            if not pyarrow.types.is_primitive(field.type) or pyarrow.types.is_temporal(field.type):
                raise UsageError(f"the column {field.name!r} holds no numbers: choose others with --columns")
        cells = [column.cast(pyarrow.float64(), safe=False).to_numpy() for column in table.columns]
        return cells[0] if len(cells) == 1 else np.column_stack(cells)
    if importlib.util.find_spec(form) is None:
        raise UsageError(f"{form} is not installed: install it, or pass --as array or --as list")
    return table.to_pandas() if form == "pandas" else importlib.import_module(form).from_arrow(table)
