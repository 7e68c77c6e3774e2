"""Taking the noise out of a covariance, most of whose entries are often near 0."""

import math

import numpy as np

from privmean.fast.clipped.steering.scores import SELDOM
from privmean.fast.numerics.arrays import Floats


def shrunk(matrix: Floats, noise: float) -> tuple[Floats, float]:
    """A noisy covariance pulled toward a multiple of the identity, and the error that is left in one entry.

    Each entry's difference from that is taken to be 0 or else Gaussian (a spike and a slab). A few rounds of the
    EM algorithm fit how often it is not 0 and how large it then is, and the result is the posterior mean.
    """
    d = len(matrix)
    base = np.eye(d) * matrix.trace() / d
    squares = ((matrix - base) / noise) ** 2 / (1 + np.eye(d))
    chances = np.full((d, d), 0.5)
    for _ in range(4):
        count = float(chances.sum())
        part, slab = min(max(count / d**2, SELDOM), 1 - SELDOM), max(np.vdot(squares, chances) / count, 1 + SELDOM)
        chances = part / (part + (1 - part) * math.sqrt(slab) * np.exp(squares / 2 * (1 / slab - 1)))
    gains = chances * (1 - 1 / slab)
    return base + gains * (matrix - base), noise * math.sqrt((gains.mean() * (d - 1) + 2) / (d + 1))
