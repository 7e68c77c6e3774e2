"""Coordinates in which float64 resolves the blur.

Under a blur of 2⁻³², collinear rows have a matrix of condition 2⁶⁴, which the reference resolves only in mpmath: too
slow for a real table. Leverages and norms do not depend on the coordinates, so here the rows are moved, with
compensated products, to ones where that matrix is the identity. This shares no arithmetic with the fast path.
"""

import numpy as np
from scipy.linalg import solve_triangular

from privmean.audits.arrays import Floats, Ints

# A plain product may lose this factor to cancellation.
_MOST_CANCELLATION = 1e3
_SPLITTER = 2.0**27 + 1


def column_exponents(rows: Floats) -> Ints:
    """Powers of two that bring each column's largest magnitude just below 1."""
    return np.asarray(np.frexp(np.abs(rows).max(axis=0, initial=0.0))[1], dtype=np.int64)


def exact_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded sum, and what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def product(high: Floats, low: Floats, matrix: Floats, spreads: Floats) -> Floats:
    """(high + low) @ matrix, for a matrix that whitens columns of these spreads."""
    result = high @ matrix
    for column in np.flatnonzero(spreads @ np.abs(matrix) > _MOST_CANCELLATION):
        total, lost = np.zeros(len(high)), np.zeros(len(high))
        for k in np.flatnonzero(matrix[:, column]):
            term, term_error = _exact_product(np.ascontiguousarray(high[:, k]), matrix[k, column])
            total, sum_error = exact_sum(total, term)
            lost += term_error + sum_error
        result[:, column] = total + lost
    return result + low @ matrix


def whiten(high: Floats, low: Floats, blur: Floats) -> tuple[Floats, Floats]:
    """The vectors high + low and the coordinate axes, as rows, where Σ v·vᵀ + diag(blur) sums to the identity.

    `blur` has a row for each vector. The axis of a column that is zero throughout is mapped to 0.
    """
    masses = blur.sum(axis=0)
    stacked = np.vstack([high, np.diag(np.sqrt(masses))])
    spreads = np.linalg.norm(stacked, axis=0)
    occupied = spreads > 0
    axes = np.eye(len(spreads))[:, occupied]
    if not occupied.any():
        return high[:, occupied], axes
    # QR works on the root of the condition number, so this first guess is right to about 2⁻²⁰.
    axes = axes @ solve_triangular(np.linalg.qr(stacked[:, occupied], mode="r"), np.eye(axes.shape[1]))
    images = product(high, low, axes, spreads)
    correction = np.linalg.inv(np.linalg.cholesky(images.T @ images + (axes.T * masses) @ axes)).T
    return images @ correction, axes @ correction


def _exact_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    (a_high, a_low), (b_high, b_low), rounded = _halves(a), _halves(b), a * b
    return rounded, a_high * b_high - rounded + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(a: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high
