"""From an event's counts to a bound on ε.

(ε, δ)-privacy promises P(event) ≤ e^ε·Q(event) + δ, so any event shows ε ≥ log((P - δ) / Q).
"""

import math

import numpy as np
from scipy.special import betaincinv

from privmean.audits.arrays import Floats, Ints

# The best of thousands of candidate events is partly luck, so the choice is as cautious as the samples can afford.
_DEVIATIONS_PER_NAT, _MOST_DEVIATIONS = 0.3, 3.5


def probability_floor(hits: int, trials: int, risk: float) -> float:
    """The one-sided Clopper-Pearson bound: it exceeds the true probability with chance at most `risk`."""
    return float(betaincinv(hits, trials - hits + 1, risk)) if hits else 0.0


def probability_ceiling(hits: int, trials: int, risk: float) -> float:
    """The same bound from above."""
    return 1 - probability_floor(trials - hits, trials, risk)


def epsilon_shown(likelier: float, rarer: float, delta: float) -> float:
    """The least ε ≥ 0 that allows an event these two probabilities."""
    if likelier - delta <= rarer:
        return 0.0
    return math.log((likelier - delta) / rarer) if rarer else math.inf


def promise(likelier_hits: Ints, rarer_hits: Ints, trials: int, delta: float, caution: Floats | float) -> Floats:
    """Ranks many events at once by a quick, cautious (P - δ) / Q. No guarantee rests on it.

    Events that show nothing at this δ come after those that do, in the order of P - Q.
    """
    deviations = caution * min(_DEVIATIONS_PER_NAT * math.log(max(trials, 2)), _MOST_DEVIATIONS)
    likelier, rarer = _wilson(likelier_hits, trials, -deviations), _wilson(rarer_hits, trials, deviations)
    return np.where(likelier - delta > rarer, (likelier - delta) / rarer, (likelier_hits - rarer_hits) / trials)


def _wilson(hits: Ints, trials: int, deviations: Floats | float) -> Floats:
    spread = np.sqrt(hits * (1 - hits / trials) + deviations**2 / 4)
    bound: Floats = (hits + deviations**2 / 2 + deviations * spread) / (trials + deviations**2)
    return bound
