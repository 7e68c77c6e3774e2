"""The images of a tile of rows under a frame, as the columns of an array that stays in the cache."""

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.wide import fma

FrameArrays = tuple[Ints, Floats, Floats, Floats, int]
"""Columns, half the centres, the scales' roots, a lower triangle padded to a multiple of BAND, and its true size."""

# Not a power of two, so that the rows of a tile do not compete for the same cache lines.
TILE = 224
BAND = 4
MAGNITUDE, INFINITY = 2**63 - 1, 2047 << 52
LARGEST_OFFSET, LARGEST_FACTOR = 2.0**100, 2.0**900


def new_tile(entries: int) -> Floats:
    """Room for images with so many entries, and for the work of filling them."""
    return np.zeros((entries + BAND + 1, TILE))


def padded_lower(matrix: Floats) -> Floats:
    """Its lower triangle, with an identity added up to a multiple of BAND.

    The factors are limited so that no image holds a NaN, whose sign could depend on the row's place in a tile.
    """
    lower = np.eye(len(matrix) + -len(matrix) % BAND)
    lower[: len(matrix), : len(matrix)] = np.tril(np.nan_to_num(matrix).clip(-LARGEST_FACTOR, LARGEST_FACTOR))
    return lower


@kernel
def mark_usable(bits: Ints, keep: bool, usable: Bools) -> None:
    """A place past the last row is not usable."""
    for j in range(TILE):
        usable[j] = j < len(bits)
    cells, d = bits.reshape(bits.size), bits.shape[1]
    if _finite_among(cells) < len(cells):
        for j in range(len(bits)):
            usable[j] = _finite_among(cells[j * d : (j + 1) * d]) >= (1 if keep else d)


@kernel
def _finite_among(bits: Ints) -> int:
    finite = 0
    for k in range(len(bits)):
        finite += bits[k] & MAGNITUDE < INFINITY
    return finite


@kernel
def fill_images(rows: Floats, groups: Ints, frame: FrameArrays, images: Floats) -> int:
    """Returns how many entries are in use. The rest, which hold only the rows that are set aside, count as 0."""
    columns, centres, roots, lower, mixed = frame
    d = len(columns)
    for k in range(d):
        column, image, gain = np.uint64(columns[k]), images[k], roots[k]
        for j in range(len(rows)):
            # Halves cannot overflow when they are subtracted.
            image[j] = 0.5 * rows[j, column] - centres[np.uint64(groups[j]), k]
        for j in range(TILE):
            offset = image[j] * gain * gain
            offset = offset if offset < LARGEST_OFFSET else LARGEST_OFFSET
            offset = offset if offset > -LARGEST_OFFSET else -LARGEST_OFFSET
            image[j] = offset if (abs(image[j]) < np.inf) & (j < len(rows)) else 0.0
    for k in range(d, len(lower)):
        for j in range(TILE):
            images[k, j] = 0.0
    # The last row of the tile is room for each row's largest mixed offset.
    largest, far = images[len(images) - 1], 0
    for j in range(TILE):
        largest[j] = 0.0
    for k in range(mixed):
        for j in range(TILE):
            largest[j] = abs(images[k, j]) if abs(images[k, j]) > largest[j] else largest[j]
    for j in range(TILE):
        far += largest[j] > 1
    for k in range(mixed if far else 0):
        for j in range(TILE):
            images[d + BAND + k, j] = images[k, j] if largest[j] > 1 else 0.0
            images[k, j] = 0.0 if largest[j] > 1 else images[k, j]
    _multiply(lower, images)
    for k in range(mixed if far else 0):
        for j in range(TILE):
            images[d + k, j] = images[d + BAND + k, j]
    return d + mixed if far else d


@kernel
def _multiply(lower: Floats, tile: Floats) -> None:
    """The leading rows of the tile become lower·tile, a band at a time from the last, with the factors in registers."""
    for a in range(len(lower) - BAND, -1, -BAND):
        y0, y1, y2, y3 = tile[a], tile[a + 1], tile[a + 2], tile[a + 3]
        t0, t1, t2, t3 = _four(lower[a], a), _four(lower[a + 1], a), _four(lower[a + 2], a), _four(lower[a + 3], a)
        for j in range(TILE):
            x = y0[j], y1[j], y2[j], y3[j]
            y0[j], y1[j], y2[j], y3[j] = _dot(t0, x, 0.0), _dot(t1, x, 0.0), _dot(t2, x, 0.0), _dot(t3, x, 0.0)
        for b in range(0, a, BAND):
            x0, x1, x2, x3 = tile[b], tile[b + 1], tile[b + 2], tile[b + 3]
            t0, t1, t2, t3 = _four(lower[a], b), _four(lower[a + 1], b), _four(lower[a + 2], b), _four(lower[a + 3], b)
            for j in range(TILE):
                x = x0[j], x1[j], x2[j], x3[j]
                y0[j], y1[j] = _dot(t0, x, y0[j]), _dot(t1, x, y1[j])
                y2[j], y3[j] = _dot(t2, x, y2[j]), _dot(t3, x, y3[j])


_Four = tuple[float, float, float, float]


@kernel
def _four(row: Floats, start: int) -> _Four:
    return row[start], row[start + 1], row[start + 2], row[start + 3]


@kernel
def _dot(t: _Four, x: _Four, total: float) -> float:
    return fma(t[3], x[3], fma(t[2], x[2], fma(t[1], x[1], fma(t[0], x[0], total))))
