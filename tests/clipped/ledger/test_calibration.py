"""Interval arithmetic certifies the floats that the theorems take as given: μ, the key risk and the key threshold.

docs/proofs/clipped.md, "Calibration", says how the first two tests cover every ε and δ that the library accepts.
"""

import math

import numpy as np
import pytest
from flint import arb, ctx

from privmean import fast
from privmean.fast.clipped.ledger import plan
from privmean.fast.clipped.ledger.account import SCALE, Account
from privmean.fast.clipped.ledger.keys import KEY_WEIGHT, MOST_KEYS, threshold
from privmean.fast.noise.privacy import MAX_SPENT_EPSILON, MIN_DELTA, MIN_EPSILON, RESERVE, Privacy
from privmean.fast.noise.stream import open_stream

FLOAT_ERROR, LEAST_GAP = 2.0**-36, 2.0**-21
LEAST_MU, FARTHEST = 2.0**-15, 17


@pytest.fixture(autouse=True)
def precise_intervals():
    with ctx.workprec(128):
        yield


def tail(z):
    return (arb(z) / arb(2).sqrt()).erfc() / 2


def terms(mu, epsilon):
    """The Gaussian curve's δ is the first less the second."""
    mu, epsilon = arb(mu), arb(epsilon)
    return tail(epsilon / mu - mu / 2), epsilon.exp() * tail(epsilon / mu + mu / 2)


def totals(size):
    """The corners and edges of the allowed range, and points all over it."""
    rng = np.random.default_rng(0)
    epsilons = [MIN_EPSILON, 0.1, 1.0, MAX_SPENT_EPSILON, 1e9]
    deltas = [MIN_DELTA, 1e-6, 0.5, math.nextafter(1, 0)]
    yield from (Privacy(epsilon, delta) for epsilon in epsilons for delta in deltas)
    for _ in range(size):
        epsilon = MIN_EPSILON * (MAX_SPENT_EPSILON / MIN_EPSILON) ** rng.random()
        yield Privacy(epsilon, MIN_DELTA ** rng.random() ** rng.choice([1, 4]))


def test_the_curves_two_terms_never_cancel_so_far_that_the_reserve_is_too_small():
    least_epsilon, least_delta = MIN_EPSILON * 0.99, MIN_DELTA * 0.8
    # Where a = ε/μ - μ/2 exceeds FARTHEST, even the first term is below every δ. Elsewhere μ is above LEAST_MU.
    assert tail(FARTHEST) < least_delta
    assert least_epsilon / arb(LEAST_MU) - LEAST_MU / 2 > FARTHEST
    # The log of the terms' ratio is the integral of hazard(z) - z from a to a + μ. That is positive, and the hazard
    # rises, so each interval of a is settled by its ends. Since μ is at most 32, a is at least -16.
    width = arb(1) / 64
    for start in (width * k for k in range(-16 * 64, FARTHEST * 64)):
        hazard = (-start * start / 2).exp() / (2 * arb.pi()).sqrt() / tail(start)
        assert (-LEAST_MU * (hazard - (start + width + LEAST_MU))).exp() < 1 - LEAST_GAP
    assert (1 - arb(RESERVE) / 2) / (1 - 2 * arb(FLOAT_ERROR) / LEAST_GAP) < 1


def test_the_curve_in_floats_is_as_precise_as_that_needs():
    for total in totals(2000):
        mu = plan.grant_of(total).mu
        first, second = terms(mu, epsilon := total.spendable().epsilon)
        assert abs(plan._delta(mu, epsilon) - (first - second)) < FLOAT_ERROR / 4 * (first + second), total


def earned_delta(grant, epsilon):
    first, second = terms(grant.mu, epsilon)
    return first - second + arb(epsilon).exp() * grant.key_risk


@pytest.mark.parametrize("with_keys", [False, True])
def test_a_grant_earns_its_delta(with_keys):
    for total in totals(2000):
        spendable = total.spendable()
        assert earned_delta(plan.grant_of(total, with_keys), spendable.epsilon) < spendable.delta, total


@pytest.mark.parametrize("neighbours", ["add-remove", "replace"])
def test_a_part_of_a_budget_earns_what_its_release_states(neighbours):
    rng = np.random.default_rng(1)
    for total in totals(500):
        grant = fast.Budget(total.epsilon, total.delta, neighbours).grant(min(1, 2 * 1e-4 ** rng.random()))
        own = plan.privacy_of(grant, total)
        assert earned_delta(grant, min(own.epsilon, total.spendable().epsilon)) < own.delta, total


@pytest.mark.parametrize("most_keys", [1, MOST_KEYS])
def test_a_units_own_keys_pass_the_threshold_within_the_risk(most_keys):
    for total in totals(1000):
        grant = plan.grant_of(total, with_keys=True)
        multiplier = Account(grant.mu, open_stream(0)).charge(KEY_WEIGHT**2, 0.25).multiplier
        least = threshold(SCALE / multiplier, grant.key_risk, most_keys)
        # An answer is within 1/4 of the noisy integer over the multiplier, and rounding moved that integer by 1/2.
        assert most_keys * tail(((arb(least) - KEY_WEIGHT - 0.25) * multiplier - 0.5) / SCALE) < grant.key_risk, total
