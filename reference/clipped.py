"""The queries of version 0.1's clipped mean, which the stored test vectors describe. Today's are in ledger.py.

Each query maps a complete row to an array of integers, and a missing row to zero.
"""

import math
import struct
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real

OCTAVE = 2**52
DISTANCE_CELLS = 4096
OUTLIER_WEIGHT = 2**10
MOMENT_GRID, MOMENT_LAST = 2**13, 2**12
SUM_GRID, SUM_LAST = 2**26, 27 * 2**22


class Query(Protocol):
    def of_row(self, row: Array) -> Array: ...

    def squared_sensitivity(self) -> int: ...


def rank(value: float) -> int:
    """How many floats lie between 0 and the value, negative for a negative value."""
    magnitude: int = struct.unpack("<q", struct.pack("<d", abs(value)))[0]
    return magnitude if value >= 0 else -magnitude


def cell(value: float, step: int) -> int:
    """2k for the float of rank k·step, and 2k + 1 for those between it and the next such float."""
    k, remainder = divmod(rank(value), step)
    return 2 * k + (remainder > 0)


@dataclass(frozen=True)
class CellCounts:
    """For each window (column, step, first, steps), a histogram of the cells from 2·first on; then a count."""

    windows: Sequence[tuple[int, int, int, int]]

    def of_row(self, row: Array) -> Array:
        histograms = [
            np.arange(2 * steps) == cell(row[column], step) - 2 * first for column, step, first, steps in self.windows
        ]
        return np.concatenate([*histograms, [math.isqrt(len(self.windows))]])

    def squared_sensitivity(self) -> int:
        return 2 * len(self.windows)


@dataclass(frozen=True)
class OutlierCounts:
    """A vector of length at most OUTLIER_WEIGHT, spread evenly over the row's cells that lie beyond their limits."""

    centres: Array
    limits: Array

    def of_row(self, row: Array) -> Array:
        with np.errstate(over="ignore"):
            distances = np.abs(row - self.centres)
        outlying = np.flatnonzero(distances > self.limits)
        counts = np.zeros((len(row), DISTANCE_CELLS), dtype=np.int64)
        for column in outlying:
            counts[column, cell(distances[column], OCTAVE)] = math.isqrt(OUTLIER_WEIGHT**2 // len(outlying))
        return counts

    def squared_sensitivity(self) -> int:
        return 2 * OUTLIER_WEIGHT**2


@dataclass(frozen=True)
class Ellipsoid:
    """The rows whose image has length at most 1."""

    columns: Array
    scales: Array
    centre: Array
    whitener: Array
    ar: Arithmetic = FLOAT64

    def image(self, row: Array) -> Array:
        array = self.ar.array
        with np.errstate(over="ignore"):
            offsets = np.clip(array(row[self.columns]) * array(self.scales) - array(self.centre), -(2.0**100), 2.0**100)
        return array(array(self.whitener) @ offsets)

    def squared_length(self, row: Array) -> Real:
        return (self.image(row) ** 2).sum()

    def on_grid(self, row: Array, grid: int, last: int) -> Array:
        """The image, clipped to the unit ball and rounded to whole steps of 1/grid, followed by `last`."""
        clipped = self.image(row) / max(self.ar.sqrt(self.squared_length(row)), 1)
        return np.array([*(int(round(value * grid, 0)) for value in clipped), last])

    def longest(self, grid: int) -> int:
        return grid + math.isqrt(len(self.columns)) + 1


@dataclass(frozen=True)
class NormCounts:
    """A histogram of the images' squared lengths."""

    ellipsoid: Ellipsoid
    edges: Array

    def of_row(self, row: Array) -> Array:
        place = bisect_right(self.edges.tolist(), self.ellipsoid.squared_length(row))
        return np.array([int(k == place) for k in range(len(self.edges) + 1)])

    def squared_sensitivity(self) -> int:
        return 2


@dataclass(frozen=True)
class ClippedMoments:
    """The second moments of the clipped images that are at least so long."""

    ellipsoid: Ellipsoid
    least_squared_length: float

    def of_row(self, row: Array) -> Array:
        v = self.ellipsoid.on_grid(row, MOMENT_GRID, MOMENT_LAST)
        return np.outer(v, v * int(self.ellipsoid.squared_length(row) >= self.least_squared_length))

    def squared_sensitivity(self) -> int:
        return 2 * (self.ellipsoid.longest(MOMENT_GRID) ** 2 + MOMENT_LAST**2) ** 2


@dataclass(frozen=True)
class ClippedSum:
    """The sum of the clipped images, and a count."""

    ellipsoid: Ellipsoid

    def of_row(self, row: Array) -> Array:
        return self.ellipsoid.on_grid(row, SUM_GRID, SUM_LAST)

    def squared_sensitivity(self) -> int:
        return 4 * self.ellipsoid.longest(SUM_GRID) ** 2


def total(query: Query, x: Array, stride: int = 1) -> Array:
    """The sum over the complete rows, reading one row at a fixed place in each run of `stride`."""
    result = 0 * query.of_row(np.zeros(x.shape[1]))
    for index, row in enumerate(x):
        run, place = divmod(index, stride)
        if place == (40503 * run % 2**16) * stride // 2**16 and np.isfinite(row).all():
            result += query.of_row(row)
    return result


def gaussian_step(statistic: Array, bits: int, noise: Array) -> Array:
    """The noisy statistic, exactly, for integer noise in units of 2**-bits."""
    return np.asarray(statistic.astype(object) + noise.astype(object) * Fraction(1, 2**bits))


def estimate(ellipsoid: Ellipsoid, answer: Array) -> Array:
    """The mean of the ellipsoid's columns, from the answer to its ClippedSum. The whitener is lower triangular."""
    array = ellipsoid.ar.array
    whitener, offsets = array(ellipsoid.whitener), array(answer[:-1]) / SUM_GRID / (array(answer)[-1] / SUM_LAST)
    for k in range(len(offsets)):
        offsets[k] = (offsets[k] - (whitener[k, :k] * offsets[:k]).sum()) / whitener[k, k]
    return array((array(ellipsoid.centre) + offsets) / array(ellipsoid.scales))
