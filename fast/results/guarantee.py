"""The interval that holds on every table: Fieller's, from a noisy sum and count on the bounds' box (docs/method.md)."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.numerics.arrays import Floats

LEAST_UNIT = 2.0**-1060
"""No column is measured in a smaller unit, so that halving a subnormal cell moves it by very little."""
# Of a standard deviation: far more than the noise's rounding to an integer and the error of the formula below.
_ROUNDING = 2.0**-12


@dataclass(frozen=True, eq=False)
class BoxSums:
    """Cells are measured on a scale on which their bounds are ±1. A column without both bounds has NaN."""

    sums: Floats
    counts: Floats
    sum_noise: float
    count_noise: float
    step: float
    """A bound on how far rounding to the grid moved a cell."""

    def __post_init__(self) -> None:
        for name in ("sums", "counts"):
            values = np.array(getattr(self, name), dtype=np.float64)
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @np.errstate(all="ignore")
    def interval(self, z: float, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        """All m for which sums - m·counts is within z deviations of 0. At the true mean it is pure noise."""
        sum_error, count_error = (z + _ROUNDING) * self.sum_noise, (z + _ROUNDING) * self.count_noise
        leading = (self.counts - count_error) * (self.counts + count_error)
        root = np.sqrt((self.sums * count_error) ** 2 + leading * sum_error**2)
        middles, halves = middles_and_halves(lows, highs)
        # Where the count could be 0, or is barely more, the bounds are all that is known.
        is_bounded = self.counts > (1 + _ROUNDING) * count_error
        ends = []
        for sign, bound in ((-1, lows), (1, highs)):
            offsets = (self.sums * self.counts + sign * root) / leading + sign * (self.step + 4 * 5e-324 / halves)
            end = np.nextafter(middles + halves * offsets.clip(-2, 2), sign * np.inf)
            ends.append(np.where(is_bounded, np.clip(end, lows, highs), bound))
        return ends[0], ends[1]


def middles_and_halves(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    """Of each range. The half is not finite unless both ends are."""
    middles = lows / 2 + highs / 2
    return middles, np.maximum(np.maximum(highs - middles, middles - lows), LEAST_UNIT)
