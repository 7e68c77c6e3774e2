"""The check that every plan must pass: its margins for rounding, and the edges of Theorem C's hypotheses."""

from dataclasses import replace

import numpy as np
import pytest

from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper.calibration import paper, tight
from tests.paper.test_calibrations import terms_of

HAIR = 2.0**-21


def test_theorem_c_keeps_a_margin_for_rounding_on_each_condition():
    plan = tight.plan(50_000, 5, Privacy(4, 1e-6))
    epsilon = theorem.stability_epsilon(plan) + plan.epsilon_n
    delta = plan.delta_g + plan.delta_r + plan.n * 2.0 ** (2 - plan.b) + plan.delta_t
    assert theorem.is_covered(plan, Privacy(epsilon * (1 + 3 * HAIR), delta * (1 + 3 * HAIR)))
    assert not theorem.is_covered(plan, Privacy(epsilon * (1 + HAIR), 1))
    assert not theorem.is_covered(plan, Privacy(9, delta * (1 + HAIR)))

    def with_gaussian_slack(shift_factor, delta_factor):
        used = theorem.gaussian_delta(plan.epsilon_n, theorem.sensitivity(plan) * shift_factor / plan.sigma_n)
        delta_c = (plan.delta_t / delta_factor - used) / np.exp(plan.epsilon_n)
        return theorem.is_covered(replace(plan, delta_c=delta_c), Privacy(9, 1))

    assert with_gaussian_slack(1 + 2 * HAIR, 1 + 3 * HAIR)
    assert not with_gaussian_slack(1 + 2 * HAIR, 1 + HAIR)
    assert not with_gaussian_slack(1 + HAIR, 1 + 3 * HAIR)


def test_theorem_c_refuses_at_the_edges_of_its_hypotheses():
    plan, plenty = replace(tight.plan(50_000, 5, Privacy(4, 1e-6)), sigma_n=1e30), Privacy(1e9, 1)
    assert theorem.is_covered(replace(plan, sigma_2=16.0), plenty)
    assert not theorem.is_covered(replace(plan, sigma_2=16.001), plenty)
    assert not theorem.is_covered(replace(plan, variant="L", k=plan.n // plan.b - 1), plenty)


@pytest.mark.parametrize("name", ["w_c", "w_m"])
def test_either_test_can_set_the_cost_of_the_shifts(name):
    plan = tight.plan(50_000, 5, Privacy(4, 1e-6))
    plan = replace(plan, sigma_n=1e9, **{name: 2 * getattr(plan, name)})
    expected = float(terms_of(plan).guarantee.epsilon)
    assert theorem.stability_epsilon(plan) + plan.epsilon_n == pytest.approx(expected, rel=1e-12)


def test_the_spare_selected_group_is_counted_with_a_margin_for_rounding():
    plan = paper.plan(150_000_000, 1, Privacy(8, 1e-6))
    exact = plan.k - 1 - plan.w_m * plan.excess
    covered = [theorem.is_covered(replace(plan, m_2=exact - less), Privacy(1e9, 1)) for less in (0, 1e-3)]
    assert covered == [False, True]


def test_a_pairs_share_of_exactly_a_quarter_is_refused():
    plan = replace(tight.plan(50_000, 5, Privacy(4, 1e-6)), sigma_n=1e30)
    plan = replace(plan, n=2**16)  # So that dividing by n is exact.
    limit = plan.B_c / theorem.influence(plan) / 4
    nearby = (replace(plan, B_c=limit + steps * np.spacing(limit)) for steps in range(-4, 5))
    on_the_limit = next(near for near in nearby if theorem.influence(near) == 0.25)
    assert not theorem.is_covered(on_the_limit, Privacy(1e12, 1))
