"""The peel's shortcut: a row's leverage is at least x² / Σ x² in any one column.

That undoes a cascade over the whole range of floats, however it moves among the columns, with no factoring.
"""

import math

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import kernel, summing_kernel
from privmean.fast.numerics.moments import MAX_EXPONENT

# Smaller values count as this much in a sum, which keeps it an upper bound and its terms clear of subnormals.
_LEAST = 2.0**-200


@summing_kernel
def _squares(values: Floats, scale: float) -> float:
    total = 0.0
    for j in range(len(values)):
        total += max(values[j] * scale, _LEAST) ** 2
    return total


@kernel
def _largest(values: Floats) -> float:
    """Of values that are not negative, whose bits are ordered as they are. Comparing those vectorises."""
    words, largest = values.view(np.int64), np.zeros(1, dtype=np.int64)
    word = 0
    for j in range(len(words)):
        word = max(word, words[j])
    largest[0] = word
    return float(largest.view(np.float64)[0])


@kernel
def strip_columns(magnitudes: Floats, bulk_squares: Floats, bulk_exponents: Ints, level: float, enough: int) -> Ints:
    """The rows that go, in order, until `enough` have or none has x² > level·Σ x² in any column.

    `magnitudes` has a column for each row, and is overwritten. Other rows add bulk_squares·4**bulk_exponents to Σ x².
    """
    d, size = magnitudes.shape
    order, count = np.empty(size, dtype=np.int64), 0
    # A column is looked at again only once the rows that left have taken its slack, in units of 1 / scales.
    scales, slack = np.ones(d), np.full(d, -1.0)
    while count < enough and slack.min() < 0:
        for k in range(d):
            if slack[k] >= 0:
                continue
            values = magnitudes[k]
            largest = _largest(values)
            exponent = max(math.frexp(largest)[1], -MAX_EXPONENT)
            scales[k] = math.ldexp(1.0, -exponent)
            total = _squares(values, scales[k]) + np.ldexp(bulk_squares[k], 2 * (bulk_exponents[k] - exponent))
            least_above = math.sqrt(level * total)
            if not largest * scales[k] > least_above:
                slack[k] = max(total - (largest * scales[k]) ** 2 / level, 0.0)
                continue
            for j in range(size):
                if values[j] * scales[k] > least_above:
                    order[count], count = j, count + 1
                    for other in range(d):
                        slack[other] -= (magnitudes[other, j] * scales[other]) ** 2
                        magnitudes[other, j] = 0.0
    return order[:count]
