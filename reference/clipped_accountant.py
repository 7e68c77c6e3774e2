"""The δ that a sequence of the queries in clipped.py earns at a given ε, at 50 digits."""

from collections.abc import Iterable
from fractions import Fraction

from privmean.reference.accountant import gaussian_delta, mp
from privmean.reference.arithmetic import Real
from privmean.reference.clipped import Query


def composed_mu(steps: Iterable[tuple[Query, Fraction]]) -> Real:
    """The Gaussian-DP parameter of queries answered with these standard deviations: the squares add [DRS22]."""
    squared = sum((query.squared_sensitivity() / sigma**2 for query, sigma in steps), Fraction(0))
    return mp.sqrt(mp.mpf(squared.numerator) / squared.denominator)


def delta_at(epsilon: float, mu: Real, draws: int) -> Real:
    """With 2**-39 of ε set aside for each value of noise that the fast path's sampler drew."""
    return gaussian_delta(epsilon - mp.ldexp(draws, -39), mu)
