"""Bounds that hold however often they are looked at, for an event that was fixed before its runs.

A round runs the function once on each table. Let X and Y say whether the event held on the table where it should be
likelier and on the other. An (ε, δ) claim makes the mean of X − e^ε·Y − δ at most 0. So whoever stakes a share λ of
their wealth on it in each round expects no gain, and by Ville's inequality ever reaches 1/α with probability at most α.
The wealth is averaged over a fixed list of stakes. It falls as ε or δ rises, so the refuted claims form an interval.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from privmean.audits.arrays import Bools

# Shares of the largest stake that the claim allows. Small ones win on slight violations, and bound a large ε.
_STAKES = np.concatenate([[0.99, 0.85], 0.6 ** np.arange(1, 10), 0.005 * 0.25 ** np.arange(5)])
_LARGEST_EPSILON = 50.0
# The normal quantile of 90%.
_POWER_DEVIATIONS = 1.2816


@dataclass(frozen=True)
class Tally:
    """Rounds, by the tables on which the event held."""

    both: float = 0
    likelier_only: float = 0
    rarer_only: float = 0
    neither: float = 0

    def plus(self, likelier: Bools, rarer: Bools) -> "Tally":
        neither, rarer_only, likelier_only, both = np.bincount(2 * likelier + rarer, minlength=4).tolist()
        return Tally(
            self.both + both, self.likelier_only + likelier_only, self.rarer_only + rarer_only, self.neither + neither
        )

    @property
    def rounds(self) -> int:
        return round(self.both + self.likelier_only + self.rarer_only + self.neither)

    @property
    def hits(self) -> tuple[int, int]:
        return round(self.both + self.likelier_only), round(self.both + self.rarer_only)


@dataclass(frozen=True)
class Test:
    """Each of its bounds is wrong with probability at most `risk`. The claim only sets the stakes."""

    epsilon: float
    delta: float
    risk: float

    def refutes(self, tally: Tally) -> bool:
        return self._rejects(tally, self.epsilon, self.delta)

    def epsilon_lower(self, tally: Tally) -> float:
        least = self.epsilon if self.refutes(tally) else 0.0
        return _boundary(lambda epsilon: self._rejects(tally, epsilon, self.delta), least, _LARGEST_EPSILON)

    def mu_lower(self, tally: Tally) -> float:
        """μ-Gaussian privacy [DRS22] implies (0, 2Φ(μ/2) − 1)-privacy, so a bound on that δ bounds μ."""
        test = Test(0.0, 0.0, self.risk)
        return float(2 * ndtri(0.5 + _boundary(lambda delta: test._rejects(tally, 0.0, delta), 0.0, 1.0) / 2))

    def ceiling(self, rounds: int) -> float:
        """The bound that outputs with nothing in common would give."""
        return self.epsilon_lower(Tally(likelier_only=rounds))

    def detectable_epsilon(self, rounds: int) -> float:
        """The least true ε of a Laplace mechanism that these rounds refute about 9 times in 10, or inf."""

        def escapes(epsilon: float) -> bool:
            rarer = math.exp(-epsilon) / 2
            variance = 0.25 + math.exp(2 * min(self.epsilon, _LARGEST_EPSILON)) * rarer * (1 - rarer)
            return not self._refutes_rates(rounds, 0.5 - _POWER_DEVIATIONS * math.sqrt(variance / rounds), rarer)

        return math.inf if escapes(_LARGEST_EPSILON) else _boundary(escapes, self.epsilon, _LARGEST_EPSILON)

    def detectable_rate(self, rounds: int) -> float:
        """The same for the probability of an outcome that one table rules out."""

        def escapes(rate: float) -> bool:
            return not self._refutes_rates(rounds, rate - _POWER_DEVIATIONS * math.sqrt(rate * (1 - rate) / rounds), 0)

        return math.inf if escapes(1.0) else _boundary(escapes, 0.0, 1.0)

    def _refutes_rates(self, rounds: int, likelier: float, rarer: float) -> bool:
        shares = np.outer([likelier, 1 - likelier], [rarer, 1 - rarer]).ravel()
        return likelier > 0 and self.refutes(Tally(*(rounds * shares).tolist()))

    def _rejects(self, tally: Tally, epsilon: float, delta: float) -> bool:
        if epsilon >= _LARGEST_EPSILON:
            return False
        odds = math.exp(epsilon)
        stakes = _STAKES / (math.exp(min(self.epsilon, _LARGEST_EPSILON)) + self.delta)
        # A stake that one round could bankrupt counts as lost from the start.
        stakes = stakes[stakes * (odds + delta) < 1]
        gains = np.array([1 - odds, 1, -odds, 0]) - delta
        counts = [tally.both, tally.likelier_only, tally.rarer_only, tally.neither]
        log_wealth = np.logaddexp.reduce(np.log1p(np.outer(stakes, gains)) @ counts, initial=-np.inf)
        return bool(log_wealth >= math.log(len(_STAKES) / self.risk))


def gaussian_epsilon(mu: float, delta: float) -> float:
    """The ε at this δ of Gaussian noise whose deviation is 1/μ of the shift [BW18]."""
    if mu <= 0:
        return 0.0
    if delta <= 0:
        return math.inf

    def is_too_small(epsilon: float) -> bool:
        return bool(ndtr(mu / 2 - epsilon / mu) - math.exp(epsilon + log_ndtr(-mu / 2 - epsilon / mu)) > delta)

    return _boundary(is_too_small, 0.0, mu * (mu / 2 + 40))


def _boundary(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The last point from `low` on at which it holds, or `low`."""
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
