"""Partitions of the rows into groups of b, of which MEANSAFE looks only at the groups that it might prune."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from privmean.fast.noise.samplers import integers_below
from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Ints


class Partition(Protocol):
    def reveal(self, rows: Ints, pick: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
        """Tell `pick` the group of each of the increasing `rows`; it returns increasing group numbers.

        The result is those numbers, and a row of members for each.
        """


@dataclass(frozen=True)
class FixedPartition:
    """Row j of `members` lists group j."""

    members: Ints

    def reveal(self, rows: Ints, pick: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
        numbers = pick(np.argsort(self.members, axis=None)[rows] // self.members.shape[1])
        return numbers, self.members[numbers]


@dataclass(frozen=True)
class UniformPartition:
    """An exactly uniform partition, of which only the revealed part is ever drawn.

    Reveal it once, with arguments that do not depend on its key: two calls need not describe the same partition.
    """

    key: bytes
    n: int
    b: int

    def reveal(self, rows: Ints, pick: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
        stream = Stream(self.key)
        # A uniform partition is a uniform bijection from rows to n seats. Seat `rows`, then fill the picked groups.
        numbers, members = self._seat(stream, rows, pick)
        is_vacant = members < 0
        others = _skipping(_subset(stream, self.n - len(rows), int(np.count_nonzero(is_vacant))), rows)
        members[is_vacant] = _shuffled(stream, others)
        return numbers, members

    def _seat(self, stream: Stream, rows: Ints, pick: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
        """The picked groups, with -1 in the seats that `rows` did not take."""
        seats = _shuffled(stream, _subset(stream, self.n, len(rows)))
        numbers = pick(seats // self.b)
        # The groups that were not picked all share one spare row of `members`.
        positions = np.full(self.n // self.b, len(numbers))
        positions[numbers] = np.arange(len(numbers))
        members = np.full((len(numbers) + 1, self.b), -1, dtype=np.int64)
        members[positions[seats // self.b], seats % self.b] = rows
        return numbers, members[:-1]


def _subset(stream: Stream, bound: int, size: int) -> Ints:
    """A uniform subset of [0, bound), in increasing order."""
    if 2 * size > bound:
        chosen = np.ones(bound, dtype=np.bool_)
        chosen[_subset(stream, bound, bound - size)] = False
        return np.flatnonzero(chosen)
    values = np.empty(0, dtype=np.int64)
    while len(values) < size:
        # Drawing only among the values not yet chosen ends in a few steps, and favours no value.
        ranks = _distinct(integers_below(stream, bound - len(values), size - len(values)))
        values = np.sort(np.concatenate([values, _skipping(ranks, values)]), kind="stable")
    return values


def _skipping(ranks: Ints, taken: Ints) -> Ints:
    """The integers of these ranks among those not in the increasing array `taken`."""
    return ranks + np.searchsorted(taken - np.arange(len(taken)), ranks, side="right")


def _distinct(values: Ints) -> Ints:
    """As np.unique, whose hash table is far slower than a sort on arrays this long."""
    values = np.sort(values)
    is_first = np.ones(len(values), dtype=np.bool_)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]


def _shuffled(stream: Stream, values: Ints) -> Ints:
    """The values in a uniform order: sorted by random keys, with ties broken by a fresh shuffle."""
    place_bits = np.uint64(len(values).bit_length())
    keys = stream.words(len(values)) >> place_bits << place_bits
    keys |= np.arange(len(values), dtype=np.uint64)
    keys.sort()
    result: Ints = values[keys & ((np.uint64(1) << place_bits) - np.uint64(1))]
    keys >>= place_bits
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeats):
        tied = np.union1d(repeats, repeats + 1)
        mixed = _shuffled(stream, tied)
        result[tied] = result[mixed[np.argsort(keys[mixed], kind="stable")]]
    return result
