"""Kernels for the diameters of small groups of rows, right to a few roundings whatever the rows' magnitudes."""

import math

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.wide import fma, two_sum

_NEAR_OVERFLOW = 2.0**1021
# A non-zero difference never needs a larger power of two, and a zero must not meet an infinite factor.
_LARGEST_POWER = 1100


@kernel
def log_squared_diameters(groups: Floats, whitener: Floats, exponents: Ints, empty: Bools) -> tuple[Floats, Floats]:
    """log max ‖whitener·(p - q)/2**exponents‖² over the rows p, q of each group, for a wide lower triangular whitener.

    It is inf where a row is missing, or where the rows differ in an `empty` column. The second result points from each
    group's first row to its last, in whitened coordinates, or is zero where the diameter is 0 or inf.
    """
    count, size, d = groups.shape
    high, low, images = np.empty((d, size)), np.empty((d, size)), np.empty((d, size))
    scratch, halved = np.empty(size), np.empty(d, dtype=np.int64)
    results, directions = np.empty(count), np.zeros((count, d))
    for number in range(count):
        power = _differences(groups[number], exponents, empty, high, low, halved)
        if abs(power) == np.inf:
            results[number] = power
            continue
        for k in range(d):
            _scale(high[k], low[k], min(halved[k] - exponents[k] - int(power), _LARGEST_POWER))
        _whiten(whitener, high, low, images, scratch)
        results[number] = np.log(_largest_squared_distance(images, scratch)) + power * math.log(4)
        for k in range(d):
            directions[number, k] = images[k, size - 1]
    return results, directions


@kernel
def _differences(group: Floats, exponents: Ints, empty: Bools, high: Floats, low: Floats, halved: Ints) -> float:
    """Each row minus the first, in two words. Returns the exponent of the largest in the columns' units, or ±inf."""
    power = -np.inf
    for k in range(group.shape[1]):
        halved[k] = 0
        for j in range(len(group)):
            if not abs(group[j, k]) < _NEAR_OVERFLOW:
                if not abs(group[j, k]) < np.inf:
                    return np.inf
                halved[k] = 1
        factor, span = 0.5 if halved[k] else 1.0, 0.0
        for j in range(len(group)):
            high[k, j], low[k, j] = two_sum(factor * group[j, k], -factor * group[0, k])
            span = max(span, abs(high[k, j]))
        if span > 0:
            if empty[k]:
                return np.inf
            power = max(power, float(math.frexp(span)[1] + halved[k] - exponents[k]))
    return power


@kernel
def _scale(high: Floats, low: Floats, power: int) -> None:
    """Multiply by 2**power, in two steps because it may not be a float."""
    first, second = math.ldexp(1.0, int(power // 2)), math.ldexp(1.0, int(power - power // 2))
    for j in range(len(high)):
        high[j] = high[j] * first * second
        low[j] = low[j] * first * second


@kernel
def _whiten(whitener: Floats, high: Floats, low: Floats, images: Floats, errors: Floats) -> None:
    """images = whitener·(high + low), in double-double and rounded at the end."""
    for a in range(len(images)):
        image = images[a]
        for j in range(len(image)):
            image[j] = errors[j] = 0.0
        for k in range(a + 1):
            factor, factor_low, values, values_low = whitener[0, a, k], whitener[1, a, k], high[k], low[k]
            for j in range(len(image)):
                product = factor * values[j]
                image[j], error = two_sum(image[j], product)
                errors[j] += fma(factor, values_low[j], fma(factor_low, values[j], fma(factor, values[j], -product)))
                errors[j] += error
        for j in range(len(image)):
            image[j] += errors[j]


@kernel
def _largest_squared_distance(images: Floats, squares: Floats) -> float:
    largest = 0.0
    for p in range(1, len(squares)):
        for q in range(p):
            squares[q] = 0.0
        for a in range(len(images)):
            image, own = images[a], images[a, p]
            for q in range(p):
                squares[q] += (image[q] - own) * (image[q] - own)
        for q in range(p):
            largest = max(largest, squares[q])
    return largest
