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

SUM_GRID = 2**26
LARGEST_SIZE = 2.0**200


@lean_kernel
def count_cells(bits: Ints, usable: Bools, windows: Ints, counts: Ints) -> None:
    """For each window (shift, first, steps, middle), count a usable cell in its histogram, any other after it.

    The cells' bits are overwritten with their places.
    """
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
                bits[t, k, j] = middle + (place if usable[t, j] & (size < INFINITY) else 2 * steps + 3)
        # The windows take turns, since a count that has just been raised is slow to raise again.
        for j in range(0, TILE, 2):
            for k in range(len(windows)):
                counts[np.uint64(bits[t, k, np.uint64(j)])] += 1
                counts[np.uint64(bits[t, k, np.uint64(j + 1)])] += 1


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
def fill_grids(parts: Ints, cap: int, usable: Bools, grids: Floats) -> None:
    """On the grid 0 a row weighs nothing."""
    for t in range(len(usable)):
        for j in range(TILE):
            shares = parts[t, j] if parts[t, j] > cap else cap
            grids[t, j] = np.floor(np.sqrt(np.floor(SUM_GRID**2 / shares))) * usable[t, j]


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
                for j in range(TILE if has_groups else 0):
                    sizes[t, c, j] = gains[np.uint64(groups[t, j]), p, a, np.uint64(images[t, a, j] < 0)]
                for j in range(TILE):
                    value = images[t, a, j]
                    gain = sizes[t, c, j] if has_groups else below if value < 0 else above
                    size = abs((value * value if is_squared else value) * gain) * grids[t, j]
                    sizes[t, c, j] = np.rint(size if size < LARGEST_SIZE else LARGEST_SIZE)


@lean_kernel
def find_levels(sizes: Floats, cells: Ints, grids: Floats, levels: Floats, spare: Floats) -> None:
    """For a row longer than its grid, the largest integer at which its sizes, cut off there, are not. For others, inf.

    Each step shares what the sizes up to the level leave among those above it, so no step overshoots. What is left of a
    squared grid is an integer of at most 2**52, and so exact, until it is negative.
    """
    for t in range(len(cells)):
        for j in range(TILE):
            spare[j], levels[t, j] = grids[t, j] * grids[t, j], np.inf
        for c in range(cells[t]):
            for j in range(TILE):
                spare[j] -= sizes[t, c, j] * sizes[t, c, j]
        for j in range(TILE):
            if spare[j] >= 0:
                continue
            whole = grids[t, j] * grids[t, j]
            level = np.floor(np.sqrt(np.floor(whole / cells[t])))
            while level != levels[t, j]:
                levels[t, j], left, above = level, whole, 0
                for c in range(cells[t]):
                    is_above = sizes[t, c, j] > level
                    inner = sizes[t, c, j] * (not is_above)
                    left, above = left - inner * inner, above + is_above
                level = np.floor(np.sqrt(np.floor(left / above)))


@lean_kernel
def add_inner(images: Floats, entries: Ints, groups: Ints, sizes: Floats, levels: Floats, sums: Ints) -> None:
    """Add the sizes up to their row's level to `sums[group, power, entry, side]`."""
    has_groups, powers = len(sums) > 1, sums.shape[1]
    for t in range(len(images)):
        for a in range(entries[t]):
            for p in range(powers):
                both = below = np.int64(0)
                for j in range(TILE):
                    size, is_below = sizes[t, a * powers + p, j], images[t, a, j] < 0
                    weight = np.int64(size if size <= levels[t, j] else 0.0)
                    if has_groups:
                        sums[np.uint64(groups[t, j]), p, a, np.uint64(is_below)] += weight
                    else:
                        both, below = both + weight, below + weight * is_below
                sums[0, p, a, 0] += both - below
                sums[0, p, a, 1] += below


@lean_kernel
def add_outer(
    images: Floats, entries: Ints, groups: Ints, sizes: Floats, levels: Floats, sums: Ints, has_left: Bools
) -> None:
    """Add the other sizes' weights to `sums[group, power, entry, side, band]`. Mark rows that wholly left band 0."""
    powers, bands = sums.shape[1], sums.shape[4]
    for t in range(len(images)):
        for j in range(TILE):
            for a in range(entries[t] if levels[t, j] < np.inf else 0):
                for p in range(powers):
                    band, size, level = 0, sizes[t, a * powers + p, j], np.int64(levels[t, j])
                    if size <= level:
                        continue
                    while size >= 2 * level and band < bands - 2:
                        band, size = band + 1, size / 2
                    group, side = np.uint64(groups[t, j]), np.uint64(images[t, a, j] < 0)
                    if band < bands - 2:
                        step = (np.int64(size) - level) // 5
                        sums[group, p, a, side, band] += level - step
                        sums[group, p, a, side, band + 1] += 3 * step
                    else:
                        sums[group, p, a, side, bands - 1] += level
                    has_left[t, j] |= (band > 0) & (level > 0)


@lean_kernel
def add_counts(
    values: Floats, columns: Ints, groups: Ints, grids: Floats, is_apart: Bools, count: float, cell: float, counts: Ints
) -> None:
    """A row adds `count` times its grid to one of its group's two counts, and `cell` times for each finite cell."""
    for i in range(len(values)):
        group = np.uint64(groups[i])
        counts[group, np.uint64(is_apart[i])] += np.int64(grids[i] * count)
        for k in range(len(columns)):
            counts[group, 2 + k] += np.int64(grids[i] * cell) * (abs(values[i, np.uint64(columns[k])]) < np.inf)
