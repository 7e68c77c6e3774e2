"""Stata, SPSS and SAS files, through pyreadstat, which gives NaN for each of their missing-value codes."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.tables.cells import Column, to_floats
from privmean.fast.tables.columns import Field, Kind
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.named import FileSource
from privmean.fast.tables.formats.stored import Stored
from privmean.fast.tables.local import held_table
from privmean.fast.tables.source import Batch, Request, StreamedSource, rows_of
from privmean.fast.tables.table import Table

# pyreadstat starts from the top for each batch of a compressed file, so batches are large.
_CELLS_PER_BATCH = 2**22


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
        fields = []
        for position, name in enumerate(meta.column_names):
            shown = meta.original_variable_types.get(name) or ""
            time = next((time for time in _TIMES[stored.kind] if re.match(time.format, shown, re.IGNORECASE)), None)
            if meta.readstat_variable_types[name].startswith("string"):
                fields.append(Field(name, Kind.TEXT, "string"))
                continue
            fields.append(Field(name, time.kind if time else Kind.NUMBER, shown))
            if time and time.kind in (Kind.DATE, Kind.MOMENT):
                self._times[position] = time
        self.fields = fields

    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        names = {k: self.fields[k].label for k in request.values + request.keys}
        step = _CELLS_PER_BATCH // len(names)
        for first in count(start, step):
            cells = self._read(usecols=list(names.values()), row_offset=first, row_limit=step)[0]
            values = [to_floats(list(cells[names[k]])) for k in request.values]
            yield Batch(values, [self._keys(k, list(cells[names[k]])) for k in request.keys])
            if len(values[0]) < step:
                return

    def numbers(self, request: Request) -> Table:
        return held_table(map(rows_of, self.batches(request)), len(request.values))

    def _keys(self, position: int, cells: list[object]) -> Column:
        kind = self.fields[position].kind
        if kind is Kind.TEXT:
            return [cell or None for cell in cells]
        if kind is not Kind.DURATION and position not in self._times:
            return cells
        time = self._times.get(position, _Time("", kind))
        with np.errstate(all="ignore"):
            ticks = np.rint(to_floats(cells) * (time.tick * 1e6))
            spans = np.where(np.abs(ticks) < 2**62, ticks, np.nan).astype("m8[us]")
        moments = np.datetime64(time.origin, "us") + spans
        return spans if kind is Kind.DURATION else moments.astype("M8[D]" if kind is Kind.DATE else "M8[us]")

    def _read(self, **options: object) -> Any:
        """pyreadstat's own conversion of dates is off, since one that is out of range would raise."""
        file = io.BytesIO(self._stored) if isinstance(self._stored, bytes) else str(self._stored)
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._reader(
                    file, output_format="dict", disable_datetime_conversion=True, **self._options, **options
                )
        except MemoryError:
            raise
        except Exception:  # Its errors have no common class, and may quote cells.
            raise InputError(f"{self._name} is cut short or damaged, or its text needs another --encoding") from None
