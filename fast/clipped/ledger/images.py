"""The images of rows under a frame, in tiles that stay in the cache. Row t·TILE + j has the image `images[t, :, j]`."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.fast.clipped.ledger.rows import Rows
from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import lean_kernel
from privmean.fast.numerics.wide import fma

FrameArrays = tuple[Ints, Floats, Floats, Floats, int]
"""Columns, half the centres, the scales' roots, a lower triangle padded to a multiple of BAND, and its true size."""

# Not a power of two, so that the rows of a tile do not compete for the same cache lines.
TILE = 224
BAND = 4
MAGNITUDE, INFINITY = 2**63 - 1, 2047 << 52
LARGEST_OFFSET, LARGEST_FACTOR = 2.0**100, 2.0**900
_BATCH_CELLS = 10**5


def scratch(*shape: int) -> Floats:
    """Uninitialised rows of TILE floats. They start on cache lines, where vector instructions are twice as fast."""
    size = math.prod(shape) * TILE
    room = np.empty(size + 7)
    start = -room.ctypes.data // 8 % 8
    return room[start : start + size].reshape(*shape, TILE)


def tiled(values: NDArray[Any]) -> NDArray[Any]:
    """One value for each row, by tile and place. A place past the last row has 0."""
    return np.concatenate([values, np.zeros(-len(values) % TILE, values.dtype)]).reshape(-1, TILE)


def padded_lower(matrix: Floats) -> Floats:
    """Its lower triangle, with an identity added up to a multiple of BAND.

    The factors are limited so that no image holds a NaN, whose sign could depend on the row's place in a tile.
    """
    lower = np.eye(len(matrix) + -len(matrix) % BAND)
    is_used = np.tri(len(matrix), dtype=np.bool_) & ~np.isnan(matrix)
    lower[: len(matrix), : len(matrix)] = np.where(is_used, matrix.clip(-LARGEST_FACTOR, LARGEST_FACTOR), 0.0)
    return lower


def tiles_in_batch(columns: int) -> int:
    return math.ceil(_BATCH_CELLS / (TILE * columns))


def cell_batches(rows: Rows, columns: Ints, spare: int = 0) -> Iterator[tuple[slice, Floats, Bools]]:
    """Some tiles at a time: which they are, their cells in these columns, and which rows are usable.

    Each row has room for `spare` more entries, and each batch overwrites the last.
    """
    n, d = rows.values.shape
    tiles, step = math.ceil(n / TILE), tiles_in_batch(len(columns))
    cells, usable = scratch(step, len(columns) + spare), np.empty((step, TILE), np.bool_)
    for first in range(0, tiles, step):
        cells, usable = cells[: tiles - first], usable[: tiles - first]
        fill_cells(rows.values[first * TILE :].ravel(), d, 1 if rows.keep else d, columns, cells, usable)
        yield slice(first, first + step), cells, usable


def image_batches(rows: Rows, frame: FrameArrays) -> Iterator[tuple[slice, Floats, Bools, Ints]]:
    """The same with images for cells, and then how many entries each tile uses. The others count as 0."""
    columns, centres, roots, lower, mixed = frame
    d, groups, line, totals = len(columns), tiled(rows.groups), scratch(), scratch(BAND).ravel()
    for tiles, images, usable in cell_batches(rows, columns, mixed + BAND):
        is_far, entries = np.zeros(usable.shape, np.bool_), np.full(len(images), d)
        to_offsets(groups[tiles], centres, roots, mixed, images, is_far, line)
        if mixed:
            images[:, d : len(lower)] = 0.0
            set_aside(is_far, mixed, images, entries)
            multiply(lower, images, totals)
        yield tiles, images, usable, entries


@lean_kernel
def fill_cells(values: Floats, d: int, least: int, columns: Ints, cells: Floats, usable: Bools) -> None:
    """`values` has d cells of each row in turn, of which a usable row has at least `least` that are finite."""
    for t in range(len(cells)):
        tile, missing = values[t * TILE * d : (t + 1) * TILE * d], 0
        rows = len(tile) // d
        for i in range(len(tile)):
            missing += not abs(tile[i]) < np.inf
        for j in range(TILE):
            usable[t, j] = j < rows
        for j in range(rows if missing else 0):
            finite = 0
            for k in range(d):
                finite += abs(tile[np.uint64(j * d + k)]) < np.inf
            usable[t, j] = finite >= least
        for k in range(len(columns)):
            column = columns[k]
            for j in range(TILE):
                cells[t, k, j] = tile[np.uint64(j * d + column)] if j < rows else np.nan


@lean_kernel
def to_offsets(
    groups: Ints, centres: Floats, roots: Floats, mixed: int, cells: Floats, is_far: Bools, line: Floats
) -> None:
    """Turn the cells into offsets, and mark the rows to be set aside."""
    has_groups = len(centres) > 1
    for t in range(len(cells)):
        for k in range(len(roots)):
            gain, centre = roots[k], centres[0, k]
            for j in range(TILE if has_groups else 0):
                line[j] = centres[np.uint64(groups[t, j]), k]
            for j in range(TILE):
                # Halves cannot overflow when they are subtracted.
                half = 0.5 * cells[t, k, j] - (line[j] if has_groups else centre)
                offset = half * gain * gain
                offset = offset if offset < LARGEST_OFFSET else LARGEST_OFFSET
                offset = offset if offset > -LARGEST_OFFSET else -LARGEST_OFFSET
                cells[t, k, j] = offset = offset if abs(half) < np.inf else 0.0
                is_far[t, j] |= (abs(offset) > 1) & (k < mixed)


@lean_kernel
def set_aside(is_far: Bools, mixed: int, images: Floats, entries: Ints) -> None:
    """A tile that has a far row gets `mixed` more entries, to which that row's leading ones move."""
    for t in range(len(images)):
        far = 0
        for j in range(TILE):
            far += is_far[t, j]
        for k in range(mixed if far else 0):
            end = entries[t]
            for j in range(TILE):
                offset = images[t, k, j]
                images[t, k, j], images[t, np.uint64(end), j] = (0.0, offset) if is_far[t, j] else (offset, 0.0)
            entries[t] = end + 1


@lean_kernel
def multiply(lower: Floats, images: Floats, totals: Floats) -> None:
    """The leading entries become lower·entries, a band at a time from the last. Each sum starts with its own band."""
    for t in range(len(images)):
        for a in range(len(lower) - BAND, -1, -BAND):
            for j in range(BAND * TILE):
                totals[j] = 0.0
            for step in range(a // BAND + 1):
                b = (step - 1) * BAND if step else a
                for j in range(TILE):
                    for r in range(BAND):
                        total = totals[r * TILE + j]
                        for c in range(BAND):
                            k = np.uint64(b + c)
                            total = fma(lower[np.uint64(a + r), k], images[t, k, j], total)
                        totals[r * TILE + j] = total
            for r in range(BAND):
                for j in range(TILE):
                    images[t, np.uint64(a + r), j] = totals[r * TILE + j]
