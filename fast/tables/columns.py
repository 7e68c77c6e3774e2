"""Checks on the names and declared types of columns, which are public."""

from collections import Counter
from collections.abc import Iterable, Mapping

from privmean.fast.errors import InputError, InputTypeError

_MOST_LISTED = 8


def column_names(labels: Iterable[object]) -> tuple[str, ...]:
    """The labels as text, which must tell the columns apart."""
    names = tuple(map(str, labels))
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"more than one column is named {repeated[0]!r}: rename or drop the others")
    return names


def refuse_columns(types: Mapping[str, str], remedy: str) -> None:
    """Raise if `types`, which maps the columns that are not numeric to their types, names any."""
    if not types:
        return
    listed = [f"{name!r} ({kind})" for name, kind in types.items()]
    others = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
    subject, them = ("this column is", "it") if len(listed) == 1 else ("these columns are", "them")
    raise InputTypeError(
        f"{subject} not numeric: {', '.join(listed[:_MOST_LISTED])}{others}. Leave {them} out with {remedy}"
    )
