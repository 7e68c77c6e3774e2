"""Where two samples lie and how wide they are, however wild some of their values."""

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.events import LARGEST

# A value is wild beyond so many times the distance from the median that this share of the values keep within. That is
# about ten deviations of Gaussian noise, and it holds up even where half of the values are huge.
_REACH, _CORE_SHARE = 20, 0.4


class Moments:
    """Each column's mean and spread on both sides. Absent numbers and wild ones are filled in."""

    def __init__(self, first: Floats, second: Floats) -> None:
        self.runs = len(first)
        both = np.clip([first, second], -LARGEST, LARGEST)
        medians = _quantile(both, 0.5)
        self.centre = np.nan_to_num(np.fmin(*medians[:, 0]) / 2 + np.fmax(*medians[:, 0]) / 2)
        rounding = 1e-11 * np.abs(self.centre) + 1e-140
        distances = np.abs(both - medians)
        is_wild = distances > _REACH * _quantile(np.where(distances > rounding, distances, np.nan), _CORE_SHARE)
        self.is_filled = is_wild | np.isnan(both)
        self.has_heavy_tails = is_wild.mean(axis=(0, 1)) > 0.02
        self.sides = np.nan_to_num(np.where(is_wild, medians, both) - self.centre, copy=False)
        self.means = self.sides.mean(axis=1)
        self.shift = self.means[0] - self.means[1]
        self.scale = np.maximum(np.sqrt(self.sides.var(axis=1).mean(axis=0)), 1e-3 * np.abs(self.shift) + rounding)
        self.gaps = self.shift / self.scale
        self.spreads = np.abs(self.sides - self.means[:, None]).mean(axis=1) + rounding
        self.widening = np.log(self.spreads[0] / self.spreads[1])


def _quantile(sides: Floats, share: float) -> Floats:
    """Of each side's values in each column, leaving out NaN. It is many times quicker than np.nanquantile."""
    last = np.maximum(np.count_nonzero(sides == sides, axis=1, keepdims=True) - 1, 0)
    return np.take_along_axis(np.sort(sides, axis=1), np.rint(last * share).astype(np.intp), axis=1)
