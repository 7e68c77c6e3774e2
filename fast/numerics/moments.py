"""Blurred second moments of a set of rows, in double-double with an exponent per column so that nothing overflows."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.numerics import wide
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.precision import BLUR

# Both 2**e and 2**-e are normal floats in this range.
MAX_EXPONENT = 1000
# Longer sums are halved, so that the worst-case error grows only with the logarithm of their length.
_MOST_ROWS_IN_SEQUENCE = 2**17


@dataclass(frozen=True)
class Moments:
    """M = Σ weight·(v·vᵀ + BLUR²·diag(0, x²)) over rows x, with v = (1, x / 2**exponents), as a wide matrix."""

    sums: Floats
    exponents: Ints

    @property
    def weight(self) -> float:
        return float(self.sums[0, 0, 0])

    def sums_at(self, exponents: Ints) -> Floats:
        """The same matrix with the columns in other units."""
        if np.array_equal(exponents, self.exponents):
            return self.sums
        shifts = np.concatenate([[0], self.exponents - exponents]).astype(np.int32)
        sums: Floats = np.ldexp(self.sums, shifts[:, None] + shifts)
        return sums

    def __add__(self, other: "Moments") -> "Moments":
        exponents = np.maximum(self.exponents, other.exponents)
        return Moments(wide.matrix_sum(self.sums_at(exponents), other.sums_at(exponents)), exponents)

    def __sub__(self, other: "Moments") -> "Moments":
        """The error stays relative to `self`, so the caller must check that enough is left in every direction."""
        return self + Moments(-other.sums, other.exponents)


def exponents_of(magnitudes: Floats) -> Ints:
    """Units that bring these column maxima near 1. A column of zeros gets the smallest unit."""
    exponents = np.where(magnitudes > 0, np.frexp(magnitudes)[1], -MAX_EXPONENT)
    return np.clip(exponents, -MAX_EXPONENT, MAX_EXPONENT).astype(np.int64)


def scales_of(exponents: Ints) -> Floats:
    return np.ldexp(1.0, -exponents)


def blurred(gram: Floats, exponents: Ints) -> Moments:
    """The Moments whose unblurred wide matrix is `gram`."""
    blur = np.diag(np.concatenate([[0.0], BLUR**2 * np.diagonal(gram[0])[1:]]))
    return Moments(wide.matrix_sum(gram, wide.widen(blur)), exponents)


def wide_moments(rows: Floats, weights: Floats | None = None) -> Moments:
    """The Moments of any finite rows, to within `summation_error`. Rows of weight 0 may hold anything."""
    rows = frozen(rows)
    weights = np.ones(len(rows)) if weights is None else weights
    if len(rows) > _MOST_ROWS_IN_SEQUENCE:
        half = len(rows) // 2
        return wide_moments(rows[:half], weights[:half]) + wide_moments(rows[half:], weights[half:])
    exponents = exponents_of(_column_maxima(rows, weights))
    return blurred(wide.gram(rows, weights, scales_of(exponents)), exponents)


@kernel
def _column_maxima(rows: Floats, weights: Floats) -> Floats:
    maxima = np.zeros(rows.shape[1])
    for j in range(len(rows)):
        if weights[j] != 0:
            for k in range(rows.shape[1]):
                maxima[k] = max(maxima[k], abs(rows[j, k]))
    return maxima
