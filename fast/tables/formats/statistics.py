"""Stata, SPSS and SAS files, through pyreadstat, which gives NaN for each of their missing-value codes."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.tables.cells import Column, to_floats
from privmean.fast.tables.columns import Field, Kind
from privmean.fast.tables.formats.codes import Labels, Since1960, value_labels
from privmean.fast.tables.formats.encodings import BAD_BYTES
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.named import FileSource
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.local import held_table
from privmean.fast.tables.notation import PLAIN, ShortFloats
from privmean.fast.tables.source import Batch, Request, StreamedSource, rows_of
from privmean.fast.tables.table import Table

# pyreadstat starts from the top for each batch of a compressed file, so batches are large.
_CELLS_PER_BATCH = 2**22
# Every byte is a character of this encoding, so with it pyreadstat hands over any text as it is stored.
_RAW = "ISO-8859-1"
_STATA_IN_UTF8 = rb"<stata_dta><header><release>(?!117)"


class _Time(NamedTuple):
    """Numbers that are shown in such a format count ticks of this many seconds from an origin."""

    format: str
    kind: Kind
    origin: str = "1960-01-01"
    tick: float = 1


_STATA = [_Time(r"%-?t?d", Kind.DATE, tick=86400), _Time(r"%-?tc", Kind.MOMENT, tick=1e-3), _Time(r"%-?t", Kind.LABEL)]
_SPSS = [
    _Time(r"DATETIME|YMDHMS", Kind.MOMENT, "1582-10-14"),
    _Time(r"[AEJS]?DATE|QYR|MOYR|WKYR", Kind.DATE, "1582-10-14"),
    _Time(r"[DM]?TIME", Kind.DURATION),
]
_SAS = [
    _Time(r"DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601D[TNZ]", Kind.MOMENT),
    _Time(r"DATE|W(EEK|ORD)DAT|MMDDYY|DDMMYY|YYMM|YYQ|MONYY|JULIAN|(E|B|IS)8601DA", Kind.DATE, tick=86400),
    _Time(r"TIME|HHMM|MMSS", Kind.DURATION),
]
_TIMES = {"dta": _STATA, "sav": _SPSS, "por": _SPSS, "sas7bdat": _SAS, "xport": _SAS}
# In these formats the cells stay counts, which `Since1960` writes as dates.
_STATA_COUNTS = {"%-?tw.*": "week", "%-?tm.*": "month", "%-?tq.*": "quarter", "%-?th.*": "half"}
_SAS_COUNTS = {
    r"(NLDATM[A-Z]*|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|EURDFDT|[EB]8601[DL]X)[\d.]*": "second",
    r"(MMYY[CDNPS]?|YYMON|MONNAME|MONTH|YEAR|QTRR?|DAY|DOWNAME|JULDAY|(YY)?WEEK[UVW]|WEEKDAY)[\d.]*": "day",
    r"(NLDATE[A-Z]*|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO)[\d.]*": "day",
}
_COUNTS = {"dta": _STATA_COUNTS, "sas7bdat": _SAS_COUNTS, "xport": _SAS_COUNTS}


class StatisticsSource(FileSource, StreamedSource):
    def __init__(self, stored: Stored, encoding: str | None, listener: Listener) -> None:
        try:
            import pyreadstat
        except ImportError:
            raise InputError(
                f"{stored.name} is a Stata, SPSS or SAS file, which needs pyreadstat: "
                "run `pip install pyreadstat`, or install privmean with its extra, privmean[pyreadstat]"
            ) from None
        self._reader, self._name = getattr(pyreadstat, f"read_{stored.kind}"), stored.name
        self._stored, self.listener = stored.seekable(), listener
        self._options = {"encoding": encoding} if encoding and stored.kind != "por" else {}
        meta = self._read(metadataonly=True)[1]
        self._times: dict[int, _Time] = {}
        self.fields = [self._field(stored.kind, meta, position) for position in range(len(meta.column_names))]
        is_old_stata = stored.kind == "dta" and not re.match(_STATA_IN_UTF8, stored.read(64))
        self._encoding = encoding or meta.file_encoding or ("cp1252" if is_old_stata else "utf-8")
        self._raw_names = {} if stored.kind == "por" else self._names_of_raw_columns(meta)

    def _field(self, file_kind: str, meta: Any, position: int) -> Field:
        name = meta.column_names[position]
        shown, stored = meta.original_variable_types.get(name) or "", meta.readstat_variable_types[name]
        is_text, labels = stored.startswith("string"), meta.variable_value_labels.get(name)
        notation = value_labels(labels, not is_text) if labels else ShortFloats(32) if stored == "float" else PLAIN
        if is_text:
            return Field(name, Kind.TEXT, "string", notation)
        for pattern, unit in _COUNTS.get(file_kind, {}).items():
            if re.fullmatch(pattern, shown, re.IGNORECASE):
                # Such a column is averaged only where it is named.
                return Field(name, Kind.UNDECLARED, shown, Since1960(unit))
        time = next((time for time in _TIMES[file_kind] if re.match(time.format, shown, re.IGNORECASE)), None)
        if time and time.kind in (Kind.DATE, Kind.MOMENT):
            self._times[position] = time
        return Field(name, time.kind, shown) if time else Field(name, Kind.NUMBER, shown, notation)

    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        used = request.values + request.keys
        numeric = {k: self.fields[k].label for k in used if self.fields[k].kind is not Kind.TEXT}
        step = _CELLS_PER_BATCH // len(set(used))
        for first in count(start, step):
            # No number can fail, so it is here that a damaged file is refused.
            numbers = self._read(usecols=list(numeric.values()), row_offset=first, row_limit=step)[0]
            values = [to_floats(list(numbers[numeric[k]])) for k in request.values]
            rows = range(first, first + len(values[0]))
            keys = [
                self._keys(k, list(numbers[numeric[k]])) if k in numeric else self._texts(k, rows, k in request.person)
                for k in request.keys
            ]
            yield Batch(values, keys)
            if len(rows) < step:
                return

    def numbers(self, request: Request) -> Table:
        return held_table(map(rows_of, self.batches(request)), len(request.values))

    def _keys(self, position: int, cells: list[object]) -> Column:
        kind = self.fields[position].kind
        if kind is not Kind.DURATION and position not in self._times:
            return cells
        time = self._times.get(position, _Time("", kind))
        with np.errstate(all="ignore"):
            ticks = np.rint(to_floats(cells) * (time.tick * 1e6))
            spans = np.where(np.abs(ticks) < 2**62, ticks, np.nan).astype("m8[us]")
        moments = np.datetime64(time.origin, "us") + spans
        return spans if kind is Kind.DURATION else moments.astype("M8[D]" if kind is Kind.DATE else "M8[us]")

    def _names_of_raw_columns(self, meta: Any) -> dict[int, str]:
        """The columns whose text Python can decode. Stata's long strings have no width, and never come raw."""
        with suppress(LookupError, InputError):
            codecs.lookup(self._encoding)
            names = zip(meta.column_names, self._read(metadataonly=True, encoding=_RAW)[1].column_names, strict=True)
            return {k: raw for k, (name, raw) in enumerate(names) if meta.variable_storage_width[name]}
        return {}

    def _texts(self, position: int, rows: range, is_person: bool) -> list[str | None]:
        """pyreadstat would stop at the first byte that is not of the encoding."""
        field = self.fields[position]
        if position in self._raw_names:
            cells = self._cells(self._raw_names[position], rows, encoding=_RAW)
            texts = {cell: _decoded(cell, self._encoding, is_person) for cell in set(cells) if cell}
            cells = [cell and texts[cell] for cell in cells]
        else:
            cells = self._cells(field.label, rows)
        # A cell that spells out a label is in that label's group.
        codes = field.notation.codes if isinstance(field.notation, Labels) and not is_person else {}
        return [cell and codes.get(cell, cell) for cell in cells]

    def _cells(self, name: object, rows: range, **options: object) -> list[str | None]:
        """Where a cell stops pyreadstat all the same, it is found by halving the rows, and is missing."""
        try:
            cells = self._read(usecols=[name], row_offset=rows.start, row_limit=len(rows) or 1, **options)[0][name]
            return [cell or None for cell in cells]
        except InputError:
            if len(rows) <= 1:
                return [None] * len(rows)
        half = len(rows) // 2
        return self._cells(name, rows[:half], **options) + self._cells(name, rows[half:], **options)

    def _read(self, **options: object) -> Any:
        """pyreadstat's own conversion of dates is off, since one that is out of range would raise."""
        file = io.BytesIO(self._stored) if isinstance(self._stored, bytes) else str(self._stored)
        try:
            return self._reader(file, output_format="dict", disable_datetime_conversion=True, **self._options | options)
        except MemoryError:
            raise
        except Exception:  # Its errors have no common class, and may quote cells.
            raise InputError(f"{self._name} is cut short or damaged, or its names need another --encoding") from None


def _decoded(raw: str, encoding: str, keeps_every_byte: bool) -> str | None:
    """A column's width may have cut the last character in half. A key does without it, but not an identifier."""
    try:
        return codecs.getincrementaldecoder(encoding)(BAD_BYTES).decode(raw.encode(_RAW), keeps_every_byte) or None
    except (UnicodeError, RuntimeError):  # The decoders of ISO-2022 give up on some escapes.
        return None
