"""What docs/proofs/arithmetic.md derives for PRIVMEAN: the error of its norms, and its share of the reserve."""

import math

import numpy as np
import pytest

from privmean.fast.noise.privacy import MAX_SPENT_EPSILON, MIN_DELTA, MIN_EPSILON, Privacy
from privmean.fast.numerics.moments import wide_moments
from privmean.fast.numerics.precision import BLUR, leverage_error, moment_error
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.passes.pairs import differenced
from privmean.fast.tables.table import MAX_COLUMNS
from tests.numerics.exact import PRECISE, units_of, value_of
from tests.paper.test_calibrations import CASES

U = 2.0**-53


def xi(t):
    return (t**2 / 11 + 4 * t + 8) * U


def evaluation_bound(d):
    return (2**17 + 2 * d**2) * U


def test_the_errors_of_a_pairs_norm_fit_in_eta():
    for d in range(1, MAX_COLUMNS + 1):
        assert 4 * (d + 4) ** 2 * U * math.sqrt(2) * d / BLUR <= 3 * d
        terms = 7 * d + 4 + 2**16 + 2**13 + (14 * d + 12) * math.sqrt(d) + d**2 + d + 3
        assert terms * U <= evaluation_bound(d) < 2.0**-31
        frame = (600 + (3 * d + 20) * (math.sqrt(d) + 2)) * U**2 * (1 + 2 * math.sqrt(d) / BLUR) ** 2
        assert -math.log1p(-moment_error(2 * d) - 4 * frame) + 2.0**-30 <= leverage_error(d)


@pytest.mark.parametrize(("rank", "d"), [(1, 1), (1, 6), (3, 6), (6, 6), (2, 24)])
@np.errstate(all="ignore")
def test_given_its_whitener_a_pairs_norm_is_within_the_derived_bound(rank, d):
    """The pairs lie on and off the span, at the covariance's scale and at both ends of the floats."""
    rng = np.random.default_rng(d)
    x = rng.normal(size=(100, rank)) @ rng.normal(size=(rank, d))
    covariance = Covariance(differenced(wide_moments(np.hstack(np.split(x * 2.0**-900, 2))), len(x)))
    sizes = np.exp2([-1060, -900, 0, 1018])[:, None]
    pairs = np.vstack([x[:8].reshape(4, -1) * sizes, rng.normal(size=(4, 2 * d)) * sizes])
    whitener = value_of(covariance._whitener) / units_of(covariance.exponents)[1:]
    for pair, computed in zip(PRECISE.array(pairs), covariance.log_pair_norms(pairs), strict=True):
        u, v = pair[:d], pair[d:]
        whitened = whitener @ (np.outer(u - v, u - v) + np.diag(u**2 + v**2) * BLUR**2) @ whitener.T
        assert abs(computed - PRECISE.mp.log((whitened**2).sum()) / 2) <= evaluation_bound(d)


def test_the_noise_on_logarithms_and_on_the_limits_is_as_close_as_stated():
    assert 2 * 16 * (xi(300) + 2 * 300 * U) <= 2.0**-32
    assert xi(240) + 480 * U <= 2.0**-40
    assert 2 * MAX_SPENT_EPSILON / leverage_error(1) * U <= 2.0**-22


@pytest.mark.parametrize(("calibration", "n", "d", "budget", "B"), CASES)
def test_a_plans_limits_are_no_more_noise_scales_than_theorem_c_allows(calibration, n, d, budget, B):
    plan = calibration.plan(n, d, budget, B)
    assert plan.m / plan.w_c + plan.m_2 / plan.w_m <= 2 * budget.spendable().epsilon ** 2 / plan.eta


@pytest.mark.parametrize("epsilon", [MIN_EPSILON, 1.0, MAX_SPENT_EPSILON])
@pytest.mark.parametrize("delta", [MIN_DELTA, 0.999])
def test_the_reserve_pays_for_every_round_of_adamean(epsilon, delta):
    rounds, n, d, spent = 64, 2**63, MAX_COLUMNS, Privacy(epsilon, delta).spendable()
    kappa, beta = 0.49 * 2.0**-12 * min(epsilon, 1) + 2.0**-22 * epsilon, 1e-92
    assert rounds * ((d + 100) * 2.0**-45 + 2.0**-39) < 2.0**-28 <= kappa - 2.0**-22 * epsilon
    assert kappa >= (2**22 + 100) * 2.0**-45
    assert rounds * ((4 * d + 2) * math.exp(-240) + 2.0**-470 + 2 * n * math.exp(-300)) < 1e-98
    assert spent.epsilon + 2 * kappa <= epsilon
    assert math.exp(kappa) * spent.delta + (1 + math.exp(spent.epsilon + 2 * kappa)) * beta <= delta
