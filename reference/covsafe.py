"""COVSAFE [DHK23, Algorithm 2]."""

from dataclasses import dataclass

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.pair_extension import PairExtension
from privmean.reference.psd import Mahalanobis


@dataclass(frozen=True)
class CovsafeTranscript:
    """Γ: the removed pairs R[t] and the covariance Sigma[t] for t = 0, ..., T. Not private."""

    R: list[frozenset[int]]
    Sigma: list[Array]
    T: int


def covsafe(
    x: Array, B: Real, m: Real, z: Array, w: Real, *, blur: Real = 0, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, CovsafeTranscript]:
    """A stable covariance of the n × d table x, or None, and the transcript. Neither is private (erratum 11).

    z has n/2 + 1 entries, of which the last is shared by all pairs. A blur needs an arithmetic that resolves blur².
    """
    B, m, z, w = ar.number(B), ar.number(m), ar.array(z), ar.number(w)
    ours = PairExtension(x, blur, ar)  # Departure: it changes nothing unless there is blur or a missing row.
    x, n = ours.x, len(x)

    def covariance(removed: frozenset[int]) -> Array:
        kept = [i for i in range(n // 2) if i not in removed]
        return ours.covariance(x_tilde[kept].T @ x_tilde[kept] / n, kept)

    x_tilde = x[: n // 2] - x[n // 2 :]  # line 1
    R: list[frozenset[int]] = [frozenset()]  # line 2
    Sigma = [covariance(R[0])]
    converged, t = False, 0  # line 3
    while not converged:  # line 4
        t, R_t, truncated = t + 1, set(R[t]), 0  # line 5
        norm = Mahalanobis(Sigma[t - 1], ar)
        squared_norm = norm.squared_norms(x_tilde)  # ‖x̃_i‖² under Σ_{t-1}, for line 7
        squared_norm = ours.squared_norms(squared_norm, x_tilde, norm)
        log_squared_norm, log_B = ar.log(squared_norm), ar.log(B)
        for i in set(range(n // 2)) - R[t - 1]:  # line 6
            if log_squared_norm[i] + z[i] + z[n // 2] > log_B:  # line 7
                R_t.add(i)  # line 8
                truncated += 1  # line 9
        R.append(frozenset(R_t))
        if truncated == 0:  # line 10
            converged, T = True, t  # line 11
        Sigma.append(covariance(R[t]))  # line 12
    Gamma = CovsafeTranscript(R, Sigma, T)  # line 13
    if len(R[T]) > m + w:  # line 14
        return None, Gamma  # line 15
    return Sigma[T], Gamma  # line 16


class Pairs:
    """The covariances and norms that `covsafe` computes, for any removed set, as the lemmas about it need them."""

    def __init__(self, x: Array, blur: Real = 0, ar: Arithmetic = FLOAT64) -> None:
        self.n, self._ar, self._ours = len(x), ar, PairExtension(x, blur, ar)
        self.x_tilde = self._ours.x[: self.n // 2] - self._ours.x[self.n // 2 :]

    def covariance(self, removed: frozenset[int]) -> Array:
        kept = [i for i in range(self.n // 2) if i not in removed]
        return self._ours.covariance(self.x_tilde[kept].T @ self.x_tilde[kept] / self.n, kept)

    def squared_norms(self, Sigma: Array) -> Array:
        norm = Mahalanobis(Sigma, self._ar)
        return self._ours.squared_norms(norm.squared_norms(self.x_tilde), self.x_tilde, norm)
