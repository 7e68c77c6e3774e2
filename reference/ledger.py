"""The clipped mean's ledger, a row at a time: its queries, their sensitivities and its Gaussian step.

See docs/proofs/clipped.md. Privacy holds for any rule that picks the next query from the earlier answers, so no such
rule is repeated here: to check a run, replay its queries.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.clipped import rank

SCALE = 2**52
TAIL_OCTAVES, TAIL_WEIGHT = 64, 2**10
MOMENT_GRID, MOMENT_LAST, SUM_GRID = 2**13, 2**12, 2**26
MOST_PARTS = 2**10
NORM_EDGES = [Fraction(2) ** (k // 2) * (1 + Fraction(k % 2, 2)) for k in range(-11, 20)]


@dataclass(frozen=True)
class Row:
    """NaN stands for a missing cell. In a grouped table a row is one of its unit's `parts`."""

    cells: Array
    is_usable: bool
    group: int = 0
    parts: int = 1


def rows_of(
    x: Array, lows: Array, highs: Array, keep: bool, groups: int = 0, origins: Array | None = None
) -> list[Row]:
    """Cells pulled in to their bounds, and measured from their group's origin. With groups, x has two more columns."""
    d, rows = len(lows), []
    for row in x:
        group, parts = row[d:] if groups else (0, 1)
        if not 0 <= group < max(groups, 1):
            rows.append(Row(np.full(d, np.nan), False))
            continue
        cells = np.where(np.isfinite(row[:d]), np.clip(row[:d], lows, highs), np.nan)
        with np.errstate(all="ignore"):
            cells = cells if origins is None else cells - origins[int(group)]
        has = np.isfinite(cells)
        rows.append(Row(np.where(has, cells, np.nan), bool(has.any() if keep else has.all()), int(group), int(parts)))
    return rows


class Query(Protocol):
    def of_row(self, row: Row) -> Array:
        """An array of integers."""

    def squared_sensitivity(self, replace: bool) -> int:
        """To adding or removing a unit, and with `replace` to replacing one as well."""


def total(query: Query, rows: Iterable[Row], d: int) -> Array:
    result = 0 * query.of_row(Row(np.full(d, np.nan), False))
    for row in rows:
        result = result + query.of_row(row)
    return result


@dataclass(frozen=True)
class RowCount:
    def of_row(self, row: Row) -> Array:
        return np.array([1])

    def squared_sensitivity(self, replace: bool) -> int:
        return 1


@dataclass(frozen=True)
class CellCounts:
    """For each window (column, step, first, steps), a histogram on both sides of 0, and then a count."""

    windows: Sequence[tuple[int, int, int, int]]

    def of_row(self, row: Row) -> Array:
        histograms = []
        for column, step, first, steps in self.windows:
            half, value = 2 * steps + 2, row.cells[column]
            histogram = np.zeros(2 * half + 2, dtype=np.int64)
            if row.is_usable and not math.isnan(value):
                k, remainder = divmod(rank(abs(value)), step)
                outward = 1 if k < first else half if k >= first + steps else 2 + 2 * (k - first) + (remainder > 0)
                histogram[half + int(np.sign(value)) * outward] = histogram[-1] = 1
            histograms.append(histogram)
        return np.concatenate(histograms)

    def squared_sensitivity(self, replace: bool) -> int:
        return 2 * len(self.windows)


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
class PartCounts:
    def of_row(self, row: Row) -> Array:
        cell = min((row.parts**2 - 1).bit_length(), 2 * MOST_PARTS.bit_length() - 1)
        has_cell = np.isfinite(row.cells).any()
        return np.array([int(has_cell and k == cell) for k in range(2 * MOST_PARTS.bit_length())])

    def squared_sensitivity(self, replace: bool) -> int:
        return 1 + replace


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


def gaussian_step(statistic: Array, multiplier: int, noise: Array) -> Array:
    """The noisy statistic, exactly, for integer noise of standard deviation SCALE."""
    return np.asarray(statistic.astype(object) + noise.astype(object) * Fraction(1, multiplier))
