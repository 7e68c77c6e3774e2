"""The float64 kernels of the passes. Each whitens a cache-sized tile of rows by a lower triangular transform."""

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.products import add_lower_gram, lower_product, padded
from privmean.fast.numerics.wide import fma, two_sum

# Not a power of two, so that the rows of a tile do not compete for the same cache lines.
TILE = 248
MISSING = -1.0


@kernel
def leverage_of(length: float, blur: float) -> float:
    """A row's leverage, from the traces of its whitened v·vᵀ and of its whitened blur (docs/proofs/ladder.md)."""
    trace = length + blur
    return min(trace, length * np.sqrt(5 + 5 / 3 * blur / length)) if blur > length > 0 else trace


@kernel
def _whiten_tile(
    rows: Floats, scales: Floats, centre: Floats, transform: Floats, centred: Floats, images: Floats
) -> None:
    """Fill `images` with transform·(1, scales·row - centre) as columns."""
    for j in range(len(rows)):
        for k in range(rows.shape[1]):
            centred[k + 1, j] = rows[j, k] * scales[k] - centre[k]
    lower_product(transform, centred, images)


@kernel
def _whiten_again(
    rows: Floats, scales: Floats, centre: Floats, transform: Floats, precise: Ints, centred: Floats, images: Floats
) -> None:
    """Redo the increasing coordinates `precise` with no rounding but the last, to first order."""
    centred_low, errors = np.zeros((precise[-1] + 1, TILE)), np.empty(TILE)
    for j in range(len(rows)):
        for k in range(precise[-1]):
            centred_low[k + 1, j] = two_sum(rows[j, k] * scales[k], -centre[k])[1]
    for a in precise:
        image = images[a]
        for j in range(TILE):
            image[j] = errors[j] = 0.0
        for b in range(a + 1):
            factor, values, values_low = transform[a, b], centred[b], centred_low[b]
            for j in range(TILE):
                product = factor * values[j]
                image[j], error = two_sum(image[j], product)
                errors[j] += fma(factor, values_low[j], fma(factor, values[j], -product)) + error
        for j in range(TILE):
            image[j] += errors[j]


@kernel
def _squared_lengths(images: Floats, norms: Floats) -> None:
    for j in range(len(norms)):
        norms[j] = 0.0
    for a in range(len(images)):
        image = images[a]
        for j in range(len(norms)):
            norms[j] += image[j] * image[j]


@kernel
def _settle_non_finite(rows: Floats, norms: Floats) -> None:
    """Tell a missing row (MISSING) from one whose norm overflowed (inf)."""
    for j in range(len(rows)):
        if not norms[j] < np.inf:
            norms[j] = np.inf
            for k in range(rows.shape[1]):
                if not abs(rows[j, k]) < np.inf:
                    norms[j] = MISSING


def whitened_gram(
    rows: Floats,
    skipped: Bools,
    scales: Floats,
    centre: Floats,
    transform: Floats,
    largest_norm: float,
    precise: Ints | None = None,
) -> tuple[Floats, Floats]:
    """Each row's squared whitened length, and Σ image·imageᵀ over rows not skipped, missing or above `largest_norm`.

    The increasing coordinates `precise` of each image are computed in double-double, and then rounded.
    """
    precise = np.empty(0, dtype=np.int64) if precise is None else precise
    return _whitened_gram(rows, skipped, scales, centre, transform, largest_norm, precise)


@kernel
def _whitened_gram(
    rows: Floats, skipped: Bools, scales: Floats, centre: Floats, transform: Floats, largest_norm: float, precise: Ints
) -> tuple[Floats, Floats]:
    transform = padded(transform)
    size = len(transform)
    centred, images = np.ones((size, TILE)), np.empty((size, TILE))
    gram = np.zeros((size, size))
    norms = np.empty(len(rows))
    for start in range(0, len(rows), TILE):
        tile, tile_norms, tile_skipped = rows[start : start + TILE], norms[start : start + TILE], skipped[start:]
        _whiten_tile(tile, scales, centre, transform, centred, images)
        if len(precise):
            _whiten_again(tile, scales, centre, transform, precise, centred, images)
        _squared_lengths(images, tile_norms)
        for j in range(TILE):
            if j >= len(tile) or tile_skipped[j] or not tile_norms[j] <= largest_norm:
                for a in range(size):
                    images[a, j] = 0.0
        _settle_non_finite(tile, tile_norms)
        add_lower_gram(images, gram)
    symmetric = np.empty((len(scales) + 1, len(scales) + 1))
    for a in range(len(symmetric)):
        for b in range(a + 1):
            symmetric[a, b] = symmetric[b, a] = gram[a, b]
    return norms, symmetric


@kernel
def blurred_norms(rows: Floats, scales: Floats, centre: Floats, transform: Floats, blur_weights: Floats) -> Floats:
    """Each row's leverage, of its squared whitened length and its blur, Σ blur_weights·(scales·row)²."""
    transform = padded(transform)
    size = len(transform)
    centred, images, blur = np.ones((size, TILE)), np.empty((size, TILE)), np.empty(TILE)
    norms = np.empty(len(rows))
    for start in range(0, len(rows), TILE):
        tile, tile_norms = rows[start : start + TILE], norms[start : start + TILE]
        _whiten_tile(tile, scales, centre, transform, centred, images)
        _squared_lengths(images, tile_norms)
        for j in range(TILE):
            blur[j] = 0.0
        for k in range(len(scales)):
            weight, offset, values = blur_weights[k], centre[k], centred[k + 1]
            for j in range(len(tile)):
                blur[j] += weight * (values[j] + offset) * (values[j] + offset)
        add_blur(tile_norms, blur)
        _settle_non_finite(tile, tile_norms)
    return norms


@kernel
def add_blur(lengths: Floats, blur: Floats) -> None:
    """Turn squared lengths into leverages."""
    for j in range(len(lengths)):
        lengths[j] = leverage_of(lengths[j], blur[j])
