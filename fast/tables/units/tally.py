"""The sums of each person's cells in each group. Tallies of any cut of the rows merge to the same sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from privmean.fast.numerics.arrays import Ints
from privmean.fast.tables.cells import to_rows
from privmean.fast.tables.source import Batch
from privmean.fast.tables.units.canonical import Key
from privmean.fast.tables.units.coding import group_codes, person_codes, recoded
from privmean.fast.tables.units.containers import distinct
from privmean.fast.tables.units.kernels import SUM_WIDTH, add_rows, add_sums
from privmean.fast.tables.units.matching import Matching
from privmean.fast.tables.units.weights import Weighing

# Merging copies every part, so tallies wait until there are this many.
_MOST_WAITING = 6


@dataclass(frozen=True)
class Tally:
    """Part i belongs to the person spelt `ids[people[i]]`, an Arrow array, and to the group `keys[groups[i]]`."""

    ids: Any
    keys: Sequence[Key]
    people: Ints
    groups: Ints
    sums: Ints


def tally_of(
    by: int, matching: Matching | None, weighing: Weighing | None, keep_incomplete: bool, batch: Batch
) -> Tally:
    """The batch's first `by` key columns name the group, and the others the person.

    Keys are matched before anything is added, so that a person who spells a key in two ways has one part in its group.
    """
    rows = to_rows(batch.values)
    rows = np.require(weighing.terms(rows) if weighing else rows, requirements=["C", "A", "W", "E"])
    groups, keys = group_codes(batch.keys[:by], len(rows))
    keys = list(map(matching, keys)) if matching else keys
    tally, slots = _blank_tally(*person_codes(batch.keys[by:]), groups, keys, rows.shape[1])
    add_rows(tally.sums, slots, rows, keep_incomplete)
    return tally


def merged(tallies: Sequence[Tally]) -> Tally:
    """One tally in which no person, key or part is repeated."""
    first_ids, first_keys = (np.cumsum([0, *(len(getattr(t, name)) for t in tallies)]) for name in ("ids", "keys"))
    people = np.concatenate([tally.people + first for tally, first in zip(tallies, first_ids, strict=False)])
    groups = np.concatenate([tally.groups + first for tally, first in zip(tallies, first_keys, strict=False)])
    ids, keys = pa.concat_arrays([tally.ids for tally in tallies]), [key for tally in tallies for key in tally.keys]
    total, slots = _blank_tally(people, ids, groups, keys, tallies[0].sums.shape[1])
    for tally in tallies:
        add_sums(total.sums, slots[: len(tally.sums)], tally.sums)
        slots = slots[len(tally.sums) :]
    return total


def joined(upper: list[Tally], lower: list[Tally]) -> list[Tally]:
    return upper + lower if len(upper) + len(lower) < _MOST_WAITING else [merged(upper + lower)]


def _blank_tally(people: Ints, ids: Any, groups: Ints, keys: Sequence[Key | None], d: int) -> tuple[Tally, Ints]:
    """A tally of zeros with a part for each pair that occurs, and the part of each pair, or -1 if half is missing."""
    new_people, ids = distinct(ids)
    places: dict[Key, int] = {}
    new_groups = [-1 if key is None else places.setdefault(key, len(places)) for key in keys]
    people, groups = recoded(people, new_people), recoded(groups, new_groups)
    slots, pairs = distinct(pa.array(people * len(places) + groups, mask=(people < 0) | (groups < 0)))
    people, groups = np.divmod(pairs.to_numpy(), max(len(places), 1))
    return Tally(ids, list(places), people, groups, np.zeros((len(pairs), d, SUM_WIDTH), np.int64)), slots.copy()
