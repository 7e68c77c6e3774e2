"""The per-row maps of the clipped mean, summed over a block in exact integer arithmetic.

What a row adds depends on that row and the arguments alone, and its length is bounded whatever the arguments are
(docs/proofs/clipped.md, Lemma 1).
"""

import numpy as np

from privmean.fast.arrays import Floats, Ints
from privmean.fast.passes.jit import kernel, summing_kernel
from privmean.fast.passes.tiles import TILE

OCTAVE_SHIFT = 52
DISTANCE_CELLS = 4096
OUTLIER_WEIGHT = 2**10
_MAGNITUDE = 2**63 - 1
_INFINITY = 2047 << OCTAVE_SHIFT
_LARGEST_CELL = 2.0**100


@kernel
def _cell(key: int, shift: int, first: int) -> int:
    """2k where key = (first + k)·2**shift, and 2k + 1 where it lies strictly between that and the next multiple."""
    return 2 * ((key >> shift) - first) + (key & ((1 << shift) - 1) != 0)


@kernel
def _is_complete(bits: Ints, row: int) -> bool:
    largest = 0
    for k in range(bits.shape[1]):
        largest = max(largest, bits[row, k] & _MAGNITUDE)
    return largest < _INFINITY


@kernel
def count_cells(bits: Ints, columns: Ints, shifts: Ints, firsts: Ints, offsets: Ints, counts: Ints) -> int:
    """Add each complete row to one cell of each column's window, if it lies there. Returns the number of such rows."""
    complete = 0
    for row in range(len(bits)):
        if _is_complete(bits, row):
            complete += 1
            for k in range(len(columns)):
                word = bits[row, columns[k]]
                key, shift, first = word if word >= 0 else -(word & _MAGNITUDE), shifts[k], firsts[k]
                if first <= key >> shift < first + (offsets[k + 1] - offsets[k]) // 2:
                    counts[offsets[k] + _cell(key, shift, first)] += 1
    return complete


@kernel
def count_outliers(rows: Floats, bits: Ints, centres: Floats, limits: Floats, counts: Ints) -> None:
    """Spread a unit vector over the cells of a complete row's distances from the centres that exceed the limits."""
    d = rows.shape[1]
    distances = np.empty(d)
    keys = distances.view(np.int64)
    for row in range(len(rows)):
        outlying = 0
        for k in range(d):
            distances[k] = abs(rows[row, k] - centres[k])
            outlying += distances[k] > limits[k]
        if outlying and _is_complete(bits, row):
            weight = int(OUTLIER_WEIGHT / np.sqrt(outlying))
            for k in range(d):
                if distances[k] > limits[k]:
                    counts[k, _cell(keys[k], OCTAVE_SHIFT, 0)] += weight


@kernel
def whiten(
    rows: Floats, columns: Ints, scales: Floats, centre: Floats, whitener: Floats, images: Floats, norms: Floats
) -> None:
    """Fill the columns of `images` with whitener·(scales·row - centre), and `norms` with their squared lengths.

    Only the lower triangle of `whitener` is read. A missing row gets the norm NaN.
    """
    size, d = len(rows), len(columns)
    for j in range(size):
        norms[j] = 0.0
    for k in range(rows.shape[1]):
        for j in range(size):
            norms[j] += 0.0 * rows[j, k]
    for k in range(d):
        column, scale, offset, image = columns[k], scales[k], centre[k], images[k]
        for j in range(size):
            image[j] = min(max(rows[j, column] * scale - offset, -_LARGEST_CELL), _LARGEST_CELL)
    # From the last coordinate down, so that each is overwritten only when no other needs it.
    for a in range(d - 1, -1, -1):
        image, w = images[a], whitener[a, a]
        for j in range(size):
            image[j] *= w
        for b in range(0, a - 3, 4):
            w0, w1, w2, w3 = whitener[a, b], whitener[a, b + 1], whitener[a, b + 2], whitener[a, b + 3]
            z0, z1, z2, z3 = images[b], images[b + 1], images[b + 2], images[b + 3]
            for j in range(size):
                image[j] += (w0 * z0[j] + w1 * z1[j]) + (w2 * z2[j] + w3 * z3[j])
        for b in range(a - a % 4, a):
            w0, z0 = whitener[a, b], images[b]
            for j in range(size):
                image[j] += w0 * z0[j]
        for j in range(size):
            norms[j] += image[j] * image[j]


@kernel
def squared_norms(rows: Floats, columns: Ints, scales: Floats, centre: Floats, whitener: Floats) -> Floats:
    images, norms = np.empty((len(columns), TILE)), np.empty(len(rows))
    for start in range(0, len(rows), TILE):
        whiten(rows[start : start + TILE], columns, scales, centre, whitener, images, norms[start:])
    return norms


@kernel
def clipped_products(
    rows: Floats,
    columns: Ints,
    scales: Floats,
    centre: Floats,
    whitener: Floats,
    least_norm: float,
    grid: float,
    last: float,
    sums: Ints,
) -> None:
    """Clip each image to the unit ball, round grid·image and append `last`, giving v. Add v·vᵀ to `sums`.

    Where `sums` has a single row, add v itself. Rows that are missing, or of squared length below `least_norm`, add 0.
    """
    d = len(columns)
    images, norms, products = np.empty((d + 1, TILE)), np.empty(TILE), np.empty((d + 1, d + 1))
    for start in range(0, len(rows), TILE):
        tile = rows[start : start + TILE]
        whiten(tile, columns, scales, centre, whitener, images, norms)
        for j in range(TILE):
            counted = j < len(tile) and least_norm <= norms[j] < np.inf
            images[d, j] = last if counted else 0.0
            norms[j] = grid / np.sqrt(max(norms[j], 1.0)) if counted else 0.0
        for a in range(d):
            image = images[a]
            for j in range(TILE):
                image[j] = np.rint(image[j] * norms[j]) if norms[j] > 0 else 0.0
        # Every partial sum below is an integer under 2**53, so it is exact in any order.
        if len(sums) == 1:
            for a in range(d + 1):
                sums[0, a] += _total(images[a])
        else:
            np.dot(images, images.T, products)
            for a in range(d + 1):
                for b in range(d + 1):
                    sums[a, b] += int(products[a, b])


@summing_kernel
def _total(integers: Floats) -> int:
    total = 0.0
    for j in range(len(integers)):
        total += integers[j]
    return int(total)
