"""One noise value per row, for tables too long to hold them all: any task can recompute any part from a key."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints

CHUNK = 2**14


@dataclass(frozen=True)
class KeyedNoise:
    """An endless vector of independent variates, indexed like an array. Blocks and retries do not change it."""

    key: bytes
    sampler: Callable[[Stream, int], Floats]
    scale: float

    def __getitem__(self, places: slice | Ints) -> Floats:
        if isinstance(places, slice):
            first, last = places.start // CHUNK, (places.stop - 1) // CHUNK
            values = np.concatenate([self._chunk(number) for number in range(first, last + 1)])
            return values[places.start - first * CHUNK : places.stop - first * CHUNK]
        numbers, offsets = np.divmod(places, CHUNK)
        values = np.empty(len(places))
        for number in np.unique(numbers).tolist():
            values[numbers == number] = self._chunk(number)[offsets[numbers == number]]
        return values

    def _chunk(self, number: int) -> Floats:
        return self.scale * self.sampler(Stream(self.key, number), CHUNK)
