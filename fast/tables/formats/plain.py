"""The usual path through delimited text: Arrow splits the plain records and converts the plain numbers.

Whether a record or a cell is plain depends on its own bytes, and either path reads it alike. So no row can change how
another is read.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.tables.formats.records import Records
from privmean.fast.tables.formats.spelling import KEY_PADDING, parse_column

_EMPTY, _NUMBER, _TEXT, _ODD = range(4)
_SPACE, _PLUS, _MINUS, _POINT, _COMMA, _ZERO, _NINE, _SLASH, _COLON, _LOWER_A, _LOWER_E, _LOWER_Z = b" +-.,09/:aez"
# With an exponent of two digits, no number this short is out of range.
_LONGEST_NUMBER = 64
_LONGEST_WORD = len("infinity")


def split(records: Records, is_plain: Bools, width: int, positions: Sequence[int]) -> list[Any]:
    """The cells of these records, which all have this width, as an Arrow array for each position."""
    data = np.frombuffer(records.data, np.uint8)[: records.edges[-1]]
    if not is_plain.all():
        data = data[np.repeat(is_plain, np.diff(records.edges))]
    names = [str(position) for position in dict.fromkeys(positions)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(width)))),
        pyarrow.csv.ParseOptions(delimiter=records.delimiter),
        pyarrow.csv.ConvertOptions(
            include_columns=names, column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
        ),
    )
    columns = {name: _whole(column) for name, column in zip(names, table.columns, strict=True)}
    return [columns[str(position)] for position in positions]


def interleaved(plain: Any, others: Sequence[str], is_plain: Bools) -> Any:
    order = np.where(is_plain, np.cumsum(is_plain) - 1, len(plain) + np.cumsum(~is_plain) - 1)
    return pa.concat_arrays([plain, _strings(others)]).take(_integers(order))


def parse_array(cells: Any, decimal: str, missing: Sequence[str]) -> tuple[Floats, Bools]:
    """What `parse_column` gives for these cells."""
    kinds, offsets, digits = _sorted_out(*_buffers(cells), ord(decimal))
    numbers = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, [None, *map(pa.py_buffer, (offsets, digits))])
    values, is_unreadable = np.full(len(cells), np.nan), kinds == _TEXT
    values[kinds == _NUMBER] = _vector(numbers.cast(pa.float64()), np.float64)
    if len(odd := np.flatnonzero(kinds == _ODD)):
        encoded = cells.take(_integers(odd)).dictionary_encode()
        found, codes = (
            parse_column(encoded.dictionary.to_pylist(), decimal, missing),
            _vector(encoded.indices, np.int32),
        )
        values[odd], is_unreadable[odd] = found[0][codes], found[1][codes]
    if missing:
        is_listed = _vector(pc.is_in(pc.ascii_trim(cells, " "), _strings(missing)).cast(pa.uint8()), np.bool_)
        is_listed = is_listed & (kinds != _ODD)
        values[is_listed], is_unreadable[is_listed] = np.nan, False
    return values, is_unreadable


def key_array(cells: Any, absent: Sequence[str], words: Sequence[str]) -> Any:
    """The cells without the spaces around them, and null for those in `absent` or, in any letter case, in `words`."""
    texts = pc.utf8_trim(cells, KEY_PADDING)
    is_missing = pc.is_in(texts, _strings(absent))
    if words:
        is_missing = pc.or_(is_missing, pc.is_in(pc.ascii_lower(texts), _strings(words)))
    return pc.if_else(is_missing, pa.nulls(len(texts), texts.type), texts)


def marked_cells(cells: Any, most: int) -> list[str]:
    """The first cells that hold a point or a comma and may be numbers."""
    offsets, data = _buffers(cells)
    marks = np.flatnonzero((data == _POINT) | (data == _COMMA))
    marks = marks[(offsets[0] <= marks) & (marks < offsets[-1])]
    if not len(marks):
        return []
    is_marked = np.zeros(len(cells), np.bool_)
    is_marked[np.searchsorted(offsets, marks, "right") - 1] = True
    is_marked &= _sorted_out(offsets, data, _POINT)[0] != _TEXT
    return list(cells.take(_integers(np.flatnonzero(is_marked)[:most])).to_pylist())


def _whole(column: Any) -> Any:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


# Arrow's own conversions from and to NumPy import pandas, which takes as long as reading a large file.


def _vector(array: Any, dtype: type[np.generic]) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]


def _integers(integers: Ints) -> Any:
    return pa.Array.from_buffers(pa.int64(), len(integers), [None, pa.py_buffer(integers.astype(np.int64))])


def _strings(texts: Sequence[str]) -> Any:
    encoded = [text.encode("utf-8", "replace") for text in texts]
    buffers = map(pa.py_buffer, (np.cumsum([0, *map(len, encoded)], dtype=np.int64), b"".join(encoded)))
    return pa.Array.from_buffers(pa.large_string(), len(texts), [None, *buffers])


def _buffers(cells: Any) -> tuple[Ints, NDArray[np.uint8]]:
    _, offsets, data = cells.buffers()
    vectors = np.frombuffer(offsets, np.int64)[cells.offset :][: len(cells) + 1], np.frombuffer(data or b"", np.uint8)
    for vector in vectors:
        vector.flags.writeable = False
    return vectors


@kernel
def _sorted_out(
    offsets: Ints, data: NDArray[np.uint8], decimal: int
) -> tuple[NDArray[np.uint8], Ints, NDArray[np.uint8]]:
    """The kind of each cell, and the plain numbers, trimmed and with a decimal point, as offsets and bytes."""
    kinds, ends, digits = np.empty(len(offsets) - 1, np.uint8), np.zeros(len(offsets), np.int64), np.empty_like(data)
    count = 0
    for cell in range(len(kinds)):
        start, stop = offsets[cell], offsets[cell + 1]
        while start < stop and data[start] == _SPACE:
            start += 1
        while start < stop and data[stop - 1] == _SPACE:
            stop -= 1
        i, end, figures, has_mark = start, ends[count], 0, False
        if i < stop and data[i] == _MINUS:
            digits[end], end = _MINUS, end + 1
        if i < stop and (data[i] == _MINUS or data[i] == _PLUS):
            i += 1
        while i < stop:
            if _ZERO <= data[i] <= _NINE:
                digits[end], figures = data[i], figures + 1
            elif data[i] == decimal and not has_mark:
                digits[end], has_mark = _POINT, True
            else:
                break
            i, end = i + 1, end + 1
        if i + 1 < stop and data[i] | 32 == _LOWER_E:
            first = i + 2 if data[i + 1] == _MINUS or data[i + 1] == _PLUS else i + 1
            if 1 <= stop - first <= 2 and _ZERO <= data[first] <= _NINE and _ZERO <= data[stop - 1] <= _NINE:
                while i < stop:
                    digits[end], i, end = data[i], i + 1, end + 1
        if i == stop and figures and stop - start <= _LONGEST_NUMBER:
            kinds[cell], count = _NUMBER, count + 1
            ends[count] = end
        else:
            kinds[cell] = _EMPTY if start == stop else _TEXT if _is_surely_text(data[start:stop]) else _ODD
    return kinds, ends[: count + 1], digits


@kernel
def _is_surely_text(cell: NDArray[np.uint8]) -> bool:
    """Names, codes and dates: too many letters for a word that we know, or letters or separators among digits."""
    letters, has_digit, has_other_than_e = 0, False, False
    for i, byte in enumerate(cell):
        if _LOWER_A <= byte | 32 <= _LOWER_Z:
            letters, has_other_than_e = letters + 1, has_other_than_e or byte | 32 != _LOWER_E
        elif _ZERO <= byte <= _NINE:
            has_digit = True
            follows_separator = i >= 2 and (cell[i - 1] == _MINUS or cell[i - 1] == _SLASH or cell[i - 1] == _COLON)
            if follows_separator and _ZERO <= cell[i - 2] <= _NINE:
                return True
    return letters > _LONGEST_WORD or (has_digit and has_other_than_e)
