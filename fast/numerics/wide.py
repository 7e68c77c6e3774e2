"""Double-double arithmetic [ORO05]: a number is an unevaluated sum of two floats, good to about 2**-104.

A wide array stacks its high and low words on the first axis.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.jit import kernel

Wide = tuple[float, float]
_SUM_TILE = 2048
_WHITEN_TILE = 256
# Far beneath the blur in a column's unit. Products of smaller values would be subnormal, which is slow.
_NEGLIGIBLE = 2.0**-400


def fma(a: float, b: float, c: float) -> float:
    """a·b + c with one rounding. Kernels use the processor's instruction; this body runs only with the JIT off."""
    if not math.isfinite(a * b + c):
        return a * b + c
    return float(Fraction(a) * Fraction(b) + Fraction(c))


def _fma_instruction(_typing_context: Any, _a: Any, _b: Any, _c: Any) -> tuple[Any, Any]:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


_fma_intrinsic = intrinsic(_fma_instruction)
overload(fma)(lambda a, b, c: lambda a, b, c: _fma_intrinsic(a, b, c))


@kernel
def two_sum(a: float, b: float) -> Wide:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def add(a: Wide, b: Wide) -> Wide:
    """The error is relative to |a| + |b|, which is all that sums of products need."""
    high, low = two_sum(a[0], b[0])
    return two_sum(high, low + (a[1] + b[1]))


@kernel
def multiply(a: Wide, b: Wide) -> Wide:
    high = a[0] * b[0]
    return high, fma(a[0], b[1], fma(a[1], b[0], fma(a[0], b[0], -high)))


@kernel
def divide(a: Wide, b: Wide) -> Wide:
    first = a[0] / b[0]
    return two_sum(first, add(a, multiply((-first, 0.0), b))[0] / b[0])


@kernel
def square_root(a: Wide) -> Wide:
    first = np.sqrt(a[0])
    return two_sum(first, (fma(-first, first, a[0]) + a[1]) / (2 * first))


@kernel
def _add_multiple(matrix: Floats, row: int, factor: Wide, source: Floats, source_row: int, length: int) -> None:
    """matrix[row, :length] += factor · source[source_row, :length]."""
    high, low = matrix[0, row], matrix[1, row]
    source_high, source_low = source[0, source_row], source[1, source_row]
    for k in range(length):
        high[k], low[k] = add((high[k], low[k]), multiply(factor, (source_high[k], source_low[k])))


@kernel
def matrix_sum(a: Floats, b: Floats) -> Floats:
    total = a.copy()
    for row in range(a.shape[1]):
        _add_multiple(total, row, (1.0, 0.0), b, row, a.shape[2])
    return total


@kernel
def matrix_product(a: Floats, b: Floats) -> Floats:
    product = np.zeros((2, a.shape[1], b.shape[2]))
    for row in range(a.shape[1]):
        for k in range(a.shape[2]):
            if a[0, row, k] != 0:
                _add_multiple(product, row, (a[0, row, k], a[1, row, k]), b, k, b.shape[2])
    return product


@kernel
def cholesky(matrix: Floats) -> Floats:
    """The lower triangular L with L·Lᵀ = matrix, which must be positive definite."""
    size = matrix.shape[1]
    remainder = matrix.copy()
    lower = np.zeros((2, size, size))
    column = np.zeros((2, 1, size))
    for k in range(size):
        pivot = square_root((remainder[0, k, k], remainder[1, k, k]))
        for row in range(k, size):
            high, low = divide((remainder[0, row, k], remainder[1, row, k]), pivot)
            lower[0, row, k] = column[0, 0, row] = high
            lower[1, row, k] = column[1, 0, row] = low
            _add_multiple(remainder, row, (-high, -low), column, 0, row + 1)
    return lower


@kernel
def lower_inverse(lower: Floats) -> Floats:
    size = lower.shape[1]
    inverse = np.zeros((2, size, size))
    for row in range(size):
        inverse[0, row, row] = 1.0
        for k in range(row):
            _add_multiple(inverse, row, (-lower[0, row, k], -lower[1, row, k]), inverse, k, k + 1)
        pivot = lower[0, row, row], lower[1, row, row]
        for k in range(row + 1):
            inverse[0, row, k], inverse[1, row, k] = divide((inverse[0, row, k], inverse[1, row, k]), pivot)
    return inverse


@kernel
def gram(rows: Floats, weights: Floats, scales: Floats) -> Floats:
    """The wide Σ weight·v·vᵀ with v = (1, scales·row). A row of weight 0 may hold anything."""
    size = rows.shape[1] + 1
    total = np.zeros((2, size, size))
    # Not a power of two, so that the tile's rows do not compete for the same cache lines.
    tile = np.empty((size, min(len(rows), _SUM_TILE) + 8))
    weighted_high, weighted_low = np.empty(_SUM_TILE), np.empty(_SUM_TILE)
    high, low = np.empty(_SUM_TILE), np.empty(_SUM_TILE)
    for start in range(0, len(rows), _SUM_TILE):
        tile_weights = weights[start : start + _SUM_TILE]
        count = len(tile_weights)
        for j in range(count):
            tile[0, j] = 1.0
            for k in range(size - 1):
                value = rows[start + j, k] * scales[k]
                tile[k + 1, j] = 0.0 if tile_weights[j] == 0 or abs(value) < _NEGLIGIBLE else value
        padded = 1
        while padded < count:
            padded *= 2
        for a in range(size):
            for j in range(count):
                weighted_high[j], weighted_low[j] = multiply((tile_weights[j], 0.0), (tile[a, j], 0.0))
            for b in range(a + 1):
                other = tile[b]
                for j in range(count):
                    high[j] = weighted_high[j] * other[j]
                    low[j] = fma(weighted_low[j], other[j], fma(weighted_high[j], other[j], -high[j]))
                # Adding in a tree keeps the worst-case error logarithmic in the tile's length.
                half = padded // 2
                while half:
                    # Unsigned places need no check for a negative index, so the loop vectorises.
                    for j in range(min(half, count - half)):
                        lower, upper = np.uint64(j), np.uint64(j + half)
                        high[lower], error = two_sum(high[lower], high[upper])
                        low[lower] += low[upper] + error
                    half //= 2
                entry = add((total[0, a, b], total[1, a, b]), (high[0], low[0]))
                total[0, a, b], total[1, a, b] = entry
                total[0, b, a], total[1, b, a] = entry
    return total


@kernel
def transform_rows(lower: Floats, rows: Floats, scales: Floats) -> Floats:
    """lower·(1, scales·row) for each row, as columns, rounded to float64 only at the end."""
    size = lower.shape[1]
    images = np.empty((size, len(rows)))
    tile = np.ones((size, _WHITEN_TILE))
    high, low = np.empty(_WHITEN_TILE), np.empty(_WHITEN_TILE)
    for start in range(0, len(rows), _WHITEN_TILE):
        count = min(_WHITEN_TILE, len(rows) - start)
        for j in range(count):
            for k in range(size - 1):
                tile[k + 1, j] = rows[start + j, k] * scales[k]
        for a in range(size):
            for j in range(count):
                high[j] = low[j] = 0.0
            for b in range(a + 1):
                factor_high, factor_low, values = lower[0, a, b], lower[1, a, b], tile[b]
                for j in range(count):
                    product = factor_high * values[j]
                    high[j], error = two_sum(high[j], product)
                    low[j] += fma(factor_low, values[j], fma(factor_high, values[j], -product)) + error
            image = images[a, start:]
            for j in range(count):
                image[j] = high[j] + low[j]
    return images


def widen(matrix: Floats) -> Floats:
    return np.stack([matrix, np.zeros_like(matrix)])


def congruence(outer: Floats, inner: Floats) -> Floats:
    """outer·inner·outerᵀ for wide matrices, `inner` symmetric."""
    return matrix_product(outer, np.ascontiguousarray(matrix_product(outer, inner).transpose(0, 2, 1)))
