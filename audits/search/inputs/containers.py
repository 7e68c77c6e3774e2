"""Taking the user's table apart into columns, and putting other cells together as the same type.

Every table keeps the declared types of the given one, so a column of integers never gets a NaN.
"""

import copy
import datetime
import itertools
import math
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from privmean.audits.evidence.arguments import ArgumentError, ArgumentTypeError
from privmean.audits.search.inputs.columns import Cells, Column, is_missing


@dataclass(frozen=True)
class Container:
    columns: list[Column]
    assemble: Callable[[Sequence[Cells]], Any]
    copy: Callable[[Any], Any]
    source: Callable[[Sequence[Cells]], str]
    """Python code that builds the table."""


def container_of(data: Any) -> Container:
    library = type(data).__module__.partition(".")[0]
    if isinstance(data, np.ndarray) and data.ndim and not np.ma.isMaskedArray(data):
        container = _array(data)
    elif isinstance(data, list | tuple):
        container = _list(data)
    elif isinstance(data, dict) and all(isinstance(cells, list | np.ndarray) for cells in data.values()):
        container = _dict(data)
    elif (pandas := sys.modules.get("pandas")) and isinstance(data, pandas.DataFrame | pandas.Series):
        container = _pandas(pandas, data)
    elif library == "polars" and hasattr(data, "to_arrow"):
        container = _polars(sys.modules[library], data)
    elif library == "pyarrow" and hasattr(data, "column_names"):
        container = _arrow(sys.modules[library], data)
    else:
        raise ArgumentTypeError(
            f"data must be an array, a list, a dict of columns or a data frame, not {type(data).__name__}"
        )
    if not container.columns or not len(container.columns[0].given):
        raise ArgumentError("data must have at least one row and one column, to show what the function takes")
    return container


def _array(data: Cells) -> Container:
    dtype, shape = data.dtype, data.shape[1:]
    if dtype.names:
        if shape:
            raise ArgumentTypeError("an array with named fields must have one dimension")
        columns = [_array_column(name, data[name]) for name in dtype.names]
    else:
        flat = np.asarray(data).reshape(len(data), math.prod(shape))
        columns = [_array_column(place, cells) for place, cells in enumerate(flat.T)]

    def assemble(cells: Sequence[Cells]) -> Cells:
        if dtype.names:
            return np.array(_rows(cells), dtype=dtype).view(type(data))
        return np.stack(cells, axis=1).astype(dtype).reshape(len(cells[0]), *shape)

    def source(cells: Sequence[Cells]) -> str:
        table = assemble(cells)
        spelling = dtype.descr if dtype.names else str(dtype)
        code = f"np.array({_literal(table.tolist())}, dtype={spelling!r})"
        return code if len(table) or not shape else f"{code}.reshape{table.shape}"

    return Container(columns, assemble, copy.deepcopy if dtype.hasobject else np.ndarray.copy, source)


def _array_column(name: Hashable, cells: Cells) -> Column:
    if cells.dtype.kind == "O":
        return _object_column(name, cells.tolist())
    if cells.dtype.kind in "mM":
        return Column(name, _objects(cells.tolist()), (None,))
    if cells.dtype.kind not in "biufSUT" or cells.ndim != 1:
        raise ArgumentTypeError(f"cells of type {cells.dtype} cannot be varied")
    return Column(name, cells.copy(), (math.nan,) if cells.dtype.kind == "f" else ())


def _object_column(name: Hashable, values: Sequence[object]) -> Column:
    """Python objects declare no type, so None is tried only where the user has shown one."""
    blanks: list[object] = [math.nan] if any(isinstance(value, float | np.floating) for value in values) else []
    if any(value is None for value in values):
        blanks.insert(0, None)
    return Column(name, _objects(values), tuple(blanks))


def _list(data: Sequence[Any]) -> Container:
    if isinstance(data, tuple) and any(hasattr(item, "__len__") and hasattr(item, "shape") for item in data):
        raise ArgumentTypeError("a tuple of arrays could be rows or columns: give a list of rows, or a dict of columns")
    outer = tuple if isinstance(data, tuple) else list
    first = data[0] if data else None
    is_regular = all(type(row) is type(first) for row in data)
    make: Callable[[tuple[Any, ...]], Any]
    if is_regular and isinstance(first, dict) and all(row.keys() == first.keys() for row in data):
        names: list[Hashable] = list(first)
        values = [[row[name] for row in data] for name in names]
        make = lambda row: dict(zip(names, row, strict=True))  # noqa: E731
    elif is_regular and isinstance(first, list | tuple | np.ndarray) and all(len(row) == len(first) for row in data):
        names = list(getattr(first, "_fields", range(len(first))))
        values = [list(cells) for cells in zip(*data, strict=True)]
        make = np.array if isinstance(first, np.ndarray) else getattr(first, "_make", type(first))
    else:
        names, values, make = [0], [list(data)], lambda row: row[0]

    def assemble(cells: Sequence[Cells]) -> Any:
        return outer(map(make, _rows(cells)))

    def fresh(table: Sequence[Any]) -> Any:
        if has_containers:
            return outer(map(copy.deepcopy, table))
        return outer(map(type(first).copy, table) if isinstance(first, list | dict | np.ndarray) else table)

    def source(cells: Sequence[Cells]) -> str:
        # Rows that `*` repeated would be one object, which matters to a function that changes its input.
        table = assemble(cells)
        code = _literal(list(table), may_repeat=not has_containers and not isinstance(first, list | dict | np.ndarray))
        return code if outer is list else f"tuple({code})"

    has_containers = any(map(_is_mutable, itertools.chain(*values)))
    return Container([*map(_object_column, names, values)], assemble, fresh, source)


def _dict(data: Mapping[Hashable, Any]) -> Container:
    if len({len(cells) for cells in data.values()}) > 1:
        raise ArgumentError("the columns of data must be equally long")
    parts = {name: container_of(cells) for name, cells in data.items()}
    for name, part in parts.items():
        for place, column in enumerate(part.columns):
            column.name = name if len(part.columns) == 1 else (name, place)

    def split(cells: Sequence[Cells]) -> list[tuple[Hashable, Container, list[Cells]]]:
        rest = iter(cells)
        return [(name, part, [next(rest) for _ in part.columns]) for name, part in parts.items()]

    return Container(
        [column for part in parts.values() for column in part.columns],
        lambda cells: {name: part.assemble(own) for name, part, own in split(cells)},
        lambda table: {name: part.copy(table[name]) for name, part in parts.items()},
        lambda cells: "{" + ", ".join(f"{name!r}: {part.source(own)}" for name, part, own in split(cells)) + "}",
    )


def _pandas(pandas: Any, data: Any) -> Container:
    is_series = isinstance(data, pandas.Series)
    frame = data.to_frame() if is_series else data
    labels, width = frame.columns, frame.shape[1]
    series = [frame.iloc[:, place] for place in range(width)]
    # Row numbers are not data, but any other index is, and it changes with its row.
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        series += [frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)]
    columns = [_pandas_column(cells) for cells in series]
    has_containers = any(
        _is_mutable(value) for column in columns if column.given.dtype == object for value in column.present
    )

    def assemble(cells: Sequence[Cells]) -> Any:
        parts = [pandas.Series(own, dtype=old.dtype).rename(old.name) for own, old in zip(cells, series, strict=True)]
        table = pandas.DataFrame(dict(enumerate(parts[:width]))).set_axis(labels, axis=1)
        if parts[width:]:
            table = table.set_index(parts[width:])
        return table.iloc[:, 0].rename(data.name) if is_series else table.copy()

    def fresh(table: Any) -> Any:
        if has_containers:
            return table.map(copy.deepcopy).astype(table.dtypes)
        return table.copy()

    def series_source(own: Cells, old: Any) -> str:
        dtype = repr(str(old.dtype))
        if isinstance(old.dtype, pandas.CategoricalDtype):
            dtype = f"pd.CategoricalDtype({_literal(old.dtype.categories.tolist())}, {old.dtype.ordered})"
        return f"pd.Series({_literal(own.tolist())}, dtype={dtype}, name={old.name!r})"

    def source(cells: Sequence[Cells]) -> str:
        parts = list(map(series_source, cells, series))
        code = "pd.concat([\n" + "".join(f"    {part},\n" for part in parts[:width]) + "], axis=1)"
        if parts[width:]:
            code += f".set_index([{', '.join(parts[width:])}])"
        elif is_series:
            return series_source(cells[0], data)
        return f"{code}.iloc[:, 0].rename({data.name!r})" if is_series else code

    return Container(columns, assemble, fresh, source)


def _pandas_column(series: Any) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return _array_column(series.name, series.to_numpy())
    cells = _objects(series.tolist())
    if hasattr(dtype, "categories"):
        return Column(series.name, cells, (math.nan,), categories=dtype.categories.tolist())
    blank = next(filter(is_missing, cells), None)
    storage = getattr(dtype, "numpy_dtype", None) if dtype.kind in "biuf" else None
    return Column(series.name, cells, (blank,), storage)


def _polars(polars: Any, data: Any) -> Container:
    is_series = isinstance(data, polars.Series)
    series = [data] if is_series else data.get_columns()
    columns = []
    for cells in series:
        storage = cells.clear().to_numpy().dtype if cells.dtype.is_integer() or cells.dtype.is_float() else None
        categories = cells.dtype.categories.to_list() if isinstance(cells.dtype, polars.Enum) else None
        blanks = (None, math.nan) if cells.dtype.is_float() else (None,)
        columns.append(Column(cells.name, _objects(cells.to_list()), blanks, storage, categories))

    def assemble(cells: Sequence[Cells]) -> Any:
        parts = [polars.Series(old.name, own.tolist(), old.dtype) for own, old in zip(cells, series, strict=True)]
        return parts[0] if is_series else polars.DataFrame(parts)

    def source(cells: Sequence[Cells]) -> str:
        parts = [
            f"pl.Series({old.name!r}, {_literal(own.tolist())}, pl.{old.dtype})"
            for own, old in zip(cells, series, strict=True)
        ]
        return parts[0] if is_series else "pl.DataFrame([\n" + "".join(f"    {part},\n" for part in parts) + "])"

    return Container(columns, assemble, lambda table: table.clone(), source)


def _arrow(arrow: Any, data: Any) -> Container:
    columns = []
    for name, cells in zip(data.column_names, data.columns, strict=True):
        is_real = arrow.types.is_floating(cells.type)
        storage = (
            arrow.array([], cells.type).to_numpy().dtype if is_real or arrow.types.is_integer(cells.type) else None
        )
        columns.append(Column(name, _objects(cells.to_pylist()), (None, math.nan) if is_real else (None,), storage))

    def assemble(cells: Sequence[Cells]) -> Any:
        return type(data).from_arrays([*map(arrow.array, map(list, cells), data.schema.types)], schema=data.schema)

    def source(cells: Sequence[Cells]) -> str:
        parts = (
            f"    {field.name!r}: pa.array({_literal(own.tolist())}, {str(field.type)!r}),\n"
            for own, field in zip(cells, data.schema, strict=True)
        )
        return "pa.table({\n" + "".join(parts) + "})"

    return Container(columns, assemble, lambda table: table, source)


def _objects(values: Sequence[object]) -> Cells:
    return np.fromiter(values, dtype=object, count=len(values))


def _rows(cells: Sequence[Cells]) -> list[tuple[Any, ...]]:
    return list(zip(*(own.tolist() for own in cells), strict=True))


def _is_mutable(value: object) -> bool:
    return not (is_missing(value) or isinstance(value, str | bytes | int | float | np.generic | datetime.date))


def _literal(values: Sequence[object], may_repeat: bool = True) -> str:
    """A list as Python code, with long runs of one value written as products."""
    parts: list[list[str] | str] = []
    for text, run in itertools.groupby(map(_spelling, values)):
        count = len(list(run))
        if count > 3:
            parts.append(f"[{text}] * {count}" if may_repeat else f"[{text} for _ in range({count})]")
        elif parts and isinstance(parts[-1], list):
            parts[-1] += [text] * count
        else:
            parts.append([text] * count)
    return " + ".join(part if isinstance(part, str) else f"[{', '.join(part)}]" for part in parts) or "[]"


def _spelling(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()!r})"
    if is_missing(value) and not isinstance(value, float):
        return "None"
    if type(value).__module__.startswith("pandas"):
        return f"pd.{value!r}"
    return repr(value.item() if isinstance(value, np.generic) else value)
