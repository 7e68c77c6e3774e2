"""What the clipped mean knows before it reads a row: its Gaussian-DP budget μ, its limits and its expected noise."""

import math
from functools import lru_cache

from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.noise.privacy import Privacy

MAX_COLUMNS = 512
# Keeps every sum, with its noise, inside int64.
MAX_ROWS = 2**36
MAX_QUERIES = 40
_EPSILON_PER_DRAW = 2.0**-39
_ROUNDING_MARGIN = 2.0**-20
_ROWS_PER_ROOT_COLUMN = 32
# With n·μ this large, the noise in the search for the ellipsoid no longer matters.
_AMPLE_SIGNAL = 36_000


def most_draws(d: int) -> int:
    """More noise values than a call can draw."""
    return MAX_QUERIES * (8192 * d + 1)


@lru_cache(maxsize=64)
def gaussian_mu(d: int, budget: Privacy) -> float:
    """Almost the largest μ for which μ-GDP implies this spendable budget [BW18, Theorem 8], the draws paid for."""
    epsilon = budget.epsilon - most_draws(d) * _EPSILON_PER_DRAW
    if epsilon <= 0:
        raise NotCoveredError(f"epsilon is too small for the samplers' precision on {d} columns")
    low, high = 0.0, 32.0
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if _delta(middle, epsilon) <= budget.delta else (low, middle)
    return low * (1 - _ROUNDING_MARGIN)


def _delta(mu: float, epsilon: float) -> float:
    upper, lower = ((epsilon / mu + sign * mu / 2) / math.sqrt(2) for sign in (-1, 1))
    return (math.erfc(upper) - math.exp(epsilon) * math.erfc(lower)) / 2


def rows_needed(d: int, budget: Privacy) -> int:
    """The least n at which the first histograms stand clear of their noise."""
    if d > MAX_COLUMNS:
        raise InputError(f"the clipped mean takes at most {MAX_COLUMNS} columns, not {d:,}; release them in groups")
    return math.ceil(_ROWS_PER_ROOT_COLUMN * math.sqrt(d) / gaussian_mu(d, budget))


def checked_mu(n: int, d: int, budget: Privacy) -> float:
    """μ for a spendable budget, or a refusal that names the n needed."""
    needed = rows_needed(d, budget)
    if n < needed:
        raise NotCoveredError(
            f"a useful mean needs at least {needed:,} rows for d = {d} at this epsilon and delta, and the table has "
            f"{n:,}; use more rows, fewer columns or a larger epsilon",
            needed,
        )
    if n > MAX_ROWS:
        raise InputError(f"the clipped mean takes at most {MAX_ROWS:,} rows, not {n:,}")
    return gaussian_mu(d, budget)


def survey_stride(n: int, d: int, mu: float) -> int:
    """The search for the ellipsoid reads one row in this many."""
    return max(int(n * mu / (_AMPLE_SIGNAL * max(1.0, d / 60))), 1)


def expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The error on Gaussian rows whose covariance has condition number 1e6, in multiples of the sampling error.

    A rough model, fitted to measurements: each round of whitening resolves the variances that stand above its noise.
    """
    mu = checked_mu(n, d, budget)
    spectrum = [1e-6 ** (k / max(d - 1, 1)) for k in range(d)]
    for _ in range(12):
        floor = 10.5 * math.sqrt(d) * sum(spectrum) / (n * mu)
        spectrum = [value / max(value, min(floor, max(spectrum))) for value in spectrum]
    mismatch = math.sqrt(sum(spectrum) * sum(1 / value for value in spectrum)) / d
    return 3.2 * (math.sqrt(d) + 1) * mismatch / (mu * math.sqrt(n))
