"""Which keys may be named: those whose noisy weighted count passes a threshold [GGKSSY20]."""

import math
from collections.abc import Hashable
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from privmean.fast.clipped.ledger.account import Account

if TYPE_CHECKING:
    from privmean.fast.tables.units import Units

KEY_WEIGHT = 2**20
MOST_KEYS = 64
"""A person counts toward at most so many keys."""
_SHARE = 0.25


def discover(units: "Units", account: Account, risk: float, most_keys: int) -> list[Hashable]:
    """In their canonical order. One that only a single unit has is among them with probability at most `risk`."""
    weights = np.array([math.isqrt(KEY_WEIGHT**2 // k) for k in range(1, most_keys + 1)])
    entry = account.charge(KEY_WEIGHT**2, _SHARE)
    keys, totals = units.key_totals(weights)
    answer = account.noisy(totals, entry)
    least = threshold(answer.sigma, risk, most_keys)
    return [key for key, value in zip(keys, answer.values.tolist(), strict=True) if value > least]


def threshold(sigma: float, risk: float, most_keys: int) -> float:
    """Half of the risk, and one more unit, cover all rounding."""
    return KEY_WEIGHT + 1 - sigma * NormalDist().inv_cdf(risk / (2 * most_keys))
