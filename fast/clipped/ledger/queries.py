"""The questions that the clipped mean can ask of a table.

Each is a sum over units of an integer vector, and knows how far one unit can move it (docs/proofs/clipped.md).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger import kernels
from privmean.fast.clipped.ledger.images import (
    TILE,
    FrameArrays,
    cell_batches,
    image_batches,
    padded_lower,
    scratch,
    tiled,
    tiles_in_batch,
)
from privmean.fast.clipped.ledger.rows import Rows
from privmean.fast.numerics.arrays import Bools, Floats, Ints

MOMENT_GRID = 2**13
MOMENT_LAST = MOMENT_GRID // 4
SUM_GRID = kernels.SUM_GRID
PART_CELLS = 22
MOST_BANDS = 128


class Query(ABC):
    """The ledger gives `total` at most 2**24 rows at a time."""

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
class PartCounts(Query):
    """A histogram of the units' numbers of parts. Cell c holds those above 2**((c - 1)/2), up to 2**(c/2)."""

    def squared_length(self) -> int:
        return 1

    def total(self, rows: Rows) -> Ints:
        parts = rows.parts[np.isfinite(rows.values).any(axis=1)].astype(np.float64)
        return np.bincount(np.searchsorted(2.0 ** np.arange(PART_CELLS - 1), parts**2), minlength=PART_CELLS)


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

    def fits(self, d: int) -> bool:
        # The kernel subtracts `first` from a step number, and Numba leaves an overflow undefined.
        return 0 <= self.column < d and 0 <= self.shift < 63 and 0 <= self.first < 2**63 and self.steps >= 0


@dataclass(frozen=True)
class CellCounts(Query):
    """For each window in turn, its histogram in increasing order and then the number of cells in it."""

    windows: tuple[Window, ...]

    def squared_length(self) -> int:
        return 2 * len(self.windows)

    def squared_distance(self) -> int:
        return self.squared_length()

    def fits(self, d: int, groups: int) -> bool:
        return all(window.fits(d) for window in self.windows) and 0 < len(self.windows) <= d

    def total(self, rows: Rows) -> Ints:
        ends = np.cumsum([2 * window.half + 2 for window in self.windows])
        middles = ends - [window.half + 2 for window in self.windows]
        windows = np.column_stack([[(w.shift, w.first, w.steps) for w in self.windows], middles])
        counts = np.zeros(ends[-1], np.int64)
        for _, cells, usable in cell_batches(rows, np.array([window.column for window in self.windows])):
            kernels.count_cells(cells.view(np.int64), usable, windows, counts)
        # A window's last place has counted what its histogram has not.
        counts[ends - 1] = 0
        counts[ends - 1] = np.add.reduceat(counts, np.append(0, ends[:-1]))
        return counts


@dataclass(frozen=True)
class Frame:
    """A row's offsets are roots²·(row[columns] - centres[its group])/2, or 0 for a missing cell.

    Its image is those offsets with the leading m times `lower`, followed by m zeros. If one of the leading m is beyond
    ±1 the row is set aside: they go unmixed to the end, and zeros take their place. So a far cell stays in its column.
    A scale is given by its root, since that of a subnormal column is beyond the floats.
    """

    columns: Ints
    centres: Floats
    roots: Floats
    lower: Floats

    @property
    def entries(self) -> int:
        return len(self.columns) + len(self.lower)

    @property
    def arrays(self) -> FrameArrays:
        return self.columns, 0.5 * self.centres, self.roots, padded_lower(self.lower), len(self.lower)

    def fits(self, d: int, groups: int) -> bool:
        w = len(self.columns)
        has_shapes = self.columns.shape == self.roots.shape == (w,) and self.centres.shape == (max(groups, 1), w)
        is_square = self.lower.shape == (len(self.lower),) * 2 and len(self.lower) <= w
        return has_shapes and is_square and 0 < w <= d and all(0 <= column < d for column in self.columns.tolist())


@dataclass(frozen=True)
class ClippedMoments(Query):
    """Σ v·vᵀ, with v = (MOMENT_GRID·(the image's first w entries, clipped to length 1), MOMENT_LAST)."""

    frame: Frame

    def fits(self, d: int, groups: int) -> bool:
        return self.frame.fits(d, groups)

    def squared_length(self) -> int:
        longest = MOMENT_GRID + math.isqrt(len(self.frame.columns)) + 1
        return (longest**2 + MOMENT_LAST**2) ** 2

    def total(self, rows: Rows) -> Ints:
        # These sums are integers under 2**53, which float64 adds exactly in any order.
        w = len(self.frame.columns)
        sums = np.zeros((w + 1, w + 1))
        for _, images, usable, _ in image_batches(rows, self.frame.arrays):
            kernels.clip_to_grid(w, usable, float(MOMENT_GRID), images, np.empty(TILE))
            images[:, w] = MOMENT_LAST * usable
            sums[:w] += (images[:, :w] @ images[:, : w + 1].mT).sum(axis=0)
            sums[w, w] += MOMENT_LAST**2 * np.count_nonzero(usable)
        sums[w, :w] = sums[:w, w]
        return sums.astype(np.int64)


@dataclass(frozen=True)
class BandSums(Query):
    """Sums of the images' entries, or of their squares, in which no row is clipped however far out it lies.

    A cell of size gain·|entry|**power goes to the bands of its entry and side, as weights whose sum of weight·2**band
    is that size. It stays in band 0 unless the row would be too long. The last band only counts what lies beyond.

    A group's line is its weights by power, entry, side and band; then two counts; then, unless `cell` is 0, a count of
    each column's cells. A unit with k parts has the grid SUM_GRID/√max(k, cap) in each.
    """

    frame: Frame
    powers: tuple[int, ...]
    gains: Floats
    """By group, power, entry and side. Side 0 is the positive one."""
    bands: int
    count: int
    """The weight of a usable row in the counts, where that of a row of length 1 is SUM_GRID."""
    cell: int = 0
    cap: int = 1
    is_signed: bool = False
    """Whether band 0 of power 1 has both sides in one signed sum, and rows that left band 0 are counted apart.

    That halves the variance under add-remove. Under replacement it would double the squared sensitivity.
    """

    def fits(self, d: int, groups: int) -> bool:
        has_shape = self.gains.shape == (max(groups, 1), len(self.powers), self.frame.entries, 2)
        are_weights = 0 <= self.count <= SUM_GRID and 0 <= self.cell <= 2 * SUM_GRID and 1 <= self.cap <= SUM_GRID
        are_bands = self.powers in ((1,), (2,), (1, 2)) and 3 <= self.bands <= MOST_BANDS
        return self.frame.fits(d, groups) and has_shape and are_weights and are_bands

    def squared_length(self) -> int:
        return SUM_GRID**2 + self.count**2 + len(self.frame.columns) * self.cell**2

    def squared_distance(self) -> int:
        if self.is_signed or len(self.gains) > 1:
            return 4 * self.squared_length()
        return 2 * SUM_GRID**2 + len(self.frame.columns) * self.cell**2

    def total(self, rows: Rows) -> Ints:
        columns = self.frame.columns if self.cell else self.frame.columns[:0]
        counts = np.zeros((len(self.gains), 2 + len(columns)), np.int64)
        sums, grids, has_left = self._weights(rows)
        if self.is_signed and self.powers[0] == 1:
            sums[:, 0, :, 0, 0] -= sums[:, 0, :, 1, 0]
            sums[:, 0, :, 1, 0] = 0
        is_apart, weights = has_left & self.is_signed, (self.count / SUM_GRID, self.cell / SUM_GRID)
        kernels.add_counts(rows.values, columns, rows.groups, grids, is_apart, *weights, counts)
        return np.hstack([sums.reshape(len(counts), -1), counts])

    def _weights(self, rows: Rows) -> tuple[Ints, Floats, Bools]:
        """Their sums; and for each row its grid, and whether a cell wholly left band 0."""
        groups, parts = tiled(rows.groups), tiled(rows.parts)
        grids, has_left = scratch(len(groups)), np.zeros(groups.shape, np.bool_)
        # Nearly all weight is in band 0, which stays in the cache if it is kept apart.
        inner, sums = np.zeros(self.gains.shape, np.int64), np.zeros((*self.gains.shape, self.bands), np.int64)
        # With finite gains an entry of 0 adds nothing, so the kernels may skip it.
        gains, powers = np.nan_to_num(self.gains), np.array(self.powers, np.int64)
        step = tiles_in_batch(len(self.frame.columns))
        sizes, levels, spare = scratch(step, len(powers) * self.frame.entries), scratch(step), scratch()
        for tiles, images, usable, entries in image_batches(rows, self.frame.arrays):
            kernels.fill_grids(parts[tiles], self.cap, usable, grids[tiles])
            kernels.fill_sizes(images, entries, groups[tiles], grids[tiles], powers, gains, sizes)
            kernels.find_levels(sizes, len(powers) * entries, grids[tiles], levels, spare)
            kernels.add_inner(images, entries, groups[tiles], sizes, levels, inner)
            kernels.add_outer(images, entries, groups[tiles], sizes, levels, sums, has_left[tiles])
        sums[..., 0] += inner
        return sums, grids.ravel(), has_left.ravel()


QUERIES = (RowCount, PartCounts, CellCounts, ClippedMoments, BandSums)
"""The ledger answers these and nothing else."""
