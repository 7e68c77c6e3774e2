"""The clipped mean's queries, a row at a time, with their sensitivities and the ledger's Gaussian step.

See docs/proofs/clipped.md. Privacy holds for any rule that picks the next query from the earlier answers, so no such
rule is repeated here: to check a run, replay its queries.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array
from privmean.reference.clipped import rank

SCALE = 2**52
MOMENT_GRID, MOMENT_LAST, SUM_GRID = 2**13, 2**11, 2**26
PART_CELLS = 22
LARGEST_SIZE = 2**200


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
class PartCounts:
    def of_row(self, row: Row) -> Array:
        cell = min((row.parts**2 - 1).bit_length(), PART_CELLS - 1)
        has_cell = np.isfinite(row.cells).any()
        return np.array([int(has_cell and k == cell) for k in range(PART_CELLS)])

    def squared_sensitivity(self, replace: bool) -> int:
        return 1 + replace


@dataclass(frozen=True)
class Frame:
    """`centres` has a row for each group."""

    columns: Array
    centres: Array
    roots: Array
    lower: Array
    ar: Arithmetic = FLOAT64

    def offsets(self, row: Row) -> Array:
        """A missing cell stands at the centre."""
        array, cells, centre = self.ar.array, row.cells[self.columns], self.centres[row.group]
        is_there = np.isfinite(cells) & np.isfinite(centre)
        with np.errstate(over="ignore"):
            halves = array(np.where(is_there, cells, 0)) / 2 - array(np.where(is_there, centre, 0)) / 2
            return array(np.clip(halves * array(self.roots) * array(self.roots), -(2.0**100), 2.0**100))

    def image(self, row: Row) -> Array:
        """The leading offsets are mixed by `lower`, unless one is beyond ±1. Then they are set aside at the end."""
        array, offsets, m = self.ar.array, self.offsets(row), len(self.lower)
        leading, others, zeros = offsets[:m], offsets[m:], array(np.zeros(m))
        if m == 0 or any(abs(offset) > 1 for offset in leading):
            return np.concatenate([zeros, others, leading])
        lower = np.clip(np.nan_to_num(np.tril(self.lower)), -(2.0**900), 2.0**900)
        return np.concatenate([array(lower) @ leading, others, zeros])


@dataclass(frozen=True)
class ClippedMoments:
    """v·vᵀ, for v the image with each entry pulled in to ±1, then the whole to length 1, and MOMENT_LAST after it."""

    frame: Frame

    def of_row(self, row: Row) -> Array:
        image = np.clip(self.frame.image(row)[: len(self.frame.columns)], -1, 1)
        factor = MOMENT_GRID / self.frame.ar.sqrt(max((image**2).sum(), 1))
        v = np.array([*(int(round(entry * factor, 0)) for entry in image), MOMENT_LAST])
        return np.outer(v, v * row.is_usable)

    def squared_sensitivity(self, replace: bool) -> int:
        longest = MOMENT_GRID + math.isqrt(len(self.frame.columns)) + 1
        return (1 + replace) * (longest**2 + MOMENT_LAST**2) ** 2


def level_of(sizes: Sequence[int], grid: int) -> int:
    """The largest integer up to `grid` at which these sizes, cut off there, have length at most `grid`."""
    return bisect_right(range(grid + 1), grid**2, key=lambda level: sum(min(size, level) ** 2 for size in sizes)) - 1


def band_weights(size: int, level: int, bands: int) -> dict[int, int]:
    """Weights of length at most min(size, level), whose sum of weight·2**band is the size, up to rounding.

    They lie on the chord from (1, 0) to (4/5, 3/5) times the level, which is inside the circle.
    """
    if size <= level or level == 0:
        return {0: min(size, level)}
    band = (size // level).bit_length() - 1
    if band >= bands - 2:
        return {bands - 1: level}
    step = (size // 2**band - level) // 5
    return {band: level - step, band + 1: 3 * step}


@dataclass(frozen=True)
class BandSums:
    """In its group's line: weights by power, entry, side and band; two counts; and its cells unless `cell` is 0."""

    frame: Frame
    powers: Sequence[int]
    gains: Array
    bands: int
    count: int
    cell: int = 0
    cap: int = 1
    is_signed: bool = False

    def of_row(self, row: Row) -> Array:
        grid, image = math.isqrt(SUM_GRID**2 // max(row.parts, self.cap)), self.frame.image(row)
        gains, sizes = self.frame.ar.array(np.nan_to_num(self.gains[row.group])), {}
        for p, power in enumerate(self.powers):
            for entry, value in enumerate(image):
                side = int(value < 0)
                with np.errstate(all="ignore"):
                    size = abs((value if power == 1 else value * value) * gains[p, entry, side]) * grid
                sizes[p, entry, side] = int(round(size, 0)) if size < LARGEST_SIZE else LARGEST_SIZE
        level, weights = level_of(list(sizes.values()), grid), np.zeros((*gains.shape, self.bands), dtype=np.int64)
        for place, size in sizes.items():
            for band, weight in band_weights(size, level, self.bands).items():
                weights[place][band] = weight
        if self.is_signed and self.powers[0] == 1:
            weights[0, :, 0, 0], weights[0, :, 1, 0] = weights[0, :, 0, 0] - weights[0, :, 1, 0], 0
        is_apart = self.is_signed and 0 < 2 * level <= max(sizes.values())
        count, cell = grid * self.count // SUM_GRID, grid * self.cell // SUM_GRID
        cells = list(cell * np.isfinite(row.cells[self.frame.columns])) if self.cell else []
        line = [*weights.ravel(), count * (not is_apart), count * is_apart, *cells]
        sums = np.zeros((len(self.gains), len(line)), dtype=np.int64)
        sums[row.group] = np.array(line) * row.is_usable
        return sums

    def squared_sensitivity(self, replace: bool) -> int:
        cells = len(self.frame.columns) * self.cell**2
        length = SUM_GRID**2 + self.count**2 + cells
        if not replace:
            return length
        return 4 * length if self.is_signed or len(self.gains) > 1 else 2 * SUM_GRID**2 + cells


def gaussian_step(statistic: Array, multiplier: int, noise: Array) -> Array:
    """The noisy statistic, exactly, for integer noise of standard deviation SCALE."""
    return np.asarray(statistic.astype(object) + noise.astype(object) * Fraction(1, multiplier))
