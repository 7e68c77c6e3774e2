"""Tools to plant a bug in the real fast path."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

Bug = Callable[[], AbstractContextManager[object]]
"""Plants a bug in the real code for as long as its context lasts."""


def replaced(owner: object, name: str, replacement: object) -> Bug:
    return partial(patch.object, owner, name, replacement)


def wrapped(owner: object, name: str, wrapper: Callable[..., Any]) -> Bug:
    """`wrapper(function, *arguments)` stands in for the function."""

    def bug() -> AbstractContextManager[object]:
        function = getattr(owner, name)
        return patch.object(owner, name, lambda *given, **options: wrapper(function, *given, **options))

    return bug


def altered(owner: object, name: str, change: Callable[[Any], object]) -> Bug:
    """The function, with its result passed through `change`."""
    return wrapped(owner, name, lambda function, *given, **options: change(function(*given, **options)))


def all_like_first(values: Any) -> Any:
    """One noise value where each should have its own."""
    return np.full(len(values), values[0])
