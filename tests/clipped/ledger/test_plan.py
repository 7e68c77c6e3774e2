"""The grant is covered at 50 digits and by dp-accounting, and is nearly the largest that is."""

import math
from fractions import Fraction

import dp_accounting
import pytest

from privmean import fast
from privmean.fast.clipped.ledger.plan import Grant, grant_of, privacy_of
from privmean.fast.noise.privacy import Privacy
from privmean.reference import clipped, clipped_accountant
from privmean.reference.accountant import gaussian_delta, mp
from privmean.reference.ledger_accountant import composed_mu, delta_at, key_risk

RESERVED = 1 - 2**-12


def earned_delta(epsilon, grant):
    return delta_at(epsilon, mp.mpf(grant.mu), risk=grant.key_risk)


@pytest.mark.parametrize("with_keys", [False, True])
@pytest.mark.parametrize("delta", [1e-60, 1e-12, 1e-6, 0.3, 0.999])
@pytest.mark.parametrize("epsilon", [0.001, 0.1, 1, 8, 64, 1000])
def test_the_grant_is_the_theorems_and_is_covered(epsilon, delta, with_keys):
    grant, spent, theta = grant_of(Privacy(epsilon, delta), with_keys), min(epsilon, 64) * RESERVED, with_keys / 8
    assert earned_delta(spent + 2**-30, grant) <= delta
    below, above = (gaussian_delta(spent, mp.mpf(grant.mu) * (1 + step)) for step in (9e-7, 1e-6))
    assert below <= (1 - theta) * delta * RESERVED < above
    assert grant.key_risk == pytest.approx(theta * delta * RESERVED * math.exp(-spent), rel=1e-12, abs=0)


@pytest.mark.parametrize(("epsilon", "delta"), [(0.1, 1e-9), (1, 1e-6), (8, 1e-3)])
def test_dp_accounting_agrees(epsilon, delta):
    assert (
        0.9997 * epsilon < dp_accounting.get_epsilon_gaussian(1 / grant_of(Privacy(epsilon, delta)).mu, delta) < epsilon
    )


def test_parts_add_up_to_a_little_less_than_the_whole():
    whole = grant_of(Privacy(1, 1e-6), with_keys=True)
    parts = [whole.part(share) for share in (0.1, 0.2, 0.7 + 2**-30)]
    sums = [sum(part.mu**2 for part in parts), sum(part.key_risk for part in parts)]
    for total, limit in zip(sums, (whole.mu**2, whole.key_risk), strict=True):
        assert 1 - 1e-6 < total / limit < 1 - 9e-7


@pytest.mark.parametrize("with_keys", [False, True])
@pytest.mark.parametrize("share", [1e-4, 0.1, 0.9, 1])
@pytest.mark.parametrize("total", [Privacy(0.01, 1e-60), Privacy(1, 1e-6), Privacy(64, 0.3), Privacy(1000, 1e-6)])
def test_a_part_states_a_guarantee_that_it_has_on_its_own(total, share, with_keys):
    grant = grant_of(total, with_keys).part(share)
    own = privacy_of(grant, total)
    assert own.delta == total.delta
    assert 0 < own.epsilon <= total.epsilon
    assert earned_delta(min(own.epsilon, 64 * RESERVED + 2**-30), grant) <= own.delta


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_that_guarantee_is_nearly_the_best(share):
    total = Privacy(2, 1e-6)
    grant = grant_of(total, with_keys=True).part(share)
    best = dp_accounting.get_epsilon_gaussian(1 / grant.mu, 7 / 8 * total.delta * RESERVED)
    assert privacy_of(grant, total).epsilon == pytest.approx(best + 2 * 2**-12, abs=1e-5)


def test_a_grant_too_small_for_the_sampler_is_refused():
    Grant(2.0**-16, 0).check(512)
    with pytest.raises(fast.NotCoveredError, match="too small"):
        Grant(2.0**-16.01, 0).check(1)


@pytest.mark.parametrize("neighbours", ["add-remove", "replace"])
@pytest.mark.parametrize("total", [Privacy(0.001, 1e-60), Privacy(1, 1e-6), Privacy(1000, 0.3)])
def test_a_budget_still_pays_for_the_sampler_of_a_release_that_may_share_its_file(total, neighbours):
    grant, spent = fast.Budget(total.epsilon, total.delta, neighbours).grant(1), min(total.epsilon, 64) * RESERVED
    draws = math.ceil(min(2**35 * spent, 2**31))
    assert delta_at(spent + 2**-30, mp.mpf(grant.mu), draws, grant.key_risk) <= total.delta


def test_a_call_takes_512_columns_and_no_more():
    grant_of(Privacy(1, 1e-6)).check(512)
    with pytest.raises(fast.InputError, match="512"):
        grant_of(Privacy(1, 1e-6)).check(513)


def test_the_reference_accountant_on_cases_worked_by_hand():
    assert composed_mu([(9, 2**52), (4, 2**53)]) == 5
    assert float(key_risk(2**20 + 4.5, 2**51, 3)) == pytest.approx(3 * math.erfc(2**0.5) / 2, rel=1e-14)
    kappa = mp.mpf(2) ** -5
    expected = mp.exp(kappa) * gaussian_delta(1 - 2 * kappa, 1) + mp.e / 8
    assert mp.almosteq(delta_at(1, 1, 2**40 - 100, 1 / 8), expected, 1e-40)
    for draws in (0, 3):
        floor = (1 + mp.e) * (4 * draws * mp.exp(-240) + mp.mpf(2) ** -470)
        assert mp.almosteq(delta_at(1, mp.mpf(0.01), draws) / floor, 1, 1e-40)


def test_the_accountant_of_version_0_1_still_works():
    one_window = clipped.CellCounts([(0, 2**52, 0, 1)])
    assert clipped_accountant.composed_mu([(one_window, Fraction(1, 2)), (one_window, Fraction(2))]) ** 2 == 8.5
    assert clipped_accountant.delta_at(1, 1, 2**38) == gaussian_delta(0.5, 1)
