"""TOPk [DHK23, Algorithm 1]."""

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints


def topk(x: Floats, k: int, xi_1: Floats, xi_2: Floats) -> tuple[Ints, Floats]:
    """The increasing indices of the k largest x + xi_1, and x + xi_2 at those. Ties go to the lowest index."""
    if k >= len(x):
        return np.arange(len(x)), x + xi_2
    y_1 = x + xi_1
    last = np.partition(y_1, -k)[-k]
    chosen = y_1 > last
    chosen[np.flatnonzero(y_1 == last)[: k - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen), x[chosen] + xi_2[chosen]
