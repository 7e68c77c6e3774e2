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
from privmean.fast.tables.cells import Column
from privmean.fast.tables.units.canonical import INT64_TAG, TEXT_TAG, TUPLE_TAG, Key, Value, canonical, exact, spelling
from privmean.fast.tables.units.containers import coded, integer_codes, item


def group_codes(columns: Sequence[Column], rows: int) -> tuple[Ints, list[Key | None]]:
    """Each row's code, and each code's key, which is None where one of its values is missing."""
    if not columns:
        return np.zeros(rows, np.int64), [()]
    last = coded(columns[-1])
    codes, values = last.codes.astype(np.int64, copy=False), _canonical_values(last.values)
    if len(columns) == 1:
        return codes, [None if value is None else (value,) for value in values]
    first_codes, firsts = group_codes(columns[:-1], rows)
    # The code -1 finds the None at the end of each list.
    firsts, values = [*firsts, None], [*values, None]
    codes, pairs = integer_codes(first_codes % len(firsts) * len(values) + codes % len(values))
    halves = ((firsts[pair // len(values)], values[pair % len(values)]) for pair in pairs.tolist())
    return codes, [None if first is None or value is None else (*first, value) for first, value in halves]


def person_codes(columns: Sequence[Column]) -> tuple[Ints, Any]:
    """Each row's code, and an Arrow array of the identifiers' spellings, with null where a value is missing or empty.

    There may be as many identifiers as rows, so integers and text are spelt without Python.
    """
    codes, spellings = _spelt_column(columns[0])
    if len(columns) == 1:
        return codes, spellings
    spellings = _joined(TUPLE_TAG, _with_lengths(spellings))
    for own_codes, own in map(_spelt_column, columns[1:]):
        # The codes are moved up by one, so that -1 has a place.
        codes, pairs = integer_codes((codes + 1) * (len(own) + 1) + own_codes + 1)
        first, last = (pa.array(half - 1, mask=half == 0) for half in np.divmod(pairs, len(own) + 1))
        spellings = _joined(spellings.take(first), _with_lengths(own).take(last))
    return codes, spellings


def _spelt_column(column: Column) -> tuple[Ints, Any]:
    encoded = coded(column)
    values = encoded.values
    if isinstance(values, np.ndarray) and values.dtype == np.int64:
        spelt = np.empty(len(values), [("tag", "S1"), ("number", ">u8")])
        spelt["tag"], spelt["number"] = INT64_TAG, values.view(np.uint64) ^ np.uint64(2**63)
        spellings = binary_rows(spelt.view(np.uint8).reshape(len(values), spelt.itemsize))
    elif isinstance(values, pa.Array):
        spellings = _joined(TEXT_TAG, values.cast(pa.large_binary()))
    else:
        plain = map(exact, values)
        spellings = pa.array([None if value is None else spelling(value) for value in plain], pa.large_binary())
    return encoded.codes.astype(np.int64, copy=False), pc.if_else(pc.equal(spellings, TEXT_TAG), None, spellings)


def _with_lengths(spellings: Any) -> Any:
    lengths = pc.binary_length(spellings).fill_null(0).to_numpy().astype(">u8")
    return _joined(binary_rows(lengths.view(np.uint8).reshape(len(spellings), 8)), spellings)


def _joined(*parts: Any) -> Any:
    """Null where any part is."""
    arrays = (pa.scalar(part, pa.large_binary()) if isinstance(part, bytes) else part for part in (*parts, b""))
    return pc.binary_join_element_wise(*arrays)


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


def _canonical_values(values: Any) -> list[Value | None]:
    if isinstance(values, np.ndarray):
        return list(values.tolist())
    if isinstance(values, pa.Array):
        try:
            return list(values.to_pylist())
        except UnicodeError:
            values = [item(values, index) for index in range(len(values))]
    return list(map(canonical, values))
