"""The five questions that the clipped mean can ask of a table.

Each is a sum over rows of an integer vector, and knows how far replacing one row can move it (docs/proofs/clipped.md).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger import kernels
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.blocks import frozen

MOMENT_GRID = 2**13
MOMENT_LAST = MOMENT_GRID // 2
SUM_GRID = 2**26
SUM_LAST = 27 * SUM_GRID // 16
_GOLDEN_STEP = 40503


class Query(ABC):
    """A sum of one integer vector for each row; a missing row's is zero."""

    @abstractmethod
    def total(self, rows: Floats) -> Ints:
        """The sum of these rows' vectors."""

    @property
    @abstractmethod
    def squared_sensitivity(self) -> int:
        """A bound on the squared distance between the vectors of any two rows."""


def total_in_block(query: Query, stride: int, block: Floats, first_row: int) -> Ints:
    """The query's total over one row of each run of `stride`. Its place in the run varies, to miss periodicity."""
    if stride == 1:
        return query.total(block)
    runs = np.arange(first_row // stride, (first_row + len(block) - 1) // stride + 1)
    places = runs * stride + (runs * _GOLDEN_STEP % 2**16 * stride >> 16) - first_row
    return query.total(frozen(block.take(places[(places >= 0) & (places < len(block))], axis=0)))


@dataclass(frozen=True)
class Window:
    """`steps` steps of 2**shift consecutive floats in one column, from step number `first`; step 0 starts at 0.0.

    Each step is two cells: its first float, then all the others. A value that many rows share thus shows as such.
    """

    column: int
    shift: int
    first: int
    steps: int


@dataclass(frozen=True)
class CellCounts(Query):
    """The windows' histograms, end to end, then `count_weight` times the number of complete rows."""

    windows: tuple[Window, ...]

    @property
    def offsets(self) -> Ints:
        return np.cumsum([0] + [2 * window.steps for window in self.windows])

    @property
    def count_weight(self) -> int:
        return math.isqrt(len(self.windows))

    @property
    def squared_sensitivity(self) -> int:
        return 2 * len(self.windows)

    def total(self, rows: Floats) -> Ints:
        columns, shifts, firsts = np.array([(w.column, w.shift, w.first) for w in self.windows]).T.copy()
        offsets = self.offsets
        counts = np.zeros(offsets[-1] + 1, dtype=np.int64)
        complete = kernels.count_cells(rows.view(np.int64), columns, shifts, firsts, offsets, counts)
        counts[-1] = self.count_weight * complete
        return counts


@dataclass(frozen=True)
class OutlierCounts(Query):
    """For each column, a weighted histogram over octaves of the distances from its centre that exceed its limit."""

    centres: Floats
    limits: Floats

    @property
    def squared_sensitivity(self) -> int:
        return 2 * kernels.OUTLIER_WEIGHT**2

    def total(self, rows: Floats) -> Ints:
        counts = np.zeros((len(self.centres), kernels.DISTANCE_CELLS), dtype=np.int64)
        kernels.count_outliers(rows, rows.view(np.int64), self.centres, self.limits, counts)
        return counts


@dataclass(frozen=True)
class Ball:
    """The rows whose image whitener·(scales·row[columns] - centre) has length at most 1; `whitener` is triangular."""

    columns: Ints
    scales: Floats
    centre: Floats
    whitener: Floats

    @property
    def arrays(self) -> tuple[Ints, Floats, Floats, Floats]:
        return self.columns, self.scales, self.centre, np.tril(self.whitener)

    def longest(self, grid: int) -> int:
        """A bound on the length of a clipped image after it is rounded to the grid."""
        return grid + math.isqrt(len(self.columns)) + 1


@dataclass(frozen=True)
class NormCounts(Query):
    """Cell k counts the complete rows whose image's squared length is at least exactly k of the increasing `edges`."""

    ball: Ball
    edges: Floats

    @property
    def squared_sensitivity(self) -> int:
        return 2

    def total(self, rows: Floats) -> Ints:
        counts = np.zeros(len(self.edges) + 1, dtype=np.int64)
        kernels.count_norms(kernels.squared_norms(rows, *self.ball.arrays), self.edges, counts)
        return counts


@dataclass(frozen=True)
class ClippedMoments(Query):
    """Σ v·vᵀ, with v = (MOMENT_GRID·clipped image, MOMENT_LAST), over images of squared length `least_norm` or more."""

    ball: Ball
    least_norm: float = 0.0

    @property
    def squared_sensitivity(self) -> int:
        return 2 * (self.ball.longest(MOMENT_GRID) ** 2 + MOMENT_LAST**2) ** 2

    def total(self, rows: Floats) -> Ints:
        sums = np.zeros((len(self.ball.columns) + 1,) * 2, dtype=np.int64)
        kernels.clipped_products(rows, *self.ball.arrays, self.least_norm, float(MOMENT_GRID), float(MOMENT_LAST), sums)
        return sums


@dataclass(frozen=True)
class ClippedSum(Query):
    """Σ (SUM_GRID·clipped image, SUM_LAST) over the complete rows. The count rides along at no cost."""

    ball: Ball

    @property
    def squared_sensitivity(self) -> int:
        return 4 * self.ball.longest(SUM_GRID) ** 2

    def total(self, rows: Floats) -> Ints:
        sums = np.zeros((1, len(self.ball.columns) + 1), dtype=np.int64)
        kernels.clipped_products(rows, *self.ball.arrays, 0.0, float(SUM_GRID), float(SUM_LAST), sums)
        return sums.ravel()
