"""One call's noise: Gaussian mechanisms on integer totals, whose μ² never add up to more than the grant's."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.plan import LEAST_SHARE
from privmean.fast.noise.normal import MAX_SCALE, rounded_gaussian
from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Ints

SCALE = MAX_SCALE
WHOLE = 2**30
"""Shares are whole numbers of 1/WHOLE, so that they add exactly."""
# The sampler's temporaries stay in the cache at this size.
_DRAWS_AT_ONCE = 2**12


@dataclass(frozen=True)
class Entry:
    """One Gaussian mechanism: multiplier·total + Normal(0, SCALE²), rounded."""

    squared_sensitivity: int
    share: int
    multiplier: int


class Account:
    """Adds noise to integer totals until μ² is spent."""

    def __init__(self, mu: float, stream: Stream) -> None:
        self.mu, self.stream, self.entries = mu, stream, list[Entry]()
        self._left, self._squared_scale = WHOLE, (Fraction(mu) * SCALE) ** 2 / WHOLE
        self._spare: Ints = np.empty(0, dtype=np.int64)

    @property
    def unspent(self) -> float:
        return self._left / WHOLE

    def charge(self, squared_sensitivity: int, share: float) -> Entry:
        spent = min(math.ceil(max(share, LEAST_SHARE) * WHOLE), self._left)
        if spent < LEAST_SHARE * WHOLE:
            raise AssertionError("the clipped mean asked for more than its budget")
        self._left -= spent
        # Rounding the multiplier down rounds the noise up.
        multiplier = math.isqrt(
            self._squared_scale.numerator * spent // (self._squared_scale.denominator * squared_sensitivity)
        )
        self.entries.append(Entry(squared_sensitivity, spent, multiplier))
        return self.entries[-1]

    def noisy(self, total: NDArray[Any], entry: Entry) -> Answer:
        # The quotient and remainder of the exact noisy sum, which could itself overflow.
        whole, part = np.divmod(self._draw(total.size).reshape(total.shape), entry.multiplier)
        return Answer((total + whole).astype(np.float64) + part / entry.multiplier, SCALE / entry.multiplier)

    def _draw(self, size: int) -> Ints:
        """Noise is drawn in batches, and each value is handed out once."""
        if len(self._spare) < size:
            batches = range(len(self._spare), size, _DRAWS_AT_ONCE)
            fresh = [rounded_gaussian(self.stream, SCALE, _DRAWS_AT_ONCE) for _ in batches]
            self._spare = np.concatenate([self._spare, *fresh])
        noise, self._spare = self._spare[:size], self._spare[size:]
        return noise
