"""What a call may spend, from its arguments alone: (epsilon, delta) as a μ of Gaussian differential privacy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.noise.privacy import Privacy

MAX_COLUMNS = 512
MAX_QUERIES = 128
LEAST_MU = 2.0**-16
LEAST_SHARE = 2.0**-14
"""Of a call's μ², for one query. With LEAST_MU it keeps all noise within the sampler's range."""
_SAMPLER_SHARE, _EPSILON_PER_DRAW, _MOST_DRAWS = 2.0**-9, 2.0**-44, 2**31
_KEY_SHARE = 1 / 8
_ROUNDED_DOWN = 1 - 2.0**-20


@dataclass(frozen=True)
class Grant:
    """Parts of one grant compose to that grant, in any order and however they are chosen."""

    mu: float
    draws: float
    """How many noise values may be added to totals that differ between two neighbouring tables."""
    key_risk: float
    """The chance allowed for releasing a key that only one unit has."""

    def part(self, share: float) -> "Grant":
        share *= _ROUNDED_DOWN
        return Grant(self.mu * math.sqrt(share), self.draws * share, self.key_risk * share)

    def check(self, d: int, parts: int = 1) -> None:
        """Refuse unless this covers a call on d columns, in which a unit has at most so many parts."""
        if d > MAX_COLUMNS:
            raise InputError(f"the clipped mean takes at most {MAX_COLUMNS} columns, not {d:,}; release them in groups")
        if self.mu < LEAST_MU or self.draws < most_draws(d, parts):
            raise NotCoveredError(f"epsilon, or the share of it, is too small for the sampler's precision at d = {d}")


def most_draws(d: int, parts: int = 1) -> int:
    """A bound on the entries of all a call's totals that one unit can change."""
    return MAX_QUERIES * (d + 2) * max(d + 2, 2 * parts)


@lru_cache(maxsize=64)
def grant_of(privacy: Privacy, with_keys: bool = False) -> Grant:
    """Almost the largest grant that implies this total [BW18, Theorem 8]. `with_keys` sets part of δ aside for them."""
    spendable, key_share = privacy.spendable(), _KEY_SHARE * with_keys
    for_sampler, delta = spendable.epsilon * _SAMPLER_SHARE, spendable.delta * (1 - key_share)
    mu = _last_true(lambda mu: _delta(mu, spendable.epsilon - for_sampler) <= delta, 32.0)
    key_risk = spendable.delta * key_share * math.exp(-spendable.epsilon)
    return Grant(mu * _ROUNDED_DOWN, min(for_sampler / _EPSILON_PER_DRAW, _MOST_DRAWS), key_risk)


def privacy_of(grant: Grant, total: Privacy) -> Privacy:
    """What a part of the grant of `total` guarantees on its own, at the same δ."""
    spendable = total.spendable()
    delta = spendable.delta * (1 - _KEY_SHARE)
    saved = _last_true(lambda saved: _delta(grant.mu, spendable.epsilon - saved) <= delta, spendable.epsilon)
    return Privacy(min(total.epsilon - saved + spendable.epsilon * _SAMPLER_SHARE, total.epsilon), total.delta)


def _last_true(holds: Callable[[float], bool], high: float) -> float:
    low = 0.0
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _delta(mu: float, epsilon: float) -> float:
    upper, lower = ((epsilon / mu + sign * mu / 2) / math.sqrt(2) for sign in (-1, 1))
    return (math.erfc(upper) - math.exp(epsilon) * math.erfc(lower)) / 2
