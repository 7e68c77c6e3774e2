"""The keys that a caller gives, checked against the declared types of the columns that they are to match."""

import datetime as dt
from collections.abc import Iterable, Sequence, Set
from contextlib import suppress
from decimal import Decimal

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.columns import Field, Kind, quoted
from privmean.fast.tables.units.canonical import Key, Value, canonical, order

_TYPES = {
    Kind.NUMBER: (int, float),
    Kind.BOOLEAN: (int,),
    Kind.DURATION: (dt.timedelta,),
    Kind.TEXT: (str,),
    Kind.DATE: (dt.date,),
    Kind.MOMENT: (dt.datetime,),
}
_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}


def given_keys(keys: object, fields: Sequence[Field], is_list: bool) -> list[Key]:
    """The canonical keys, in the caller's order, or sorted if the caller gave a set."""
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable) or hasattr(keys, "columns"):
        example = "[('a', 1), ('b', 2)]" if is_list else "['a', 'b']"
        raise InputTypeError(f"keys must be a list such as {example}, not a {type(keys).__name__}")
    found: dict[Key, None] = {}
    for item in keys.to_pylist() if hasattr(keys, "to_pylist") else keys:
        is_row = is_list and isinstance(item, Iterable) and not isinstance(item, str | bytes)
        cells = tuple(item) if is_row else (item,)
        if len(cells) != len(fields):
            raise InputError(f"each key needs one value for each of the {len(fields)} columns of by: {item!r} does not")
        key = tuple(map(_value, cells, fields))
        if key in found:
            raise InputError(f"keys holds {quoted(item)} twice")
        found[key] = None
    return sorted(found, key=order) if isinstance(keys, Set) and not hasattr(keys, "mapping") else list(found)


def _value(cell: object, field: Field) -> Value:
    value = canonical(cell)
    if value is None:
        raise InputError(f"the key {quoted(cell)} is missing or of an odd type, so no row can have it")
    with suppress(ArithmeticError, ValueError):
        if not isinstance(cell, bool) or field.kind is not Kind.TEXT:
            value = _converted(value, field.kind)
    if value is None or type(value) not in _TYPES.get(field.kind, (type(value),)):
        raise InputTypeError(f"the key {quoted(cell)} cannot occur in {quoted(field.label)}, of type {field.type}")
    return value


def _converted(value: Value, kind: Kind) -> Value | None:
    """Where the column's type leaves no doubt, 7 stands for "7", and text for a number or a date, as in a flag."""
    if kind is Kind.TEXT and type(value) is int:
        return str(value)
    if kind is Kind.MOMENT and type(value) is dt.date:
        return dt.datetime.combine(value, dt.time())
    if type(value) is not str:
        return value
    if kind is Kind.BOOLEAN and value.lower() in _WORDS:
        return _WORDS[value.lower()]
    if kind in (Kind.NUMBER, Kind.BOOLEAN):
        return canonical(Decimal(value))
    if kind in (Kind.DATE, Kind.MOMENT):
        return canonical((dt.date if kind is Kind.DATE else dt.datetime).fromisoformat(value))
    return value
