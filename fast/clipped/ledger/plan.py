"""What a call may spend, from its arguments alone: (epsilon, delta) as a μ of Gaussian differential privacy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.noise.privacy import Privacy

MAX_COLUMNS = 512
LEAST_MU = 2.0**-16
LEAST_SHARE = 2.0**-14
"""Of a call's μ², for one query. With LEAST_MU it keeps every multiplier above 0."""
_KEY_SHARE = 1 / 8
_ROUNDED_DOWN = 1 - 2.0**-20


@dataclass(frozen=True)
class Grant:
    """Parts of one grant compose to that grant, in any order and however they are chosen."""

    mu: float
    key_risk: float
    """The chance allowed for releasing a key that only one unit has."""

    def part(self, share: float) -> "Grant":
        share *= _ROUNDED_DOWN
        return Grant(self.mu * math.sqrt(share), self.key_risk * share)

    def check(self, d: int) -> None:
        """Refuse unless this covers a call on d columns."""
        if d > MAX_COLUMNS:
            raise InputError(f"the clipped mean takes at most {MAX_COLUMNS} columns, not {d:,}; release them in groups")
        if self.mu < LEAST_MU:
            raise NotCoveredError("epsilon, or the share of it, is too small for noise within the sampler's range")


@lru_cache(maxsize=64)
def grant_of(privacy: Privacy, with_keys: bool = False, held_back: float = 0.0) -> Grant:
    """Almost the largest grant that implies this total [BW18, Theorem 8].

    `with_keys` sets part of δ aside for them, and `held_back` is a share of ε that the noise does not spend.
    """
    spendable, key_share = privacy.spendable(), _KEY_SHARE * with_keys
    epsilon, delta = spendable.epsilon * (1 - held_back), spendable.delta * (1 - key_share)
    mu = _last_true(lambda mu: _delta(mu, epsilon) <= delta, 32.0)
    key_risk = spendable.delta * key_share * math.exp(-spendable.epsilon)
    return Grant(mu * _ROUNDED_DOWN, key_risk)


def privacy_of(grant: Grant, total: Privacy) -> Privacy:
    """What a part of the grant of `total` guarantees on its own, at the same δ."""
    spendable = total.spendable()
    delta = spendable.delta * (1 - _KEY_SHARE)
    saved = _last_true(lambda saved: _delta(grant.mu, spendable.epsilon - saved) <= delta, spendable.epsilon)
    return Privacy(total.epsilon - saved, total.delta)


def _last_true(holds: Callable[[float], bool], high: float) -> float:
    low = 0.0
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _delta(mu: float, epsilon: float) -> float:
    upper, lower = ((epsilon / mu + sign * mu / 2) / math.sqrt(2) for sign in (-1, 1))
    return (math.erfc(upper) - math.exp(epsilon) * math.erfc(lower)) / 2
