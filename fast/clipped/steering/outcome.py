"""What the steering makes of the ledger's answers."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.survey import LARGEST
from privmean.fast.numerics.arrays import Bools, Floats


@dataclass
class Outcome:
    """The arrays' last axis is the column. Where nothing was learned, the mean is NaN and its errors are infinite."""

    mean: Floats
    noise: Floats
    """The standard deviation of the privacy noise."""
    above: Floats
    """How far clipping may have left the true mean above this one, as a standard deviation."""
    below: Floats
    sampling: Floats
    counts: Floats
    """Of the cells behind each mean."""
    count: float | Floats
    """Of the usable units."""
    looks_constant: Bools
    unseen: float = 0.0
    """How many units could differ from the value of such a column without showing."""
    dropped: float = 0.0
    """About what part of the units could not be used, or 0 unless that is clearly many."""

    @classmethod
    def unknown(cls, shape: tuple[int, ...], count: float | Floats) -> "Outcome":
        noise, above, below, sampling = np.full((4, *shape), np.inf)
        count = np.maximum(count, 0.0)
        counts = np.zeros(shape) + np.asarray(count)[..., None]
        return cls(np.full(shape, np.nan), noise, above, below, sampling, counts, count, np.zeros(shape[-1], bool))

    def record(
        self, axes: Axes, is_learned: Bools, mean: Floats, noise: Floats, bias: Floats, sampling: Floats
    ) -> None:
        """Of the axes' columns. The errors are in the axes' units, and `bias` has a last axis for above and below."""
        self.mean[..., axes.columns] = np.where(is_learned, mean, np.nan)
        errors = (self.noise, noise), (self.above, bias[..., 0]), (self.below, bias[..., 1]), (self.sampling, sampling)
        for target, error in errors:
            is_bounded = is_learned & (error < np.inf)
            target[..., axes.columns] = np.where(is_bounded, np.minimum(error * axes.units, LARGEST), np.inf)
