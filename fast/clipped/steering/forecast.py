"""What to expect of the clipped mean from n, d and μ alone."""

import math

import numpy as np

from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.errors import InputError, NotCoveredError

_ROWS_PER_ROOT_COLUMN = 31.9


def rows_needed(d: int, mu: float) -> int:
    """The least n at which the first histograms can stand clear of their noise."""
    return math.ceil(_ROWS_PER_ROOT_COLUMN * math.sqrt(d) / mu)


def check_rows(n: int, reading: Reading, mu: float, weights: int = 0) -> None:
    """Refuse a public n that is too small, unless bounds on every column make the histograms needless."""
    # A weighted mean finds its columns twice, with its columns of weights, and those have no bounds.
    d = len(reading.lows)
    needed = 2 * rows_needed(d + weights, mu) if weights else rows_needed(d, mu)
    if n < needed and (weights or not np.isfinite([reading.lows, reading.highs]).all()):
        raise NotCoveredError(
            f"a useful {'weighted ' if weights else ''}mean needs at least {needed:,} rows for d = {d} at this epsilon "
            f"and delta, and the table has {n:,}; use more rows, fewer columns or a larger epsilon"
            + ("" if weights else ", or give bounds"),
            needed,
        )
    if not n:
        raise InputError("the table has no rows")


def expected_noise(n: int, d: int, mu: float) -> float:
    """The noise in a column of Gaussian rows, in multiples of the sampling error. A rough fit to measurements."""
    check_rows(n, Reading(np.full(d, -np.inf), np.full(d, np.inf)), mu)
    return 2.3 * (math.sqrt(d) + 2) * (1 + rows_needed(d, mu) / n) / (mu * math.sqrt(n))
