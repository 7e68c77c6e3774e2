"""The user's restrictions on the tables that are tried."""

import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from privmean.audits.evidence.arguments import ArgumentError, ArgumentTypeError
from privmean.audits.search.inputs.columns import Allowed, Column

Restriction = tuple[float | None, float | None] | Collection[object]
"""A tuple (low, high) with None for an open end, or a list or set of the values."""
Domain = Restriction | Mapping[Any, Restriction] | Callable[[Any], object] | None


def restrict(columns: Sequence[Column], domain: Domain, missing: bool | None, person: object) -> None:
    """Tells each column what it may hold. A restricted one has no infinite cell, and a missing one only on request."""
    if isinstance(domain, Mapping):
        names = [column.name for column in columns]
        if unknown := [name for name in domain if name not in names]:
            raise ArgumentError(f"domain names the column {unknown[0]!r}, but the columns are {names}")
    for column in columns:
        if person is not None and column.name == person:
            continue
        if isinstance(domain, Mapping):
            restriction = domain.get(column.name)
        elif callable(domain) or (isinstance(domain, tuple) and not column.is_numeric):
            restriction = None
        else:
            restriction = domain
        allowed = _allowed(column, restriction)
        has_missing = len(column.present) < len(column.given)
        if missing is False and has_missing:
            raise ArgumentError(f"missing cells are ruled out, but the column {column.name!r} of data has one")
        column.restrict(replace(allowed, missing=(restriction is None or has_missing) if missing is None else missing))


def _allowed(column: Column, restriction: Restriction | None) -> Allowed:
    if restriction is None:
        return Allowed()
    if isinstance(restriction, tuple):
        if len(restriction) != 2 or not all(end is None or isinstance(end, numbers.Real) for end in restriction):
            raise ArgumentTypeError(
                f"a tuple in domain must be (low, high), not {restriction!r}; give values as a list"
            )
        if not column.is_numeric:
            raise ArgumentTypeError(
                f"the column {column.name!r} holds no numbers, so its domain must be a list of values"
            )
        ends: Any = restriction
        low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
        allowed = Allowed(low, high, infinite=False)
        outside = [value for value in column.present if not (low <= value <= high and math.isfinite(value))]
    elif isinstance(restriction, Collection) and not isinstance(restriction, str) and len(restriction):
        values = sorted(restriction, key=repr) if isinstance(restriction, set | frozenset) else list(restriction)
        allowed = Allowed(values=values)
        outside = [value for value in column.present if value not in values]
    else:
        raise ArgumentTypeError(f"a column's domain must be (low, high) or a list of values, not {restriction!r}")
    if outside:
        raise ArgumentError(f"the column {column.name!r} of data holds {outside[0]!r}, which is outside its domain")
    return allowed
