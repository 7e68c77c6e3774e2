"""From columns of any type to a code for each row and the canonical values that the codes stand for.

A code is -1 where the cell is missing. Several codes may stand for one value, and some may be of no row.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Ints
from privmean.fast.tables.cells import Column, Encoded, library_of
from privmean.fast.tables.units.canonical import INT64_TAG, TEXT_TAG, Key, Value, canonical, spelling

# Integers that span less than this are their own codes, which saves hashing them.
_DENSE_SPAN = 2**14
_SAFELY_HASHED = frozenset({str, int, float, type(None)})


def group_codes(columns: Sequence[Column], rows: int) -> tuple[Ints, list[Key | None]]:
    """Each row's code, and each code's key, which is None where one of its values is missing."""
    if not columns:
        return np.zeros(rows, np.int64), [()]
    last = _coded(columns[-1])
    codes, values = last.codes.astype(np.int64, copy=False), _canonical_values(last.values)
    if len(columns) == 1:
        return codes, [None if value is None else (value,) for value in values]
    first_codes, firsts = group_codes(columns[:-1], rows)
    # The code -1 finds the None at the end of each list.
    firsts, values = [*firsts, None], [*values, None]
    codes, pairs = _integer_codes(first_codes % len(firsts) * len(values) + codes % len(values))
    halves = ((firsts[pair // len(values)], values[pair % len(values)]) for pair in pairs.tolist())
    return codes, [None if first is None or value is None else (*first, value) for first, value in halves]


def person_codes(column: Column) -> tuple[Ints, Any]:
    """Each row's code, and an Arrow array of the identifiers' spellings, with null for none and for empty text.

    There may be as many identifiers as rows, so integers and text are spelt without Python.
    """
    coded = _coded(column)
    values = coded.values
    if isinstance(values, np.ndarray) and values.dtype == np.int64:
        spelt = np.empty(len(values), [("tag", "S1"), ("number", ">u8")])
        spelt["tag"], spelt["number"] = INT64_TAG, values.view(np.uint64) ^ np.uint64(2**63)
        spellings = binary_rows(spelt.view(np.uint8).reshape(len(values), spelt.itemsize))
    elif isinstance(values, pa.Array):
        tag, nothing = (pa.scalar(text, pa.large_binary()) for text in (TEXT_TAG, b""))
        spellings = pc.binary_join_element_wise(tag, values.cast(pa.large_binary()), nothing)
    else:
        plain = _canonical_values(values)
        spellings = pa.array([None if value is None else spelling(value) for value in plain], pa.large_binary())
    return coded.codes.astype(np.int64, copy=False), pc.if_else(pc.equal(spellings, TEXT_TAG), None, spellings)


def distinct(array: Any) -> tuple[Ints, Any]:
    """The codes of an Arrow array, and its different values that are not null."""
    encoded = array.dictionary_encode()
    return _indices(encoded), encoded.dictionary


def recoded(codes: Ints, new_codes: Ints | Sequence[int]) -> Ints:
    return np.append(np.asarray(new_codes, np.int64), -1).take(codes)


def binary_rows(rows: NDArray[np.uint8]) -> Any:
    """An Arrow array that has each row's bytes as a value."""
    offsets = np.arange(len(rows) + 1) * rows.shape[1]
    return pa.Array.from_buffers(
        pa.large_binary(), len(rows), [None, pa.py_buffer(offsets), pa.py_buffer(rows.ravel())]
    )


def bytes_of(array: Any) -> tuple[Ints, NDArray[np.uint8]]:
    """The offsets and the bytes of an Arrow array of large binary values."""
    _, offsets, data = array.buffers()
    edges = np.frombuffer(offsets, np.int64)[array.offset :][: len(array) + 1] if len(array) else np.zeros(1, np.int64)
    return edges, np.frombuffer(data or b"", np.uint8)


def _coded(column: Column) -> Encoded:
    """The values are an int64 vector, an Arrow array of text, or a list of cells."""
    if isinstance(column, Encoded):
        if len(column.values) > len(column):
            return _coded_in_use(column)
        inner = _coded(column.values)
        return Encoded(np.append(inner.codes, -1).take(column.codes), inner.values)
    if isinstance(column, np.ndarray):
        return _coded_array(column)
    if isinstance(column, list):
        return _coded_objects(column)
    return {"pyarrow": _coded_arrow, "polars": _coded_polars}.get(library_of(column), _coded_pandas)(column)


def _coded_in_use(column: Encoded) -> Encoded:
    """A list of categories that is longer than the batch is not worth converting whole."""
    codes, used = _integer_codes(column.codes.astype(np.int64))
    values, present = column.values, used[used >= 0]
    inner = _coded([values[k] for k in present] if isinstance(values, list) else values.take(present))
    new_codes = np.full(len(used), -1)
    new_codes[used >= 0] = inner.codes
    return Encoded(new_codes[codes], inner.values)


def _coded_array(array: NDArray[Any]) -> Encoded:
    if np.ma.isMaskedArray(array):
        coded = _coded_array(np.ma.getdata(array))
        return Encoded(np.where(np.ma.getmaskarray(array), -1, coded.codes), coded.values)
    kind, native = array.dtype.kind, array.dtype.newbyteorder("=") if array.dtype.kind in "iufmM" else array.dtype
    if kind in "biu" and np.can_cast(native, np.int64):
        return Encoded(*_integer_codes(array.astype(np.int64, copy=False)))
    if kind in "ufmM" and array.itemsize <= 8:
        wide = np.dtype(np.float64) if kind == "f" else native
        with np.errstate(all="ignore"):
            codes, bits = _integer_codes(array.astype(wide, copy=False).view(np.int64))
        return Encoded(codes, list(bits.view(wide)) if kind in "mM" else bits.view(wide).tolist())
    return _coded_objects(array.tolist())


def _integer_codes(integers: Ints) -> tuple[Ints, Ints]:
    least, most = (int(integers.min()), int(integers.max())) if len(integers) else (0, -1)
    if most - least < min(_DENSE_SPAN, len(integers)):
        return integers - least, np.arange(most - least + 1) + least
    codes, values = distinct(pa.array(integers))
    return codes, values.to_numpy()


def _coded_objects(cells: list[object]) -> Encoded:
    """A user's own type is never hashed or compared, since it could raise, or claim to equal another row's cell."""
    if not _SAFELY_HASHED.issuperset(map(type, cells)):
        cells = list(map(canonical, cells))
    places = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return Encoded(np.fromiter(map(places.__getitem__, cells), np.int64, len(cells)), list(places))


def _coded_pandas(array: Any) -> Encoded:
    if hasattr(array, "sp_values"):
        codes = np.zeros(len(array), np.int64)
        codes[array.sp_index.to_int_index().indices] = np.arange(len(array.sp_values)) + 1
        return _coded(Encoded(codes, [array.fill_value, *array.sp_values]))
    if array.dtype.kind in "biuf":
        return _coded_array(np.ma.array(array.to_numpy(array.dtype.type, na_value=0), mask=array.isna()))
    if array.dtype.kind == "M" or array.dtype.name.startswith("period"):
        codes, ticks = _integer_codes(array.asi8)
        rows = np.zeros(len(ticks), np.int64)
        rows[codes] = np.arange(len(codes))
        return Encoded(codes, [_item(array, row) for row in rows.tolist()])
    return _coded_objects(array.to_numpy(object).tolist())


def _coded_polars(series: Any) -> Encoded:
    # Arrow has no type for these.
    if str(series.dtype) in ("Object", "Int128", "UInt128"):
        return _coded_objects(series.to_list())
    return _coded_arrow(series.to_arrow())


def _coded_arrow(array: Any) -> Encoded:
    kind = array.type
    if isinstance(array, pa.ChunkedArray) and (array.num_chunks < 2 or not pa.types.is_dictionary(kind)):
        array = array.chunk(0) if array.num_chunks == 1 else _widened(array).combine_chunks()
    if isinstance(array, pa.ChunkedArray):
        return _coded_arrow(pa.chunked_array([_widened(c.dictionary).take(c.indices) for c in array.chunks]))
    if pa.types.is_dictionary(kind):
        return _coded(Encoded(_indices(array), _widened(array.dictionary)))
    if pa.types.is_integer(kind) and not array.null_count:
        return _coded_array(array.to_numpy())
    try:
        codes, values = distinct(_widened(array))
    except pa.ArrowNotImplementedError:
        codes, values = np.arange(len(array)), array
    if pa.types.is_large_string(values.type):
        return Encoded(codes, values)
    if pa.types.is_integer(kind):
        return _coded(Encoded(codes, values.to_numpy()))
    return Encoded(codes, [_item(values, index) for index in range(len(values))])


def _widened(array: Any) -> Any:
    """Text as one type, on which every kernel works and whose offsets cannot overflow."""
    wider = {"string": pa.large_string(), "string_view": pa.large_string(), "binary_view": pa.large_binary()}
    return array.cast(wider[str(array.type)]) if str(array.type) in wider else array


def _indices(array: Any) -> Ints:
    indices = array.indices.cast(pa.int64())
    return np.asarray((indices.fill_null(-1) if indices.null_count else indices).to_numpy())


def _item(array: Any, index: int) -> object:
    try:
        cell = array[index]
        return cell.as_py() if isinstance(cell, pa.Scalar) else cell
    except Exception:  # A date out of range, or text that is not UTF-8.
        return None


def _canonical_values(values: Any) -> list[Value | None]:
    if isinstance(values, np.ndarray):
        return list(values.tolist())
    if isinstance(values, pa.Array):
        try:
            return list(values.to_pylist())
        except UnicodeError:
            values = [_item(values, index) for index in range(len(values))]
    return list(map(canonical, values))
