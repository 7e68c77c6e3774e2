"""The keys that a caller gives, checked against the declared types of the columns that they are to match."""

import datetime as dt
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.columns import Field, Kind, quoted
from privmean.fast.tables.notation import Zone
from privmean.fast.tables.source import Source
from privmean.fast.tables.units.canonical import Key, Value, canonical, order
from privmean.fast.tables.units.matching import ColumnKeys, Matching, meaning
from privmean.fast.tables.units.naming import shown, stored

_TYPES = {
    Kind.NUMBER: (int, float),
    Kind.BOOLEAN: (int,),
    Kind.DURATION: (dt.timedelta,),
    Kind.TEXT: (str,),
    Kind.DATE: (dt.date,),
    Kind.MOMENT: (dt.datetime,),
}
_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}
# A key that is text could be any of these, in a column that does not say which it holds.
_GUESSED_KINDS = (Kind.BOOLEAN, Kind.MOMENT)


class GivenKeys(list[Value]):
    """The keys as a release lists them, with the rule that finds their rows."""

    matching: Matching


class _Given(NamedTuple):
    """One value of a key: as the caller wrote it, as a release lists it, and as the cells hold it."""

    written: object
    listed: Value
    stored: Value


def given_keys(keys: object, fields: Sequence[Field], is_list: bool, source: Source) -> GivenKeys:
    """In the caller's order, or sorted if the caller gave a set."""
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable) or hasattr(keys, "columns"):
        example = "[('a', 1), ('b', 2)]" if is_list else "['a', 'b']"
        raise InputTypeError(f"keys must be a list such as {example}, not a {type(keys).__name__}")
    found: dict[Key, list[_Given]] = {}
    for item in keys.to_pylist() if hasattr(keys, "to_pylist") else keys:
        is_row = is_list and isinstance(item, Iterable) and not isinstance(item, str | bytes)
        cells = tuple(item) if is_row else (item,)
        if len(cells) != len(fields):
            raise InputError(f"each key needs one value for each of the {len(fields)} columns of by: {item!r} does not")
        values = [_checked(cell, field, source.keys_were_typed) for cell, field in zip(cells, fields, strict=True)]
        if (key := tuple(value.stored for value in values)) in found:
            raise InputError(f"keys holds {quoted(item)} twice")
        found[key] = values
    if not found:
        raise InputError("keys is empty: give at least one, or leave it out to find the keys privately")
    ordered = sorted(found, key=order) if isinstance(keys, Set) and not hasattr(keys, "mapping") else list(found)
    listed = (tuple(value.listed for value in found[key]) for key in ordered)
    given = GivenKeys(key if is_list else key[0] for key in listed)
    columns = [_column_keys([found[key][k] for key in ordered], field, source) for k, field in enumerate(fields)]
    given.matching = Matching({key: position for position, key in enumerate(ordered)}, columns)
    return given


def _checked(cell: object, field: Field, is_any_text: bool) -> _Given:
    value = canonical(cell)
    if value is None:
        raise InputError(f"the key {quoted(cell)} is missing or of an odd type, so no row can have it")
    # A label, such as a period's, stands for a number.
    if type(value) is str and (code := stored(value, field)) not in (None, value):
        return _Given(cell, value, code)
    is_truth = type(cell).__name__ == "bool"
    if field.kind is Kind.TEXT:
        if is_any_text or (type(value) is int and not is_truth):
            value = str(bool(value) if is_truth else value)
    elif (typed := _as_kind(value, field.kind)) is not None:
        value = typed
    if type(value) not in _TYPES.get(field.kind, (type(value),)) or (held := stored(value, field)) is None:
        advice = ": write it as text, as the cells do" if field.kind is Kind.TEXT else ""
        raise InputTypeError(
            f"the key {quoted(cell)} cannot occur in {quoted(field.label)}, of type {field.type}{advice}"
        )
    if type(value) is dt.datetime and value.tzinfo:
        return _Given(cell, _in_its_zone(cell, value, field), held)
    is_truth = type(value) is int and (is_truth or (field.kind is Kind.BOOLEAN and value in (0, 1)))
    return _Given(cell, bool(value) if is_truth else value, held)


def _as_kind(value: Value, kind: Kind) -> Value | None:
    """Where a type leaves no doubt, text stands for a number or a date, as in a flag, and a day for its start."""
    if type(value) is str:
        with suppress(ArithmeticError, ValueError):
            if kind is Kind.BOOLEAN and value.lower() in _WORDS:
                return _WORDS[value.lower()]
            if kind in (Kind.NUMBER, Kind.BOOLEAN):
                return canonical(Decimal(value))
            if kind in (Kind.DATE, Kind.MOMENT):
                return _as_kind(canonical(dt.datetime.fromisoformat(value)), kind)
        return None
    if kind is Kind.MOMENT and type(value) is dt.date:
        return dt.datetime.combine(value, dt.time())
    return meaning(value) if kind is Kind.DATE else value


def _in_its_zone(cell: object, moment: dt.datetime, field: Field) -> Value:
    if field.kind is Kind.MOMENT and not isinstance(field.notation, Zone):
        raise InputTypeError(f"the key {quoted(cell)} has a time zone, and {quoted(field.label)} has none")
    zone = getattr(cell, "tzinfo", None)
    return shown(moment, replace(field, notation=Zone(zone)) if zone else field)


def _column_keys(given: Sequence[_Given], field: Field, source: Source) -> ColumnKeys:
    keys = ColumnKeys(is_declared=field.kind is not Kind.UNDECLARED, is_in_sheet=source.keys_were_typed)
    for written, _, value in given:
        keys.values.add(value)
        readings = [meaning(value)]
        if type(value) is str:
            readings += [typed for kind in _GUESSED_KINDS if (typed := _as_kind(value, kind)) is not None]
        for reading in readings:
            keys.for_others.setdefault(reading, value)
        # Text that is known to be text is matched by text letter for letter.
        if source.keys_are_text or not isinstance(written, str):
            keys.for_text.setdefault(meaning(value), value)
        # A sheet may show the number 0.5 as 0.50.
        if source.keys_were_typed and (number := _as_kind(value, Kind.NUMBER)) is not None:
            keys.for_text.setdefault(number, value)
    return keys
