"""The clipped mean's only access to the rows: Gaussian mechanisms, whose μ² never add up to more than the budget.

Privacy rests on this file and on the queries' sensitivities. Whatever chooses the queries is post-processing.
"""

import copy
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from privmean.fast.clipped.ledger.plan import MAX_QUERIES
from privmean.fast.clipped.ledger.queries import Query, total_in_block
from privmean.fast.noise.samplers import MIN_GAUSSIAN_SCALE
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.tables.table import Table

Noise = Callable[[int, int], Ints]
"""noise(scale, size): that many Normal(0, scale²) variates, rounded to integers."""


@dataclass(frozen=True)
class Answer:
    """values = stride·(total·2**bits + noise of this scale) / 2**bits, with the total over one row in `stride`."""

    query: Query
    stride: int
    share: Fraction
    bits: int
    scale: int
    values: Floats

    @property
    def sigma(self) -> float:
        return self.stride * math.ldexp(self.scale, -self.bits)


class Ledger:
    """Answers queries until μ² is spent."""

    def __init__(self, table: Table, mu: float, noise: Noise) -> None:
        self.n, self.d = table.n, table.d
        self.transcript: list[Answer] = []
        self._table, self._mu, self._noise, self._stride = table, mu, noise, 1
        self._last_total: dict[bytes, Ints] = {}

    def thinned(self, stride: int) -> "Ledger":
        """Draws on the same budget, but reads one row in `stride` and scales its answers up to the whole table."""
        view = copy.copy(self)
        view._stride = stride
        return view

    @property
    def mu(self) -> float:
        """The μ that the answers' noise corresponds to, for choosing queries."""
        return self._mu / self._stride

    @property
    def unspent(self) -> float:
        """The share of μ² that is left."""
        return float(self._exact_unspent())

    def ask(self, query: Query, share: float) -> Answer:
        """Spend this share of μ², or all that is left if that is less."""
        spent = min(Fraction(share), self._exact_unspent())
        if spent <= 0 or len(self.transcript) == MAX_QUERIES:
            raise AssertionError("the clipped mean asked for more than its budget")
        variance = query.squared_sensitivity / (spent * Fraction(self._mu) ** 2)
        bits = 0
        while variance * 4**bits < MIN_GAUSSIAN_SCALE**2:
            bits += 1
        scale = math.isqrt(math.ceil(variance * 4**bits)) + 1
        total = self._total(query)
        # The quotient and remainder of the exact noisy sum, which could itself overflow.
        whole, part = np.divmod(self._noise(scale, total.size).reshape(total.shape), 1 << bits)
        values = self._stride * ((total + whole) + part / (1 << bits))
        self.transcript.append(Answer(query, self._stride, spent, bits, scale, values))
        return self.transcript[-1]

    def _total(self, query: Query) -> Ints:
        """A query that is asked twice running costs one pass. It is paid for, and gets fresh noise, both times."""
        task = partial(total_in_block, query, self._stride)
        key = pickle.dumps(task)
        if key not in self._last_total:
            self._last_total.clear()
            self._last_total[key] = self._table.map_reduce(task, np.add)
        return self._last_total[key]

    def _exact_unspent(self) -> Fraction:
        return Fraction(1) - sum(answer.share for answer in self.transcript)
