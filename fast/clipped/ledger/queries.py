"""The questions that the clipped mean can ask of a table.

Each is a sum over units of an integer vector, and knows how far one unit can move it (docs/proofs/clipped.md).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger import kernels
from privmean.fast.clipped.ledger.images import FrameArrays, padded_lower
from privmean.fast.clipped.ledger.rows import Rows
from privmean.fast.numerics.arrays import Floats, Ints

MOMENT_GRID = 2**13
MOMENT_LAST = MOMENT_GRID // 2
SUM_GRID = 2**26
MOST_PARTS = 2**10


class Query(ABC):
    @abstractmethod
    def total(self, rows: Rows) -> Ints:
        """The sum of these rows' vectors."""

    @abstractmethod
    def squared_length(self) -> int:
        """A bound on the squared length of any unit's vector: the sensitivity to adding or removing one."""

    def squared_distance(self) -> int:
        """The same between two units' vectors, or one and 0. This holds where no inner product is negative."""
        return 2 * self.squared_length()

    def fits(self, d: int, groups: int) -> bool:
        """Whether it suits a table of this shape. Kernels check no index, so a stray one would read another row."""
        return True


@dataclass(frozen=True)
class RowCount(Query):
    """The number of rows, usable or not."""

    def squared_length(self) -> int:
        return 1

    def squared_distance(self) -> int:
        return 1

    def total(self, rows: Rows) -> Ints:
        return np.array([len(rows.values)])


@dataclass(frozen=True)
class Window:
    """`steps` steps of 2**shift consecutive magnitudes in one column, from step number `first`; step 0 starts at 0.0.

    Its cells go outward from 0 on each side: all below the steps; for each step its first float, then the others; and
    all above. A value that many rows share thus shows as such.
    """

    column: int
    shift: int
    first: int
    steps: int

    @property
    def half(self) -> int:
        """The number of cells on each side of 0."""
        return 2 * self.steps + 2


@dataclass(frozen=True)
class CellCounts(Query):
    """For each window in turn, its histogram in increasing order and then the number of cells in it."""

    windows: tuple[Window, ...]

    def squared_length(self) -> int:
        return 2 * len(self.windows)

    def squared_distance(self) -> int:
        return self.squared_length()

    def fits(self, d: int, groups: int) -> bool:
        are_sound = all(0 <= w.column < d and 0 <= w.shift < 63 and w.steps >= 0 for w in self.windows)
        return are_sound and 0 < len(self.windows) <= d

    def total(self, rows: Rows) -> Ints:
        windows, size = [], 0
        for window in self.windows:
            windows.append((window.column, window.shift, window.first, window.steps, size + window.half))
            size += 2 * window.half + 2
        counts = np.zeros(size, dtype=np.int64)
        kernels.count_cells(rows.values.view(np.int64), rows.keep, np.array(windows), counts)
        return counts


@dataclass(frozen=True)
class Frame:
    """A row's image is roots²·(row[columns] - centre)/2, with its leading entries times `lower`.

    A scale is given by its root, since that of a subnormal column is beyond the floats.
    """

    columns: Ints
    centre: Floats
    roots: Floats
    lower: Floats

    @property
    def arrays(self) -> FrameArrays:
        return self.columns, 0.5 * self.centre, self.roots, padded_lower(np.array(self.lower, np.float64, order="C"))

    def fits(self, d: int) -> bool:
        w = len(self.columns)
        has_shapes = self.columns.shape == self.centre.shape == self.roots.shape == (w,)
        is_square = self.lower.shape == (len(self.lower),) * 2 and len(self.lower) <= w
        return has_shapes and is_square and 0 < w <= d and all(0 <= column < d for column in self.columns.tolist())

    def longest(self, grid: int) -> int:
        """A bound on the length of a clipped image after it is rounded to the grid."""
        return grid + math.isqrt(len(self.columns)) + 1


@dataclass(frozen=True)
class _OfImages(Query):
    frame: Frame

    def fits(self, d: int, groups: int) -> bool:
        return self.frame.fits(d)


@dataclass(frozen=True)
class TailCounts(_OfImages):
    """For each axis and side, a weighted histogram over octaves of the images' entries beyond ±1."""

    def squared_length(self) -> int:
        return kernels.TAIL_WEIGHT**2

    def total(self, rows: Rows) -> Ints:
        counts = np.zeros((len(self.frame.columns), 2, kernels.TAIL_OCTAVES), dtype=np.int64)
        kernels.count_tails(rows.values, rows.keep, self.frame.arrays, counts)
        return counts


@dataclass(frozen=True)
class NormCounts(_OfImages):
    """A histogram of the images' squared lengths, with edges at 1 and 1.5 times each power of two."""

    def squared_length(self) -> int:
        return 1

    def total(self, rows: Rows) -> Ints:
        counts = np.zeros(kernels.NORM_CELLS, dtype=np.int64)
        kernels.count_norms(rows.values, rows.keep, self.frame.arrays, counts)
        return counts


@dataclass(frozen=True)
class ClippedMoments(_OfImages):
    """Σ v·vᵀ, with v = (MOMENT_GRID·clipped image, MOMENT_LAST)."""

    def squared_length(self) -> int:
        return (self.frame.longest(MOMENT_GRID) ** 2 + MOMENT_LAST**2) ** 2

    def total(self, rows: Rows) -> Ints:
        sums = np.zeros((len(self.frame.columns) + 1,) * 2, dtype=np.int64)
        kernels.clipped_products(
            rows.values, rows.keep, self.frame.arrays, float(MOMENT_GRID), float(MOMENT_LAST), sums
        )
        return sums


@dataclass(frozen=True)
class ClippedSum(_OfImages):
    """Σ (SUM_GRID·clipped image, last), followed by `cell` for each finite cell unless that is 0.

    Under replacement the count of rows is free while `last` is below √3·SUM_GRID.
    """

    last: int
    cell: int = 0

    def __post_init__(self) -> None:
        if not all(isinstance(weight, int) and 0 <= weight < 2 * SUM_GRID for weight in (self.last, self.cell)):
            raise AssertionError("a count's weight would make the sum inexact")

    def squared_length(self) -> int:
        return self.frame.longest(SUM_GRID) ** 2 + self.last**2 + len(self.frame.columns) * self.cell**2

    def squared_distance(self) -> int:
        return self.squared_length() + max(3 * self.frame.longest(SUM_GRID) ** 2 - self.last**2, 0)

    def total(self, rows: Rows) -> Ints:
        sums = np.zeros((1, len(self.frame.columns) + 1), dtype=np.int64)
        kernels.clipped_products(rows.values, rows.keep, self.frame.arrays, float(SUM_GRID), float(self.last), sums)
        if not self.cell:
            return sums.ravel()
        return np.append(sums, self.cell * np.count_nonzero(np.isfinite(rows.values), axis=0)[self.frame.columns])


@dataclass(frozen=True)
class PartCounts(Query):
    """A histogram of the units' numbers of parts. Cell c holds those above 2**((c - 1)/2), up to 2**(c/2)."""

    def squared_length(self) -> int:
        return 1

    def total(self, rows: Rows) -> Ints:
        assert rows.parts is not None
        edges = 2.0 ** np.arange(2 * MOST_PARTS.bit_length() - 1)
        parts = rows.parts[np.isfinite(rows.values).any(axis=1)]
        return np.bincount(np.searchsorted(edges, parts**2), minlength=len(edges) + 1)


@dataclass(frozen=True)
class GroupSums(_OfImages):
    """For each group, Σ grid·(clipped(gains·image), last if inside, last if not), over the units' parts.

    With `keep`, which must be the rows', last/√d follows for each cell that is there. A unit with k parts has the grid
    SUM_GRID/√max(k, cap) in each, and so a bounded length over all groups. One with more than MOST_PARTS adds 0.
    """

    gains: Floats
    cap: int
    last: float
    keep: bool

    def __post_init__(self) -> None:
        if not (0 <= self.last <= 1 and isinstance(self.cap, int)):
            raise AssertionError("the count's weight or the cap would make the sums overflow")

    def fits(self, d: int, groups: int) -> bool:
        return groups > 0 and self.frame.fits(d) and self.gains.shape == (groups, len(self.frame.columns))

    def squared_length(self) -> int:
        exact = math.ceil(SUM_GRID * math.sqrt(1 + (1 + self.keep) * self.last**2))
        return (exact + math.isqrt(MOST_PARTS * len(self.frame.columns)) + 1) ** 2

    def squared_distance(self) -> int:
        return 4 * self.squared_length()

    def total(self, rows: Rows) -> Ints:
        assert rows.groups is not None
        assert rows.parts is not None
        assert rows.keep == self.keep
        d = len(self.frame.columns)
        # NumPy is several times quicker on these once they are contiguous.
        groups, parts = rows.groups.copy(), rows.parts.copy()
        is_counted = (groups >= 0) & (groups < len(self.gains)) & (parts <= MOST_PARTS)
        places = np.where(is_counted, groups, 0).astype(np.int64)
        grids = np.where(is_counted, SUM_GRID / np.sqrt(np.maximum(parts, max(self.cap, 1))), 0.0)
        sums = np.zeros((len(self.gains), d + 2 + d * self.keep), dtype=np.int64)
        kernels.group_sums(rows.values, self.keep, self.frame.arrays, places, grids, self.gains, self.last, sums)
        return sums
