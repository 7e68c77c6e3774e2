"""Gaussian outputs: reading one off a core, and comparing two of any ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import ndtr

from privmean.audits.arrays import Floats
from privmean.audits.whitebox.cells import DISJOINT, IDENTICAL, Cells

# Beyond 10 standard deviations lies 1e-23 of the mass, which sets the least δ that can be audited.
_DEVIATIONS = np.linspace(-10, 10, 401)
_THINNEST_CELL = 1e-4
_PROBE = 2.0**40
_RANK_TOLERANCE = 1e-13
_NULL_SHIFT_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Gaussian:
    """The law of mean + root·z, for standard normal z."""

    mean: Floats
    root: Floats


def probe(release: Callable[[Floats], Floats], d: int) -> Gaussian:
    """The law of an output that is affine in its d normal variates, from d + 1 runs of the code that computes it."""
    mean = release(np.zeros(d))
    # Huge variates keep the rounding of the output from blurring a thin direction.
    return Gaussian(mean, np.column_stack([(release(_PROBE * axis) - mean) / _PROBE for axis in np.eye(d)]))


def interval_masses(edges: Floats, means: Floats, spreads: Floats) -> Floats:
    """Row i holds the mass of Normal(means[i], spreads[i]²) up to edges[0], in each (edge, next edge], and beyond."""
    gaps = np.concatenate([[-np.inf], edges, [np.inf]]) - means[:, None]
    with np.errstate(all="ignore"):
        deviations = np.where(spreads[:, None] > 0, gaps / spreads[:, None], np.where(gaps < 0, -np.inf, np.inf))
    # Differences are taken in the nearer tail, where they keep their relative precision.
    masses: Floats = np.where(deviations[:, 1:] <= 0, np.diff(ndtr(deviations)), -np.diff(ndtr(-deviations)))
    return np.maximum(masses, 0.0)


def edges_around(means: Floats, spreads: Floats) -> Floats:
    """Edges that resolve each of these Gaussians, even one that is a single point."""
    edges = np.unique(np.append(means[:, None] + spreads[:, None] * _DEVIATIONS, np.nextafter(means, -np.inf)))
    # The mass of a sliver would be mostly rounding error.
    kept: Floats = edges[np.diff(edges, prepend=-np.inf) > _THINNEST_CELL * spreads.min()]
    return kept


def line_cells(shift: float, spread: float, other_spread: float) -> Cells:
    """Normal(0, spread²) against Normal(shift, other_spread²)."""
    means, spreads = np.array([0.0, shift]), np.array([spread, other_spread])
    return Cells(*interval_masses(edges_around(means, spreads), means, spreads))


def gaussian_cells(first: Gaussian, second: Gaussian) -> Cells:
    """In a basis that makes both covariances diagonal, the coordinates are independent comparisons on a line."""
    roots, shift = np.hstack([first.root, second.root]), second.mean - first.mean
    scales = np.abs(roots).max(axis=1)
    is_noisy = scales > 0
    if shift[~is_noisy].any():
        return DISJOINT
    if not is_noisy.any():
        return IDENTICAL
    axes, sizes, whitened = np.linalg.svd(roots[is_noisy] / scales[is_noisy, None], full_matrices=False)
    shift = axes.T @ (shift[is_noisy] / scales[is_noisy])
    is_spanned = sizes > _RANK_TOLERANCE * sizes[0]
    if (np.abs(shift[~is_spanned]) > _NULL_SHIFT_TOLERANCE).any():
        return DISJOINT
    # The whitened covariances sum to the identity, so they share their eigenvectors.
    halves = np.hsplit(whitened[is_spanned], [first.root.shape[1]])
    rotation = np.linalg.eigh(halves[0] @ halves[0].T)[1].T
    shifts = rotation @ (shift[is_spanned] / sizes[is_spanned])
    spreads = (np.linalg.norm(rotation @ half, axis=1) for half in halves)
    return reduce(Cells.then, map(line_cells, shifts, *spreads))
