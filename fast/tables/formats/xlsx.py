"""The parts of an .xlsx archive: its sheets, and the cells that each one stores.

openpyxl's reader is not used. It warns of cells, stops at the first that it cannot convert, and fills in every gap.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, XMLPullParser

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, from_ISO8601

from privmean.fast.tables.formats.limits import MOST_COLUMNS, check_expansion

BAD_CELL = "#VALUE!"
_BLOCK_BYTES = 2**16
_LONGEST_CELL = 32_767
# Writers copy into the XML characters that it forbids, and one of those would make the whole sheet unreadable.
_SUSPECT = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]|&#(\d{1,8});|&#x([\da-fA-F]{1,8});")
_UNFINISHED = re.compile(rb"(&#?\w{0,9}|\xef\xbf?)?\Z")
_DIGITS_FORMAT = re.compile(r"0[0 -]*0")


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    part: str


class Formatted(NamedTuple):
    """A number that is shown as a "date", as a "duration", or by a pattern of digits such as "00000-0000"."""

    number: float
    format: str


class Row(NamedTuple):
    """The cells that hold something. `is_written` is false for a row that is stored for its formatting alone."""

    number: int
    positions: tuple[int, ...]
    cells: tuple[object, ...]
    is_written: bool


class Merge(NamedTuple):
    """The cell at `position` in row `top` is shown down to row `bottom`."""

    position: int
    top: int
    bottom: int


class Workbook:
    """A damaged archive raises whatever the zip and XML readers raise. A cell that is damaged is `BAD_CELL`."""

    def __init__(self, name: str, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        check_expansion(name, len(content), sum(member.file_size for member in self._archive.infolist()))
        links = {
            link.attrib["Id"]: (posixpath.basename(link.attrib["Type"]), _part_name(link.attrib["Target"]))
            for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        }
        self._parts = {"styles": "xl/styles.xml", "sharedStrings": "xl/sharedStrings.xml"} | dict(links.values())
        self.sheets, self.epoch = [], CALENDAR_WINDOWS_1900
        for element in self._elements("xl/workbook.xml", "sheet", "workbookPr"):
            kind, part = links.get(next((v for k, v in element.items() if k.endswith("}id")), ""), ("", ""))
            if kind == "worksheet" and part in self._archive.namelist():
                self.sheets.append(Sheet(element.attrib["name"], element.get("state", "visible") == "visible", part))
            if element.get("date1904") in ("1", "true"):
                self.epoch = CALENDAR_MAC_1904

    def contents(self, sheet: Sheet) -> Iterator[Row | Merge]:
        """The rows in order, and then the merged cells."""
        number = 0
        shared: dict[tuple[int, ...], tuple[int, ...]] = {}
        for element in self._elements(sheet.part, "row", "mergeCell"):
            if _name(element.tag) == "mergeCell":
                left, top, _, bottom = range_boundaries(element.attrib["ref"])
                yield from [Merge(left - 1, top, bottom)] if left and top and bottom > top else []
                continue
            number, column, filled = max(int(float(element.get("r", 0))), number + 1), 0, {}
            # pandas writes a missing value as empty text, and openpyxl a row of them as a bare row.
            is_written = not len(element) and element.keys() == ["r"]
            for cell in element:
                address = cell.get("r")
                column = column_index_from_string(address.rstrip("0123456789")) if address else column + 1
                if column <= MOST_COLUMNS and (value := self._value(cell)) is not None:
                    filled[column - 1] = value
                else:
                    is_written = is_written or (cell.get("t") == "inlineStr" and not len(cell))
            yield Row(number, shared.setdefault(tuple(filled), tuple(filled)), tuple(filled.values()), is_written)

    def _value(self, cell: Element) -> object:
        """None for a cell that is blank. No cell of Excel's own is too long."""
        kind, strings, formats = cell.get("t", "n"), self._strings, self._formats
        text = _text(_child(cell, "is")) if kind == "inlineStr" else _child(cell, "v").text
        try:
            if text and kind == "n":
                number = float(text) if "." in text or "e" in text.lower() else int(text)
                return Formatted(number, shown) if (shown := formats.get(int(cell.get("s") or 0))) else number
            if text and kind in ("b", "d"):
                return bool(int(text)) if kind == "b" else from_ISO8601(text)
            text = strings[int(text)] if text and kind == "s" else text
        except (ValueError, IndexError, OverflowError, TypeError):
            return BAD_CELL
        return None if not text or text.isspace() else BAD_CELL if len(text) > _LONGEST_CELL else text

    @cached_property
    def _strings(self) -> list[str]:
        return [_text(item).replace("_x005F_", "_") for item in self._optional("sharedStrings", "si")]

    @cached_property
    def _formats(self) -> dict[int, str | None]:
        """The `format` of a number that has each style, where it needs one."""
        lists = {_name(part.tag): list(part) for part in self._optional("styles", "numFmts", "cellXfs")}
        own = {int(code.attrib["numFmtId"]): code.get("formatCode", "") for code in lists.get("numFmts", ())}
        shown = {number: _format_of(code) for number, code in (BUILTIN_FORMATS | own).items()}
        return {index: shown.get(int(style.get("numFmtId", 0))) for index, style in enumerate(lists.get("cellXfs", ()))}

    def _optional(self, kind: str, *names: str) -> Iterator[Element]:
        return self._elements(self._parts[kind], *names) if self._parts[kind] in self._archive.namelist() else iter(())

    def _elements(self, part: str, *names: str) -> Iterator[Element]:
        """The elements of these names, in any namespace. Each is emptied when the next is asked for."""
        parser: Any = XMLPullParser()
        with self._archive.open(part) as stream:
            for block in _allowed_xml(iter(lambda: stream.read(_BLOCK_BYTES), b"")):
                parser.feed(block)
                for _, element in parser.read_events():
                    if _name(element.tag) in names:
                        yield element
                        element.clear()
        parser.close()


def _allowed_xml(blocks: Iterator[bytes]) -> Iterator[bytes]:
    rest = next(blocks, b"")
    if b"\0" in rest[:4]:  # UTF-16, which none of those writers use.
        yield rest
        yield from blocks
        return
    for block in blocks:
        unfinished = _UNFINISHED.search(rest, max(len(rest) - 12, 0))
        assert unfinished
        yield _SUSPECT.sub(_escaped, rest[: unfinished.start()])
        rest = unfinished[0] + block
    yield _SUSPECT.sub(_escaped, rest)


def _escaped(found: re.Match[bytes]) -> bytes:
    """A character that XML forbids, spelt as Excel spells it."""
    code = int(found[1]) if found[1] else int(found[2], 16) if found[2] else ord(found[0].decode())
    is_allowed = code in (9, 10, 13) or 0x20 <= code < 0xD800 or 0xE000 <= code < 0xFFFE or 0x10000 <= code < 0x110000
    return found[0] if is_allowed else b"_x%04X_" % code


def _format_of(code: str) -> str | None:
    if is_date_format(code):
        return "duration" if is_timedelta_format(code) else "date"
    digits = re.sub(r'\[\$-[^]]*]|[\\"]', "", code.partition(";")[0])
    return digits if _DIGITS_FORMAT.fullmatch(digits) else None


def _part_name(target: str) -> str:
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")


@lru_cache(maxsize=256)
def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _child(element: Element, name: str) -> Element:
    for child in element:
        if _name(child.tag) == name:
            return child
    return Element(name)


def _text(item: Element) -> str:
    """Text is in one piece, or in runs that each have a font. A guide to its pronunciation is left out."""
    return "".join(_child(run, "t").text or "" for run in (item, *item) if _name(run.tag) != "rPh")
