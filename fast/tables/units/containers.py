"""From a column of any container and type to codes and the cells that they stand for. No cell raises or warns."""

import datetime as dt
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Ints
from privmean.fast.tables.cells import Column, Encoded, library_of
from privmean.fast.tables.columns import PERIOD_EXTENSION
from privmean.fast.tables.units.canonical import EPOCH, after, exact

# Integers that span less than this are their own codes, which saves hashing them.
_DENSE_SPAN = 2**14
_SAFELY_HASHED = frozenset({str, int, float, type(None)})


def distinct(array: Any) -> tuple[Ints, Any]:
    """The codes of an Arrow array, and its different values that are not null."""
    encoded = array.dictionary_encode()
    return _indices(encoded), encoded.dictionary


def coded(column: Column) -> Encoded:
    """The values are an int64 vector, an Arrow array of text, or a list of cells."""
    if isinstance(column, Encoded):
        if len(column.values) > len(column):
            return _coded_in_use(column)
        inner = coded(column.values)
        return Encoded(np.append(inner.codes, -1).take(column.codes), inner.values)
    if isinstance(column, np.ndarray):
        return _coded_array(column)
    if isinstance(column, list):
        return _coded_objects(column)
    return {"pyarrow": _coded_arrow, "polars": _coded_polars}.get(library_of(column), _coded_pandas)(column)


def _coded_in_use(column: Encoded) -> Encoded:
    """A list of categories that is longer than the batch is not worth converting whole."""
    codes, used = integer_codes(column.codes.astype(np.int64))
    values, present = column.values, used[used >= 0]
    inner = coded([values[k] for k in present] if isinstance(values, list) else values.take(present))
    new_codes = np.full(len(used), -1)
    new_codes[used >= 0] = inner.codes
    return Encoded(new_codes[codes], inner.values)


def _coded_array(array: NDArray[Any]) -> Encoded:
    if np.ma.isMaskedArray(array):
        bare = _coded_array(np.ma.getdata(array))
        return Encoded(np.where(np.ma.getmaskarray(array), -1, bare.codes), bare.values)
    kind, native = array.dtype.kind, array.dtype.newbyteorder("=") if array.dtype.kind in "iufmM" else array.dtype
    if kind in "biu" and np.can_cast(native, np.int64):
        return Encoded(*integer_codes(array.astype(np.int64, copy=False)))
    if kind in "ufmM" and array.itemsize <= 8:
        wide = np.dtype(np.float64) if kind == "f" else native
        with np.errstate(all="ignore"):
            codes, bits = integer_codes(array.astype(wide, copy=False).view(np.int64))
        return Encoded(codes, list(bits.view(wide)) if kind in "mM" else bits.view(wide).tolist())
    try:
        return _coded_objects(array.tolist())
    except (ValueError, SystemError):  # NumPy's text can hold numbers that are no characters.
        return _coded_objects([item(array, row) for row in range(len(array))])


def integer_codes(integers: Ints) -> tuple[Ints, Ints]:
    least, most = (int(integers.min()), int(integers.max())) if len(integers) else (0, -1)
    if most - least < min(_DENSE_SPAN, len(integers)):
        return integers - least, np.arange(most - least + 1) + least
    codes, values = distinct(pa.array(integers))
    return codes, values.to_numpy()


def _coded_objects(cells: list[object]) -> Encoded:
    """A user's own type is never hashed or compared, since it could raise, or claim to equal another row's cell."""
    if not _SAFELY_HASHED.issuperset(map(type, cells)):
        cells = list(map(exact, cells))
    places = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return Encoded(np.fromiter(map(places.__getitem__, cells), np.int64, len(cells)), list(places))


def _coded_pandas(array: Any) -> Encoded:
    if hasattr(array, "sp_values"):
        codes = np.zeros(len(array), np.int64)
        codes[array.sp_index.to_int_index().indices] = np.arange(len(array.sp_values)) + 1
        return coded(Encoded(codes, [array.fill_value, *array.sp_values]))
    if array.dtype.kind in "biuf":
        return _coded_array(np.ma.array(array.to_numpy(array.dtype.type, na_value=0), mask=array.isna()))
    if array.dtype.kind == "M" or array.dtype.name.startswith("period"):
        codes, ticks = integer_codes(array.asi8)
        rows = np.zeros(len(ticks), np.int64)
        rows[codes] = np.arange(len(codes))
        return Encoded(codes, [item(array, row) for row in rows.tolist()])
    return _coded_objects(array.to_numpy(object).tolist())


def _coded_polars(series: Any) -> Encoded:
    # Arrow has no type for these.
    if str(series.dtype) in ("Object", "Int128", "UInt128"):
        return _coded_objects(series.to_list())
    return _coded_arrow(series.to_arrow())


def _coded_arrow(array: Any) -> Encoded:
    kind = array.type
    if not len(array):  # Arrow cannot make an empty array of every type.
        return Encoded(np.empty(0, np.int64), [])
    if isinstance(array, pa.ChunkedArray):
        return _coded_arrow(_joined_chunks(array))
    if pa.types.is_dictionary(kind):
        return coded(Encoded(_indices(array), _widened(array.dictionary)))
    if getattr(kind, "extension_name", "") == PERIOD_EXTENSION:
        return _coded_arrow(array.storage)
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _coded_times(array)
    if pa.types.is_integer(kind) and not array.null_count:
        return _coded_array(array.to_numpy())
    try:
        codes, values = distinct(_widened(array))
    except pa.ArrowNotImplementedError:
        codes, values = np.arange(len(array)), array
    if pa.types.is_large_string(values.type):
        return Encoded(codes, values)
    if pa.types.is_integer(kind):
        return coded(Encoded(codes, values.to_numpy()))
    return Encoded(codes, [item(values, index) for index in range(len(values))])


def _joined_chunks(array: Any) -> Any:
    """Arrow fails to join an empty chunk that came from another library, or dictionaries that outgrow their indices."""
    chunks = [chunk for chunk in array.chunks if len(chunk)]
    if len(chunks) == 1:
        return chunks[0]
    if pa.types.is_dictionary(array.type):
        return pa.concat_arrays([_widened(chunk.dictionary).take(chunk.indices) for chunk in chunks])
    return pa.concat_arrays(list(map(_widened, chunks)))


def _coded_times(array: Any) -> Encoded:
    """From their counts of ticks, since Arrow's own conversion drops digits, and needs pandas and the zone's rules."""
    kind = array.type
    origin: dt.date | dt.time | dt.timedelta = dt.time()
    if pa.types.is_timestamp(kind):
        origin = EPOCH.replace(tzinfo=dt.UTC if kind.tz else None)
    elif pa.types.is_date(kind):
        origin = EPOCH.date()
    elif pa.types.is_duration(kind):
        origin = dt.timedelta()
    unit = getattr(kind, "unit", "D" if kind == pa.date32() else "ms")
    codes, ticks = distinct(array.view(pa.int32() if kind.bit_width == 32 else pa.int64()))
    return Encoded(codes, [after(origin, count, unit) for count in ticks.to_pylist()])


def _widened(array: Any) -> Any:
    """Text as one type, on which every kernel works and whose offsets cannot overflow."""
    wider = dict.fromkeys(("string", "string_view"), pa.large_string())
    wider |= dict.fromkeys(("binary", "binary_view"), pa.large_binary())
    return array.cast(wider[str(array.type)]) if str(array.type) in wider else array


def _indices(array: Any) -> Ints:
    indices = array.indices.cast(pa.int64())
    return np.asarray((indices.fill_null(-1) if indices.null_count else indices).to_numpy())


def item(array: Any, index: int) -> object:
    try:
        cell = array[index]
        return cell.as_py() if isinstance(cell, pa.Scalar) else cell
    except Exception:  # A date out of range, or text that is not UTF-8.
        return None
