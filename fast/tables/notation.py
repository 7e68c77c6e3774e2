"""How a column's declared type writes its keys for a reader, where that is not how its cells hold them.

A notation comes from the type alone, so it is public. Its methods take canonical values (units/canonical.py).
"""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

_WEEKDAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_PERIOD_UNITS = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "m", "H": "m", "min": "m", "T": "m", "s": "s", "S": "s"}


@dataclass(frozen=True)
class Notation:
    def shown(self, value: Any) -> Any:
        """The key for a cell's value. Where this raises, or `stored` does not undo it, the value is its own key."""
        return value

    def stored(self, key: Any) -> Any:
        """The value of the cells that have this key. Raises ValueError where there can be none."""
        return key


PLAIN = Notation()


@dataclass(frozen=True)
class ShortFloats(Notation):
    """The float32 that is nearest to 0.1 is called 0.1."""

    bits: int

    def shown(self, value: Any) -> Any:
        return float(str(self._rounded(value))) if type(value) is float else value

    def stored(self, key: Any) -> Any:
        return float(self._rounded(key)) if type(key) is float else key

    def _rounded(self, number: float) -> Any:
        with np.errstate(all="ignore"):
            return np.dtype(f"float{self.bits}").type(number)


@dataclass(frozen=True)
class Zone(Notation):
    """Moments are written in this time zone, and a key that names no zone is taken to be in it."""

    zone: str | dt.tzinfo

    def shown(self, value: Any) -> Any:
        if getattr(value, "tzinfo", None) is None:
            return value
        local = value.astimezone(self._rules())
        # In the hour that occurs twice, Python takes two moments to be equal unless their offsets are fixed.
        is_repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return value.astimezone(dt.timezone(local.utcoffset())) if is_repeated else local

    def stored(self, key: Any) -> Any:
        return key.replace(tzinfo=self._rules()) if type(key) is dt.datetime and key.tzinfo is None else key

    def _rules(self) -> dt.tzinfo:
        # A zone of pytz gives a wrong offset to a moment that is merely labelled with it, so only its name is used.
        zone = getattr(self.zone, "zone", None) or self.zone
        if isinstance(zone, dt.tzinfo):
            return zone
        if zone == "UTC" or zone.startswith(("+", "-")):
            return dt.datetime.strptime(zone.replace("UTC", "Z"), "%z").tzinfo or dt.UTC
        try:
            return ZoneInfo(zone)
        except (LookupError, OSError):
            raise ValueError(f"the time zone {zone!r} is unknown") from None


@dataclass(frozen=True)
class Periods(Notation):
    """Arrow stores a pandas period as a count from 1970. It is written as pandas writes it, such as 2024-03."""

    frequency: str

    def shown(self, value: Any) -> Any:
        name, _, anchor = self.frequency.partition("-")
        if name == "Q":
            return f"{1970 + value // 4}Q{value % 4 + 1}"
        if name == "W":
            last = np.datetime64(7 * value - 4 + _WEEKDAYS.index(anchor), "D")
            return f"{last - 6}/{last}"
        step = 60 if name in ("h", "H") else 1
        return str(np.datetime64(value * step, _PERIOD_UNITS[name])).replace("T", " ")  # type: ignore[call-overload]

    def stored(self, key: Any) -> Any:
        """The count itself serves as a key too."""
        name = self.frequency.partition("-")[0]
        if re.fullmatch(r"-?\d+", text := str(key)):
            return int(text) - 1970 if name in ("Y", "A") and len(text) == 4 else int(text)
        if name == "Q":
            year, quarter = text.split("Q")
            count = 4 * (int(year) - 1970) + int(quarter) - 1
        elif name == "W":
            count = (_ticks(text.partition("/")[2], "D") + 4) // 7
        else:
            count = _ticks(text, _PERIOD_UNITS[name]) // (60 if name in ("h", "H") else 1)
        if self.shown(count) != text:
            raise ValueError(f"{text!r} is no period of frequency {self.frequency}")
        return count


def _ticks(text: str, unit: str) -> int:
    return int(np.array(text, f"M8[{unit}]").view(np.int64))
