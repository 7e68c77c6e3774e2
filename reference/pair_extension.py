"""Our two departures from COVSAFE's pairs. With no blur and finite rows, each method returns what it is given."""

import numpy as np

from privmean.reference.arithmetic import Arithmetic, Array, Real
from privmean.reference.psd import Mahalanobis


class PairExtension:
    """Blur: pair i adds A_i = x̃_i x̃_iᵀ + blur²·diag(x_i² + x_{n/2+i}²) to n·Σ. Its squared norm is the Frobenius norm
    √tr(Σ†A_iΣ†A_i), or +∞ if A_i reaches off the column space of Σ.

    Rows that are not finite: their pair is zero in `x`, so that it adds nothing to Σ, and has infinite norm.
    """

    def __init__(self, x: Array, blur: Real, ar: Arithmetic) -> None:
        self.x, self._ar, n = ar.array(x), ar, len(x)
        if n == 0 or n % 2:
            raise ValueError(f"COVSAFE needs a positive even number of rows, not {n}")
        first, second = self.x[: n // 2], self.x[n // 2 :]
        self._finite = ar.finite_rows(first) & ar.finite_rows(second)
        first[~self._finite] = second[~self._finite] = ar.number(0)
        self._blur_diagonal = (first * ar.number(blur)) ** 2 + (second * ar.number(blur)) ** 2

    def covariance(self, printed: Array, kept: list[int]) -> Array:
        """The paper's Σ of the kept pairs, with their blur added."""
        return self._ar.array(printed + np.diag(self._blur_diagonal[kept].sum(axis=0)) / len(self.x))

    def squared_norms(self, printed: Array, x_tilde: Array, norm: Mahalanobis) -> Array:
        """The paper's ‖x̃_i‖² in this norm, with each pair's blur added."""
        norms = printed.copy()
        axes_off_span = norm.off_column_space(self._ar.array(np.eye(x_tilde.shape[1])))
        blurred = self._blur_diagonal != 0
        norms[~self._finite | blurred[:, axes_off_span].any(axis=1)] = self._ar.number(np.inf)
        # With D for the blur, tr(Σ†AΣ†A) = ‖x̃‖⁴ + 2·x̃ᵀΣ†DΣ†x̃ + tr(Σ†DΣ†D).
        chosen = blurred.any(axis=1) & (norms < np.inf)
        D, inverse = self._blur_diagonal[chosen], norm.whitener @ norm.whitener.T
        blur_terms = (D * (2 * (x_tilde[chosen] @ inverse) ** 2 + D @ inverse**2)).sum(axis=1)
        norms[chosen] = self._ar.sqrt(norms[chosen] ** 2 + blur_terms)
        return norms
