"""How far apart Gaussian rows lie. This sets default thresholds, so it affects how often we release and not privacy."""

import math
from functools import lru_cache

import numpy as np

_CELLS = 400
_DEEPEST_NATS = 60.0


class LargestDistance:
    """The largest of `pairs` squared distances 2·χ²_d, taken as independent, which overstates it."""

    def __init__(self, d: int, pairs: int) -> None:
        highest = d + 2 * math.sqrt(d * _DEEPEST_NATS) + 2 * _DEEPEST_NATS
        edges = np.geomspace(d / 2, highest, _CELLS + 1)
        logs = np.log(edges)
        densities = np.exp(d / 2 * (logs - math.log(2)) - edges / 2 - math.lgamma(d / 2))
        cells = (densities[:-1] + densities[1:]) / 2 * (logs[1] - logs[0])
        one_pair = np.minimum(np.cumsum(cells[::-1])[::-1], 1 - 2.0**-53)
        survival = np.maximum(-np.expm1(pairs * np.log1p(-one_pair)), 1e-300)
        # Each cell's mass is put at its upper edge, and all that lies below the grid at its lowest.
        self._levels = logs[:-1] + math.log(2)
        self._log_survival = np.log(survival)
        self._log_masses = np.log(np.maximum(-np.diff(survival, prepend=1.0), 1e-300))

    def level(self, probability: float, noise: float) -> float:
        """The level that log(distance) + an exponential of mean `noise` exceeds with this probability."""
        rates = self._levels / noise
        lifted = np.logaddexp.accumulate(self._log_masses + rates) - rates
        nats = -np.logaddexp(lifted, self._log_survival)
        wanted = -math.log(probability)
        return float(np.interp(wanted, nats, self._levels) + noise * max(wanted - nats[-1], 0.0))


@lru_cache(maxsize=64)
def group_distance(d: int, b: int) -> LargestDistance:
    """The squared diameter of a group of b rows."""
    return LargestDistance(d, b * (b - 1) // 2)


def estimation_margin(n: int, d: int) -> float:
    """About how much the logarithm of a squared norm grows because the covariance is estimated."""
    return 4 * d / n + 4 / math.sqrt(n)
