"""The queries' maps of one row, summed over tiles of rows in exact integer arithmetic.

What a row adds depends on that row and the arguments alone, and its length is bounded whatever the arguments are
(docs/proofs/clipped.md, Lemma 1). A row's own arithmetic is strict IEEE, so its place in a tile cannot change a bit.

Numba would compile a kernel again inside each one that called it, so the queries call these in turn. An unsigned index
spares the test for a negative one.
"""

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY, MAGNITUDE, TILE
from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import lean_kernel

OCTAVE_SHIFT, OCTAVE_OF_ONE = 52, 1023
LARGEST_SIZE = 2.0**200


@lean_kernel
def count_cells(bits: Ints, usable: Bools, windows: Ints, counts: Ints, places: Ints) -> None:
    """For each window (shift, first, steps, middle), count a usable cell in its histogram, any other after it."""
    for t in range(len(bits)):
        for k in range(len(windows)):
            shift, first, steps, middle = windows[k, 0], windows[k, 1], windows[k, 2], windows[k, 3]
            for j in range(TILE):
                word = bits[t, k, j]
                size = word & MAGNITUDE
                step = (size >> shift) - first
                cell = 1 if step < 0 else 2 * (step + 1) + (size & ((1 << shift) - 1) != 0)
                cell = 0 if size == 0 else cell if step < steps else 2 * steps + 2
                place = cell if word >= 0 else -cell
                places[j] = middle + (place if usable[t, j] & (size < INFINITY) else 2 * steps + 3)
            for j in range(TILE):
                counts[np.uint64(places[j])] += 1


@lean_kernel
def clip_to_grid(d: int, usable: Bools, grid: float, images: Floats, norms: Floats) -> None:
    """The first d entries become the clipped image on the grid, or 0 for a row that is not usable."""
    for t in range(len(images)):
        for j in range(TILE):
            norms[j] = 0.0
        for a in range(d):
            for j in range(TILE):
                # So one far cell does not cost a row its other cells.
                value = images[t, a, j]
                value = value if value < 1 else 1.0
                value = value if value > -1 else -1.0
                images[t, a, j] = value
                norms[j] += value * value
        for j in range(TILE):
            norms[j] = grid / np.sqrt(norms[j] if norms[j] > 1 else 1.0) * usable[t, j]
        for a in range(d):
            for j in range(TILE):
                images[t, a, j] = np.rint(images[t, a, j] * norms[j])


@lean_kernel
def fill_sizes(
    images: Floats, entries: Ints, groups: Ints, grids: Floats, powers: Ints, gains: Floats, sizes: Floats
) -> None:
    """`sizes[t, a·len(powers) + p, j]` becomes the whole number nearest to grid·gain·|entry a|**power."""
    has_groups = len(gains) > 1
    for t in range(len(images)):
        for a in range(entries[t]):
            for p in range(len(powers)):
                c, is_squared, above, below = a * len(powers) + p, powers[p] == 2, gains[0, p, a, 0], gains[0, p, a, 1]
                for j in range(TILE):
                    value = images[t, a, j]
                    gain = below if value < 0 else above
                    if has_groups:
                        gain = gains[np.uint64(groups[t, j]), p, a, np.uint64(value < 0)]
                    size = abs((value * value if is_squared else value) * gain) * grids[t, j]
                    sizes[t, c, j] = np.rint(size if size < LARGEST_SIZE else LARGEST_SIZE)


@lean_kernel
def find_levels(sizes: Floats, cells: Ints, grids: Floats, levels: Floats, left: Floats, above: Floats) -> None:
    """For each row, the largest integer up to its grid at which its sizes, cut off there, are no longer than the grid.

    A row that is too long starts again from 0. Each step shares what the sizes up to the level leave among those above
    it, so no step overshoots. Until `left` is negative, it is an integer of at most 2**52, and so exact.
    """
    for t in range(len(sizes)):
        for j in range(TILE):
            levels[t, j] = np.inf
        changes = 1
        while changes:
            for j in range(TILE):
                left[j], above[j] = grids[t, j] * grids[t, j], 0.0
            for c in range(cells[t]):
                for j in range(TILE):
                    size = sizes[t, c, j]
                    is_above = size > levels[t, j]
                    left[j] -= 0.0 if is_above else size * size
                    above[j] += 1.0 if is_above else 0.0
            changes = 0
            for j in range(TILE):
                level = np.floor(np.sqrt(np.floor(left[j] / above[j])))
                level = 0.0 if left[j] < 0 else level if above[j] > 0 else grids[t, j]
                changes += (level != levels[t, j]) & (level < grids[t, j])
                levels[t, j] = level


@lean_kernel
def add_weights(
    images: Floats, entries: Ints, groups: Ints, sizes: Floats, levels: Floats, sums: Ints, has_left: Bools, outer: Ints
) -> None:
    """Add each size's weights to `sums[group, power, entry, side, band]`, and mark rows that wholly left band 0."""
    has_groups, powers, bands = len(sums) > 1, sums.shape[1], sums.shape[4]
    for t in range(len(images)):
        for a in range(entries[t]):
            for p in range(powers):
                c, count = a * powers + p, 0
                both = below = np.int64(0)
                for j in range(TILE):
                    size, is_below = sizes[t, c, j], images[t, a, j] < 0
                    weight = np.int64(size if size <= levels[t, j] else 0.0)
                    if has_groups:
                        sums[np.uint64(groups[t, j]), p, a, np.uint64(is_below), 0] += weight
                    else:
                        both, below = both + weight, below + weight * is_below
                sums[0, p, a, 0, 0] += both - below
                sums[0, p, a, 1, 0] += below
                for j in range(TILE):
                    outer[np.uint64(count)] = j
                    count += sizes[t, c, j] > levels[t, j]
                for k in range(count):
                    i = np.uint64(outer[k])
                    group, side = np.uint64(groups[t, i]), np.uint64(images[t, a, i] < 0)
                    band, size, level = 0, sizes[t, c, i], np.int64(levels[t, i])
                    while size >= 2 * level and band < bands - 2:
                        band, size = band + 1, size / 2
                    if band < bands - 2:
                        step = (np.int64(size) - level) // 5
                        sums[group, p, a, side, band] += level - step
                        sums[group, p, a, side, band + 1] += 3 * step
                    else:
                        sums[group, p, a, side, bands - 1] += level
                    has_left[t, i] |= (band > 0) & (level > 0)
