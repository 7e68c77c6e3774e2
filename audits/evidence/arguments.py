"""The numbers that an audit takes, and what each of them must be."""

import math
import numbers
from collections.abc import Callable
from typing import Any


class ArgumentError(ValueError):
    """An argument has a value that cannot be used."""


class ArgumentTypeError(TypeError):
    """An argument has a type that cannot be used."""


RULES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "epsilon": ("finite and at least 0", lambda value: 0 <= value < math.inf),
    "delta": ("at least 0 and below 1", lambda value: 0 <= value < 1),
    "confidence": ("strictly between 0 and 1", lambda value: 0 < value < 1),
    "seconds": ("above 0", lambda value: value > 0),
    "step": ("finite and above 0", lambda value: 0 < value < math.inf),
    "max_runs": ("a whole number above 0", lambda value: value > 0 and value % 1 == 0),
    "samples": ("a whole number of at least 20", lambda value: value >= 20 and value % 1 == 0),
    "count": ("a whole number of at least 0", lambda value: value >= 0 and value % 1 == 0),
}


def require(**arguments: object) -> None:
    for name, value in arguments.items():
        wanted, holds = RULES[name]
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ArgumentTypeError(f"{name} must be a number, not {type(value).__name__}")
        if not holds(value):
            raise ArgumentError(f"{name} must be {wanted}, not {value}")
