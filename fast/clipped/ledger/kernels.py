"""The queries' maps of one row, summed over a block in exact integer arithmetic.

What a row adds depends on that row and the arguments alone, and its length is bounded whatever the arguments are
(docs/proofs/clipped.md, Lemma 1). A row's own arithmetic is strict IEEE, so its place in a tile cannot change a bit.
"""

import math

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY, MAGNITUDE, TILE, FrameArrays, fill_images, mark_usable
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.products import add_lower_gram

OCTAVE_SHIFT, OCTAVE_OF_ONE = 52, 1023
LARGEST_SIZE = 2.0**200


@kernel
def count_cells(bits: Ints, keep: bool, windows: Ints, counts: Ints) -> None:
    """For each window (column, shift, first, steps, middle), count a usable cell in its histogram and in its total."""
    usable, words = np.empty(TILE, dtype=np.bool_), np.empty(TILE, dtype=np.int64)
    for start in range(0, len(bits), TILE):
        tile = bits[start : start + TILE]
        mark_usable(tile, keep, usable)
        for k in range(len(windows)):
            column, shift, first, steps, middle = (
                windows[k, 0],
                windows[k, 1],
                windows[k, 2],
                windows[k, 3],
                windows[k, 4],
            )
            for j in range(len(tile)):
                words[j] = tile[j, np.uint64(column)]
            for j in range(len(tile)):
                size = words[j] & MAGNITUDE
                cell = 2 * (min(max((size >> shift) - first, -1), steps) + 1) + (size & ((1 << shift) - 1) != 0)
                cell = min(max(cell, 1), 2 * steps + 2) * (size != 0)
                # The window's total is set below, so its place can take what is not counted.
                place = cell if words[j] >= 0 else -cell
                words[j] = middle + (place if usable[j] & (size < INFINITY) else 2 * steps + 3)
            for j in range(len(tile)):
                counts[np.uint64(words[j])] += 1
    for k in range(len(windows)):
        middle, half = windows[k, 4], 2 * windows[k, 3] + 2
        counts[middle + half + 1] = 0
        for cell in range(middle - half, middle + half + 1):
            counts[middle + half + 1] += counts[cell]


@kernel
def clipped_products(
    rows: Floats, keep: bool, groups: Ints, frame: FrameArrays, grid: float, last: float, images: Floats, sums: Floats
) -> None:
    """Add v·vᵀ to the lower triangle of `sums`, for v = (the clipped image on the grid, last)."""
    d, usable, norms = len(frame[0]), np.empty(TILE, dtype=np.bool_), np.empty(TILE)
    for start in range(0, len(rows), TILE):
        mark_usable(rows[start : start + TILE].view(np.int64), keep, usable)
        fill_images(rows[start : start + TILE], groups[start : start + TILE], frame, images)
        for j in range(TILE):
            norms[j] = 0.0
        for a in range(d):
            image = images[a]
            for j in range(TILE):
                # So one far cell does not cost a row its other cells.
                value = 1.0 if image[j] > 1 else -1.0 if image[j] < -1 else image[j]
                image[j] = value
                norms[j] += value * value
        for j in range(TILE):
            usable[j] &= norms[j] < np.inf
            norms[j] = grid / np.sqrt(norms[j] if norms[j] > 1 else 1.0)
            images[d, j] = last if usable[j] else 0.0
        for a in range(d):
            image = images[a]
            for j in range(TILE):
                image[j] = np.rint(image[j] * norms[j]) if usable[j] else 0.0
        add_lower_gram(images, sums)


@kernel
def band_sums(
    rows: Floats,
    keep: bool,
    groups: Ints,
    grids: Ints,
    frame: FrameArrays,
    powers: Ints,
    gains: Floats,
    images: Floats,
    sums: Ints,
    reaches: Ints,
) -> None:
    """Add each usable row's weights to `sums[group, power, entry, side, band]`.

    `reaches` gets, for each row: 0 if it is not usable, 2 if a cell lies wholly outside band 0, and otherwise 1.
    """
    usable, room = np.empty(TILE, dtype=np.bool_), gains.shape[1] * gains.shape[2]
    sizes, weights, places = np.empty(room), np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int64)
    bands, all_gains, all_sums = sums.shape[4], gains.reshape(gains.size), sums.reshape(sums.size)
    for start in range(0, len(rows), TILE):
        tile = rows[start : start + TILE]
        mark_usable(tile.view(np.int64), keep, usable)
        entries = fill_images(tile, groups[start : start + TILE], frame, images)
        for j in range(len(tile)):
            if not usable[j]:
                continue
            grid, cells, squares, reach = grids[start + j], 0, 0, 1
            for p in range(len(powers)):
                first = (groups[start + j] * len(powers) + p) * gains.shape[2]
                for a in range(entries):
                    value = images[a, j]
                    place = 2 * (first + a) + (value < 0)
                    size = abs((value if powers[p] == 1 else value * value) * all_gains[np.uint64(place)]) * grid
                    size = np.rint(size if size < LARGEST_SIZE else LARGEST_SIZE)
                    weight = int(size if size <= grid else grid + 1.0)
                    sizes[np.uint64(cells)], weights[np.uint64(cells)] = size, weight
                    places[np.uint64(cells)] = place * bands
                    cells, squares = cells + 1, squares + weight * weight
            level = grid if squares <= grid * grid else _level(weights[:cells], grid)
            for c in range(cells):
                if weights[c] <= level:
                    all_sums[np.uint64(places[c])] += weights[c]
                elif level:
                    band, size = 0, sizes[c]
                    while size >= 2 * level and band < bands - 2:
                        band, size = band + 1, size / 2
                    if band < bands - 2:
                        step = (int(size) - level) // 5
                        all_sums[places[c] + band] += level - step
                        all_sums[places[c] + band + 1] += 3 * step
                    else:
                        all_sums[places[c] + bands - 1] += level
                    reach = 2 if band else reach
            reaches[start + j] = reach


@kernel
def _level(weights: Ints, grid: int) -> int:
    """The largest integer at which these weights, cut off there, have length at most `grid`.

    Each step shares what the weights below the level leave among those above it, so no step overshoots.
    """
    level = 0
    while True:
        left, above = grid * grid, 0
        for c in range(len(weights)):
            left -= weights[c] * weights[c] * (weights[c] <= level)
            above += weights[c] > level
        higher = int(math.sqrt(left // above))
        if higher == level:
            return level
        level = higher
