"""The inner loop of the peel: remove the row of highest leverage, by rank-one updates, while that is certified."""

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import kernel, summing_kernel
from privmean.fast.numerics.tiles import leverage_of

# Past these the updates would lose too many digits, and the caller must factor the matrix afresh.
MAX_GROWTH = 4.0
MAX_STEPS = 4096


@summing_kernel
def _downdate(inverse: Floats, vectors: Floats, lengths: Floats, index: int, mass: float, products: Floats) -> None:
    """Take mass·v·vᵀ out of the matrix, for column `index` of `vectors`; update its inverse and every vᵀ·inverse·v."""
    size = len(inverse)
    direction = np.zeros(size)
    length = 0.0
    for a in range(size):
        for b in range(size):
            direction[b] += inverse[a, b] * vectors[a, index]
    for a in range(size):
        length += direction[a] * vectors[a, index]
    factor = mass / (1 - mass * length)
    for j in range(len(products)):
        products[j] = 0.0
    for a in range(size):
        component, coordinates = direction[a], vectors[a]
        for b in range(size):
            inverse[a, b] += factor * component * direction[b]
        for j in range(len(products)):
            products[j] += component * coordinates[j]
    for j in range(len(products)):
        lengths[j] += factor * products[j] * products[j]


@summing_kernel
def _eigenvalue_bound(matrix: Floats) -> float:
    """On the largest: the lesser of Gershgorin's, and 1 plus the Frobenius norm of the difference from the identity."""
    largest_sum = squares = 0.0
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(matrix)):
            total += abs(matrix[a, b])
            squares += (matrix[a, b] - (a == b)) ** 2
        largest_sum = max(largest_sum, total)
    return min(largest_sum, 1 + float(np.sqrt(squares)))


@kernel
def _refresh_blur(blur: Floats, masses: Floats, axis_lengths: Floats) -> None:
    for j in range(len(blur)):
        blur[j] = 0.0
    for k in range(len(masses)):
        for j in range(len(blur)):
            blur[j] += masses[k, j] * axis_lengths[k]


@kernel
def peel_steps(
    vectors: Floats,
    masses: Floats,
    blur_share: float,
    ceiling: float,
    depth: float,
    top: float,
    tolerance: float,
    order: Ints,
    depths: Floats,
) -> tuple[int, float, bool]:
    """Peel into `order` and `depths`; return how many rows went, the depth reached, and whether the certificate failed.

    In coordinates where the matrix starts as the identity, `vectors` has a column per row and then a unit column per
    axis of the data; row j blurs axis k with `masses[k, j]`, and blur is at most `blur_share` of any length. Rows
    that are not here have leverage at most `ceiling` at the start. Each shortcut errs by at most `tolerance`.
    """
    size, (axes, count) = len(vectors), masses.shape
    inverse = np.zeros((size, size))
    lengths, products = np.zeros(count + axes), np.empty(count + axes)
    for a in range(size):
        inverse[a, a] = 1.0
        for j in range(count + axes):
            lengths[j] += vectors[a, j] * vectors[a, j]
    blur, pending_blur = np.empty(count), np.zeros(axes)
    growth, staleness = 1.0, np.inf

    for step in range(len(order)):
        if not staleness * blur_share * MAX_GROWTH**2 <= tolerance:
            _refresh_blur(blur, masses, lengths[count:])
            staleness = 0.0
        best, leverage = 0, -np.inf
        for j in range(count):
            if lengths[j] + blur[j] > leverage and leverage_of(lengths[j], blur[j]) > leverage:
                best, leverage = j, leverage_of(lengths[j], blur[j])

        # A row above the current level may go in any order. Raising the level needs the highest leverage of all.
        if leverage * depth < 1:
            if max(leverage, ceiling * growth) * top <= 1:
                return step, top, False
            if leverage * (1 + 2 * tolerance) < ceiling * growth:
                return step, depth, True
            depth = 1 / leverage
        order[step], depths[step] = best, depth
        if leverage > 0.5:
            return step + 1, depth, False

        _downdate(inverse, vectors, lengths, best, 1.0, products)
        lengths[best] = -np.inf
        for k in range(axes):
            pending_blur[k] += masses[k, best]
            if pending_blur[k] * axes * MAX_GROWTH > tolerance:
                _downdate(inverse, vectors, lengths, count + k, pending_blur[k], products)
                pending_blur[k] = 0.0
        staleness += 2 * leverage
        growth = _eigenvalue_bound(inverse)
        if growth > MAX_GROWTH:
            return step + 1, depth, False
    return len(order), depth, False
