"""From the bytes of a text file to UTF-8 in which each line ends with a line feed."""

import re
from collections.abc import Iterator
from itertools import islice

from privmean.fast.tables.formats.encodings import as_utf8, guess_encoding
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.formats.stored import Stored

BLOCK_BYTES = 2**21
_SAMPLE_BYTES = 2**20
_SWAP_LINE_ENDS = bytes.maketrans(b"\r\n", b"\n\r")


class Text:
    """`settled` has the options that repeat this reading. Only one of the two characters ever ends a line."""

    def __init__(self, stored: Stored, file: File, header_row: int | None, listener: Listener) -> None:
        self._stored, self._listener = stored, listener
        self._encoding = file.encoding or guess_encoding(stored.read(_SAMPLE_BYTES))
        stored.check_expansion()
        self._ends_with_return = file.newline == "cr" if file.newline else self._seems_to_end_with_return(header_row)
        self.settled = {"encoding": self._encoding} | ({"newline": "cr"} if self._ends_with_return else {})

    def blocks(self) -> Iterator[bytes]:
        """Cut anywhere."""
        return (block.translate(_SWAP_LINE_ENDS) if self._ends_with_return else block for block in self._decoded())

    def blocks_while_any(self, *signs: bytes) -> Iterator[bytes]:
        """For a guess that rests on these signs: the blocks up to the one after the last that holds any."""
        found = (index + 2 for index, block in enumerate(self.blocks()) if any(sign in block for sign in signs))
        return islice(self.blocks(), max(found, default=0))

    def _decoded(self) -> Iterator[bytes]:
        with self._stored.open() as (stream, position), self._listener.progress(self._stored.size, "B") as reach:
            for block in as_utf8(iter(lambda: stream.read(BLOCK_BYTES), b""), self._encoding):
                reach(position())
                yield block

    def _seems_to_end_with_return(self, header_row: int | None) -> bool:
        """Where lines end with a line feed and `header_row` is given, no cell can make this true."""
        with self._stored.open() as (stream, _):
            start = b"".join(as_utf8(filter(None, [stream.read(_SAMPLE_BYTES)]), self._encoding))
        first = re.search(rb"\r*+\n|\r", start)
        if not first or first[0] != b"\r":
            return False
        if header_row is None:
            return sum(block.count(b"\r") - block.count(b"\n") for block in self._decoded()) > 0
        return header_row > 0 or not any(b"\n" in block for block in self._decoded())
