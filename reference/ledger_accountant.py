"""What the ledger's Gaussian steps and key thresholds cost, at 50 digits (docs/proofs/clipped.md)."""

from collections.abc import Iterable

from privmean.reference.accountant import gaussian_delta, mp
from privmean.reference.arithmetic import Real
from privmean.reference.queries import SCALE

KEY_WEIGHT = 2**20


def composed_mu(steps: Iterable[tuple[int, int]]) -> Real:
    """The Gaussian-DP parameter of steps with these (squared sensitivity, multiplier): the squares add [DRS22]."""
    return mp.sqrt(sum(squared * multiplier**2 for squared, multiplier in steps)) / SCALE


def key_risk(threshold: float, multiplier: int, most_keys: int) -> Real:
    """A bound on the chance that any of the keys which one unit alone has passes the threshold."""
    return most_keys * mp.ncdf((KEY_WEIGHT + mp.mpf(1) / 2 - threshold) * multiplier / SCALE)


def delta_at(epsilon: float, mu: Real, draws: int = 0, risk: Real = 0) -> Real:
    """With this total risk of naming a unit's own key, and so many draws of an earlier release's inexact sampler."""
    kappa = mp.ldexp(draws + 100, -45)
    beta = 4 * draws * mp.exp(-240) + mp.ldexp(1, -470)
    return (
        mp.exp(kappa) * gaussian_delta(epsilon - 2 * kappa, mu) + (1 + mp.exp(epsilon)) * beta + mp.exp(epsilon) * risk
    )
