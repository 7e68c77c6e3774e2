"""The coordinates in which the ellipsoid is upright."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from privmean.fast.clipped.ledger.queries import Frame
from privmean.fast.clipped.steering.survey import LARGEST
from privmean.fast.numerics.arrays import Floats, Ints

ASIDE = 4.0
"""A row is set aside where a cell lies this many times as far out as its column's own ellipsoid would reach."""


@dataclass(frozen=True)
class Axes:
    """A row of group g, with the coordinates z, is row[columns] = centres[g] + units·(loadings·z).

    Each leading axis is what its column adds to those before it: `root` is lower triangular. The others are columns.
    A row that is beyond `limits` in a leading column is set aside, on one more axis for each of those columns.
    """

    columns: Ints
    centres: Floats
    units: Floats
    root: Floats = field(default_factory=lambda: np.eye(0))
    limits: Floats = field(default_factory=lambda: np.ones(0))

    @cached_property
    def loadings(self) -> Floats:
        w, mixed = len(self.columns), len(self.root)
        loadings = np.eye(w, w + mixed)
        loadings[:mixed, :mixed], loadings[:mixed, w:] = self.root, np.diag(self.limits)
        return loadings

    def frame(self, radius: float = 1.0) -> Frame:
        """Whose images are z, with the mixed axes divided by the radius."""
        mixed, roots = len(self.root), 2**0.5 / np.sqrt(self.units)
        roots[:mixed] /= np.sqrt(self.limits)
        return Frame(self.columns, self.centres, roots, np.linalg.inv(self.root.T).T * (self.limits / radius))

    def rows_at(self, offsets: Floats) -> Floats:
        """centres + units·offsets, with no overflow on the way."""
        rows: Floats = np.clip(2 * (self.centres / 2 + self.units / 2 * offsets), -LARGEST, LARGEST)
        return np.where(offsets == 0, self.centres, rows)

    def moved(self, points: Floats) -> "Axes":
        """With the centres at these coordinates on the first w axes."""
        return replace(self, centres=self.rows_at(points @ self.loadings[:, : len(self.columns)].T))
