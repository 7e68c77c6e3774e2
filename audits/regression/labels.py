"""A table with its people and groups as numbers, which is how the reference takes them."""

from collections.abc import Mapping, Sequence
from operator import add
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.fast import InputError
from privmean.fast.clipped.arguments import checked_reading
from privmean.fast.tables.cells import to_rows
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.source import Batch, Request, Source
from privmean.fast.tables.units import as_units
from privmean.fast.tables.units.canonical import order
from privmean.fast.tables.units.coding import group_codes


def numbered(x: object, columns: object, options: Mapping[str, Any]) -> tuple[Floats, int, dict[str, Any]]:
    """The cells, how many of their columns are values, and the options with every column named by its position."""
    options, by, person = dict(options), options.get("by"), options.get("person")
    if "keys" in options and by is None:
        raise InputError("keys name groups, so they need by")
    if by is None and person is None and "weights" not in options:
        table: Any = as_table(x, columns, may_lose_rows=options.get("neighbours") == "add-remove")
        cells = table.take(np.arange(table.n))
    else:
        table = as_units(x, columns=columns, by=by, person=person, weights=options.get("weights"))
        values, (groups, people) = read(table.source, table.request, [table.request.by, table.request.person])
        if "keys" in options:
            matching = (given := table.checked_keys(options["keys"])).matching
            groups, options["keys"] = [matching.positions.get(matching(key)) for key in groups], [*range(len(given))]
        cells = np.column_stack([values, groups if "keys" in options else _numbers(groups), _numbers(people)])
        places = {"weights": table.d, "by": values.shape[1], "person": values.shape[1] + 1}
        options |= {name: places[name] for name in places.keys() & options} | {"columns": [*range(table.d)]}
    if "bounds" in options:
        reading = checked_reading(options["bounds"], table, False)
        options["bounds"] = dict(enumerate(zip(reading.lows.tolist(), reading.highs.tolist(), strict=True)))
    return cells.astype(np.float64), table.d, options


def read(source: Source, request: Request, labels: Sequence[Sequence[int]]) -> tuple[Floats, list[list[Any]]]:
    """The request's values and, for each set of its key columns, each row's key, or None where it lacks a part."""

    def task(batch: Batch) -> list[tuple[Floats, list[list[Any]]]]:
        values, keys = to_rows(batch.values), []
        for own in labels:
            codes, found = group_codes([batch.keys[request.keys.index(place)] for place in own], len(values))
            keys.append([found[code] if code >= 0 else None for code in codes.tolist()])
        return [(values, keys)]

    values, keys = zip(*source.fold(request, task, add), strict=True)
    return np.vstack(values), [[key for part in parts for key in part] for parts in zip(*keys, strict=True)]


def _numbers(labels: Sequence[Any]) -> list[float]:
    places = {label: float(place) for place, label in enumerate(sorted(set(labels) - {None}, key=order))}
    return [places.get(label, np.nan) for label in labels]
