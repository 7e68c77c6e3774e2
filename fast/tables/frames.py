"""pandas, Polars and Arrow tables and series as Tables, through Narwhals."""

import sys
from functools import partial
from typing import Any

import narwhals.stable.v2 as nw
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series
from numpy.typing import NDArray

from privmean.fast.errors import InputTypeError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import NUMERIC_KINDS, columns_to_floats
from privmean.fast.tables.columns import column_names, refuse_columns
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.table import check_shape

_REMEDIES = {
    "pandas": "x.drop(columns={labels!r}), or convert text with pandas.to_numeric(column, errors='coerce')",
    "polars": "x.drop({labels!r})",
    "pyarrow": "x.drop_columns({labels!r})",
}


def frame_table(x: Any) -> LocalTable | None:
    """A view of a data frame or a series, converted a block at a time; None where `x` is neither."""
    if is_pandas_like_dataframe(x):
        column_names(x.columns)
    frame = _wrap(x)
    if isinstance(frame, nw.LazyFrame):
        raise InputTypeError("a lazy frame cannot be read in blocks: pass x.collect(), or the path of a Parquet file")
    if not isinstance(frame, nw.DataFrame | nw.Series):
        return None
    names = checked_names(frame)
    columns = _columns(frame)
    return LocalTable(partial(_read_rows, columns), *check_shape((len(frame), len(columns))), names)


def checked_names(frame: Any) -> tuple[str, ...] | None:
    """The column names of a frame or series, once every column is known to be numeric. No cell is looked at."""
    frame = _wrap(frame)
    refused = non_numeric_types(frame)
    if isinstance(frame, nw.Series):
        if refused:
            raise InputTypeError(f"the series has type {refused.popitem()[1]}, and must hold real numbers or booleans")
        return None if frame.name in (None, "") else (str(frame.name),)
    remedy = _REMEDIES.get(str(frame.implementation), _REMEDIES["pandas"])
    refuse_columns(refused, remedy.format(labels=list(refused)))
    return column_names(frame.columns)


def non_numeric_types(frame: Any) -> dict[str, str]:
    """The columns that cannot be averaged, with their types as their own library spells them."""
    return {column.name: _type_name(column) for column in _columns(_wrap(frame)) if not _is_numeric(column)}


def frame_to_floats(frame: Any) -> Floats:
    """All the rows of a frame or series whose columns are numeric."""
    return columns_to_floats([_to_numpy(column) for column in _columns(_wrap(frame))])


def _wrap(x: Any) -> Any:
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(x, arrow.RecordBatch):
        x = arrow.Table.from_batches([x])
    elif arrow and isinstance(x, arrow.Array):
        x = arrow.chunked_array([x])
    if arrow and isinstance(x, arrow.Table):
        column_names(x.column_names)
    return nw.from_native(x, allow_series=True, pass_through=True)


def _columns(frame: Any) -> list[nw.Series[Any]]:
    return [frame] if isinstance(frame, nw.Series) else list(frame.iter_columns())


def _is_numeric(column: nw.Series[Any]) -> bool:
    if _pandas_kind(column) in tuple(NUMERIC_KINDS):
        return True
    return column.dtype.is_numeric() or column.dtype == nw.Boolean


def _pandas_kind(column: nw.Series[Any]) -> str | None:
    """Narwhals has no type for some numeric columns of pandas, such as sparse ones."""
    native = column.to_native()
    return str(native.dtype.kind) if is_pandas_like_series(native) else None


def _type_name(column: nw.Series[Any]) -> str:
    # Narwhals names the type of an object column after its first cells, which a message must not reveal.
    native = column.to_native()
    return str(native.dtype if hasattr(native, "dtype") else native.type)


def _read_rows(columns: list[nw.Series[Any]], start: int, stop: int) -> Floats:
    return columns_to_floats([_to_numpy(column[start:stop]) for column in columns])


def _to_numpy(column: nw.Series[Any]) -> NDArray[Any]:
    if _pandas_kind(column) in tuple(NUMERIC_KINDS):
        values: NDArray[Any] = column.to_native().to_numpy(dtype="float64", na_value=float("nan"))
        return values
    # Arrow refuses to cast an integer that a float would round, so NumPy converts those.
    if column.implementation.is_pyarrow() and column.dtype.is_integer():
        return column.to_numpy()
    return column.cast(nw.Float64).to_numpy()
