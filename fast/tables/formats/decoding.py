"""From the bytes of a text file to UTF-8 in which each line ends with a line feed."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.stored import Stored

BLOCK_BYTES = 2**21
_SAMPLE_BYTES = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SWAP_LINE_ENDS = bytes.maketrans(b"\r\n", b"\n\r")


class Text:
    def __init__(self, stored: Stored, encoding: str | None, has_header: bool, listener: Listener) -> None:
        start = stored.read(_SAMPLE_BYTES)
        self._stored, self._listener = stored, listener
        self.encoding = encoding or _guess_encoding(start)
        self._ends_with_return = _ends_with_return(start.decode(self.encoding, "replace"), has_header)
        stored.check_expansion()

    def blocks(self) -> Iterator[bytes]:
        """Cut anywhere. Bytes that are not of the encoding become U+FFFD."""
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        is_utf8 = codecs.lookup(self.encoding).name == "utf-8"
        with self._stored.open() as (stream, position), self._listener.progress(self._stored.size, "B") as reach:
            while True:
                block = stream.read(BLOCK_BYTES)
                reach(position())
                is_as_it_is = is_utf8 and block and block.isascii() and not decoder.getstate()[0]
                text = block if is_as_it_is else decoder.decode(block, not block).encode("utf-8", "replace")
                yield text.translate(_SWAP_LINE_ENDS) if self._ends_with_return else text
                if not block:
                    return

    def blocks_while_any(self, *signs: bytes) -> Iterator[bytes]:
        """For a guess that rests on these signs: the blocks up to the one after the last that holds any."""
        found = (index + 2 for index, block in enumerate(self.blocks()) if any(sign in block for sign in signs))
        return islice(self.blocks(), max(found, default=0))


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    high, low = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(high, low) > len(start[:200]) / 4 > 4 * min(high, low):
        return "utf-16-be" if high > low else "utf-16-le"
    if b"\0" in start[:16]:
        raise InputError("this is not CSV or any other format that can be read; if it is text, give --encoding")
    # A UTF-8 file with a stray byte is still UTF-8, and text in a code page is seldom valid UTF-8 by chance.
    text = start.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return "utf-8" if valid >= invalid else "cp1252"


def _ends_with_return(start: str, has_header: bool) -> bool:
    """Lines end as the first one does, so that a stray carriage return in a cell does not split its row."""
    first = re.search(r"\r*+\n|\r", start)
    return bool(first and first[0] == "\r" and (has_header or "\n" not in start))
