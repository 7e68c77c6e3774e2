"""The queries that version 0.2 asked, for the programs and test vectors written against them.

Nothing asks them now, and no proof here covers them. Today's are in reference/queries.py.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.queries import SCALE as SCALE
from privmean.reference.queries import CellCounts as CellCounts
from privmean.reference.queries import PartCounts as PartCounts
from privmean.reference.queries import Query as Query
from privmean.reference.queries import Row as Row
from privmean.reference.queries import RowCount as RowCount
from privmean.reference.queries import gaussian_step as gaussian_step
from privmean.reference.queries import rows_of as rows_of
from privmean.reference.queries import total as total

TAIL_OCTAVES, TAIL_WEIGHT = 64, 2**10
MOMENT_GRID, MOMENT_LAST, SUM_GRID = 2**13, 2**12, 2**26
MOST_PARTS = 2**10
NORM_EDGES = [Fraction(2) ** (k // 2) * (1 + Fraction(k % 2, 2)) for k in range(-11, 20)]


@dataclass(frozen=True)
class Frame:
    columns: Array
    centre: Array
    roots: Array
    lower: Array
    ar: Arithmetic = FLOAT64

    def image(self, row: Row) -> Array:
        """A missing cell stands at the centre."""
        array, mixed = self.ar.array, len(self.lower)
        cells = np.where(np.isnan(row.cells[self.columns]), self.centre, row.cells[self.columns])
        with np.errstate(over="ignore"):
            image = (array(cells) / 2 - array(self.centre) / 2) * array(self.roots) * array(self.roots)
        image = np.clip(image, -(2.0**100), 2.0**100)
        if mixed:
            lower = np.clip(np.nan_to_num(np.tril(self.lower)), -(2.0**900), 2.0**900)
            image[:mixed] = array(lower) @ image[:mixed]
        return array(image)

    def on_grid(self, image: Array, grid: Real) -> tuple[list[int], bool]:
        """Each entry pulled in to ±1, then the whole to length 1, in steps of 1/grid; and whether it lay inside."""
        image = np.clip(image, -1, 1)
        length = self.ar.sqrt((image**2).sum())
        return [int(round(value * (grid / max(length, 1)), 0)) for value in image], bool(length < 1)

    def longest(self, grid: int) -> int:
        return grid + math.isqrt(len(self.columns)) + 1


@dataclass(frozen=True)
class TailCounts:
    """A vector of length at most TAIL_WEIGHT over the entries beyond ±1, with more of it on the further ones."""

    frame: Frame

    def of_row(self, row: Row) -> Array:
        image = self.frame.image(row)
        octaves = {
            axis: next((k for k in range(TAIL_OCTAVES) if abs(value) <= 2 ** (k + 1)), TAIL_OCTAVES - 1)
            for axis, value in enumerate(image)
            if row.is_usable and abs(value) > 1
        }
        squares = {axis: min(octave + 1, 8) ** 4 for axis, octave in octaves.items()}
        counts = np.zeros((len(image), 2, TAIL_OCTAVES), dtype=np.int64)
        for axis, octave in octaves.items():
            weight = math.isqrt(TAIL_WEIGHT**2 * squares[axis] // sum(squares.values()))
            counts[axis, int(image[axis] < 0), octave] = weight
        return counts

    def squared_sensitivity(self, replace: bool) -> int:
        return (1 + replace) * TAIL_WEIGHT**2


@dataclass(frozen=True)
class NormCounts:
    frame: Frame

    def of_row(self, row: Row) -> Array:
        squared_length = (self.frame.image(row) ** 2).sum()
        cell = sum(squared_length >= float(edge) for edge in NORM_EDGES)
        return np.array([int(row.is_usable and k == cell) for k in range(len(NORM_EDGES) + 1)])

    def squared_sensitivity(self, replace: bool) -> int:
        return 1 + replace


@dataclass(frozen=True)
class ClippedMoments:
    frame: Frame

    def of_row(self, row: Row) -> Array:
        v = np.array([*self.frame.on_grid(self.frame.image(row), MOMENT_GRID)[0], MOMENT_LAST])
        return np.outer(v, v * row.is_usable)

    def squared_sensitivity(self, replace: bool) -> int:
        return (1 + replace) * (self.frame.longest(MOMENT_GRID) ** 2 + MOMENT_LAST**2) ** 2


@dataclass(frozen=True)
class ClippedSum:
    """The clipped image and `last`, then `cell` for each finite cell unless that is 0."""

    frame: Frame
    last: int
    cell: int = 0

    def of_row(self, row: Row) -> Array:
        v = [entry * row.is_usable for entry in (*self.frame.on_grid(self.frame.image(row), SUM_GRID)[0], self.last)]
        has = np.isfinite(row.cells[self.frame.columns])
        return np.array([*v, *self.cell * has] if self.cell else v)

    def squared_sensitivity(self, replace: bool) -> int:
        longest, cells = self.frame.longest(SUM_GRID), len(self.frame.columns) * self.cell**2
        return max(longest**2 + self.last**2, 4 * longest**2 * replace) + cells


@dataclass(frozen=True)
class GroupSums:
    """In its group's line: the clipped image, a count in one of the next two places, and with `keep` its cells."""

    frame: Frame
    gains: Array
    cap: int
    last: float
    keep: bool

    def of_row(self, row: Row) -> Array:
        d, ar = len(self.frame.columns), self.frame.ar
        sums = np.zeros((len(self.gains), d + 2 + d * self.keep), dtype=np.int64)
        if row.is_usable and row.parts <= MOST_PARTS:
            grid = SUM_GRID / math.sqrt(max(row.parts, self.cap))
            entries, is_inside = self.frame.on_grid(self.frame.image(row) * ar.array(self.gains[row.group]), grid)
            count, has = int(grid * self.last), np.isfinite(row.cells[self.frame.columns])
            cells = int(grid * self.last / math.sqrt(d)) * has[: d * self.keep]
            sums[row.group] = [*entries, count * is_inside, count * (not is_inside), *cells]
        return sums

    def squared_sensitivity(self, replace: bool) -> int:
        exact = math.ceil(SUM_GRID * math.sqrt(1 + (1 + self.keep) * self.last**2))
        return (1 + 3 * replace) * (exact + math.isqrt(MOST_PARTS * len(self.frame.columns)) + 1) ** 2
