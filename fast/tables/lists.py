"""Lists of numbers and lists of rows as sources. A list declares no shape."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.cells import to_floats
from privmean.fast.tables.ndarrays import Positions
from privmean.fast.tables.source import Batch, Request, SlicedSource, Wanted

_ANY_WIDTH = 2**31
_DICTS, _NESTED = -1, -2
_PLAIN_NUMBERS = frozenset({float, int, np.float64})


class ListSource(SlicedSource):
    """An item that is no row is a row of one cell.

    Where the caller names the columns, nothing is learnt from the items, and a cell beyond its row's end is missing.
    Otherwise the commonest length is the width, which is taken to be public, and a row of another length is missing.
    """

    is_named = False

    def __init__(self, items: Sequence[Any], wanted: Wanted) -> None:
        self._items, self.length = items if isinstance(items, list | tuple | range) else list(items), len(items)
        self._width = None if wanted.values else _usual_width(self._items, wanted)
        self.fields = Positions(_ANY_WIDTH if self._width is None else self._width, np.dtype(object))

    def batch(self, request: Request, start: int, stop: int) -> Batch:
        items, width = self._items[start:stop], self._width
        if width == 1 and not request.keys and _PLAIN_NUMBERS.issuperset(map(type, items)):
            return Batch([list(items)], [])
        rows = list(map(_cells, items))
        if width is not None:
            rows = [row if len(row) == width else (None,) * width for row in rows]
            if len(request.values) == width and not request.keys:
                return Batch(to_floats(list(chain.from_iterable(rows))).reshape(-1, width), [])
        columns = [[row[k] if k < len(row) else None for row in rows] for k in request.values + request.keys]
        return Batch(columns[: len(request.values)], columns[len(request.values) :])


def _usual_width(items: Sequence[Any], wanted: Wanted) -> int:
    if len(items) and _PLAIN_NUMBERS.issuperset(map(type, items)):
        return 1
    votes = Counter(map(_shape, items))
    del votes[None]
    # With no row to go by, there is one column besides those that name groups and people.
    least = max([len(wanted.named), *(k for k in wanted.named if isinstance(k, int))]) + 1
    width = max(((count, shape) for shape, count in votes.items() if shape is not None), default=(0, least))[1]
    if width == _DICTS:
        raise InputTypeError("the rows are dicts: make a data frame of them, as with pandas.DataFrame(rows)")
    if width == _NESTED:
        raise InputError("the table must have shape (n, d), or (n,) for one column, and these lists nest deeper")
    return width


def _shape(item: object) -> int | None:
    """None for an item that may stand for a missing row."""
    if _is_row(item):
        cells = _cells(item)
        return _NESTED if len(cells) and all(map(_is_row, cells)) else len(cells)
    # Unlike isinstance, this asks nothing of the item, which could raise.
    if issubclass(type(item), Mapping):
        return _DICTS
    return 1 if issubclass(type(item), Number | np.bool_) else None


def _is_row(item: object) -> bool:
    if type(item) in _PLAIN_NUMBERS:
        return False
    try:
        return isinstance(item, list | tuple | range) or (
            hasattr(type(item), "__array__") and getattr(item, "ndim", 0) != 0
        )
    except Exception:  # A user's own type: any error would reveal the row.
        return False


def _cells(item: Any) -> Sequence[object]:
    if type(item) is list or type(item) is tuple:
        return item
    if not _is_row(item):
        return (item,)
    try:
        return item[:_ANY_WIDTH] if isinstance(item, range) else list(item)
    except Exception:
        return ()
