"""The finished parts of some people, each of whom is there whole, and the rows and totals that come from them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.tables.units.canonical import Key, spelling
from privmean.fast.tables.units.coding import bytes_of
from privmean.fast.tables.units.kernels import Hashes, hashes_of, means_of, pair_hashes
from privmean.fast.tables.units.tally import Tally, merged


@dataclass(frozen=True)
class People:
    """One entry for each part, in the order of the people's spellings, and within a person in that of the hash."""

    keys: Sequence[Key]
    people: Ints
    groups: Ints
    means: Floats
    counts: Ints
    """Of the cells behind each mean."""


def people_of(tallies: Sequence[Tally]) -> People:
    tally = merged(tallies)
    spellings = pa.array(map(spelling, tally.keys), pa.large_binary())
    people = _ranks(tally.ids)[tally.people]
    scores = pair_hashes(hashed(tally.ids)[tally.people], hashed(spellings)[tally.groups])
    order = np.lexsort((_ranks(spellings)[tally.groups], scores, people))
    counts = tally.sums[order, :, -1] >> 8
    return People(tally.keys, people[order], tally.groups[order], means_of(tally.sums, order), counts)


def mean_rows(people: People) -> Floats:
    return people.means


def key_totals(weights: Sequence[int], people: People) -> Counter[Key]:
    places, counts = _within_person(people.people)
    is_chosen = places < len(weights)
    totals = np.zeros(len(people.keys), np.int64)
    np.add.at(totals, people.groups[is_chosen], np.array(weights)[np.minimum(counts[is_chosen], len(weights)) - 1])
    return Counter({people.keys[group]: int(totals[group]) for group in np.unique(people.groups[is_chosen])})


def part_rows(positions: Mapping[Key, int], only_leads: bool, people: People) -> Floats:
    found = np.array([positions.get(key, -1) for key in people.keys], np.int64)[people.groups]
    kept = np.flatnonzero(found >= 0)
    places, counts = _within_person(people.people[kept])
    if only_leads:
        kept, counts = kept[places == 0], counts[places == 0]
    return np.column_stack([people.means[kept], found[kept], counts])


def hashed(spellings: Any) -> Hashes:
    offsets, data = bytes_of(spellings)
    # Copies, so that the kernel is compiled for one kind of array.
    return hashes_of(offsets.copy(), data.copy())


def _ranks(spellings: Any) -> Ints:
    ranks = np.empty(len(spellings), np.int64)
    ranks[pc.sort_indices(spellings).to_numpy()] = np.arange(len(spellings))
    return ranks


def _within_person(people: Ints) -> tuple[Ints, Ints]:
    """For each part of these sorted people, its place among its person's parts, and their number."""
    counts = np.bincount(people)
    return np.arange(len(people)) - (np.cumsum(counts) - counts)[people], counts[people]
