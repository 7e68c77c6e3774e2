"""Find the records of delimited text, and which of them are so plain that every CSV parser reads them alike.

Where quotes cannot span lines, a record is a line, and what is found about it depends on that line alone.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.tables.formats.limits import LONGEST_LINE, LineTooLongError
from privmean.fast.tables.formats.quoting import cells_of

_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_AT_START, _UNQUOTED, _QUOTED, _AFTER_QUOTE = range(4)
_STAND_IN = b"\x1f"


@dataclass(frozen=True)
class Records:
    """Record i is `data[edges[i] : edges[i + 1]]`, and the file's row number `first_number + i`.

    `widths[i]` is its number of cells if it is plain, and otherwise 0. `filled[i]` leaves out empty cells at the end.
    """

    data: bytes
    delimiter: str
    first_number: int
    edges: Ints
    widths: Ints
    filled: Ints

    def __len__(self) -> int:
        return len(self.widths)

    def lines(self, index: int) -> list[str]:
        text = self.data[self.edges[index] : self.edges[index + 1] - 1].decode()
        return [line.lstrip("\ufeff").strip("\r").replace("\r", "\ufffd") for line in text.split("\n")]

    def row(self, index: int) -> list[str]:
        """The record is parsed alone, so a stray quote reaches no other."""
        return cells_of("\n".join(self.lines(index)), self.delimiter)

    def is_blank(self, index: int) -> bool:
        """Whether the record is nothing but white space, with no delimiter to show that it has cells."""
        text = "".join(self.lines(index))
        return not text.strip() and self.delimiter not in text


def records_in(blocks: Iterable[bytes], delimiter: str, multiline: bool) -> Iterator[Records]:
    """The whole records of each block of UTF-8."""
    mark, rest, number = delimiter.encode(), b"", 1
    for block in chain(blocks, [None]):
        data = rest + block if block is not None else rest and rest.removesuffix(b"\n") + b"\n"
        # The scan takes a delimiter of one byte. Arrow can stand in for neither that nor runs of spaces.
        scanned = data if len(mark) == 1 else data.replace(_STAND_IN, b"?").replace(mark, _STAND_IN * len(mark))
        byte = mark[0] if len(mark) == 1 else _STAND_IN[0]
        edges, widths, filled = _scan(
            np.frombuffer(scanned, np.uint8), data.count(b"\n"), byte, multiline, block is None
        )
        rest = data[edges[-1] :]
        if max(len(rest), np.diff(edges).max(initial=0)) > LONGEST_LINE:
            raise LineTooLongError
        if len(widths):
            yield Records(data, delimiter, number, edges, widths * (len(mark) == 1 and mark != b" "), filled)
            number += len(widths)


@kernel
def _scan(
    data: NDArray[np.uint8], lines: int, delimiter: int, multiline: bool, is_last: bool
) -> tuple[Ints, Ints, Ints]:
    """The states are those of the standard library's reader.

    A plain record is one line that has a visible ASCII character in some cell, no byte-order mark, no carriage
    return but at its end, and no quotes but those that enclose a whole cell or are doubled inside such.
    """
    edges, widths, filled = np.zeros(lines + 1, np.int64), np.zeros(lines, np.int64), np.zeros(lines, np.int64)
    count, state, cells, last_filled, is_plain, is_visible = 0, _AT_START, 1, 0, True, False
    i, size = 0, len(data)
    while i < size:
        byte = data[i]
        if byte == _FEED:
            if state == _QUOTED:
                is_plain = False
            if state != _QUOTED or not multiline or (is_last and i == size - 1):
                edges[count + 1], widths[count], filled[count] = i + 1, cells * (is_plain and is_visible), last_filled
                count, state, cells, last_filled, is_plain, is_visible = count + 1, _AT_START, 1, 0, True, False
        elif byte == delimiter and state != _QUOTED:
            state, cells = _AT_START, cells + 1
        elif byte == _RETURN:
            is_plain = is_plain and i + 1 < size and data[i + 1] == _FEED
            if state != _QUOTED and i > edges[count] and data[i - 1] != _RETURN:
                state = _UNQUOTED
        elif byte == _QUOTE:
            last_filled = cells
            if state == _UNQUOTED or (state == _AT_START and i > edges[count] and data[i - 1] != delimiter):
                is_plain = False
            if state != _UNQUOTED:
                state = _AFTER_QUOTE if state == _QUOTED else _QUOTED
        elif i == edges[count] and byte == 0xEF and i + 2 < size and data[i + 1] == 0xBB and data[i + 2] == 0xBF:
            is_plain, i = False, i + 2
        elif state != _AT_START or byte != _SPACE:
            last_filled, is_visible = cells, is_visible or (_SPACE < byte < 127)
            is_plain = is_plain and state != _AFTER_QUOTE
            if state != _QUOTED:
                state = _UNQUOTED
                # Most bytes are inside a cell that has no quotes, and change nothing.
                while is_visible and i + 1 < size and data[i + 1] > _QUOTE and data[i + 1] != delimiter:
                    i += 1
        i += 1
    return edges[: count + 1], widths[:count], filled[:count]
