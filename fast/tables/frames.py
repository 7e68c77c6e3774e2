"""pandas, Polars and Arrow tables and series as sources."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from privmean.fast.errors import InputTypeError
from privmean.fast.tables.cells import Column, Encoded
from privmean.fast.tables.columns import Field, Kind, arrow_kind, numpy_kind
from privmean.fast.tables.source import Batch, Request, SlicedSource


class FrameSource(SlicedSource):
    """A view of columns, converted a block at a time. A series with no name has the label None."""

    def __init__(self, length: int, labels: Sequence[Hashable], series: Sequence[Any]) -> None:
        self.length, self.is_named = length, len(labels) != 1 or labels[0] is not None
        labels = labels if self.is_named else [0]
        self.fields = [Field(label, *_declared(one)) for label, one in zip(labels, series, strict=True)]
        self._columns = [pandas_column(one) if hasattr(one, "array") else one for one in series]

    def batch(self, request: Request, start: int, stop: int) -> Batch:
        values, keys = ([self._columns[k][start:stop] for k in group] for group in (request.values, request.keys))
        return Batch(values, keys)


def frame_source(x: Any) -> FrameSource | None:
    """None where `x` is no data frame or series."""
    pandas, polars, arrow = map(sys.modules.get, ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(x, pandas.DataFrame):
        return FrameSource(len(x), x.columns.tolist(), [series for _, series in x.items()])
    if polars and isinstance(x, polars.DataFrame):
        return FrameSource(len(x), x.columns, x.get_columns())
    if arrow and isinstance(x, arrow.Table | arrow.RecordBatch):
        return FrameSource(len(x), x.schema.names, x.columns)
    if (pandas and isinstance(x, pandas.Series)) or (polars and isinstance(x, polars.Series)):
        return FrameSource(len(x), [None if isinstance(x.name, str) and not x.name else x.name], [x])
    if arrow and isinstance(x, arrow.Array | arrow.ChunkedArray):
        return FrameSource(len(x), [None], [x])
    if pandas and isinstance(x, pandas.Index | pandas.api.extensions.ExtensionArray):
        return FrameSource(len(x), [None], [pandas.Series(x, dtype=x.dtype)])
    return _other_frame(x)


def pandas_column(series: Any) -> Column:
    """The cells of a series, in the form that is quickest to slice and convert."""
    array = series.array
    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    if series.dtype.name == "category":
        return Encoded(array.codes, pandas_column(array.categories))
    if hasattr(series.dtype, "pyarrow_dtype") or str(getattr(series.dtype, "storage", "")).startswith("pyarrow"):
        return array.__arrow_array__()
    return array


def _other_frame(x: Any) -> FrameSource | None:
    """Narwhals knows the other libraries' frames, such as Modin's and cuDF's."""
    import narwhals.stable.v2 as nw

    frame = nw.from_native(x, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputTypeError("a lazy frame cannot be read in blocks: pass x.collect(), or the path of a Parquet file")
    if not isinstance(frame, nw.DataFrame | nw.Series):
        return None
    is_known = str(frame.implementation) in ("pandas", "polars", "pyarrow")
    return frame_source(frame.to_native() if is_known else frame.to_pandas())


def _declared(series: Any) -> tuple[Kind, str]:
    if hasattr(series, "array"):
        return _pandas_kind(series.dtype), str(series.dtype)
    if hasattr(series, "dtype"):
        # The name of an Enum type lists its categories.
        return _polars_kind(series.dtype), str(series.dtype.base_type())
    return arrow_kind(series.type), str(series.type)


def _pandas_kind(dtype: Any) -> Kind:
    if isinstance(dtype, np.dtype):
        return numpy_kind(dtype)
    if hasattr(dtype, "pyarrow_dtype"):
        return arrow_kind(dtype.pyarrow_dtype)
    if hasattr(dtype, "fill_value"):
        return numpy_kind(dtype.subtype)
    if dtype.name == "category":
        kind = _pandas_kind(dtype.categories.dtype)
        return Kind.LABEL if kind is Kind.UNDECLARED else kind
    if dtype.kind in "iuf":
        return Kind.NUMBER
    return {"b": Kind.BOOLEAN, "M": Kind.MOMENT}.get(dtype.kind, Kind.TEXT if dtype.type is str else Kind.LABEL)


def _polars_kind(dtype: Any) -> Kind:
    if dtype.is_numeric():
        return Kind.NUMBER
    kinds = {"Boolean": Kind.BOOLEAN, "Duration": Kind.DURATION, "Null": Kind.UNDECLARED, "Object": Kind.UNDECLARED}
    kinds |= {"Date": Kind.DATE, "Datetime": Kind.MOMENT} | dict.fromkeys(("String", "Categorical", "Enum"), Kind.TEXT)
    return kinds.get(str(dtype.base_type()), Kind.UNUSABLE if dtype.is_nested() else Kind.LABEL)
