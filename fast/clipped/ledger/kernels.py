"""The queries' maps of one row, summed over a block in exact integer arithmetic.

What a row adds depends on that row and the arguments alone, and its length is bounded whatever the arguments are
(docs/proofs/clipped.md, Lemma 1). A row's own arithmetic is strict IEEE, so its place in a tile cannot change a bit.
"""

import numpy as np

from privmean.fast.clipped.ledger.images import (
    INFINITY,
    MAGNITUDE,
    TILE,
    FrameArrays,
    fill_images,
    mark_usable,
    new_tile,
)
from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel, summing_kernel
from privmean.fast.numerics.products import add_lower_gram

OCTAVE_SHIFT, OCTAVE_OF_ONE = 52, 1023
TAIL_OCTAVES, TAIL_WEIGHT, DOMINANT_OCTAVE = 64, 2**10, 8
NORM_SHIFT = OCTAVE_SHIFT - 1
FIRST_NORM_STEP, NORM_CELLS = 2 * (OCTAVE_OF_ONE - 6), 32
# So few rows' sums are integers under 2**53, which float64 adds exactly in any order.
_EXACT_ROWS = 1024 * TILE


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
def count_tails(rows: Floats, keep: bool, frame: FrameArrays, counts: Ints) -> None:
    """Spread a vector of length TAIL_WEIGHT over the (axis, side, octave) of an image's entries beyond ±1."""
    images, usable = new_tile(frame)
    bits, squares = images.view(np.int64), np.empty(TILE)
    places = np.empty(len(counts) * TILE + 1, dtype=np.int64)
    flat = bits.ravel()
    for start in range(0, len(rows), TILE):
        fill_images(rows[start : start + TILE], keep, frame, images, usable)
        far = 0
        for place in range(len(counts) * TILE):
            places[np.uint64(far)] = place
            far += flat[place] & MAGNITUDE > OCTAVE_OF_ONE << OCTAVE_SHIFT
        for j in range(TILE):
            squares[j] = 0.0
        for i in range(far):
            squares[np.uint64(places[i]) % np.uint64(TILE)] += min(_octave(flat[places[i]]) + 1, DOMINANT_OCTAVE) ** 4
        for i in range(far):
            axis, row = divmod(np.uint64(places[i]), np.uint64(TILE))
            if usable[row]:
                word = flat[places[i]]
                weight = TAIL_WEIGHT * min(_octave(word) + 1, DOMINANT_OCTAVE) ** 2 / np.sqrt(squares[row])
                counts[axis, int(word < 0), _octave(word)] += int(weight)


@kernel
def _octave(word: int) -> int:
    """k for a magnitude in (2**k, 2**(k + 1)], up to the last octave."""
    return min((((word & MAGNITUDE) - 1) >> OCTAVE_SHIFT) - OCTAVE_OF_ONE, TAIL_OCTAVES - 1)


@kernel
def count_norms(rows: Floats, keep: bool, frame: FrameArrays, counts: Ints) -> None:
    """Count each image in the cell that the leading bits of its squared length name."""
    images, usable = new_tile(frame)
    norms = np.empty(TILE)
    bits = norms.view(np.int64)
    for start in range(0, len(rows), TILE):
        fill_images(rows[start : start + TILE], keep, frame, images, usable)
        _squared_lengths(images, len(frame[0]), np.inf, norms)
        for j in range(TILE):
            step = (bits[j] & MAGNITUDE) >> NORM_SHIFT
            counts[min(max(step - FIRST_NORM_STEP, 0), NORM_CELLS - 1)] += usable[j]


@kernel
def clipped_products(rows: Floats, keep: bool, frame: FrameArrays, grid: float, last: float, sums: Ints) -> None:
    """Add v·vᵀ to `sums`, or v where it has a single row, for v = (the clipped image on the grid, last)."""
    d = len(frame[0])
    images, usable = new_tile(frame)
    norms, size = np.empty(TILE), d + 3 - d % 3
    for first in range(0, len(rows), _EXACT_ROWS):
        totals = np.zeros((size, size))
        for start in range(first, min(first + _EXACT_ROWS, len(rows)), TILE):
            fill_images(rows[start : start + TILE], keep, frame, images, usable)
            _squared_lengths(images, d, 1.0, norms)
            for j in range(TILE):
                usable[j] &= norms[j] < np.inf
                norms[j] = grid / np.sqrt(max(norms[j], 1.0))
                images[d, j] = last if usable[j] else 0.0
            _round(images, d, norms, usable)
            if len(sums) > 1:
                add_lower_gram(images, totals)
            else:
                for a in range(d + 1):
                    totals[a, 0] += _total(images[a])
        for a in range(len(sums)):
            for b in range(d + 1):
                sums[a, b] += int(totals[max(a, b), min(a, b)])


@kernel
def group_sums(
    rows: Floats,
    keep: bool,
    frame: FrameArrays,
    groups: Ints,
    grids: Floats,
    gains: Floats,
    last: float,
    sums: Ints,
) -> None:
    """Add to each row's group, on that row's grid: its clipped image, whether it was inside, and the cells it has."""
    columns = frame[0]
    d = len(columns)
    images, usable = new_tile(frame)
    norms, factors = np.empty(TILE), np.zeros(TILE)
    for start in range(0, len(rows), TILE):
        tile = rows[start : start + TILE]
        fill_images(tile, keep, frame, images, usable)
        places, tile_grids = groups[start : start + TILE], grids[start : start + TILE]
        for a in range(d):
            image = images[a]
            for j in range(len(tile)):
                image[j] *= gains[np.uint64(places[j]), a]
        _squared_lengths(images, d, 1.0, norms)
        for j in range(len(tile)):
            usable[j] &= norms[j] < np.inf
            factors[j] = tile_grids[j] / np.sqrt(max(norms[j], 1.0))
        _round(images, d, factors, usable)
        for j in range(len(tile)):
            if usable[j]:
                group, count = np.uint64(places[j]), tile_grids[j] * last
                for a in range(d):
                    sums[group, a] += int(images[a, j])
                sums[group, np.uint64(d + (norms[j] >= 1))] += int(count)
                if keep:
                    for a in range(d):
                        sums[group, d + 2 + a] += int(count / np.sqrt(d)) * (abs(tile[j, columns[a]]) < np.inf)


@kernel
def _squared_lengths(images: Floats, d: int, limit: float, norms: Floats) -> None:
    """Of the images, after each entry is pulled in to ±limit. So one far cell does not cost a row its other cells."""
    for j in range(TILE):
        norms[j] = 0.0
    for a in range(d):
        image = images[a]
        for j in range(TILE):
            value = image[j]
            value = limit if value > limit else -limit if value < -limit else value
            image[j] = value
            norms[j] += value * value


@kernel
def _round(images: Floats, d: int, factors: Floats, usable: Bools) -> None:
    for a in range(d):
        image = images[a]
        for j in range(TILE):
            image[j] = np.rint(image[j] * factors[j]) if usable[j] else 0.0


@summing_kernel
def _total(integers: Floats) -> float:
    total = 0.0
    for j in range(len(integers)):
        total += integers[j]
    return total
