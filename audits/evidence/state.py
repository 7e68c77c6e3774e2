"""What an object holds: whoever is handed it can read its private attributes, its closure and its pickle."""

import enum
import io
import logging
import random
import threading
import types
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

# These belong to the program and not to a result. A generator's state moves on by however many draws were made.
_SURROUNDINGS = (
    type | enum.Enum | types.ModuleType | types.BuiltinFunctionType | np.ufunc | np.dtype
    | logging.Logger | io.TextIOBase | type(threading.Lock()) | type(threading.RLock())
    | random.Random | np.random.Generator | np.random.RandomState | np.random.BitGenerator | np.random.SeedSequence
)  # fmt: skip
_KNOWN_ADDRESSES = id(object()), id(type("New", (), {})), np.empty(1).ctypes.data, np.empty(2**20).ctypes.data


def parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each part, named by the Python code that reaches it. The public ones come first.

    It raises where compiled code keeps the state to itself.
    """
    if isinstance(value, _SURROUNDINGS) and not isinstance(value, io.StringIO):
        return
    fields = attributes(value)
    for field in sorted(fields, key=lambda field: field.startswith("_")):
        yield f"{name}.{field}", fields[field]
    if isinstance(value, types.FunctionType):
        yield f"{name}.__defaults__", value.__defaults__
        yield f"{name}.__kwdefaults__", value.__kwdefaults__
        for place, cell in enumerate(value.__closure__ or ()):
            with suppress(ValueError):
                yield f"{name}.__closure__[{place}].cell_contents", cell.cell_contents
    elif isinstance(value, types.MethodType):
        yield f"{name}.__self__", value.__self__
    elif not hasattr(value, "_fields") and (not fields or _has_own_pickle(type(value))):
        try:
            _, arguments, *state = value.__reduce_ex__(2)
        except Exception:
            if not fields and repr(value).startswith("<"):
                raise
        else:
            yield f"{name}.__reduce_ex__(2)[1]", arguments
            if state and state[0] is not getattr(value, "__dict__", None):
                yield f"{name}.__reduce_ex__(2)[2]", state[0]


def _has_own_pickle(kind: type) -> bool:
    return any({"__reduce__", "__reduce_ex__"} & vars(owner).keys() for owner in kind.__mro__[:-1])


def attributes(value: Any) -> dict[str, Any]:
    """Those that are stored. A property could do anything, so none is called."""
    fields = {field: getattr(value, field) for field in getattr(value, "_fields", ())}
    for owner in type(value).__mro__:
        if "__slots__" in vars(owner):
            slots = [field for field, slot in vars(owner).items() if isinstance(slot, types.MemberDescriptorType)]
            fields |= {field: getattr(value, field, None) for field in slots}
    return fields | {str(field): item for field, item in getattr(value, "__dict__", {}).items()}


def is_address(number: float) -> bool:
    """Whether it could be the `id` of an object in this process."""
    return number > 2**32 and number % 8 == 0 and any(abs(number - known) < 2**36 for known in _KNOWN_ADDRESSES)
