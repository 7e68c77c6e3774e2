"""What the steering makes of the ledger's answers."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.survey import LARGEST
from privmean.fast.numerics.arrays import Bools, Floats
from privmean.fast.results.guarantee import BoxSums


@dataclass
class Outcome:
    """Arrays are by group and column. Where nothing was learned, the mean is NaN and its errors are infinite."""

    mean: Floats
    noise: Floats
    """The standard deviation of the privacy noise."""
    above: Floats
    """How far rows that were not measured may leave the true mean above this one, as a standard deviation."""
    below: Floats
    sampling: Floats
    seen_lows: Floats
    seen_highs: Floats
    """Rows beyond these values were not added up."""
    counts: Floats
    """Of the cells behind each mean."""
    count: Floats
    """Of each group's usable units."""
    count_noise: float
    looks_constant: Bools
    cells: Floats
    """As `counts`, but from one answer on all the rows, so that their only error is `cell_noise`."""
    cell_noise: Floats
    cap: int = 1
    """Nearly all people are in at most so many groups. The others lack `lost_weight` of all the weight."""
    lost_weight: float = 0.0
    unseen: float = 0.0
    """How many units could lie beyond those values, or differ from a constant column's, without showing."""
    dropped: float = 0.0
    """About what part of the units could not be used, or 0 unless that is clearly many."""
    box: BoxSums | None = None

    @classmethod
    def unknown(cls, count: Floats, count_noise: float, d: int) -> "Outcome":
        count, shape = np.maximum(count, 0.0), (len(count), d)
        mean, lows, counts = np.full(shape, np.nan), np.full(shape, -np.inf), np.outer(count, np.ones(d))
        noise, above, below, sampling, highs, doubts = np.full((6, *shape), np.inf)
        flat, cells = np.zeros(d, bool), np.zeros(shape)
        return cls(mean, noise, above, below, sampling, lows, highs, counts, count, count_noise, flat, cells, doubts)

    def record(
        self, axes: Axes, where: Bools, offsets: Floats, noise: Floats, bias: Floats, sampling: Floats, counts: Floats
    ) -> None:
        """Set the chosen means of the axes' columns. Lengths are in the axes' units, and `bias` is by side."""
        errors = (self.noise, noise), (self.above, bias[..., 0]), (self.below, bias[..., 1]), (self.sampling, sampling)
        scaled = [(old, np.where(new < np.inf, np.minimum(new * axes.units, LARGEST), np.inf)) for old, new in errors]
        for old, new in [(self.mean, axes.rows_at(offsets)), *scaled]:
            old[:, axes.columns] = np.where(where, new, old[:, axes.columns])
        self.counts[:, axes.columns] = counts

    def record_cells(self, axes: Axes, cells: Floats, noise: float) -> None:
        """Keep the surer count of each column."""
        is_surer = noise < self.cell_noise[:, axes.columns]
        for old, new in (self.cells, cells), (self.cell_noise, noise):
            old[:, axes.columns] = np.where(is_surer, new, old[:, axes.columns])
