"""What is known of the rows along each axis, and the ellipsoid that follows from it."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.bands import Bands, at
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.survey import FEW, Survey
from privmean.fast.clipped.steering.tails import SPILL
from privmean.fast.numerics.arrays import Bools, Floats

# Near 1/√2, which is the spread of a Gaussian row's length.
_LENGTH_SPREAD = 0.75
# In trial units. A row that differs by one needs some room for its other cells.
_FLAT_WIDTH = 1.1


@dataclass(frozen=True)
class Counts:
    """Of the cells, by group and axis."""

    values: Floats
    noise: float

    def with_answer(self, answer: Bands) -> "Counts":
        """Averaged with new counts by their precision."""
        gain = 1 / (1 + (answer.cell_noise / self.noise) ** 2)
        return Counts(self.values + gain * (answer.cells - self.values), answer.cell_noise * gain**0.5)

    @property
    def divisors(self) -> Floats:
        """Large enough to divide by."""
        return np.maximum(self.values, CLEAR * self.noise)

    @property
    def sizes(self) -> Floats:
        """Of the groups."""
        sizes: Floats = self.divisors.max(axis=1)
        return sizes


@dataclass(frozen=True)
class Bulk:
    """Where most rows lie. Arrays are by group and axis, and lengths are in the axes' units."""

    axes: Axes
    deviations: Floats
    """With missing cells at the centre. On a flat axis it is a trial unit."""
    is_flat: Bools
    """For each axis, whether it has looked constant so far."""
    counts: Counts


@dataclass(frozen=True)
class Spread:
    """The bulk and its tails. Arrays are by group, axis and side."""

    bulk: Bulk
    variances: Floats
    """What each side adds to the variance."""
    edges: Floats
    survival: Floats
    """For each k, about how many rows lie beyond edges·2**(k/2)."""
    decays: Floats
    """The factor by which the outer rows thin out from one octave to the next."""
    least_reaches: Floats | float = 0.0
    """Room that an axis gets whatever its tails."""

    def rows_beyond(self, distances: Floats) -> Floats:
        place = np.clip(2 * np.log2(distances / self.edges), 1, self.survival.shape[-1] - 2)
        band = place.astype(np.int64)
        rows: Floats = at(self.survival, band) ** (1 - place % 1) * at(self.survival, band + 1) ** (place % 1)
        return rows

    def reaches(self, rows: float) -> Floats:
        """The distance beyond which so many rows lie, or 0 if that is within the bulk."""
        band = (self.survival[..., 1:-1] > rows).sum(axis=-1)
        more, fewer = at(self.survival, band), np.maximum(at(self.survival, band + 1), rows * FEW)
        place = band + np.clip(np.log(more / rows) / np.log(more / fewer), 0, 1)
        # Rows spill into the next band, so each band's count stands for a point a little inside it.
        return np.where(band > 0, self.edges * 2 ** ((place - SPILL / 2) / 2), 0.0)

    def widths(self, survey: Survey) -> Floats:
        """The ellipsoid's semi-axes. They hold the bulk, and all of a tail but as many rows as the last sum's noise."""
        variances, reaches = self.variances, np.maximum(self.reaches(survey.last_noise), self.least_reaches)
        if not survey.ledger.replace:
            # Both sides share one signed sum, and so one width.
            variances = variances.mean(axis=-1, keepdims=True).repeat(2, axis=-1)
            reaches = reaches.max(axis=-1, keepdims=True)
        # These proportions give the least noise for a given typical length of a row.
        roots = np.sqrt(variances)
        bulk = self._radii(survey.last_noise)[:, None, None] * np.sqrt(roots * roots.sum(axis=-1, keepdims=True))
        widths = np.maximum(bulk, reaches)
        # A mixed axis is a difference of columns, so rows too few to show may lie on its other side too.
        mixed = len(self.bulk.axes.root)
        widths[:, :mixed] = np.maximum(widths, widths[..., ::-1] / 2)[:, :mixed]
        trials = _FLAT_WIDTH * self.bulk.deviations[..., None]
        return np.where(self.bulk.is_flat[:, None], trials, widths)

    def _radii(self, noise: float) -> Floats:
        """Of each group's bulk, in deviations, by the Gaussian tail bound. Each side may spill a noise's worth."""
        d = len(self.bulk.is_flat)
        outside = np.minimum(2 * d * noise / self.bulk.counts.sizes, 0.5)
        radii: Floats = np.sqrt(d) + _LENGTH_SPREAD * np.sqrt(-np.log(outside))
        return radii
