"""One column of the user's table, and the values that are worth putting in it."""

import datetime
import math
import numbers
import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[Any]

Role = Literal[
    "typical", "low", "high", "zero", "one", "below", "above", "far below", "far above", "vast below", "vast above",
    "least", "most", "minus infinity", "infinity", "missing", "new",
]  # fmt: skip
"""What a value is for. "low" and "high" are the column's own extremes, and "least" and "most" are those of its type."""
ROLES: tuple[Role, ...] = get_args(Role)
_DOWNWARDS: tuple[Role, ...] = ("below", "far below", "vast below", "least", "minus infinity")
_UPWARDS: tuple[Role, ...] = ("above", "far above", "vast above", "most", "infinity")

_MOST_LEVELS, _LONGEST_CYCLE = 12, 1000
# Between "far" and "vast" lie the sizes at which code such as np.bincount fills the memory instead of failing at once.
_VAST = 1e15
_REPEATS = 30


@dataclass(frozen=True)
class Allowed:
    """The values that a cell may hold."""

    low: float = -math.inf
    high: float = math.inf
    values: Sequence[object] | None = None
    infinite: bool = True
    missing: bool = True


@dataclass(frozen=True)
class Cycle:
    """Values that the rows of one person take in turn."""

    values: Sequence[object]


@dataclass(eq=False)
class Column:
    name: Hashable
    given: Cells
    blanks: tuple[object, ...] = ()
    """How the column's type spells a missing cell, if it can hold one."""
    storage: np.dtype[Any] | None = None
    """The declared type of the numbers or text, where `given` holds them as objects."""
    categories: Sequence[object] | None = None
    """All that the declared type can hold."""
    pool: list[Any] = field(default_factory=list, init=False)
    """Every value in use. A table names a value by its place here, its code."""
    cycles: list[int] = field(default_factory=list, init=False)
    _codes: dict[str, int] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.given.dtype.kind in "biuf":
            self.present: list[Any] = self.given[self.given == self.given].tolist()
        else:
            self.present = [value for value in self.given.tolist() if not is_missing(value)]
        self._type = self.given.dtype if self.storage is None else self.storage
        if self._type.kind == "O" and self.categories is None:
            self._type = _inferred_type(self.present)
        self.is_numeric = self._type.kind in "iuf"

    def code(self, value: object) -> int:
        value = value.item() if isinstance(value, np.generic) else value
        code = self._codes.setdefault(repr(value), len(self.pool))
        if code == len(self.pool):
            self.pool.append(value)
        return code

    def restrict(self, allowed: Allowed) -> None:
        """Sets `roles`, `levels` and `menu`, which hold the codes of the allowed values that are worth trying."""
        closed = self.categories if allowed.values is None else allowed.values
        if closed is None and self._type.kind == "b":
            closed = [False, True]
        self._is_open = closed is None
        self.is_continuous = self.is_numeric and self._is_open
        if self.is_continuous:
            values, levels = self._numbers(allowed)
        else:
            values, levels = self._labels(closed)
        blanks = self.blanks if allowed.missing else ()
        if blanks:
            values["missing"] = blanks[0]
        self.roles = {role: self.code(values.get(role, values["typical"])) for role in ROLES}
        self.levels = [self.code(value) for value in levels[:_MOST_LEVELS]]
        self.menu = sorted({*self.roles.values(), *self.levels, *map(self.code, blanks)})

    def add_cycles(self) -> None:
        """For a person's rows: every value that is known, many that are new, and the two ends in turn."""
        known = {repr(value): value for value in (*self.present, *(self.pool[code] for code in self.levels))}
        cycles = [[*known.values()][:_LONGEST_CYCLE] or [self.pool[self.roles["typical"]]]]
        low, high, new = (self.pool[self.roles[role]] for role in ("low", "high", "new"))
        if self.is_continuous:
            cycles.append([self.fitted(high + more * (high - low or 1)) for more in range(1, _LONGEST_CYCLE)])
            cycles.append([self.pool[self.roles[role]] for role in ("far below", "far above")])
        elif isinstance(new, datetime.date) and self._is_open:
            with suppress(OverflowError, ValueError):
                cycles.append([high + datetime.timedelta(days=11 * more) for more in range(_LONGEST_CYCLE)])
        elif isinstance(new, str) and self._is_open:
            cycles.append([f"{more}{new}" for more in range(_LONGEST_CYCLE)])
        self.cycles = [self.code(Cycle(values)) for values in cycles]
        self.menu += self.cycles

    def next_towards(self, number: float, target: float) -> float:
        if self._type.kind != "f":
            return number + (1 if target > number else -1)
        return float(np.nextafter(self._type.type(number), self._type.type(target)))

    def nearest(self, number: float) -> int:
        """The code of the allowed number that is closest to this one."""
        return self.code(self.fitted(number))

    def fitted(self, number: float) -> float:
        number = min(max(number, self._least), self._most)
        return float(self._type.type(number)) if self._type.kind == "f" else round(number)

    def _numbers(self, allowed: Allowed) -> tuple[dict[Role, object], list[object]]:
        is_real = self._type.kind == "f"
        if is_real:
            largest = min(float(np.finfo(self._type).max), sys.float_info.max)
            self._least = _inside(max(allowed.low, -largest), self._type, math.inf)
            self._most = _inside(min(allowed.high, largest), self._type, -math.inf)
        else:
            limits = np.iinfo(self._type)
            self._least, self._most = math.ceil(max(allowed.low, limits.min)), math.floor(min(allowed.high, limits.max))
        finite = sorted(filter(math.isfinite, self.present)) or [0]
        low, typical, high = finite[0], finite[len(finite) // 2], finite[-1]
        size = min(max(abs(low), abs(high)), 1e290) or 1
        near, far = _round_up(3 * size), _round_up(max(100 * size, 1e4))
        vast = max(_VAST, 1e3 * far)
        wanted: dict[Role, float] = {
            "typical": typical, "low": low, "high": high, "zero": 0, "one": 1,
            "new": typical + 0.375 if is_real else high + 1,
            **dict(zip(_DOWNWARDS, (-near, -far, -vast, -math.inf, -math.inf), strict=True)),
            **dict(zip(_UPWARDS, (near, far, vast, math.inf, math.inf), strict=True)),
        }  # fmt: skip
        values: dict[Role, object] = {role: self.fitted(number) for role, number in wanted.items()}
        if is_real and allowed.infinite:
            values |= {"minus infinity": -math.inf, "infinity": math.inf}
        counts = Counter(finite)
        return values, [value for value, _ in counts.most_common()] if len(counts) <= _MOST_LEVELS else []

    def _labels(self, closed: Sequence[object] | None) -> tuple[dict[Role, object], list[object]]:
        spellings = list(map(repr, self.present))
        spelled = dict(zip(spellings, self.present, strict=True))
        levels = [spelled[text] for text, _ in Counter(spellings).most_common()]
        unused = [value for value in closed or () if value not in levels]
        levels = [*levels, *unused] or ["a"]
        low, high = levels[0], levels[min(1, len(levels) - 1)]
        if not isinstance(low, str):
            with suppress(TypeError, ValueError):
                low, high = min(levels), max(levels)
        values: dict[Role, object] = {"typical": levels[0], "low": low, "high": high, "one": levels[-1]}
        values |= dict.fromkeys(_DOWNWARDS, low) | dict.fromkeys(_UPWARDS, high)
        if closed is not None:
            values["new"] = levels[-1]
        elif isinstance(low, str | bytes):
            room = self._type.itemsize // np.dtype((self._type.kind, 1)).itemsize if self._type.kind in "SU" else None
            new = next(text for text in (f"{stem}nseen"[:room] for stem in "u~^#@") if text not in levels)
            values |= {"new": new if isinstance(low, str) else new.encode(), "zero": low[:0]}
        elif isinstance(low, list | tuple):
            values |= _sequences(max(levels, key=len))
        elif isinstance(low, datetime.date | datetime.timedelta):
            with suppress(OverflowError, ValueError):
                decade = datetime.timedelta(days=3650)
                values |= {"far below": low - decade, "far above": high + decade, "new": high + decade / 10}
        return values, levels


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _inferred_type(present: Sequence[object]) -> np.dtype[Any]:
    kinds = set(map(type, present))
    if kinds and kinds <= {bool, np.bool_}:
        return np.dtype(bool)
    if kinds and all(issubclass(kind, numbers.Integral) for kind in kinds):
        return np.dtype(np.int64)
    if kinds and all(issubclass(kind, int | float | np.integer | np.floating) for kind in kinds):
        return np.dtype(np.float64)
    return np.dtype(object)


def _inside(limit: float, dtype: np.dtype[Any], inwards: float) -> float:
    """The limit in this type, rounded towards the inside of the range."""
    stored = dtype.type(limit)
    is_outside = float(stored) < limit if inwards > 0 else float(stored) > limit
    return float(np.nextafter(stored, dtype.type(inwards)) if is_outside else stored)


def _round_up(size: float) -> float:
    power = math.floor(math.log10(size))
    return next(number for digit in (1, 2, 5, 10) if (number := float(f"{digit}e{power}")) >= size)


def _sequences(longest: Sequence[Any]) -> dict[Role, object]:
    """For a cell that holds all of one person's records: none, very many, and very large ones."""
    kind: Any = type(longest)
    values: dict[Role, object] = {"zero": kind(), "below": kind(), "above": kind([*longest] * _REPEATS)}
    if longest and all(isinstance(item, int | float) for item in longest):
        far = type(longest[0])(_round_up(max(100 * max(map(abs, longest)), 1e4)))
        values |= {"far below": kind([-far] * _REPEATS), "far above": kind([far] * _REPEATS)}
    else:
        values["far above"] = kind([*longest[:1]] * _REPEATS)
    return values
