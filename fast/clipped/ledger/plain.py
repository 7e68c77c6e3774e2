"""Copies of the steering's queries that hold nothing but numbers, so that none of its code ever runs on a row."""

import operator
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np

from privmean.fast.clipped.ledger.queries import QUERIES, Frame, Window
from privmean.fast.numerics.arrays import Floats, Ints

Value = TypeVar("Value")
_FIELDS: dict[object, Any] = {
    int: operator.index,
    bool: bool,
    # np.array would take an object's word that its `__array__` made a copy.
    Ints: lambda value: np.asarray(value, np.int64).copy(),
    Floats: lambda value: np.asarray(value, np.float64).copy(),
    Frame: lambda value: plain_copy(value, (Frame,)),
    tuple[int, ...]: lambda values: tuple(map(operator.index, values)),
    tuple[Window, ...]: lambda values: tuple(plain_copy(value, (Window,)) for value in values),
}


def plain_copy(value: Value, kinds: tuple[type, ...] = QUERIES) -> Value:
    """A new object of exactly one of these classes, with each field converted to its declared type."""
    kind: Any = next((kind for kind in kinds if kind is type(value)), None)
    if kind is None:
        raise AssertionError(f"the ledger does not take a {type(value).__name__}")
    return cast(Value, kind(*(_FIELDS[field.type](getattr(value, field.name)) for field in fields(kind))))
