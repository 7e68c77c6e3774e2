"""What a run of the ladder mean spends: Theorem 1 of docs/proofs/ladder.md, evaluated at 50 digits."""

from dataclasses import dataclass

from privmean.reference.arithmetic import Arithmetic, Multiprecision, Real
from privmean.reference.ladder import Ladder, LadderParameters
from privmean.reference.parameters import require

FIFTY_DIGITS = Multiprecision(50)


@dataclass(frozen=True, kw_only=True)
class Stability:
    """How far adjacent tables can differ when one of them has a score below K."""

    h: Real  # The leverage, under the core, of any row of positive weight.
    h_1: Real  # The same for a row of weight 1.
    r: Real  # The change in the weights of the shared rows, summed.
    W: Real  # The least weight of the core.
    g: Real  # The trace of either whitened scatter, less the identity.
    Delta: Real  # The whitened distance between the means.


def stability(
    n: int, d: int, ladder: Ladder, K: int, J: int, *, eta: Real = 0, e: Real = 0, ar: Arithmetic = FIFTY_DIGITS
) -> Stability:
    """The bounds of Lemmas 3-5, for leverages of relative error eta and moments of relative error e (Lemma 7)."""
    N, M, eta, e = ladder.N, ladder.M, ar.number(eta), ar.number(e)
    require(min(N, M) >= 0 and min(K, J) >= 1, "N, M ≥ 0 and K, J ≥ 1")
    require(0 <= e < 1, "0 ≤ e < 1")
    check_spacing(ladder, eta, ar)
    last_level = ladder.level(K + J - 1, ar)
    require(last_level > ladder.floor, "every rung to lie above the floor")
    require((1 - eta) * last_level - N - K >= ladder.sigma, "1/h ≥ σ")
    W = ar.number(n - M - N - 2 * K + 1)
    require(W > 0, "n > M + N + 2K - 1")

    h = 1 / ((1 - eta) * last_level - N - K)
    h_1 = 1 / ((1 - eta) * ladder.level(K, ar) - N - K)
    r = ar.number(N + K - 1) / J
    g = r * h + h_1
    Delta = (r * ar.sqrt(h) + 2 * ar.sqrt(h_1)) / W
    g_hat = ((1 + e) * g + 2 * e * d) / (1 - e)
    Delta_hat = (Delta + 2 * e * ar.sqrt(1 + g) / ((1 - e) * ar.sqrt(W))) / ar.sqrt(1 - e)
    return Stability(h=h, h_1=h_1, r=r, W=W, g=g_hat, Delta=Delta_hat)


def check_spacing(ladder: Ladder, eta: Real, ar: Arithmetic = FIFTY_DIGITS) -> None:
    """Refuse a ladder whose score may have sensitivity above 1 (Lemmas 1 and 2)."""
    u, sigma, eta = ar.number(ladder.u), ar.number(ladder.sigma), ar.number(eta)
    require(0 <= eta < 1 and ladder.floor >= 0, "0 ≤ η < 1 and a floor of at least 0")
    require((1 + eta) * sigma >= 1 + 2 * eta * u, "(1 + η)·σ ≥ 1 + 2ηu")


def renyi_bound(bounds: Stability, c: Real, alpha: Real, ar: Arithmetic = FIFTY_DIGITS) -> Real:
    """ρ, which bounds the order-α Rényi divergence of the two output Gaussians (Lemma 6)."""
    c, alpha, g = ar.number(c), ar.number(alpha), bounds.g
    require(c > 0 and alpha > 1, "c > 0 and α > 1")
    require(g < 1 and (alpha - 1) * g < 1, "g < 1 and (α - 1)·g < 1")

    def phi(t: Real) -> Real:
        return -(ar.log(1 - (alpha - 1) * t) / (alpha - 1) + ar.log(1 + t)) / 2

    return alpha * bounds.Delta**2 / (2 * c**2 * (1 - (alpha - 1) * g)) + phi(g) + phi(-g)


def draw_epsilon(
    n: int,
    d: int,
    parameters: LadderParameters,
    alpha: Real,
    delta_2: Real,
    *,
    eta: Real = 0,
    e: Real = 0,
    ar: Arithmetic = FIFTY_DIGITS,
) -> Real:
    """The ε₂ for which the run is (ε₁ + ε₂, δ₁ + δ₂)-private, by the conversion of [CKS20]."""
    p, alpha, delta_2 = parameters, ar.number(alpha), ar.number(delta_2)
    require(0 < delta_2 < 1, "0 < δ₂ < 1")
    rho = renyi_bound(stability(n, d, p.ladder, p.K, p.J, eta=eta, e=e, ar=ar), p.c, alpha, ar)
    return max(ar.number(0), rho + ar.log(1 - 1 / alpha) + (ar.log(1 / delta_2) - ar.log(alpha)) / (alpha - 1))
