"""The names and declared types of columns, which are public, and the columns that a caller picks."""

import difflib
import json
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Integral
from typing import Any

import numpy as np

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.cells import TICKS
from privmean.fast.tables.notation import PLAIN, Notation, Periods, ShortFloats, Zone

PERIOD_EXTENSION = "pandas.period"
_MOST_REFUSED = 8
_MOST_LISTED = 30
_LONGEST_QUOTE = 40


class Kind(Enum):
    NUMBER = auto()
    BOOLEAN = auto()
    DURATION = auto()
    # The type says nothing about the cells: Python objects, a pandas categorical, or a column of a text file.
    UNDECLARED = auto()
    # These four have no mean, but can name a group or a person.
    TEXT = auto()
    DATE = auto()
    MOMENT = auto()
    LABEL = auto()
    UNUSABLE = auto()


NUMERIC = frozenset({Kind.NUMBER, Kind.BOOLEAN, Kind.DURATION})
AVERAGED = NUMERIC | {Kind.UNDECLARED}


@dataclass(frozen=True)
class Field:
    """A column. `type` is spelt as the container's own library spells it."""

    label: Hashable
    kind: Kind
    type: str
    notation: Notation = PLAIN


def numpy_field(label: Hashable, dtype: np.dtype[Any]) -> Field:
    is_short = dtype.kind == "f" and dtype.itemsize < 8
    return Field(label, _numpy_kind(dtype), str(dtype), ShortFloats(8 * dtype.itemsize) if is_short else PLAIN)


def arrow_field(label: Hashable, kind: Any, metadata: Mapping[bytes, bytes] | None = None) -> Field:
    """Arrow knows an extension type only while its library is loaded, and otherwise leaves it in the metadata."""
    import pyarrow as pa

    inner = kind.value_type if pa.types.is_dictionary(kind) else kind
    if frequency := _period_frequency(inner, metadata or {}):
        return Field(label, Kind.LABEL, f"period[{frequency}]", Periods(frequency))
    notation = PLAIN
    if pa.types.is_timestamp(inner) and inner.tz:
        notation = Zone(inner.tz)
    elif pa.types.is_floating(inner) and inner.bit_width < 64:
        notation = ShortFloats(inner.bit_width)
    return Field(label, _arrow_kind(inner), str(kind), notation)


def _period_frequency(kind: Any, metadata: Mapping[bytes, bytes]) -> str | None:
    if getattr(kind, "extension_name", "") == PERIOD_EXTENSION:
        return str(kind.freq)
    with suppress(LookupError, TypeError, ValueError, RecursionError):
        if metadata[b"ARROW:extension:name"] == PERIOD_EXTENSION.encode():
            return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def _numpy_kind(dtype: np.dtype[Any]) -> Kind:
    if dtype.kind == "m":
        return Kind.DURATION if np.datetime_data(dtype)[0] in TICKS else Kind.UNUSABLE
    if dtype.kind == "M":
        return Kind.DATE if np.datetime_data(dtype)[0] in ("Y", "M", "W", "D") else Kind.MOMENT
    kinds = {"b": Kind.BOOLEAN, "O": Kind.UNDECLARED, "S": Kind.LABEL, "U": Kind.TEXT, "T": Kind.TEXT}
    return Kind.NUMBER if dtype.kind in "iuf" else kinds.get(dtype.kind, Kind.UNUSABLE)


def _arrow_kind(kind: Any) -> Kind:
    import pyarrow as pa

    types = pa.types
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return Kind.NUMBER
    if types.is_duration(kind):
        return Kind.DURATION
    if types.is_boolean(kind):
        return Kind.BOOLEAN
    if types.is_null(kind):
        return Kind.UNDECLARED
    if str(kind) in ("string", "large_string", "string_view"):
        return Kind.TEXT
    if types.is_date(kind) or types.is_timestamp(kind):
        return Kind.DATE if types.is_date(kind) else Kind.MOMENT
    is_nested = types.is_nested(getattr(kind, "storage_type", kind)) or types.is_dictionary(kind)
    return Kind.UNUSABLE if is_nested or types.is_interval(kind) else Kind.LABEL


def listed(columns: object, argument: str) -> tuple[Hashable, ...]:
    """An argument that is one column or several, as a tuple."""
    if isinstance(columns, Set | Mapping) and not isinstance(columns, type({}.keys())):
        raise InputTypeError(f"{argument} must have an order: pass a list, not a {type(columns).__name__}")
    is_one = isinstance(columns, str | bytes) or getattr(columns, "ndim", 1) == 0
    items = tuple(columns) if isinstance(columns, Iterable) and not is_one else (columns,)
    if not items:
        raise InputError(f"{argument} names no column")
    for item in items:
        try:
            hash(item)
        except TypeError:
            raise InputTypeError(f"{argument} takes names or positions, not a {type(item).__name__}") from None
    return tuple(item.item() if isinstance(item, np.integer | np.str_) else item for item in items)


def position_in(width: int, wanted: object) -> int:
    """A position among columns that have no names."""
    if not isinstance(wanted, Integral) or isinstance(wanted, bool):
        raise InputTypeError(f"these columns have no names, so give positions counted from 0, not {quoted(wanted)}")
    if not 0 <= int(wanted) < width:
        raise InputError(f"there is no column {wanted}: the positions run from 0 to {width - 1:,}")
    return int(wanted)


def only_match(wanted: object, matches: Sequence[int], labels: Sequence[Hashable]) -> int:
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"more than one column is named {quoted(wanted)}: rename or drop the others")
    close = difflib.get_close_matches(str(wanted)[:200], [str(label)[:200] for label in labels], 1)
    hint = f" (did you mean {quoted(close[0])}?)" if close else ""
    known = ", ".join(map(quoted, labels[:_MOST_LISTED])) + (", ..." if len(labels) > _MOST_LISTED else "")
    raise InputError(f"there is no column {quoted(wanted)}{hint}; the columns are {known}")


def column_names(labels: Iterable[object]) -> tuple[str, ...]:
    """The labels as text, which must tell the columns apart."""
    names = tuple(map(str, labels))
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"more than one column is named {repeated[0]!r}: rename or drop the others")
    return names


def refuse_without_mean(fields: Sequence[Field]) -> None:
    """Raise if any of these columns has a type that cannot be averaged."""
    refused = [field for field in fields if field.kind not in AVERAGED]
    if not refused:
        return
    if len(refused) == len(fields) and len({field.type for field in fields}) == 1 and isinstance(fields[0].label, int):
        raise InputTypeError(f"the cells have type {fields[0].type}, and must be real numbers, booleans or durations")
    named = ", ".join(f"{quoted(field.label)} ({field.type})" for field in refused[:_MOST_REFUSED])
    others = f" and {len(refused) - _MOST_REFUSED} more" if len(refused) > _MOST_REFUSED else ""
    subject, them = ("this column is", "it") if len(refused) == 1 else ("these columns are", "them")
    kept = [field.label for field in fields if field.kind in AVERAGED]
    choice = f"columns={kept!r}" if 0 < len(kept) <= _MOST_LISTED else "another choice of columns"
    raise InputTypeError(f"{subject} not numeric: {named}{others}. Leave {them} out with {choice}")


def quoted(cell: object) -> str:
    """A cell or a name in quotes, cut to a readable length."""
    return repr(cell[:_LONGEST_QUOTE] + "..." if isinstance(cell, str) and len(cell) > _LONGEST_QUOTE else cell)
