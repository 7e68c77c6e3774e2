"""Where each row is a unit of its own, its part and its key come straight from its batch."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import to_rows
from privmean.fast.tables.source import Batch
from privmean.fast.tables.units.canonical import Key
from privmean.fast.tables.units.coding import group_codes
from privmean.fast.tables.units.kernels import finish_parts
from privmean.fast.tables.units.matching import Matching


def key_totals(weight: int, batch: Batch) -> Counter[Key]:
    codes, keys = group_codes(batch.keys, len(batch.keys[0]))
    totals: Counter[Key] = Counter()
    for key, count in zip(keys, np.bincount(codes + 1, minlength=len(keys) + 1)[1:].tolist(), strict=True):
        if count and key is not None:
            totals[key] += count * weight
    return totals


def part_rows(positions: Mapping[Any, int], matching: Matching | None, keep_incomplete: bool, batch: Batch) -> Floats:
    rows = to_rows(batch.values, spare=2)
    codes, keys = group_codes(batch.keys, len(rows))
    keys = list(map(matching, keys)) if matching else keys
    found = np.array([*map(positions.get, keys), None], np.float64)
    finish_parts(rows, np.require(codes, requirements=["C", "W", "E"]), found, keep_incomplete)
    return rows
