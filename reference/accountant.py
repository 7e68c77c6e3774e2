"""The (ε, δ) that given parameters earn, at 50 digits. It starts from the noise scales and trusts no calibration.

Every function raises NotCoveredError, naming the hypothesis, if its theorem does not apply.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import TypeVar

from privmean.reference.arithmetic import Multiprecision, Real
from privmean.reference.parameters import Parameters, require

mp = Multiprecision(50).mp


@dataclass(frozen=True)
class Guarantee:
    """Privacy for tables that differ in one row, with n public."""

    epsilon: Real
    delta: Real


@dataclass(frozen=True, kw_only=True)
class Split:
    """The free choices in the proof of Theorem C. They change the bound, not the mechanism."""

    delta_G: Real  # The changed pair's noise is very negative.
    delta_R: Real  # A group of large diameter is kept.
    delta_T: Real  # A test passes against the odds, or the Gaussian steps fail.
    delta_C: Real  # The change of covariance shows.
    epsilon_N: Real  # The cost of the change of mean.


@dataclass(frozen=True)
class Rounding:
    """A run on d columns, with any blur, in inexact arithmetic.

    Every squared norm, every squared diameter and the covariance of the noise is within a factor e^eta of its value.
    """

    d: int
    eta: Real


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Theorem C's bound and the quantities it is made of."""

    s: Real
    rho: Real
    N: Real
    Delta: Real
    epsilon_S: Real
    epsilon_C: Real
    delta_N: Real
    guarantee: Guarantee


def compose(guarantees: Iterable[Guarantee]) -> Guarantee:
    """Basic composition, for ADAMEAN: pass every round that may run, whether or not it did."""
    rounds = list(guarantees)
    return Guarantee(mp.fsum(g.epsilon for g in rounds), mp.fsum(g.delta for g in rounds))


def chain(steps: Iterable[Guarantee]) -> Guarantee:
    """P_1 ≤ e^ε·P_k + δ, from P_i ≤ e^{ε_i}·P_{i+1} + δ_i. It bounds this direction only (erratum 13)."""
    epsilon = delta = mp.zero
    for step in steps:
        delta += mp.exp(epsilon) * step.delta
        epsilon += step.epsilon
    return Guarantee(epsilon, delta)


def gaussian_delta(epsilon: Real, mu: Real) -> Real:
    """The least δ at which N(0, 1) and N(mu, 1) are (ε, δ)-close [BW18, Theorem 8]."""
    epsilon, mu = mp.mpf(epsilon), mp.mpf(mu)
    return mp.ncdf(mu / 2 - epsilon / mu) - mp.exp(epsilon) * mp.ncdf(-mu / 2 - epsilon / mu)


def chi_squared_quantile(delta: Real) -> Real:
    """The q with P(χ²₁ > q) = delta."""
    log_delta = mp.ln(delta)
    root = mp.findroot(lambda r: mp.ln(mp.erfc(r)) - log_delta, mp.sqrt(-log_delta))
    return 2 * root**2


def laplace_sum_quantile(delta: Real) -> Real:
    """The c with P(X + Y > c) = (2 + c)·e^{-c}/4 = delta, for independent X, Y ~ Lap(1) and delta < 1/2."""
    return -2 - mp.lambertw(-4 * mp.mpf(delta) / mp.e**2, -1).real


def theorem_1(parameters: Parameters, epsilon: Real, delta: Real) -> Guarantee:
    """The proof of [DHK23, Theorem 1] with the errata applied, lemma by lemma, on the scales of `parameters`.

    (epsilon, delta) are PRIVMEAN's arguments. They only set the proof's free constants, as the paper sets them.
    """
    p, epsilon, delta = _in_mpmath(parameters), mp.mpf(epsilon), mp.mpf(delta)
    _check_shape(p)
    require(p.variant == "L" and p.B_c == p.B_m and p.sigma_1 == p.sigma_2, "the noise and single B of Algorithm 4")
    require(p.b >= 4 and 2 * p.b * (p.k + 1) <= p.n, "b ≥ 4 and 2b(k + 1) ≤ n")
    require(p.m_2 <= p.k - 1, "m_2 ≤ k - 1")
    g = p.B_c * mp.sqrt(mp.e) / p.n
    require(g <= 0.5, "n ≥ 2B√e")

    # (C.i) and (C.iv): from Σ̂ to the leave-one-out Σ̂_{-i}.
    distance = g / (1 - g)
    covariance = Guarantee(
        6 * distance * mp.ln(2 / delta) + p.k * distance / p.sigma_1, delta + mp.exp(-1 / (4 * p.sigma_Z))
    )

    # (C.ii): from Σ̂_{-i} to Σ̂'_{-i}.
    gamma = delta / (1 + mp.exp(epsilon / 4))
    m_max = p.m + p.w_c * mp.ln(1 / gamma)
    alpha = 1 / p.w_c + 2 * g * (m_max + 1) / p.sigma_Z
    beta = gamma / 2 + p.n * mp.exp(-1 / (4 * p.sigma_Z)) / 2
    external = Guarantee(2 * alpha, (1 + mp.exp(alpha)) * beta)

    # (C.iii): from x to x' at one covariance. The exponent has k - 1 - m_2, which is the paper's k/3 - 1.
    gamma, beta_1 = delta / 6, delta / 2
    Delta = 5 * p.b * mp.sqrt(p.B_m) / (2 * p.n) * mp.exp(3 * p.sigma_1 * mp.ln(2 * p.n / (p.b * gamma)))
    beta_2 = mp.exp(-(p.k - 1 - p.m_2) / p.w_m) / 2 + gamma + mp.ldexp(p.n**2, 1 - p.b)
    alpha = Delta / p.sigma_N * mp.sqrt(2 * mp.ln(5 / (4 * beta_1)))
    require(gaussian_delta(alpha, Delta / p.sigma_N) <= beta_1, "a σ_N within the reach of the Gaussian lemma")
    sample = Guarantee(alpha + 1 / p.w_m, beta_1 + beta_2)

    return chain([covariance, external, covariance, sample])


def theorem_c(parameters: Parameters, split: Split, rounding: Rounding | None = None) -> Terms:
    """Theorem C of docs/proofs/privmean.md, which is ours and not peer reviewed.

    Without `rounding` it is for exact arithmetic and no blur.
    """
    p, split = _in_mpmath(parameters), _in_mpmath(split)
    eta = mp.zero if rounding is None else mp.mpf(rounding.eta)
    require(eta >= 0, "η ≥ 0")
    _check_shape(p)
    require(all(0 < delta < 0.5 for delta in (split.delta_G, split.delta_R, split.delta_T)), "0 < δ_G, δ_R, δ_T < 1/2")
    require(0 < split.delta_C < 1 and split.epsilon_N >= 0, "0 < δ_C < 1 and ε_N ≥ 0")
    Lambda = mp.ln(1 / (2 * split.delta_T))
    rho_0 = mp.sqrt(p.B_m) / 4

    if p.variant == "L":
        require(p.k >= p.m_2 + p.w_m * Lambda + 1, "k ≥ m_2 + w_m·Λ + 1")
        N = mp.mpf(p.n - p.k * p.b)
        require(p.b < N, "N > b")
        s = noise_shift(p.n, p.B_c, p.sigma_Z * laplace_sum_quantile(split.delta_G), eta)
        rho = rho_0 * mp.exp((2 * p.sigma_1 + p.sigma_2) * mp.ln(3 * p.n / (2 * p.b * split.delta_R)))
        Delta = 2 * rho * (p.b + 1) / N
        epsilon_S = s * ((2 * (p.m + p.w_c * Lambda) + 1) / p.sigma_Z + p.k / p.sigma_1 + p.k / (2 * p.sigma_2))
    else:
        N = p.n - p.b * (p.m_2 + p.w_m * Lambda)
        require(p.b < N, "N > b")
        s = noise_shift(p.n, p.B_c, p.sigma_0 * mp.ln(1 / (2 * split.delta_G)), eta)
        rho = rho_0 * mp.exp(p.sigma_1 * mp.ln(1 / (2 * split.delta_R)))
        Delta = p.b * rho * (1 + p.n / (2 * N)) / (N - p.b)
        excess = Lambda * max(2 * p.w_c / p.sigma_Z, p.w_m / p.sigma_2)
        epsilon_S = s * (2 * p.m / p.sigma_Z + (p.m_2 + 1) / p.sigma_2 + excess + 1 / p.sigma_0 + 1 / (2 * p.sigma_1))

    Delta *= mp.exp(eta)  # Half of η for the diameters, and half for the covariance of the noise.
    delta_N = gaussian_delta(split.epsilon_N, Delta / p.sigma_N)
    require(delta_N + mp.exp(split.epsilon_N) * split.delta_C <= split.delta_T, "δ_N + e^{ε_N}·δ_C ≤ δ_T")
    epsilon_C = covariance_epsilon(s - 2 * eta, split.delta_C, rounding)
    guarantee = Guarantee(
        epsilon_S + 1 / p.w_c + 1 / p.w_m + split.epsilon_N + epsilon_C,
        split.delta_G + split.delta_R + mp.ldexp(p.n, 2 - p.b) + split.delta_T,
    )
    return Terms(
        s=s, rho=rho, N=N, Delta=Delta, epsilon_S=epsilon_S, epsilon_C=epsilon_C, delta_N=delta_N, guarantee=guarantee
    )


def noise_shift(n: int, B_c: Real, c: Real, eta: Real = 0) -> Real:
    """The s of Lemma 1: s_0 + 2η, where deleting a kept pair shrinks the covariance by at most e^{-s_0}.

    A kept pair has squared norm at most B_c·e^{c + s + η} = n·g·e^{s_0}, so s_0 solves e^{-s_0} = 1 - g·e^{s_0}.
    """
    c, eta = mp.mpf(c), mp.mpf(eta)
    g = mp.mpf(B_c) * mp.exp(c + 3 * eta) / n
    require(g < 0.25, "g = B_c·e^c/n < 1/4")
    return -mp.ln((1 + mp.sqrt(1 - 4 * g)) / 2) + 2 * eta


def covariance_epsilon(s_0: Real, delta_C: Real, rounding: Rounding | None = None) -> Real:
    """The ε_C of Lemma 5: what it costs to change the covariance of the noise by one pair."""
    s_0 = mp.mpf(s_0)
    if rounding is None:
        return s_0 / 2 + mp.expm1(s_0) * chi_squared_quantile(delta_C) / 2
    # Blur and rounding raise the rank of the change, so the loss is at most a constant plus Σ a_j·Z_j²/2, with a_j ≥ 0.
    # The sum exceeds (1 + 2√L + 2L)·Σ a_j with probability at most e^{-L} [LM00, Lemma 1].
    # A pair's norm bounds the Frobenius norm of the change, and so its trace only up to a factor √d.
    d, eta, L = rounding.d, mp.mpf(rounding.eta), -mp.ln(delta_C)
    log_determinant_ratio = mp.sqrt(d) * s_0 + 2 * d * eta
    weight_sum = d * mp.expm1(2 * eta) + mp.exp(2 * eta) * mp.sqrt(d) * mp.expm1(s_0)
    return (log_determinant_ratio + weight_sum * (1 + 2 * mp.sqrt(L) + 2 * L)) / 2


def _check_shape(p: Parameters) -> None:
    scales = (p.B_c, p.w_c, p.sigma_Z, p.sigma_0, p.B_m, p.w_m, p.sigma_1, p.sigma_2, p.sigma_N)
    require(all(0 < scale < mp.inf for scale in scales), "positive finite thresholds and noise scales")
    require(p.m >= 0 and p.m_2 >= 0, "m, m_2 ≥ 0")
    require(p.b >= 2 and p.n > 0 and p.n % (2 * p.b) == 0, "b ≥ 2 and n a positive multiple of 2b")
    if p.variant == "L":
        require(p.sigma_0 == p.sigma_Z, "σ_0 = σ_Z in variant L")
    else:
        require(p.k == p.n // p.b, "k = n/b in variant E")


Record = TypeVar("Record", Parameters, Split)


def _in_mpmath(record: Record) -> Record:
    """A copy whose real fields are mpmath numbers, so that no step is taken in float64."""
    reals = [field.name for field in fields(record) if field.type is Real]
    return replace(record, **{name: mp.mpf(getattr(record, name)) for name in reals})
