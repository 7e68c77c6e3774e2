"""PRIVMEAN [DHK23, Algorithm 4], corrected and as printed. All parameters are set first, so that it can refuse."""

import math
from dataclasses import dataclass

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.covsafe import CovsafeTranscript, covsafe
from privmean.reference.meansafe import MeansafeTranscript, meansafe
from privmean.reference.parameters import Draw, Noise, Parameters, require


@dataclass(frozen=True)
class PrivmeanTranscript:
    """The parameters and both phases' transcripts; `mean` is None if COVSAFE aborted. Not private."""

    parameters: Parameters
    cov: CovsafeTranscript
    mean: MeansafeTranscript | None


def delta_factor(epsilon: Real, ar: Arithmetic = FLOAT64) -> Real:
    """F(ε): given (ε, δ), PRIVMEAN is (ε, F(ε)·δ)-private [DHK23, Theorem 1] (erratum 3)."""
    epsilon = ar.number(epsilon)
    return ar.exp(3 * epsilon / 4) + ar.exp(epsilon / 4) + 2 * (ar.exp(epsilon / 2) + 1)


def delta_argument(n: int, epsilon: Real, total_delta: Real, ar: Arithmetic = FLOAT64) -> Real:
    """The δ to give PRIVMEAN for a guarantee of (ε, total_delta) (erratum 3)."""
    return min(ar.number(total_delta) / delta_factor(epsilon, ar), 1 / ar.number(n))


def privmean_parameters(
    n: int, B: Real, epsilon: Real, delta: Real, *, printed: bool = False, ar: Arithmetic = FLOAT64
) -> Parameters:
    """Lines 1, 2, 7 and 8. `printed` leaves out every correction but those without which nothing runs."""
    B, epsilon, delta = ar.number(B), ar.number(epsilon), ar.number(delta)
    sqrt_e = ar.exp(ar.number(0.5))
    require(n > 0 and 0 < B < math.inf and epsilon > 0 and 0 < delta < 1, "n, B and ε positive, and 0 < δ < 1")
    if not printed:  # Departure (erratum 5): check the hypotheses of Theorem 1.
        require(epsilon <= 8, "ε ≤ 8")
        require(delta <= 1 / ar.number(n), "δ ≤ 1/n")

    # Departure (erratum 7): round b and k up. Departure (erratum 2): k has + 3 where the paper prints - 3.
    b = math.ceil(1 + ar.log(6 * ar.number(n) ** 2 / delta) / ar.log(ar.number(2)))  # line 7
    k = math.ceil(24 / epsilon * ar.log(3 / delta) + (-3 if printed else 3))
    n = 2 * b * (n // (2 * b))  # Departure (erratum 8): drop the last rows, down to a multiple of 2b.
    require(n > 0 and k > 0, "n ≥ 2b and k ≥ 1")

    m = 16 / epsilon * ar.log(1 / delta)  # line 1
    m_max = m + 16 / epsilon * ar.log((1 + ar.exp(epsilon / 4)) / delta)
    if not printed:  # Departure (erratum 5): the bound on n of Theorem 1, and one that it leaves out.
        least_n = 128 * sqrt_e * B * (m_max + 1) * ar.log(n * (1 + ar.exp(epsilon / 4)) / delta) / epsilon
        require(n >= least_n, "n ≥ 128√e·B·(m_max + 1)·log(n(1 + e^{ε/4})/δ)/ε")
        require(2 * b * (k + 1) <= n, "2b(k + 1) ≤ n")
    sigma_Z = 32 * sqrt_e * B * (m_max + 1) / (n * epsilon)  # line 2
    sigma_W_cov = 16 / epsilon

    sigma_top = 8 * k / (n * epsilon) * B * sqrt_e / (1 - B * sqrt_e / n)  # line 8
    sigma_N = 20 * b * ar.sqrt(B) / (n * epsilon) * ar.exp(3 * sigma_top * ar.log(12 * n / (b * delta)))
    if not printed:  # Departure (erratum 1): the factor of the Gaussian mechanism.
        sigma_N *= ar.sqrt(2 * ar.log(5 / (2 * delta)))
    sigma_W_mean = 8 / epsilon

    return Parameters(
        variant="L",
        n=n,
        B_c=B,
        m=m,
        w_c=sigma_W_cov,
        sigma_Z=sigma_Z,
        sigma_0=sigma_Z,
        B_m=B,
        b=b,
        k=k,
        m_2=ar.number(2 * k) / 3,
        w_m=sigma_W_mean,
        sigma_1=sigma_top,
        sigma_2=sigma_top,
        sigma_N=sigma_N,
    )


def covsafe_then_meansafe(
    x: Array, parameters: Parameters, noise: Noise, *, blur: Real = 0, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, PrivmeanTranscript]:
    """Lines 4-6, 10 and 11, with any parameters, on the first parameters.n rows of x."""
    p = parameters
    if len(x) < p.n:
        raise ValueError(f"the parameters are for {p.n} rows, but x has {len(x)}")
    x = x[: p.n]
    Sigma_hat, Gamma_cov = covsafe(x, p.B_c, p.m, noise.Z_cov, noise.W_cov, blur=blur, ar=ar)  # line 4
    if Sigma_hat is None:  # line 5
        return None, PrivmeanTranscript(p, Gamma_cov, None)  # line 6
    # MEANSAFE compares t with 2k/3 + w, which this makes m_2 + W. In Algorithm 4, m_2 = 2k/3.
    w = ar.number(noise.W_mean) + (ar.number(p.m_2) - ar.number(2 * p.k) / 3)
    mu_tilde, Gamma_mean = meansafe(
        x, Sigma_hat, p.B_m, p.b, p.k, noise.S, noise.Z_top, noise.Z_top_prime, w, noise.Z_N, ar=ar
    )  # line 10
    return mu_tilde, PrivmeanTranscript(p, Gamma_cov, Gamma_mean)  # line 11


def privmean(
    x: Array, B: Real, epsilon: Real, delta: Real, draw: Draw, *, printed: bool = False, ar: Arithmetic = FLOAT64
) -> tuple[Array | None, PrivmeanTranscript]:
    """The private mean of the n × d table x, or None, and the transcript.

    In real arithmetic the first value is (ε, F(ε)·δ)-private for tables that differ in one row, with n public
    [DHK23, Theorem 1]. Raises NotCoveredError where the theorem does not apply. `printed` is for audits: it checks no
    hypothesis and claims nothing.
    """
    n, d = x.shape
    parameters = privmean_parameters(n, B, epsilon, delta, printed=printed, ar=ar)  # lines 1-2, 7-8
    noise = draw(parameters, d)  # lines 3, 9
    return covsafe_then_meansafe(x, parameters, noise, ar=ar)  # lines 4-6, 10-11
