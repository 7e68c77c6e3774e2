"""COVSAFE [DHK23, Algorithm 2]."""

from dataclasses import dataclass

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.psd import Mahalanobis


@dataclass(frozen=True)
class CovsafeTranscript:
    """Γ: the removed pairs R[t] and the covariance Sigma[t] for t = 0, ..., T. Not private."""

    R: list[frozenset[int]]
    Sigma: list[Array]
    T: int


class Pairs:
    """The differences x̃_i = x_i - x_{n/2+i}, with two departures from the paper.

    Blur: pair i adds A_i = x̃_i x̃_iᵀ + blur²·diag(x_i² + x_{n/2+i}²) to n·Σ. Its squared norm is the Frobenius norm
    √tr(Σ†A_iΣ†A_i), or +∞ if A_i reaches off the column space of Σ. With blur = 0 these are the paper's x̃_i x̃_iᵀ and
    ‖x̃_i‖².

    Rows that are not finite: their pair adds nothing to Σ and has infinite norm.
    """

    def __init__(self, x: Array, blur: Real = 0, ar: Arithmetic = FLOAT64) -> None:
        x = ar.array(x)
        self._ar = ar
        self.n = len(x)
        if self.n == 0 or self.n % 2:
            raise ValueError(f"COVSAFE needs a positive even number of rows, not {self.n}")
        first, second = x[: self.n // 2], x[self.n // 2 :]
        self._finite = ar.finite_rows(first) & ar.finite_rows(second)
        first[~self._finite] = second[~self._finite] = ar.number(0)
        self.x_tilde = first - second
        self._blur_diagonal = (first * ar.number(blur)) ** 2 + (second * ar.number(blur)) ** 2

    def covariance(self, removed: frozenset[int]) -> Array:
        """The sum of A_i / n over the pairs that are not removed."""
        kept = [i for i in range(self.n // 2) if i not in removed]
        total = self.x_tilde[kept].T @ self.x_tilde[kept] + np.diag(self._blur_diagonal[kept].sum(axis=0))
        return self._ar.array(total) / self.n

    def squared_norms(self, Sigma: Array) -> Array:
        """Every pair's squared norm under Sigma."""
        norm = Mahalanobis(Sigma, self._ar)
        norms = norm.squared_norms(self.x_tilde)
        axes_off_span = norm.off_column_space(self._ar.array(np.eye(len(Sigma))))
        blurred = self._blur_diagonal != 0
        norms[~self._finite | blurred[:, axes_off_span].any(axis=1)] = self._ar.number(np.inf)
        # With D for the blur, tr(Σ†AΣ†A) = ‖x̃‖⁴ + 2·x̃ᵀΣ†DΣ†x̃ + tr(Σ†DΣ†D).
        chosen = blurred.any(axis=1) & (norms < np.inf)
        D, inverse = self._blur_diagonal[chosen], norm.whitener @ norm.whitener.T
        blur_terms = (D * (2 * (self.x_tilde[chosen] @ inverse) ** 2 + D @ inverse**2)).sum(axis=1)
        norms[chosen] = self._ar.sqrt(norms[chosen] ** 2 + blur_terms)
        return norms


def covsafe(
    x: Array, B: Real, m: Real, z: Array, w: Real, *, blur: Real = 0, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, CovsafeTranscript]:
    """A stable covariance of the n × d table x, or None, and the transcript. Neither is private (erratum 11).

    z has n/2 + 1 entries, of which the last is shared by all pairs. A blur needs an arithmetic that resolves blur².
    """
    B, m, z, w = ar.number(B), ar.number(m), ar.array(z), ar.number(w)
    n = len(x)
    pairs = Pairs(x, blur, ar)  # line 1
    R: list[frozenset[int]] = [frozenset()]  # line 2
    Sigma = [pairs.covariance(R[0])]
    converged, t = False, 0  # line 3
    while not converged:  # line 4
        t, R_t, truncated = t + 1, set(R[t]), 0  # line 5
        log_squared_norm, log_B = ar.log(pairs.squared_norms(Sigma[t - 1])), ar.log(B)
        for i in set(range(n // 2)) - R[t - 1]:  # line 6
            if log_squared_norm[i] + z[i] + z[n // 2] > log_B:  # line 7
                R_t.add(i)  # line 8
                truncated += 1  # line 9
        R.append(frozenset(R_t))
        if truncated == 0:  # line 10
            converged, T = True, t  # line 11
        Sigma.append(pairs.covariance(R[t]))  # line 12
    Gamma = CovsafeTranscript(R, Sigma, T)  # line 13
    if len(R[T]) > m + w:  # line 14
        return None, Gamma  # line 15
    return Sigma[T], Gamma  # line 16
