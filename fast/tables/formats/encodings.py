"""Decode text so that no byte, valid or not, changes how another line is read."""

import codecs
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.limits import LONGEST_LINE, LineTooLongError

# One stand-in for every bad byte would join people whose identifiers differ in those alone.
BAD_BYTES = "backslashreplace"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Only the first Korean line of a file says which characters it shifts to.
_LINE_STARTS = {"iso2022_kr": b"\x1b$)C"}
# These come out as they are only if the line before them has left no character or shift unfinished.
_PROBE = '""""""""'


def guess_encoding(start: bytes) -> str:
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


def as_utf8(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """Blocks that are cut anywhere. A byte that is not of the encoding is spelt out, as in \\xff."""
    name = codecs.lookup(encoding).name
    if not (name.startswith(("utf-8", "utf-16", "utf-32")) or _has_one_byte_characters(name)):
        yield from _line_by_line(blocks, name)
        return
    decoder = codecs.getincrementaldecoder(name)(BAD_BYTES)
    for block in chain(blocks, [b""]):
        is_as_it_is = name == "utf-8" and block and block.isascii() and not decoder.getstate()[0]
        yield block if is_as_it_is else decoder.decode(block, not block).encode("utf-8", "replace")


@cache
def _has_one_byte_characters(encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)
    return all(len(decoder("replace").decode(bytes([byte]))) == 1 for byte in range(256))


def _line_by_line(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """In these encodings an escape, or half a character, would otherwise reach past the end of its line."""
    rest = b""
    for block in chain(blocks, [b""]):
        lines = (rest + block).splitlines(keepends=True)
        if len(rest := lines.pop() if block else b"") > LONGEST_LINE:
            raise LineTooLongError
        yield b"".join(_decoded_alone(line, encoding) for line in lines)


def _decoded_alone(line: bytes, encoding: str) -> bytes:
    body = line.rstrip(b"\r\n")
    try:
        text = (_LINE_STARTS.get(encoding, b"") + body + _PROBE.encode()).decode(encoding, BAD_BYTES)
    except RuntimeError:  # Python's decoder of ISO-2022-JP-2 gives up on some escapes.
        text = ""
    text = text.removesuffix(_PROBE) if text.endswith(_PROBE) else body.decode("ascii", BAD_BYTES)
    # UTF-7 has other ways to spell a line's end.
    return text.replace("\n", "\ufffd").replace("\r", "\ufffd").encode("utf-8", "replace") + line[len(body) :]
