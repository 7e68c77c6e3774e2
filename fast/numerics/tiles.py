"""The float64 kernels of the passes. Each whitens a cache-sized tile of rows by a lower triangular transform."""

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.products import add_lower_gram, lower_product, padded

# Not a power of two, so that the rows of a tile do not compete for the same cache lines.
TILE = 248
MISSING = -1.0


@kernel
def _whiten_tile(
    rows: Floats, scales: Floats, centre: Floats, transform: Floats, centred: Floats, images: Floats, norms: Floats
) -> None:
    """Fill `images` with transform·(1, scales·row - centre) as columns, and `norms` with their squared lengths."""
    for j in range(len(rows)):
        for k in range(rows.shape[1]):
            centred[k + 1, j] = rows[j, k] * scales[k] - centre[k]
    lower_product(transform, centred, images)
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


@kernel
def whitened_gram(
    rows: Floats, skipped: Bools, scales: Floats, centre: Floats, transform: Floats, largest_norm: float
) -> tuple[Floats, Floats]:
    """Each row's squared whitened length, and Σ image·imageᵀ over rows not skipped, missing or above `largest_norm`."""
    transform = padded(transform)
    size = len(transform)
    centred, images = np.ones((size, TILE)), np.empty((size, TILE))
    gram = np.zeros((size, size))
    norms = np.empty(len(rows))
    for start in range(0, len(rows), TILE):
        tile, tile_norms, tile_skipped = rows[start : start + TILE], norms[start : start + TILE], skipped[start:]
        _whiten_tile(tile, scales, centre, transform, centred, images, tile_norms)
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
    """Each row's squared whitened length plus Σ blur_weights·(scales·row)²."""
    transform = padded(transform)
    size = len(transform)
    centred, images = np.ones((size, TILE)), np.empty((size, TILE))
    norms = np.empty(len(rows))
    for start in range(0, len(rows), TILE):
        tile, tile_norms = rows[start : start + TILE], norms[start : start + TILE]
        _whiten_tile(tile, scales, centre, transform, centred, images, tile_norms)
        for k in range(len(scales)):
            weight, offset, values = blur_weights[k], centre[k], centred[k + 1]
            for j in range(len(tile)):
                tile_norms[j] += weight * (values[j] + offset) * (values[j] + offset)
        _settle_non_finite(tile, tile_norms)
    return norms
