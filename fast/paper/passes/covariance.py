"""COVSAFE's matrix and its norm: precise logarithms for the few rows held in memory, quick upper bounds for passes."""

import math

import numpy as np

from privmean.fast.numerics import tiles, wide
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.frame import ROUNDOFF, Frame, rounding_error
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.moments import Moments, exponents_of
from privmean.fast.paper.passes.diameters import log_squared_diameters

# Added to every bound, to cover whatever underflowed.
_FLOOR = 2.0**-600


class Covariance:
    """A matrix Σ = root·rootᵀ in units of 2**exponents, held as Moments whose intercept is zero.

    Σ must be singular only in `empty` columns, as blur ensures. A "pair" is a row of 2d cells: two rows side by side.
    """

    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        self.exponents = moments.exponents
        self._frame = Frame(moments)
        self._empty = self._frame.empty[1:]
        self.root: Floats = self._frame.root[:, 1:, 1:] * ~self._empty
        self._whitener = np.ascontiguousarray(self._frame.whitener[:, 1:, 1:])
        self._transform = self._frame.whitener[0].copy()
        self._transform[0, 0] = 0.0
        error = rounding_error(self._whitener[0], np.linalg.norm(self.root[0], axis=1))
        error += (len(self._empty) + 4) * ROUNDOFF
        self._safety = (1 - error) ** -2 if error < 1 else math.inf

    @classmethod
    def from_matrix(cls, matrix: Floats) -> "Covariance":
        """For running MEANSAFE on its own. The matrix must be positive definite apart from columns of zeros."""
        exponents = exponents_of(np.sqrt(np.diagonal(matrix)))
        scaled = np.ldexp(matrix, -(exponents[:, None] + exponents))
        return cls(Moments(wide.widen(np.pad(scaled, (1, 0))), exponents))

    def largest_share(self, other: Moments) -> float:
        """The least s with other ⪯ s·Σ."""
        return self._frame.largest_share(other)

    def log_diameters(self, groups: Floats) -> Floats:
        """The log-diameter of each groups[j], a matrix of rows: inf with a missing row or off Σ's column space."""
        return log_squared_diameters(frozen(groups), self._whitener, self.exponents, self._empty)[0] / 2

    def log_pair_norms(self, pairs: Floats) -> Floats:
        """The logarithm of each pair's squared norm: the Frobenius norm of its blurred matrix A, whitened by Σ.

        Whitened, A is a sum of mass·u·uᵀ over d + 1 unit vectors u: the pair's difference, and the axes that it blurs.
        """
        rows = frozen(pairs).reshape(len(pairs), 2, len(self._empty))
        log_lengths, differences = log_squared_diameters(rows, self._whitener, self.exponents, self._empty)
        log_weights = np.log(self._frame.blur_weights) - self.exponents * math.log(4)
        log_blur = np.where(rows == 0, -np.inf, 2 * np.log(np.abs(rows)) + np.where(self._empty, np.inf, log_weights))
        log_masses = np.column_stack([log_lengths, np.logaddexp.reduce(log_blur, axis=1)])
        largest = log_masses.max(axis=1)
        masses = np.exp(log_masses - largest[:, None])
        own, blur = masses[:, 0], masses[:, 1:]
        axes, differences = _unit_rows(self._whitener[0].T), _unit_rows(differences)
        overlaps = 2 * own[:, None] * np.square(differences @ axes.T) + blur @ np.square(axes @ axes.T)
        norms: Floats = largest + np.log(own**2 + (blur * overlaps).sum(axis=1)) / 2
        norms[np.isnan(norms)] = np.inf
        norms[largest == -np.inf] = -np.inf
        return norms

    def pair_norm_bounds(self, pairs: Floats) -> Floats:
        """An upper bound on each pair's squared norm, by way of tr(Σ⁺A): nearly exact unless Σ is nearly singular."""
        differences, blur = _scaled_differences(frozen(pairs), self._frame.scales, self._frame.blur_weights)
        zeros = np.zeros(len(self._empty))
        norms = tiles.blurred_norms(frozen(differences), zeros + 1, zeros, self._transform, zeros)
        if self._empty.any():
            norms[(pairs[:, np.tile(self._empty, 2)] != 0).any(axis=1)] = np.inf
        return self._bounds(norms, blur)

    def squared_distance_bounds(self, rows: Floats, centre: Floats) -> Floats:
        """An upper bound on each row's squared distance from a finite centre."""
        scales = self._frame.scales
        norms = tiles.blurred_norms(frozen(rows), scales, centre * scales, self._transform, np.zeros(len(centre)))
        if self._empty.any():
            norms[(rows[:, self._empty] != centre[self._empty]).any(axis=1)] = np.inf
        return self._bounds(norms, 0.0)

    def _bounds(self, norms: Floats, blur: Floats | float) -> Floats:
        norms[norms == tiles.MISSING] = np.inf
        norms += blur
        norms += _FLOOR
        norms *= self._safety
        norms[np.isnan(norms)] = np.inf
        return norms


def _unit_rows(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    units: Floats = vectors / np.where(lengths > 0, lengths, 1.0)
    return units


@kernel
def _scaled_differences(pairs: Floats, scales: Floats, blur_weights: Floats) -> tuple[Floats, Floats]:
    """Each pair's difference, and the share of its squared norm that comes from blur."""
    d = len(scales)
    differences, blur = np.empty((len(pairs), d)), np.empty(len(pairs))
    for j in range(len(pairs)):
        total = 0.0
        for k in range(d):
            first, second = pairs[j, k] * scales[k], pairs[j, d + k] * scales[k]
            differences[j, k] = first - second
            total += blur_weights[k] * (first * first + second * second)
        blur[j] = total
    return differences, blur
