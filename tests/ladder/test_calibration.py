"""The reference's accountant re-checks the fast path's plans at 50 digits, and is itself checked."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from dp_accounting.rdp import rdp_privacy_accountant
from hypothesis import assume, given
from hypothesis import strategies as st

from privmean.fast.ladder.calibration import ACCEPT_BITS, accept_probability, calibrate
from privmean.fast.ladder.menu import find_menu
from privmean.fast.noise.privacy import Privacy
from privmean.reference.arithmetic import Multiprecision
from privmean.reference.ladder import Ladder, LadderParameters, accept_curve
from privmean.reference.ladder_accountant import FIFTY_DIGITS, check_spacing, draw_epsilon, renyi_bound, stability
from privmean.reference.ladder_selection import with_margin
from privmean.reference.parameters import NotCoveredError
from tests.ladder.bridge import reference_option, reference_parameters
from tests.numerics.exact import leverage_bound, moment_bound

budgets = st.builds(
    Privacy,
    st.one_of(st.sampled_from([1e-3, 1.0, 64.0, 1e6]), st.floats(-3, 1.8).map(lambda power: 10**power)),
    st.one_of(st.sampled_from([1e-60, 1e-6, 0.999]), st.floats(-60, -0.01).map(lambda power: 10**power)),
)


def check_entry(menu, budget, entry, step):
    eta, e = leverage_bound(menu.d), moment_bound(menu.d)
    option, fast = reference_option(menu, entry, step), menu.parameters(entry, step)
    parameters = reference_parameters(fast, menu.floor)
    check_spacing(option, eta)
    assert option.sigma == pytest.approx(1 + 2 * eta * option.u, rel=1e-15)
    assert parameters.ladder == with_margin(option, menu.margin)
    assert menu.rows_to_peel > max(option.N + menu.score_cap - 1, fast.N + fast.K - 1)

    spent = draw_epsilon(menu.n, menu.d, parameters, fast.alpha, fast.draw.delta, eta=eta, e=e)
    assert fast.draw.epsilon * (1 - 1e-6) <= spent <= fast.draw.epsilon
    # The subtractions in float64 may overspend by a rounding, which the reserve covers.
    epsilon = menu.selection_epsilon + fast.test.epsilon + fast.draw.epsilon
    assert budget.epsilon * (1 - 1e-8) <= epsilon <= budget.epsilon * (1 + 2.0**-50)
    assert menu.selection_epsilon + menu.remaining.epsilon <= budget.epsilon * (1 + 2.0**-50)
    assert fast.test.delta + fast.draw.delta == menu.remaining.delta == budget.delta


@given(st.floats(1, 7), st.sampled_from([1, 2, 5, 20, 100, 1024]), budgets, st.integers(0, 2**32))
def test_entries_of_any_menu_spend_the_budget_and_no_more(digits, d, total, seed):
    budget = total.spendable()
    menu = find_menu(int(10**digits * (d + 1) * (1 - math.log(budget.delta)) / budget.epsilon) + 1, d, budget)
    assume(menu is not None)
    allowed = np.argwhere(menu.allowed)
    noisiest = np.argmax(menu.noise)
    picks = [(noisiest, np.flatnonzero(menu.allowed[noisiest])[-1]), *np.random.default_rng(seed).choice(allowed, 5)]
    for entry, step in picks:
        check_entry(menu, budget, entry, step)


@pytest.mark.parametrize(("n", "d"), [(10_000, 5), (100_000, 100), (1_000_000, 20)])
def test_every_entry_at_the_usual_budget(n, d):
    budget = Privacy(1.0, 1e-6).spendable()
    menu = find_menu(n, d, budget)
    for entry in range(len(menu.u)):
        check_entry(menu, budget, entry, 0)


def test_a_ladder_too_short_for_its_test_is_refused():
    with pytest.raises(ValueError, match="no calibration covers"):
        calibrate(10_000, 2, 30.0, 1.0, 0, 0, Privacy(1.0, 1e-6))


@pytest.mark.parametrize("budget", [Privacy(0.8, 1e-6), Privacy(50.0, 1e-60), Privacy(8.0, 1e-30), Privacy(0.3, 0.4)])
def test_the_accept_curve_is_exactly_private_and_as_high_as_can_be(budget):
    fast, ar = calibrate(10**6, 2, 3000.0, 1.01, 0, 0, budget), Multiprecision(150)
    curve = [ar.mp.ldexp(accept_probability(score, fast), -ACCEPT_BITS) for score in range(fast.K + 1)]
    growth, delta = ar.exp(ar.number(fast.test.epsilon)), fast.test.delta
    assert curve[-1] == 0
    assert 0.998 <= curve[0] <= 1
    for higher, lower in pairwise(curve):
        assert lower <= higher <= growth * lower + delta
        assert 1 - lower <= growth * (1 - higher) + delta
    best = accept_curve(fast.K, fast.test.epsilon, delta, ar)
    assert [float(value) for value in curve] == pytest.approx([float(value) for value in best], rel=1e-6, abs=0)


def test_the_reference_accept_curve_by_hand():
    assert accept_curve(5, math.log(2), 0.1) == pytest.approx([1, 0.9, 0.7, 0.3, 0.1, 0])


EXAMPLE = LadderParameters(ladder=Ladder(u=129, sigma=2, N=2, M=7), K=3, J=8, c=0.01, epsilon_1=0.5, delta_1=1e-6)


def test_the_stability_bounds_by_hand():
    exact = stability(1014, 2, replace(EXAMPLE.ladder, u=125), 3, 8)
    assert [float(value) for value in (exact.h, exact.h_1, exact.r, exact.W)] == [1 / 100, 1 / 114, 1 / 2, 1000]
    g, Delta = float(Fraction(1, 200) + Fraction(1, 114)), (0.05 + 2 / math.sqrt(114)) / 1000
    assert (float(exact.g), float(exact.Delta)) == pytest.approx((g, Delta), rel=1e-14)
    inexact = stability(1014, 2, replace(EXAMPLE.ladder, u=125), 3, 8, e=0.75)
    assert float(inexact.g) == pytest.approx(7 * g + 12, rel=1e-14)
    assert float(inexact.Delta) == pytest.approx(2 * Delta + 12 * math.sqrt((1 + g) / 1000), rel=1e-14)


def test_the_conversion_agrees_with_dp_accounting():
    rho = renyi_bound(stability(1014, 2, EXAMPLE.ladder, EXAMPLE.K, EXAMPLE.J), EXAMPLE.c, 20)
    expected, _ = rdp_privacy_accountant.compute_epsilon([20], [float(rho)], 1e-6)
    assert float(draw_epsilon(1014, 2, EXAMPLE, 20, 1e-6)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("ladder", "arguments", "hypothesis"),
    [
        ({"N": -1}, {}, "N, M ≥ 0"),
        ({"sigma": 0.99}, {}, "σ ≥ 1"),
        ({}, {"eta": 0.004}, "σ ≥ 1"),
        ({"floor": -1}, {}, "floor of at least 0"),
        ({"floor": 109}, {}, "above the floor"),
        ({"u": 26.9}, {}, "1/h"),
        ({}, {"n": 14}, "n > M"),
        ({}, {"e": 1}, "e < 1"),
        ({}, {"alpha": 1}, "α > 1"),
        ({}, {"alpha": 77}, "g < 1"),
        ({}, {"delta_2": 0}, "δ₂"),
    ],
)
def test_the_accountant_refuses_what_the_theorem_does_not_cover(ladder, arguments, hypothesis):
    usual = {"n": 1014, "d": 2, "alpha": 76, "delta_2": 1e-6, "ar": FIFTY_DIGITS}
    assert draw_epsilon(parameters=EXAMPLE, **usual) > 0
    with pytest.raises(NotCoveredError, match=hypothesis):
        draw_epsilon(parameters=replace(EXAMPLE, ladder=replace(EXAMPLE.ladder, **ladder)), **usual | arguments)
