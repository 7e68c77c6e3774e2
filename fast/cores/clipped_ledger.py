"""The clipped mean's only access to the rows: Gaussian mechanisms, whose μ² never add up to more than the budget.

Privacy rests on this file and on the queries' sensitivities. Whatever chooses the queries is post-processing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from privmean.fast.arrays import Floats, Ints
from privmean.fast.noise.samplers import MIN_GAUSSIAN_SCALE
from privmean.fast.passes.clipped import Query
from privmean.fast.plan.clipped import MAX_QUERIES
from privmean.fast.read.table import Table

Noise = Callable[[int, int], Ints]
"""noise(scale, size): that many Normal(0, scale²) variates, rounded to integers."""


@dataclass(frozen=True)
class Answer:
    """values = (the query's total·2**bits + noise of this scale) / 2**bits."""

    query: Query
    bits: int
    scale: int
    values: Floats

    @property
    def sigma(self) -> float:
        return math.ldexp(self.scale, -self.bits)


class Ledger:
    def __init__(self, table: Table, mu: float, noise: Noise) -> None:
        self.n, self.d, self.mu = table.n, table.d, mu
        self.transcript: list[Answer] = []
        self._table, self._noise = table, noise
        self._unspent = Fraction(1)

    @property
    def unspent(self) -> float:
        """The share of μ² that is left."""
        return float(self._unspent)

    def ask(self, query: Query, share: float) -> Answer:
        """Spend this share of μ², or all that is left if that is less."""
        spent = min(Fraction(share), self._unspent)
        if spent <= 0 or len(self.transcript) == MAX_QUERIES:
            raise AssertionError("the clipped mean asked for more than its budget")
        self._unspent -= spent
        variance = query.squared_sensitivity / (spent * Fraction(self.mu) ** 2)
        bits = 0
        while variance * 4**bits < MIN_GAUSSIAN_SCALE**2:
            bits += 1
        scale = math.isqrt(math.ceil(variance * 4**bits)) + 1
        total = self._table.map_reduce(partial(_block_total, query), np.add)
        # The quotient and remainder of the exact noisy sum, which could itself overflow.
        whole, part = np.divmod(self._noise(scale, total.size).reshape(total.shape), 1 << bits)
        self.transcript.append(Answer(query, bits, scale, (total + whole) + part / (1 << bits)))
        return self.transcript[-1]


def _block_total(query: Query, block: Floats, first_row: int) -> Ints:
    return query.total(block)
