"""The ladder mean's calibration for one choice of (u, N, M). The symbols are those of docs/proofs/ladder.md."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.precision import leverage_error, moment_error

ACCEPT_BITS = 320
# Covers the float64 evaluation of the formulas below.
_ROUND_UP = 1 + 2.0**-30
_DECLINE_AT_SCORE_ZERO = 0.002
_LEAST_TEST_SHARE, _MOST_TEST_SHARE = 0.05, 0.8
# Of the depth that the test leaves, the share over which the weights may rise.
_LEAST_RAMP, MOST_RAMP = 0.3, 0.8


@dataclass(frozen=True)
class LadderParameters:
    """Rung ℓ keeps the rows of depth at least u - ℓ·spacing."""

    u: float
    spacing: float
    N: int
    M: int
    K: int
    J: int
    c: float
    alpha: float
    test: Privacy
    """(ε₁, δ₁), spent on the accept test."""
    draw: Privacy
    """(ε₂, δ₂), spent on the Gaussian."""


def rung_spacing(u: Floats, d: int) -> Floats:
    return 1 + 2 * leverage_error(d) * u


def accept_probability(score: int, parameters: LadderParameters) -> int:
    """π(score) in units of 2**-ACCEPT_BITS [DVGM22]. Each step rounds down, so the recursion's bounds hold exactly."""
    one = 1 << ACCEPT_BITS
    growth = one + int(math.ldexp(math.expm1(parameters.test.epsilon) / _ROUND_UP, ACCEPT_BITS))
    delta = int(math.ldexp(parameters.test.delta, ACCEPT_BITS))
    probability = 0
    for _ in range(parameters.K - score):
        least_decline = -((probability + delta - one) * one // growth)
        probability = min(one, probability * growth // one + delta, one - least_decline)
    return probability


def range_of_K(budget: Privacy) -> tuple[int, int]:
    """The least and the largest K that `calibrate` can choose."""
    least, largest = _test_length(budget.epsilon * np.array([_MOST_TEST_SHARE, _LEAST_TEST_SHARE]), budget.delta / 2)
    return int(least), int(largest)


@lru_cache(maxsize=1024)
def calibrate(n: int, d: int, u: float, spacing: float, N: int, M: int, budget: Privacy) -> LadderParameters:
    """The parameters of least noise, on a grid that contains the one of `noise_ratios`."""
    grids = np.broadcast_arrays(*_search(n - M, d, np.array([u]), np.array([spacing]), np.array([N]), budget, 3))
    best = int(np.argmin(grids[0]))
    c, epsilon_1, K, J, alpha = (float(grid.flat[best]) for grid in grids)
    if not math.isfinite(c):
        raise ValueError(f"no calibration covers u = {u:g} with N = {N}")
    test = Privacy(epsilon_1, budget.delta / 2)
    draw = Privacy((budget.epsilon - test.epsilon) / _ROUND_UP, budget.delta / 2)
    return LadderParameters(u, spacing, N, M, int(K), int(J), c * _ROUND_UP**2, alpha, test, draw)


def noise_ratios(n: int, d: int, u: Floats, spacing: Floats, N: Floats, budget: Privacy) -> Floats:
    """A coarse c·n, the noise in multiples of the sampling error, for each (u, N); inf where nothing is covered."""
    ratios: Floats = n * _search(n, d, u, spacing, N, budget, 1)[0].min(axis=(1, 2, 3))
    return ratios


def _test_length(epsilon: Floats, delta: float) -> Floats:
    """A K for which π(0) is near 1: π grows geometrically up to ½, and 1 - π shrinks geometrically from there."""
    offset = delta / np.expm1(epsilon)
    steps = np.log((0.5 + offset) / offset) + np.log((0.5 + offset) / (_DECLINE_AT_SCORE_ZERO + offset))
    K: Floats = np.ceil(steps / epsilon) + 1
    return K


def _search(
    rows: int, d: int, u: Floats, spacing: Floats, N: Floats, budget: Privacy, fineness: int
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The noise scale c over axes (candidate, ε₁, J, α), and ε₁, K, J and α, which broadcast against it."""

    def grid(low: float, high: float, steps: int) -> Floats:
        return np.geomspace(low, high, steps * fineness + 1)

    u, spacing, N = (values[:, None, None, None] for values in (u, spacing, N))
    epsilon_1 = budget.epsilon * grid(_LEAST_TEST_SHARE, _MOST_TEST_SHARE, 9)[:, None, None]
    epsilon_2, delta = (budget.epsilon - epsilon_1) / _ROUND_UP, budget.delta / 2
    K = _test_length(epsilon_1, delta)
    eta = leverage_error(d)
    h_1_inverse = (1 - eta) * (u - K * spacing) - N - K
    J = np.maximum(np.floor(h_1_inverse / spacing * grid(_LEAST_RAMP, MOST_RAMP, 4)[:, None]), 1)
    # A pure Gaussian's best order is about 2·log(1/δ)/ε; the covariance term pulls it lower.
    alpha = 1 + (1 - math.log(delta)) / epsilon_2 * grid(0.25, 2.5, 8)
    h_inverse = (1 - eta) * (u - (K + J - 1) * spacing) - N - K
    W = rows - N - 2 * K + 1
    with np.errstate(all="ignore"):
        g, sensitivity = _stability(1 / h_inverse, 1 / h_1_inverse, (N + K - 1) / J, W, d)
        rho = epsilon_2 - np.log1p(-1 / alpha) + (math.log(delta) + np.log(alpha)) / (alpha - 1)
        room = rho - _phi(g, alpha) - _phi(-g, alpha)
        c = sensitivity * np.sqrt(alpha / (2 * room * (1 - (alpha - 1) * g)))
        covered = (h_inverse > spacing) & (W > 0) & (g < 1) & ((alpha - 1) * g < 0.99) & (room > 0.01 * epsilon_2)
    return np.where(covered, c, np.inf), epsilon_1, K, J, alpha


def _stability(h: Floats, h_1: Floats, r: Floats, W: Floats, d: int) -> tuple[Floats, Floats]:
    """How far the computed scatter (g) and mean (Δ) can move between adjacent tables."""
    error = moment_error(d)
    g = r * h + h_1
    sensitivity = (r * np.sqrt(h) + 2 * np.sqrt(h_1)) / W + 2 * error * np.sqrt((1 + g) / W) / (1 - error)
    return ((1 + error) * g + 2 * error * d) / (1 - error), sensitivity / math.sqrt(1 - error)


def _phi(t: Floats, alpha: Floats) -> Floats:
    return -(np.log1p(-(alpha - 1) * t) / (alpha - 1) + np.log1p(t)) / 2
