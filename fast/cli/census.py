"""What the command tells the data's holder of people and keys. It comes from the data, so the library never does."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from privmean.fast.tables.columns import quoted
from privmean.fast.tables.formats.listener import Listener, counted
from privmean.fast.tables.source import Batch
from privmean.fast.tables.units import Units
from privmean.fast.tables.units.canonical import Key
from privmean.fast.tables.units.coding import group_codes, person_codes
from privmean.fast.tables.units.given import GivenKeys

_MOST_QUOTED = 8


@dataclass(frozen=True)
class _Census:
    """`keys` counts the rows that have an identifier, with None for those that have no key."""

    anonymous: int
    keys: Counter[Key | None]

    def __add__(self, other: "_Census") -> "_Census":
        return _Census(self.anonymous + other.anonymous, self.keys + other.keys)


def tell_of_units(units: Units, keys: Sequence[Any] | None, listener: Listener) -> None:
    """Reads the columns that name people and groups once more."""
    request = replace(units.request, values=units.request.values[:1])
    census = units.source.fold(request, partial(_census, len(request.by)), _Census.__add__)
    for count, lacking, positions in (
        (census.anonymous, "identifier", request.person),
        (census.keys[None], "key", request.by),
    ):
        if count:
            names = " or ".join(quoted(units.source.fields[k].label) for k in positions)
            listener.note(f"left out {counted(count, 'row')} with no {lacking} in {names}")
    if keys is not None:
        _tell_of_given_keys(units, units.checked_keys(keys), census, listener)


def _census(by: int, batch: Batch) -> _Census:
    codes, keys = group_codes(batch.keys[:by], len(batch.keys[0]))
    if people := batch.keys[by:]:
        person, spellings = person_codes(people)
        codes = codes[np.append(spellings.is_valid().to_numpy(zero_copy_only=False), False)[person]]
    counts: Counter[Key | None] = Counter()
    for key, count in zip([None, *keys], np.bincount(codes + 1, minlength=len(keys) + 1).tolist(), strict=True):
        counts[key] += count
    return _Census(len(batch.keys[0]) - len(codes), +counts)


def _tell_of_given_keys(units: Units, given: Sequence[object], census: _Census, listener: Listener) -> None:
    assert isinstance(given, GivenKeys)
    spellings: dict[Key | None, list[object]] = {}
    for key, _ in census.keys.most_common():
        if key is not None:
            spellings.setdefault(given.matching(key), []).append(units.shown(key))
    listed = dict(zip(given.matching.positions, given, strict=True))
    if unmatched := [key for stored, key in listed.items() if stored not in spellings]:
        others = f"; keys that occur and were not given are {_some(spellings[None])}" if None in spellings else ""
        listener.note(f"no row matches {len(unmatched):,} of the given keys: {_some(unmatched)}{others}")
    for stored in [stored for stored in listed if len(spellings.get(stored, ())) > 1][:_MOST_QUOTED]:
        taken = _some(spellings[stored])
        listener.note(f"the key {_some([listed[stored]])} took the rows of {taken}: give each to keep them apart")


def _some(keys: Sequence[object]) -> str:
    texts = [quoted(",".join(map(str, key)) if type(key) is tuple else str(key)) for key in keys[:_MOST_QUOTED]]
    return ", ".join(texts) + (f" and {len(keys) - _MOST_QUOTED:,} more" if len(keys) > _MOST_QUOTED else "")
