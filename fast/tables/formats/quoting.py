"""What the quotes of delimited text mean: the cells of one record, and whether a whole file is properly quoted."""

import codecs
import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import cache
from itertools import chain

import numpy as np

_FEED, _QUOTE = b'\n"'


class Quotes(Enum):
    """In the first two, each quote opens a cell, closes one, or is doubled inside one, as RFC 4180 asks."""

    WITHIN_LINES = auto()
    ACROSS_LINES = auto()
    STRAY = auto()


def quotes_in(blocks: Iterable[bytes], delimiter: str) -> Quotes:
    """Blocks of UTF-8, cut anywhere. In a properly quoted file, the quotes open and close by turns."""
    mark = delimiter.encode()
    may_precede, may_follow = list(b'"\n' + mark[-1:]), list(b'"\r\n' + mark[:1])
    blocks = filter(None, blocks)
    is_open, spans_lines, before = 0, False, b"\n"
    for block in chain([next(blocks, b"").removeprefix(codecs.BOM_UTF8)], blocks, [b"\n"]):
        # A quote is judged once both of its neighbours are at hand, so the last two bytes are carried over.
        text = before + block
        before = text[-2:]
        if is_open or b'"' in text:
            data = np.frombuffer(text, np.uint8)
            places = np.flatnonzero(data[1:-1] == _QUOTE) + 1
            opening, closing = places[is_open::2], places[1 - is_open :: 2]
            if not (np.isin(data[opening - 1], may_precede).all() and np.isin(data[closing + 1], may_follow).all()):
                return Quotes.STRAY
            quotes_before = np.searchsorted(places, np.flatnonzero(data[1:-1] == _FEED) + 1) + is_open
            spans_lines, is_open = spans_lines or bool((quotes_before % 2).any()), (is_open + len(places)) % 2
    return Quotes.STRAY if is_open else Quotes.ACROSS_LINES if spans_lines else Quotes.WITHIN_LINES


def cells_of(record: str, delimiter: str) -> list[str]:
    """As the csv module would give them, if it had no limit on a cell's length. That limit is the whole process's."""
    if '"' not in record and delimiter != " ":
        return record.split(delimiter)
    return [inside.replace('""', '"') + rest for inside, rest in _cell_pattern(delimiter).findall(delimiter + record)]


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """A delimiter, any spaces, a quoted part that need not close, and whatever follows up to the next delimiter."""
    mark = re.escape(delimiter)
    return re.compile(rf'{mark} *(?:"([^"]*(?:""[^"]*)*)"?)?([^{mark}]*)')
