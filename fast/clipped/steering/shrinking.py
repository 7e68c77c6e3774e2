"""Taking the noise out of a covariance, most of whose entries are often near 0."""

import math

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.jit import summing_kernel

_MIXTURE = np.concatenate([[0.0], 4.0 ** np.arange(12)])


@summing_kernel
def shrunk(matrix: Floats, noise: float) -> tuple[Floats, float]:
    """A noisy covariance pulled toward a multiple of the identity, and the error that is left in one entry.

    Empirical Bayes: fit a mixture of Gaussians to the differences' scores, and take each one's posterior mean.
    """
    d, parts, level = len(matrix), len(_MIXTURE), 0.0
    for a in range(d):
        level += matrix[a, a] / d
    likelihood = np.empty((d * (d + 1) // 2, parts))
    for a in range(d):
        for b in range(a + 1):
            square = ((matrix[a, b] - level * (a == b)) / noise) ** 2 / (1 + (a == b))
            for k in range(parts):
                density = math.exp(-min(square / (2 + 2 * _MIXTURE[k]), 200.0)) / math.sqrt(1 + _MIXTURE[k])
                likelihood[a * (a + 1) // 2 + b, k] = density + 1e-60 * (k == parts - 1)
    weights, gains = np.ones((9, parts)), np.empty(len(likelihood))
    for step in range(1, len(weights)):
        weights[step].fill(0.0)
        for entry in range(len(likelihood)):
            total = gain = 0.0
            for k in range(parts):
                total += likelihood[entry, k] * weights[step - 1, k]
            for k in range(parts):
                posterior = likelihood[entry, k] * weights[step - 1, k] / total
                weights[step, k] += posterior
                gain += posterior * _MIXTURE[k] / (1 + _MIXTURE[k])
            gains[entry] = gain
    result, mean_gain = np.empty((d, d)), 0.0
    for a in range(d):
        for b in range(a + 1):
            gain, base = gains[a * (a + 1) // 2 + b], level * (a == b)
            result[a, b] = result[b, a] = base + gain * (matrix[a, b] - base)
            mean_gain += gain / len(gains)
    return result, noise * math.sqrt((mean_gain * (d - 1) + 2) / (d + 1))
