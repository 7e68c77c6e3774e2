"""What the codes of a Stata, SPSS or SAS column stand for as keys. The code itself always serves as a key too."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from privmean.fast.tables.notation import Notation

_ORIGIN = dt.datetime(1960, 1, 1)
_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "half": 2}
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?", re.ASCII)


@dataclass(frozen=True)
class Labels(Notation):
    """Value labels. No two codes have one label, and where the codes are text, no label is a code."""

    labels: Mapping[Any, str]
    codes: Mapping[str, Any]
    has_numbers: bool

    def shown(self, value: Any) -> Any:
        return self.labels.get(value, value)

    def stored(self, key: Any) -> Any:
        if key in self.codes:
            return self.codes[key]
        # Programs often list only the labels that occur, so one that is unknown must not raise. No number equals bytes.
        return key.encode() if self.has_numbers and type(key) is str and not _NUMBER.fullmatch(key) else key


def value_labels(declared: Mapping[Any, str], has_numbers: bool) -> Labels:
    """A label that several codes share is followed by the code. The labels of Stata's .a to .z are of no cell."""
    whole = {int(code) if type(code) is float and code.is_integer() else code: text for code, text in declared.items()}
    usable = {code: text for code, text in whole.items() if text and isinstance(code, str) != has_numbers}
    uses = Counter(usable.values())
    labels = {code: text if uses[text] == 1 else f"{text} ({code})" for code, text in usable.items()}
    codes = {text: code for code, text in labels.items() if text not in usable}
    return Labels({code: text for text, code in codes.items()}, codes, has_numbers)


@dataclass(frozen=True)
class Since1960(Notation):
    """A count of seconds, days or longer periods. A period is written as its first day."""

    unit: str

    def shown(self, value: Any) -> Any:
        if self.unit == "second":
            return _ORIGIN + dt.timedelta(seconds=value)
        if self.unit == "day":
            return _ORIGIN.date() + dt.timedelta(days=value)
        years, period = divmod(value, _PER_YEAR[self.unit])
        if self.unit == "week":
            return dt.date(1960 + years, 1, 1) + dt.timedelta(weeks=period)
        return dt.date(1960 + years, 1 + period * 12 // _PER_YEAR[self.unit], 1)

    def stored(self, key: Any) -> Any:
        """Text may be a date, a month such as 2024-03, or a period as Stata writes it, such as 2024q1."""
        if type(key) in (int, float) or (type(key) is str and _NUMBER.fullmatch(key)):
            return float(key)
        if type(key) is str:
            if self.unit in _PER_YEAR and (period := re.fullmatch(rf"(\d{{4}}){self.unit[0]}(\d+)", key.lower())):
                return self._count(int(period[1]), int(period[2]) - 1)
            key = dt.datetime.fromisoformat(f"{key}-01" if re.fullmatch(r"\d{4}-\d\d", key) else key)
        moment = key if type(key) is dt.datetime else dt.datetime.combine(key, dt.time())
        if self.unit == "second":
            return (moment - _ORIGIN).total_seconds()
        if self.unit == "day":
            count = (moment - _ORIGIN).days
        elif self.unit == "week":
            count = self._count(moment.year, (moment.timetuple().tm_yday - 1) // 7)
        else:
            count = self._count(moment.year, (moment.month - 1) * _PER_YEAR[self.unit] // 12)
        if dt.datetime.combine(self.shown(count), dt.time()) != moment:
            raise ValueError(f"no {self.unit} starts at {moment}")
        return count

    def _count(self, year: int, period: int) -> int:
        if not 0 <= period < _PER_YEAR[self.unit]:
            raise ValueError(f"a year has no {self.unit} {period + 1}")
        return (year - 1960) * _PER_YEAR[self.unit] + period
