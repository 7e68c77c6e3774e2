"""Anything that a function returns, raises or says, as named numbers.

A name that ends with "?" is a fact, such as "y is None?". It counts as 1 where it holds and 0 elsewhere. Any other name
is a finite number, such as "y['age']", and is NaN in the runs that lack it. A user's text enters a name only by `repr`.
"""

import datetime
import enum
import itertools
import math
import numbers
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence, Set
from decimal import Decimal
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from privmean.audits.evidence.state import attributes, is_address, parts

MOST_ITEMS, _DEEPEST, _LONGEST_QUOTE, _MOST_WORDS = 4096, 12, 120, 64
_ADDRESS = re.compile(r"(?: at )?\b0x[0-9a-fA-F]{8,16}\b")
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w)")


def is_fact(name: str) -> bool:
    return name.endswith("?")


def kind_of(name: str) -> str:
    """All numbers are of one kind, and so are the facts that differ only in a key, a place or a text."""
    return re.sub(r"\[.*\]|['\"\d].*", "", name) if is_fact(name) else ""


class Outcome:
    """What one run did. A list whose length is among the `ignored` names is not read, since it may grow for ever."""

    __slots__ = ("_ignored", "_objects", "names", "unread", "values")

    def __init__(self, ignored: Set[str] = frozenset()) -> None:
        self._ignored = ignored
        self._objects: dict[int, object] = {}
        self.unread: str | None = None
        """A part whose state could not be read."""
        self.names: list[str] = []
        self.values: list[float] = []

    def forget_objects(self) -> None:
        """They were held only so that none was read twice, and one may hold a whole table."""
        self._objects.clear()

    def fact(self, text: str, holds: bool = True) -> None:
        self.names.append(text + "?")
        self.values.append(holds)

    def number(self, name: str, value: float) -> None:
        if math.isfinite(value):
            self.names.append(name)
            self.values.append(value)
        else:
            self.fact(f"{name} is {value}")

    def text(self, name: str, text: str) -> None:
        """The numbers in a text are read as numbers, so that "mean: 3.2" can be compared with "mean: 3.3"."""
        text = _ADDRESS.sub("", text)
        found = _NUMBER.findall(text)
        for fact in _text_facts(name, _NUMBER.sub("#", text) if found else text, bool(found)):
            self.fact(fact)
        for place, digits in enumerate(found[:MOST_ITEMS], 1):
            self.number(f"the number in {name}" if len(found) == 1 else f"number {place} in {name}", float(digits))

    def add(self, name: str, value: Any, depth: int = 0) -> None:
        if isinstance(value, float):
            self.number(name, value)
        elif value is None:
            self.fact(f"{name} is None")
        elif isinstance(value, bool | np.bool_):
            self.fact(f"{name} is True", bool(value))
        elif type(value) is int:
            self.number(name, _as_float(value))
        elif isinstance(value, str | bytes):
            self.text(name, str(value) if isinstance(value, str) else value.decode("latin-1"))
        elif len(self.names) > 3 * MOST_ITEMS:
            return
        elif isinstance(value, np.ndarray):
            self._array(name, value, depth)
        elif isinstance(value, np.timedelta64 | np.datetime64):
            self.add(name, value.item(), depth)
        elif isinstance(value, numbers.Real | Decimal):
            self.number(name, _as_float(value))
        elif depth >= _DEEPEST:
            self.fact(f"{name} is a {type(value).__name__}")
        elif isinstance(value, Mapping):
            self._mapping(name, value, depth + 1)
        elif isinstance(value, list | tuple) and not hasattr(value, "_fields"):
            self._sequence(name, value, depth + 1)
        elif isinstance(value, Set):
            self.number(f"len({name})", len(value))
            for item in sorted(map(_key, value))[:MOST_ITEMS]:
                self.fact(f"{name} contains {item}")
        else:
            self._object(name, value, depth + 1)

    def _array(self, name: str, array: Any, depth: int) -> None:
        if not array.ndim:
            self.add(name, array.tolist(), depth + 1)
            return
        flat = np.ravel(array)[:MOST_ITEMS].tolist()
        names = _cell_names(name, array.shape)
        self.number(f"len({name})", len(array))
        if array.ndim > 1:
            self.number(f"{name}.size", array.size)
        if array.size > MOST_ITEMS and array.dtype.kind in "biuf":
            with np.errstate(all="ignore"):
                self.number(f"{name}.sum()", float(array.sum()))
        if array.dtype.kind in "biuf" and type(array) is np.ndarray and math.isfinite(sum(flat)):
            self.names += names
            self.values += flat
        else:
            self._items(name, names, flat, depth + 1)

    def _sequence(self, name: str, items: Sequence[Any], depth: int) -> None:
        if f"len({name})" not in self._ignored:
            self.number(f"len({name})", len(items))
            self._items(name, _cell_names(name, (len(items),)), items, depth)

    def _items(self, name: str, names: Sequence[str], items: Sequence[Any], depth: int) -> None:
        for item_name, item in zip(names, items, strict=False):
            self.add(item_name, item, depth)
            if isinstance(item, str):
                self.fact(f"{name} contains {_quote(item)}")

    def _mapping(self, name: str, mapping: Mapping[Any, Any], depth: int) -> None:
        """Two dicts that differ only in their order are equal, so the order is not read."""
        self.number(f"len({name})", len(mapping))
        for key, value in itertools.islice(mapping.items(), MOST_ITEMS):
            key = _key(key)
            self.fact(f"{name} has the key {key}")
            self.add(f"{name}[{key}]", value, depth)

    def _pandas(self, name: str, table: Any, depth: int) -> None:
        rows = [_key(label) for label in table.index[:MOST_ITEMS].tolist()]
        self.number(f"len({name})", len(table))
        if type(table.index).__name__ != "RangeIndex":
            for place, label in enumerate(rows):
                self.fact(f"{name} has a row {label}")
                self.number(f"the place of {name}'s row {label}", place)
            self.fact(f"the rows of {name} are labelled {_cut(', '.join(rows))}")
        cells = table.to_numpy(dtype=object)[:MOST_ITEMS].T.tolist()
        columns = [f"{name}[{_key(label)}]" for label in table.columns] if table.ndim > 1 else [name]
        is_labelled = len(set(rows)) == len(rows)
        for column, values in zip(columns, cells if table.ndim > 1 else [cells], strict=True):
            self.fact(f"{column} exists")
            names = [f"{column}[{row}]" for row in rows] if is_labelled else _cell_names(f"{column}.iloc", (len(rows),))
            self._items(column, names, values, depth)

    def _object(self, name: str, value: Any, depth: int) -> None:
        library = type(value).__module__.partition(".")[0]
        if isinstance(value, type | ModuleType):
            self.text(name, repr(value))
        elif hasattr(value, "iloc"):
            self._pandas(name, value, depth)
        elif library == "polars" and hasattr(value, "columns"):
            self.add(name, value.lazy().collect().to_dict(as_series=False), depth)
        elif method := _first_method(value, "to_pydict", "to_pylist", "to_list", "tolist", "toarray"):
            self.add(name, method(), depth)
        elif isinstance(value, complex):
            self.add(name, [value.real, value.imag], depth)
        elif isinstance(value, datetime.datetime) and value == value:
            self.add(name, value.replace(tzinfo=None) - datetime.datetime(1970, 1, 1), depth)
        elif isinstance(value, datetime.timedelta):
            self.number(f"{name} in seconds", value.total_seconds())
        # To read an iterator uses it up, and a private one may serve later runs too.
        elif isinstance(value, Sequence if "._" in name else Iterator | Sequence) and not hasattr(value, "_fields"):
            self._sequence(name, list(itertools.islice(value, MOST_ITEMS)), depth)
        elif id(value) not in self._objects:
            self._objects[id(value)] = value
            self._state(name, value, depth)

    def _state(self, name: str, value: Any, depth: int) -> None:
        is_plain = isinstance(value, enum.Enum) or type(value).__module__.startswith("pandas")
        if is_plain or all(field.startswith("_") for field in attributes(value)):
            self.text(name, repr(value))
        else:
            self.fact(f"{name} is a {type(value).__name__}")
        try:
            for part_name, part in parts(name, value):
                self.add(part_name, part, depth)
        except Exception:
            self.unread = f"{name}, of type {type(value).__name__},"


@lru_cache(256)
def _cell_names(name: str, shape: tuple[int, ...]) -> list[str]:
    places = itertools.product(*(range(min(length, MOST_ITEMS)) for length in shape))
    return [f"{name}[{', '.join(map(str, place))}]" for place in itertools.islice(places, MOST_ITEMS)]


@lru_cache(1024)
def _text_facts(name: str, template: str, has_numbers: bool) -> list[str]:
    words = list(dict.fromkeys(re.findall(r"\w+", template)))[:_MOST_WORDS]
    whole = f"{name} {'has the form' if has_numbers else 'is'} {_quote(template)}"
    # A text such as "TTFT" is a list of answers.
    letters = enumerate(template[:_MOST_WORDS] if len(set(template)) <= 3 < len(template) else "")
    parts = [f"{name} has the word {_quote(word)}" for word in words if len(words) > 1]
    return [whole, *parts, *(f"{name}[{place}] is {letter!r}" for place, letter in letters)]


def _key(key: object) -> str:
    if type(key) is int and is_address(key):
        return "an address"
    text = repr(key.item() if isinstance(key, np.generic) else key)
    return _cut(text if isinstance(key, str) else _ADDRESS.sub("", text))


def _quote(text: str) -> str:
    return _cut(repr(str(text)))


def _cut(text: str) -> str:
    if len(text) <= _LONGEST_QUOTE:
        return text
    return f"{text[:_LONGEST_QUOTE]}… (checksum {zlib.crc32(text.encode(errors='replace')):08x})"


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _first_method(value: object, *names: str) -> Any:
    return next((getattr(value, name) for name in names if hasattr(value, name)), None)
