"""pandas, Polars and Arrow tables and series as sources."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from privmean.fast.errors import InputTypeError
from privmean.fast.tables.cells import Column, Encoded
from privmean.fast.tables.columns import Field, Kind, arrow_field, numpy_field, refuse_without_mean
from privmean.fast.tables.notation import PLAIN, ShortFloats, Zone
from privmean.fast.tables.source import Batch, Request, SlicedSource


class FrameSource(SlicedSource):
    """A view of columns, converted a block at a time. A series with no name has the label None."""

    def __init__(self, length: int, labels: Sequence[Hashable], series: Sequence[Any]) -> None:
        self.length, self.is_named = length, len(labels) != 1 or labels[0] is not None
        labels = labels if self.is_named else [0]
        self.fields = [_field(label, one) for label, one in zip(labels, series, strict=True)]
        self._types = [getattr(one, "dtype", None) for one in series]
        self._columns = [pandas_column(one) if hasattr(one, "array") else one for one in series]

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        """Only here do a categorical's categories count: one of labels is refused unless the caller names it."""
        positions = super().default_values(others)
        refuse_without_mean([_as_its_categories(self.fields[k], self._types[k]) for k in positions])
        return positions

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
        return Encoded(array.codes, pandas_column(array.categories.to_flat_index()))
    if hasattr(series.dtype, "pyarrow_dtype") or str(getattr(series.dtype, "storage", "")).startswith("pyarrow"):
        return array.__arrow_array__()
    return array


def _other_frame(x: Any) -> FrameSource | None:
    """Narwhals knows the other libraries' frames, such as Modin's and cuDF's."""
    import narwhals.stable.v2 as nw

    frame = nw.from_native(x, allow_series=True, pass_through=True)
    if isinstance(frame, nw.LazyFrame) and not hasattr(type(x), "__arrow_c_stream__"):
        raise InputTypeError("a lazy frame cannot be read in blocks: pass x.collect(), or the path of a Parquet file")
    if not isinstance(frame, nw.DataFrame | nw.Series):
        return None
    is_known = str(frame.implementation) in ("pandas", "polars", "pyarrow")
    return frame_source(frame.to_native() if is_known else frame.to_pandas())


def _field(label: Hashable, series: Any) -> Field:
    if hasattr(series, "array"):
        return replace(_pandas_field(label, series.dtype), type=str(series.dtype))
    return _polars_field(label, series.dtype) if hasattr(series, "dtype") else arrow_field(label, series.type)


def _pandas_field(label: Hashable, dtype: Any) -> Field:
    if isinstance(dtype, np.dtype):
        return numpy_field(label, dtype)
    if hasattr(dtype, "pyarrow_dtype"):
        return arrow_field(label, dtype.pyarrow_dtype)
    if hasattr(dtype, "fill_value"):
        return numpy_field(label, dtype.subtype)
    if dtype.kind in "iuf" and hasattr(dtype, "numpy_dtype"):
        return numpy_field(label, dtype.numpy_dtype)
    if dtype.name == "category":
        # The categories, and so their type, usually come from the cells.
        return Field(label, Kind.UNDECLARED, "")
    if dtype.kind == "M":
        return Field(label, Kind.MOMENT, "", Zone(dtype.tz) if getattr(dtype, "tz", None) else PLAIN)
    is_text = dtype.type is str or dtype.name.startswith("period")
    kinds = {"b": Kind.BOOLEAN} | dict.fromkeys("iuf", Kind.NUMBER)
    return Field(label, kinds.get(dtype.kind, Kind.TEXT if is_text else Kind.LABEL), "")


def _as_its_categories(field: Field, dtype: Any) -> Field:
    if field.type != "category" or not len(dtype.categories):
        return field
    is_text = dtype.categories.inferred_type == "string"
    return replace(field, kind=Kind.TEXT if is_text else _pandas_field(field.label, dtype.categories.dtype).kind)


def _polars_field(label: Hashable, dtype: Any) -> Field:
    # The full name of an Enum type lists its categories.
    name = str(dtype.base_type())
    if dtype.is_numeric():
        is_short = name in ("Float16", "Float32")
        return Field(label, Kind.NUMBER, name, ShortFloats(int(name.removeprefix("Float"))) if is_short else PLAIN)
    if name == "Datetime":
        return Field(label, Kind.MOMENT, name, Zone(dtype.time_zone) if dtype.time_zone else PLAIN)
    kinds = {"Boolean": Kind.BOOLEAN, "Duration": Kind.DURATION, "Null": Kind.UNDECLARED, "Object": Kind.UNDECLARED}
    kinds |= {"Date": Kind.DATE} | dict.fromkeys(("String", "Categorical", "Enum"), Kind.TEXT)
    return Field(label, kinds.get(name, Kind.UNUSABLE if dtype.is_nested() else Kind.LABEL), name)
