"""Parts for a mean over rows: a unit's own weighted means, then its weights (docs/proofs/units.md, Lemma 4)."""

import sys
from dataclasses import dataclass

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints

_LARGEST = sys.float_info.max
# More than the rounding of the products, their two means and the quotient.
_ROUNDING = 2.0**-48


@dataclass(frozen=True)
class Weighing:
    """A row has d cells and then its weight, or weighs 1 without `has_weights`. Cells are pulled in to the bounds."""

    lows: Floats
    highs: Floats
    keep_incomplete: bool
    has_weights: bool

    @property
    def width(self) -> int:
        """Of a part. Kept cells need a weight for each column, since a unit may have only some of them."""
        return 2 * len(self.lows) if self.keep_incomplete else len(self.lows) + 1

    @np.errstate(all="ignore")
    def of_rows(self, rows: Floats) -> Floats:
        """Each row as a part of its own. Any further columns follow as they are."""
        return np.hstack([*self._usable(*self._split(rows)), rows[:, len(self.lows) + self.has_weights :]])

    @np.errstate(all="ignore")
    def terms(self, rows: Floats) -> Floats:
        """What is averaged over a person's rows: the cells, their weights, and the products of the two."""
        cells, weights = self._split(rows)
        cells, weights = self._usable(np.where(np.isfinite(cells * weights), cells, np.nan), weights)
        return np.hstack([cells, weights, cells * weights])

    @np.errstate(all="ignore")
    def of_people(self, means: Floats, counts: Ints) -> Floats:
        """Parts, from the means and counts of the terms."""
        edges = [len(self.lows), self.width]
        plain, weights, products = np.hsplit(means, edges)
        weighted = np.clip(products / weights, -_LARGEST, _LARGEST)
        # The plain mean of equal cells is exact, and the quotient is not.
        weighted = np.where(np.abs(weighted - plain) <= _ROUNDING * np.abs(plain), plain, weighted)
        return np.hstack([weighted, np.minimum(weights * np.hsplit(counts, edges)[1], _LARGEST)])

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        d = len(self.lows)
        cells = np.where(np.isfinite(rows[:, :d]), np.clip(rows[:, :d], self.lows, self.highs), np.nan)
        return cells, rows[:, d : d + 1] if self.has_weights else np.ones((len(rows), 1))

    def _usable(self, cells: Floats, weights: Floats) -> tuple[Floats, Floats]:
        is_used = np.isfinite(cells) & (weights > 0) & (weights < np.inf)
        if not self.keep_incomplete:
            is_used = np.all(is_used, axis=1).reshape(-1, 1)
        return np.where(is_used, cells, np.nan), np.where(is_used, weights, np.nan)
