"""The coordinates in which the ellipsoid is upright."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from privmean.fast.clipped.ledger.queries import Frame
from privmean.fast.clipped.steering.survey import LARGEST
from privmean.fast.numerics.arrays import Floats, Ints

LEAST_UNIT = 2.0**-1060


@dataclass(frozen=True)
class Axes:
    """The point z is row[columns] = centre + units·(loadings·z).

    Each leading axis is what its column adds to those before it: `root` is lower triangular. The others are columns.
    """

    columns: Ints
    centre: Floats
    units: Floats
    root: Floats

    @cached_property
    def loadings(self) -> Floats:
        loadings = np.eye(len(self.columns))
        loadings[: len(self.root), : len(self.root)] = self.root
        return loadings

    def frame(self, widths: Floats) -> Frame:
        """Whose images are z / widths."""
        mixed, roots = len(self.root), 2**0.5 / np.sqrt(self.units)
        roots[mixed:] /= np.sqrt(widths[mixed:])
        lower = np.linalg.inv(self.root.T).T / widths[:mixed, None] if mixed else self.root
        return Frame(self.columns, self.centre, roots, lower)

    def row_at(self, offsets: Floats) -> Floats:
        """centre + units·offsets, with no overflow on the way."""
        row: Floats = np.maximum(np.minimum(2 * (self.centre / 2 + self.units / 2 * offsets), LARGEST), -LARGEST)
        return np.where(offsets == 0, self.centre, row)

    def moved(self, point: Floats) -> "Axes":
        return replace(self, centre=self.row_at(self.loadings @ point))
