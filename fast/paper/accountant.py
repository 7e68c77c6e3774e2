"""The parameters of one run of PRIVMEAN, and what they cost by Theorem C of docs/proofs/privmean.md."""

import math
from dataclasses import dataclass
from typing import Literal

from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.precision import leverage_error

MARGIN = 1 + 2.0**-20
"""Covers the rounding of the formulas here, and of the noise scales when they are applied."""
# Noise of a larger scale could swamp a logarithm's last digits by more than the rounding bound.
_LARGEST_LOG_NOISE = 16.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Public thresholds and noise scales, named as in the proof.

    In variant L all noise on logarithms is Laplace. In variant E each pair's and group's own noise is exponential, one
    Laplace value is shared by all, and TOPk keeps every group.
    """

    variant: Literal["L", "E"]
    n: int  # The rows used: a multiple of 2b.
    d: int
    B_c: float  # COVSAFE's threshold.
    m: float  # COVSAFE aborts above m + Lap(w_c) pairs.
    w_c: float
    sigma_z: float  # Each pair's noise.
    sigma_0: float  # The noise that pairs share.
    B_m: float  # MEANSAFE's threshold.
    b: int
    k: int
    m_2: float  # MEANSAFE aborts above m_2 + Lap(w_m) groups.
    w_m: float
    sigma_1: float  # L: TOPk's selection noise. E: the noise that groups share.
    sigma_2: float  # Each group's reported noise.
    sigma_n: float
    # The rest are free choices of the proof, and do not affect a run.
    delta_g: float
    delta_r: float
    delta_t: float
    delta_c: float
    epsilon_n: float

    @property
    def eta(self) -> float:
        """The error of every computed logarithm of a squared norm, and of the computed covariance."""
        return leverage_error(self.d)

    @property
    def noise_ratio(self) -> float:
        """The noise as a multiple of the sampling error."""
        return self.sigma_n * math.sqrt(self.n)

    @property
    def excess(self) -> float:
        """Λ: a test passes with probability under δ_T once its count is this many noise scales too high."""
        return -math.log(2 * self.delta_t)

    @property
    def rows_kept(self) -> float:
        """N: fewer rows are left only in runs that the proof charges to δ."""
        return self.n - self.b * (self.k if self.variant == "L" else self.m_2 + self.w_m * self.excess)


def influence(plan: Plan) -> float:
    """g: the largest share of the covariance that the changed pair can hold, unless its noise is very negative."""
    if plan.variant == "L":
        nats = -math.log(plan.delta_g)
        slack = plan.sigma_z * (nats + math.log1p(nats))
    else:
        slack = -plan.sigma_0 * math.log(2 * plan.delta_g)
    return plan.B_c / plan.n * math.exp(min(slack + 3 * plan.eta, 700.0))


def stability_epsilon(plan: Plan) -> float:
    """All of ε but ε_N: the two tests, the shifts of noise and the change of covariance. Needs g < 1/4."""
    g = influence(plan)
    s_0 = -math.log1p(-2 * g / (1 + math.sqrt(1 - 4 * g)))
    if plan.variant == "L":
        pairs = 2 * (plan.m + plan.w_c * plan.excess) + 1
        shifts = pairs / plan.sigma_z + plan.k / plan.sigma_1 + plan.k / (2 * plan.sigma_2)
    else:
        shifts = 2 * plan.m / plan.sigma_z + (plan.m_2 + 1) / plan.sigma_2 + 1 / plan.sigma_0 + 1 / (2 * plan.sigma_1)
        shifts += plan.excess * max(2 * plan.w_c / plan.sigma_z, plan.w_m / plan.sigma_2)
    nats = -math.log(plan.delta_c)
    # The changed pair's share is bounded in the Frobenius norm, so its trace may be √d times as large.
    root_d = math.sqrt(plan.d)
    trace = math.exp(2 * plan.eta) * root_d * math.expm1(s_0) + plan.d * math.expm1(2 * plan.eta)
    covariance = root_d * s_0 / 2 + plan.d * plan.eta + trace * (1 + 2 * math.sqrt(nats) + 2 * nats) / 2
    return 1 / plan.w_c + 1 / plan.w_m + (s_0 + 2 * plan.eta) * shifts + covariance


def sensitivity(plan: Plan) -> float:
    """Δ: how far one row can move the mean, in the computed covariance's norm. Needs N > b."""
    kept = plan.rows_kept
    if plan.variant == "L":
        slack = (2 * plan.sigma_1 + plan.sigma_2) * math.log(3 * plan.n / (2 * plan.b * plan.delta_r))
        per_diameter = 2 * (plan.b + 1) / kept
    else:
        slack = -plan.sigma_1 * math.log(2 * plan.delta_r)
        per_diameter = plan.b * (1 + plan.n / (2 * kept)) / (kept - plan.b)
    return per_diameter * math.sqrt(plan.B_m) / 4 * math.exp(min(slack + plan.eta, 300.0))


def gaussian_delta(epsilon: float, shift: float) -> float:
    """The least δ at which two unit Gaussians `shift` apart are (ε, δ)-close [BW18, Theorem 8]."""
    lower, upper = (epsilon / shift - shift / 2) / math.sqrt(2), (epsilon / shift + shift / 2) / math.sqrt(2)
    return (math.erfc(lower) - math.exp(epsilon) * math.erfc(upper)) / 2


def is_covered(plan: Plan, spendable: Privacy) -> bool:
    """Whether Theorem C's hypotheses hold and its (ε, δ) is within `spendable`. No plan runs without this check."""
    if influence(plan) >= 0.25 or plan.rows_kept <= plan.b:
        return False
    if plan.variant == "L" and plan.k < (plan.m_2 + plan.w_m * plan.excess + 1) * MARGIN:
        return False
    if max(plan.sigma_z, plan.sigma_0, plan.sigma_1, plan.sigma_2) > _LARGEST_LOG_NOISE:
        return False
    delta_n = gaussian_delta(plan.epsilon_n, sensitivity(plan) * MARGIN / plan.sigma_n)
    delta = plan.delta_g + plan.delta_r + math.ldexp(plan.n, 2 - plan.b) + plan.delta_t
    return (
        (delta_n + math.exp(plan.epsilon_n) * plan.delta_c) * MARGIN <= plan.delta_t
        and (stability_epsilon(plan) + plan.epsilon_n) * MARGIN <= spendable.epsilon
        and delta * MARGIN <= spendable.delta
    )
