"""The ellipsoid to which rows are clipped, and what that may cost each column."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.radius import RADII, Lengths
from privmean.fast.clipped.steering.scores import CLEAR, LIKELY
from privmean.fast.clipped.steering.spread import Spread
from privmean.fast.clipped.steering.survey import LARGEST
from privmean.fast.numerics.arrays import Floats

# These turn signs of clipping into standard deviations. They are calibrated on real tables.
_ALONG_RADIUS, _UNSEEN = 1.5, 10.0


@dataclass(frozen=True)
class Ellipsoid:
    """With semi-axes of about radius·widths. One without a `spread` holds the bounds' whole box at radius 1."""

    axes: Axes
    widths: Floats
    deviations: Floats
    """Of each of its columns, in the axes' units."""
    spread: Spread | None = None
    offset: Floats | float = 0.0
    """The centre, from where the spread was measured."""
    lengths: Lengths | None = None

    @property
    def rows(self) -> float:
        """About how many it was fitted to."""
        return self.spread.guess.rows if self.spread else 1.0

    @cached_property
    def is_off_scale(self) -> bool:
        """Whether many rows are beyond the longest radius, and no axis's tail accounts for them."""
        if self.spread is None or self.lengths is None:
            return False
        edges = np.outer(self.widths, [1, 1]) * RADII[-4] / math.sqrt(len(self.widths))
        unexplained = self.lengths.counts[-4:].sum() - self.spread.tails.feared_beyond(edges).sum()
        return bool(unexplained > LIKELY * self.lengths.noise)

    def radii(self, noise: Floats) -> Floats:
        """The best radius for each noise of a sum, in rows at the edge."""
        if self.spread is None or self.lengths is None:
            return np.ones(len(noise))
        return self.lengths.best(len(self.widths), self.spread.coherence, noise)

    def semi_axes(self, radius: float) -> Floats:
        if self.spread is None:
            return self.widths
        sure = self.spread.least_reaches - np.outer(self.offset, [1, -1])
        return np.asarray(np.maximum(radius * self.widths, sure.max(axis=1)))

    def losses(self, radius: float) -> Floats:
        """For each axis, how much clipping may take from the sum of the rows on its positive and its negative side."""
        d, spread, lengths = len(self.widths), self.spread, self.lengths
        if spread is None:
            return np.zeros((d, 2))
        if self.is_off_scale:
            return np.full((d, 2), np.inf)
        tails, noise = spread.tails, spread.tails.noise[:, None]
        edges = self.semi_axes(radius)[:, None] + np.outer(self.offset, [1, -1])
        lost, far = float(noise.min()) / CLEAR, 0.0
        if lengths:
            lost = float(np.interp(radius, RADII, lengths.lost))
            far = min(float(lengths.counts @ np.maximum(RADII / radius - 1.5, 0)), 2 * lengths.noise)
        # Rows are pulled in along their own direction, and the outer ones point where the tails are.
        outer = tails.feared_beyond(edges / 2) + noise / (2 * d)
        radial = lost * self.widths[:, None] * np.sqrt(outer / outer.sum()) * spread.coherence
        # A heavy tail goes on where the noise hides it, and a table with several has far rows that no axis explains.
        heaviness = spread.heaviness[:, None]
        has_tail = np.minimum(tails.counts.sum(axis=2) / (8 * noise), 1)
        unseen = np.abs(edges) * has_tail * (noise * heaviness + far * heaviness.mean())
        losses: Floats = tails.feared_excess(edges) + _ALONG_RADIUS * radial + _UNSEEN * unseen
        return losses

    def in_columns(self, losses: Floats) -> Floats:
        """Losses by axis and side, as how far each column's true sum may lie above and below, in the axes' units."""
        squares, loadings = np.minimum(losses**2, LARGEST), self.axes.loadings
        sums = np.sqrt(np.maximum(loadings, 0) ** 2 @ squares + np.minimum(loadings, 0) ** 2 @ squares[..., ::-1])
        return np.where((loadings != 0) @ np.isinf(losses), np.inf, sums)
