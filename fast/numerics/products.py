"""Triangular and symmetric products of a tile, three rows by three at a time so that the factors stay in registers.

They skip the half that a general BLAS product would compute, and the packing that dominates it on narrow tables.
Every matrix must have a multiple of three rows.
"""

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.jit import kernel, summing_kernel


@kernel
def padded(matrix: Floats) -> Floats:
    """A square matrix with zeros added up to a multiple of three."""
    size = len(matrix) + -len(matrix) % 3
    result = np.zeros((size, size))
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            result[a, b] = matrix[a, b]
    return result


@summing_kernel
def lower_product(lower: Floats, tile: Floats, product: Floats) -> None:
    """product = lower·tile."""
    for a in range(0, len(lower), 3):
        y0, y1, y2 = product[a], product[a + 1], product[a + 2]
        for j in range(len(y0)):
            y0[j] = y1[j] = y2[j] = 0.0
        for b in range(0, a + 3, 3):
            x0, x1, x2 = tile[b], tile[b + 1], tile[b + 2]
            t00, t01, t02 = lower[a, b], lower[a, b + 1], lower[a, b + 2]
            t10, t11, t12 = lower[a + 1, b], lower[a + 1, b + 1], lower[a + 1, b + 2]
            t20, t21, t22 = lower[a + 2, b], lower[a + 2, b + 1], lower[a + 2, b + 2]
            for j in range(len(y0)):
                first, second, third = x0[j], x1[j], x2[j]
                y0[j] += t00 * first + t01 * second + t02 * third
                y1[j] += t10 * first + t11 * second + t12 * third
                y2[j] += t20 * first + t21 * second + t22 * third


@summing_kernel
def add_lower_gram(tile: Floats, gram: Floats) -> None:
    """gram += tile·tileᵀ on and below the diagonal. Entries above it are left incomplete."""
    for a in range(0, len(gram), 3):
        y0, y1, y2 = tile[a], tile[a + 1], tile[a + 2]
        for b in range(0, a + 3, 3):
            x0, x1, x2 = tile[b], tile[b + 1], tile[b + 2]
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for j in range(len(y0)):
                s00, s01, s02 = s00 + y0[j] * x0[j], s01 + y0[j] * x1[j], s02 + y0[j] * x2[j]
                s10, s11, s12 = s10 + y1[j] * x0[j], s11 + y1[j] * x1[j], s12 + y1[j] * x2[j]
                s20, s21, s22 = s20 + y2[j] * x0[j], s21 + y2[j] * x1[j], s22 + y2[j] * x2[j]
            for k, (first, second, third) in enumerate(((s00, s01, s02), (s10, s11, s12), (s20, s21, s22))):
                gram[a + k, b] += first
                gram[a + k, b + 1] += second
                gram[a + k, b + 2] += third
