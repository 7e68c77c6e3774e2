"""The per-row maps of the clipped mean, summed over a block in exact integer arithmetic.

What a row adds depends on that row and the arguments alone, and its length is bounded whatever the arguments are
(docs/proofs/clipped.md, Lemma 1).
"""

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import kernel, summing_kernel
from privmean.fast.numerics.products import add_lower_gram, lower_product, padded
from privmean.fast.numerics.tiles import TILE

OCTAVE_SHIFT = 52
DISTANCE_CELLS = 4096
OUTLIER_WEIGHT = 2**10
_MAGNITUDE = 2**63 - 1
_INFINITY = 2047 << OCTAVE_SHIFT
_LARGEST_CELL = 2.0**100
_LEADING_SHIFT = OCTAVE_SHIFT - 6
# So few rows' sums are integers under 2**53, which float64 adds exactly in any order.
_EXACT_ROWS = 1024 * TILE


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
def _whiten(
    rows: Floats,
    columns: Ints,
    scales: Floats,
    centre: Floats,
    lower: Floats,
    offsets: Floats,
    images: Floats,
    norms: Floats,
) -> None:
    """Fill the columns of `images` with lower·(scales·row - centre), and `norms` with their squared lengths.

    A missing row, and a place past the last row, gets the norm NaN. The padding of `offsets` must be zero.
    """
    for j in range(len(rows)):
        for k in range(len(columns)):
            offsets[k, j] = rows[j, np.uint64(columns[k])]
    for k in range(len(columns)):
        scale, middle, offset = scales[k], centre[k], offsets[k]
        for j in range(len(rows)):
            offset[j] = min(max(offset[j] * scale - middle, -_LARGEST_CELL), _LARGEST_CELL)
    lower_product(lower, offsets, images)
    for j in range(TILE):
        norms[j] = 0.0 if j < len(rows) else np.nan
    for a in range(len(columns)):
        image = images[a]
        for j in range(TILE):
            norms[j] += image[j] * image[j]
    bits = rows.view(np.int64)
    if not _is_complete(bits.reshape(1, bits.size), 0):
        for j in range(len(rows)):
            if not _is_complete(bits, j):
                norms[j] = np.nan


@kernel
def squared_norms(rows: Floats, columns: Ints, scales: Floats, centre: Floats, whitener: Floats) -> Floats:
    lower = padded(whitener)
    offsets, images = np.zeros((len(lower), TILE)), np.empty((len(lower), TILE))
    norms = np.empty(len(rows) + TILE)
    for start in range(0, len(rows), TILE):
        _whiten(rows[start : start + TILE], columns, scales, centre, lower, offsets, images, norms[start:])
    return norms[: len(rows)]


@kernel
def count_norms(norms: Floats, edges: Floats, counts: Ints) -> None:
    """Add each finite norm to the cell numbered by how many of the increasing, positive `edges` it reaches."""
    # A float's leading bits find its cell to within a step or two, several times sooner than a binary search.
    keys, edge_keys = norms.view(np.int64), edges.view(np.int64) >> _LEADING_SHIFT
    least, most = edge_keys[0], edge_keys[-1]
    first_cells = np.zeros(most - least + 2, dtype=np.int64)
    for cell in range(len(edges)):
        for key in range(edge_keys[cell] - least + 1, len(first_cells)):
            first_cells[key] += 1
    for j in range(len(norms)):
        if norms[j] < np.inf:
            cell = first_cells[np.uint64(min(max(keys[j] >> _LEADING_SHIFT, least), most) - least)]
            while cell < len(edges) and edges[cell] <= norms[j]:
                cell += 1
            counts[cell] += 1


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
    d, lower = len(columns), padded(whitener)
    size = d + 3 - d % 3
    offsets, images, norms = np.zeros((len(lower), TILE)), np.zeros((size, TILE)), np.empty(TILE)
    for first in range(0, len(rows), _EXACT_ROWS):
        totals = np.zeros((size, size))
        for start in range(first, min(first + _EXACT_ROWS, len(rows)), TILE):
            _whiten(rows[start : start + TILE], columns, scales, centre, lower, offsets, images, norms)
            _clip_and_round(images, norms, d, least_norm, grid, last)
            if len(sums) > 1:
                _add_products(images, d, totals)
            else:
                for a in range(d + 1):
                    totals[a, 0] += _total(images[a])
        for a in range(len(sums)):
            for b in range(d + 1):
                sums[a, b] += int(totals[max(a, b), min(a, b)])


@kernel
def _add_products(vectors: Floats, d: int, totals: Floats) -> None:
    """Add v·vᵀ for each column v, on and below the diagonal. Where few rows count, one at a time is quicker."""
    lasts = vectors[d]
    if np.count_nonzero(lasts) > TILE // 16:
        add_lower_gram(vectors, totals)
        return
    for j in range(TILE):
        if lasts[j]:
            for a in range(d + 1):
                for b in range(a + 1):
                    totals[a, b] += vectors[a, j] * vectors[b, j]


@kernel
def _clip_and_round(images: Floats, norms: Floats, d: int, least_norm: float, grid: float, last: float) -> None:
    lasts = images[d]
    for j in range(TILE):
        lasts[j] = last if (least_norm <= norms[j]) & (norms[j] < np.inf) else 0.0
        norms[j] = grid / np.sqrt(max(norms[j], 1.0))
    for a in range(d):
        image = images[a]
        for j in range(TILE):
            image[j] = np.rint(image[j] * norms[j]) if lasts[j] > 0 else 0.0


@summing_kernel
def _total(integers: Floats) -> float:
    total = 0.0
    for j in range(len(integers)):
        total += integers[j]
    return total
