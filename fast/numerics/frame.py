"""Coordinates in which a matrix of Moments is the identity, and leverages under it."""

import numpy as np

from privmean.fast.numerics import tiles, wide
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.moments import Moments, scales_of
from privmean.fast.numerics.precision import BLUR, summation_error

ROUNDOFF = 2.0**-53
# Up to this relative error in a whitened row, float64 gives bounds that are close enough to be of use.
_LOOSEST_LENGTH = 2.0**-6


class Frame:
    """The factors of M = root·rootᵀ, with whitener = root⁻¹, both wide and lower triangular, in M's units.

    Blur leaves M singular only in `empty` coordinates, which are zero in every row; they get a 1 on the diagonal.
    """

    def __init__(self, moments: Moments) -> None:
        self.exponents = moments.exponents
        self.scales = scales_of(moments.exponents)
        self.empty = np.diagonal(moments.sums[0]) == 0
        sums = moments.sums + wide.widen(np.diag(self.empty * 1.0))
        self.root = wide.cholesky(sums)
        self.whitener = wide.lower_inverse(self.root)
        self.blur_weights = BLUR**2 * np.square(self.whitener[0, :, 1:]).sum(axis=0)
        # The float64 kernels subtract the mean first, so that a large offset costs them no digits.
        self._centre = sums[0, 1:, 0] / sums[0, 0, 0]
        centre_image = wide.transform_rows(self.whitener, frozen(self._centre[None]), np.ones_like(self.scales))
        self._transform = np.hstack([centre_image, self.whitener[0, :, 1:]])
        spreads = np.concatenate([self.root[0, :1, 0], np.linalg.norm(self.root[0, 1:, 1:], axis=1)])
        error = rounding_error(self._transform, spreads)
        self._float64_suffices = 2 * error <= summation_error(len(self.scales))
        self._bound_error = error if not self._float64_suffices and error <= _LOOSEST_LENGTH else 0.0
        self.looseness = ((1 + self._bound_error) / (1 - self._bound_error)) ** 2
        """The most by which `leverage_bounds` can exceed `leverages`, as a factor."""

    def whiten(self, rows: Floats) -> Floats:
        """whitener·(1, row) for each row, as columns, each right to about 2**-53 of its length."""
        return wide.transform_rows(self.whitener, frozen(rows), self.scales)

    def leverages(self, rows: Floats) -> Floats:
        """Each row's leverage: inf off M's column space or on overflow, MISSING for a missing row."""
        values = self._float64_leverages(rows) if self._float64_suffices else self._wide_leverages(rows)
        return self._infinite_off_span(rows, values)

    def leverage_bounds(self, rows: Floats) -> Floats:
        """As `leverages`, but where float64 falls a little short they are raised by its error, not computed slowly."""
        if not self._bound_error:
            return self.leverages(rows)
        values = self._float64_leverages(rows)
        return self._infinite_off_span(rows, np.where(values > 0, values / (1 - self._bound_error) ** 2, values))

    def largest_share(self, other: Moments) -> float:
        """The least s with other ⪯ s·M. A leverage under M is at most s times the leverage under `other`."""
        if (np.diagonal(other.sums[0])[self.empty] != 0).any():
            return np.inf
        whitened = wide.congruence(self.whitener, other.sums_at(self.exponents))[0]
        return float(np.linalg.eigvalsh(whitened)[-1]) if np.isfinite(whitened).all() else np.inf

    def _infinite_off_span(self, rows: Floats, values: Floats) -> Floats:
        if self.empty.any():
            off_span = self.empty[0] | (rows[:, self.empty[1:]] != 0).any(axis=1)
            values[off_span & (values != tiles.MISSING)] = np.inf
        return values

    def _float64_leverages(self, rows: Floats) -> Floats:
        return tiles.blurred_norms(frozen(rows), self.scales, self._centre, self._transform, self.blur_weights)

    def _wide_leverages(self, rows: Floats) -> Floats:
        values = np.empty(len(rows))
        step = 16 * tiles.TILE
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            images = self.whiten(part)
            values[start : start + step] = np.einsum("aj,aj->j", images, images)
            tiles.add_blur(values[start : start + step], np.square(part * self.scales) @ self.blur_weights)
        suspects = np.flatnonzero(~np.isfinite(values))
        values[suspects] = np.where(np.isfinite(rows[suspects]).all(axis=1), np.inf, tiles.MISSING)
        return values


def rounding_error(transform: Floats, spreads: Floats) -> float:
    """A bound on the length of float64's error in transform·z, where |z| ≤ spreads entry by entry."""
    return float((len(spreads) + 3) * ROUNDOFF * np.linalg.norm(np.abs(transform) @ spreads))
