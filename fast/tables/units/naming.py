"""Between a cell's canonical value and its key in a release, by the column's notation. Neither way can raise."""

from contextlib import suppress

from privmean.fast.tables.columns import Field, Kind
from privmean.fast.tables.units.canonical import Value, canonical, fresh


def shown(value: Value, field: Field) -> Value:
    """A function of the value and the declared type alone."""
    if field.kind is Kind.BOOLEAN and value in (0, 1):
        return bool(value)
    with suppress(Exception):  # Such as a moment that its zone moves past the year 9999.
        if (key := field.notation.shown(value)) is not value and stored(key, field) == value:
            return fresh(key)
    return fresh(value)


def stored(key: Value, field: Field) -> Value | None:
    """None where no cell can have this key."""
    with suppress(Exception):
        return canonical(field.notation.stored(canonical(key)))
    return None
