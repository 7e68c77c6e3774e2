"""The ladder mean for given public parameters: steps 1-4 of docs/proofs/ladder.md.

It adapts [BHS23] and takes its accept curve from [DVGM22]. The analysis is this project's and is not peer reviewed.
"""

from dataclasses import dataclass

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.ladder_rungs import Rows
from privmean.reference.psd import RANK_ROUNDOFFS


@dataclass(frozen=True, kw_only=True)
class Ladder:
    """Rung ℓ is G(u - ℓ·sigma), or every row where that is at most `floor`.

    The ladder tolerates N pruned rows and M missing rows.
    """

    u: Real
    N: int
    M: int = 0
    sigma: Real = 1
    floor: Real = 0

    def level(self, rung: int, ar: Arithmetic = FLOAT64) -> Real:
        return ar.number(self.u) - rung * ar.number(self.sigma)


@dataclass(frozen=True, kw_only=True)
class LadderParameters:
    """Rungs 0, ..., K - 1 give the score, and the next J give the weights."""

    ladder: Ladder
    K: int
    J: int
    c: Real
    epsilon_1: Real
    delta_1: Real


@dataclass(frozen=True)
class LadderTranscript:
    """Γ. Not private. Where the test declines, only the score is set."""

    score: int
    weights: Array | None = None
    mu: Array | None = None
    C: Array | None = None


def ladder_mean(
    x: Array, parameters: LadderParameters, uniform: Real, z: Array, *, blur: Real = 0, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, LadderTranscript]:
    """The release for the n × d table x, or None, and the transcript.

    `uniform` is uniform on [0, 1) and z holds d standard normal variates. ladder_accountant.py gives the guarantee.
    """
    p, rows = parameters, Rows(x, blur, ar)
    s = score(rows, p.ladder, p.K)  # step 1
    if not ar.number(uniform) < accept_curve(p.K, p.epsilon_1, p.delta_1, ar)[s]:  # step 2
        return None, LadderTranscript(s)
    w = weights(rows, p.ladder, p.K, p.J)  # step 3
    mu, C = fit(rows, w)
    return mu + (cholesky(C, ar) @ ar.array(z)) * ar.number(p.c), LadderTranscript(s, w, mu, C)  # step 4


def score(rows: Rows, ladder: Ladder, K: int) -> int:
    """The least ℓ below K with out_ℓ ≤ N + ℓ and missing ≤ M + ℓ, or K."""
    for rung in range(K):
        out = rows.n - rows.G(ladder.level(rung, rows.ar), ladder.floor).sum()
        if out <= ladder.N + rung and rows.missing <= ladder.M + rung:
            return rung
    return K


def accept_curve(K: int, epsilon_1: Real, delta_1: Real, ar: Arithmetic = FLOAT64) -> list[Real]:
    """π(0), ..., π(K): the largest acceptance probabilities that are (ε₁, δ₁)-private and end at 0 [DVGM22]."""
    growth, delta_1 = ar.exp(ar.number(epsilon_1)), ar.number(delta_1)
    pi = [ar.number(0)]
    for _ in range(K):
        pi.insert(0, min(ar.number(1), growth * pi[0] + delta_1, 1 - (1 - pi[0] - delta_1) / growth))
    return pi


def weights(rows: Rows, ladder: Ladder, K: int, J: int) -> Array:
    """The share of rungs K, ..., K + J - 1 that each row lies in."""
    rungs = [rows.G(ladder.level(rung, rows.ar), ladder.floor) for rung in range(K, K + J)]
    return rows.ar.array(np.sum(rungs, axis=0)) / J


def fit(rows: Rows, w: Array) -> tuple[Array, Array]:
    """The weighted mean μ of the complete rows, and their blurred scatter C about it, which is not normalised."""
    w = rows.ar.array(w * rows.complete)
    mu = w @ rows.x / w.sum()
    centred = rows.x - mu
    return mu, (centred.T * w) @ centred + np.diag(w @ rows.blur_diagonal[:, 1:])


def cholesky(C: Array, ar: Arithmetic = FLOAT64) -> Array:
    """The lower triangular L with L·Lᵀ = C, for a PSD matrix. A zero pivot gives a column of zeros."""
    d = len(C)
    L, remainder = ar.zeros(d, d), ar.array(C)
    for k in range(d):
        # Departure: finite precision cannot tell a zero pivot from a tiny one.
        if remainder[k, k] > C[k, k] * ar.roundoff * RANK_ROUNDOFFS * d:
            L[k:, k] = remainder[k:, k] / ar.sqrt(remainder[k, k])
            remainder = remainder - np.outer(L[:, k], L[:, k])
    return L
