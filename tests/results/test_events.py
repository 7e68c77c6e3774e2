"""`to_dp_event()`, judged by what dp-accounting makes of it under each neighbour relation."""

import copy
import dataclasses
import itertools
import math
import pickle

import dp_accounting
import numpy as np
import pytest
from dp_accounting.pld import PLDAccountant
from dp_accounting.rdp import RdpAccountant

from privmean import fast
from privmean.fast.release import Release
from privmean.reference.accountant import gaussian_delta

RELEASE = Release(mean=np.zeros(1), epsilon=1.0, delta=1e-6, method="ladder", n=9)
REPLACE = dp_accounting.NeighboringRelation.REPLACE_ONE
RELATIONS = {"replace": REPLACE, "add-remove": dp_accounting.NeighboringRelation.ADD_OR_REMOVE_ONE}
ROWS = np.column_stack([np.arange(600) % 2, np.linspace(0, 1, 600)])


def accountant_after(budgets):
    accountant = PLDAccountant(REPLACE, 1e-3)
    for epsilon, delta in budgets:
        accountant.compose(dataclasses.replace(RELEASE, epsilon=epsilon, delta=delta).to_dp_event())
    return accountant


def worst_delta(budgets, total_epsilon):
    """The optimal composition theorem, by enumerating the answers of each randomized response."""
    excess = 0.0
    for losses in itertools.product(*[(epsilon, -epsilon) for epsilon, _ in budgets]):
        chance = math.prod(1 / (1 + math.exp(-loss)) for loss in losses)
        excess += chance * max(0.0, -math.expm1(total_epsilon - sum(losses)))
    failure = -math.expm1(sum(math.log1p(-delta) for _, delta in budgets))
    return failure + (1 - failure) * excess


@pytest.mark.parametrize(
    "budgets", [[(1, 1e-6)], [(0.01, 0.3)], [(40, 1e-30)], [(1, 1e-6), (0.5, 1e-9), (2, 1e-4)], [(0.3, 1e-7)] * 4]
)
def test_the_event_composes_to_the_worst_case_and_no_less(budgets):
    accountant = accountant_after(budgets)
    for epsilon in [0, 0.2, 0.999, 1.01, 3, 10, 41, 64]:
        exact = worst_delta(budgets, epsilon)
        # The slack below is the rounding of the accountant's sums, and above it is its grid of losses.
        assert exact * (1 - 1e-12) <= accountant.get_delta(epsilon)
        assert accountant.get_delta(epsilon) <= worst_delta(budgets, epsilon - 0.01) * 1.001 + 1e-13


def test_no_useful_epsilon_is_reported_below_the_delta_spent():
    accountant = accountant_after([(1, 1e-6)])
    assert accountant.get_epsilon(1.001e-6) == pytest.approx(1, abs=0.01)
    assert accountant.get_epsilon(0.999e-6) > 64
    assert accountant_after([(65, 1e-6)]).get_epsilon(0.5) == math.inf


def test_other_accountants_refuse_or_give_no_guarantee():
    assert not PLDAccountant().supports(RELEASE.to_dp_event())
    renyi = RdpAccountant(neighboring_relation=REPLACE)
    assert renyi.compose(RELEASE.to_dp_event()).get_epsilon(0.999e-6) > 64


def ten_by_builder(event):
    builder = dp_accounting.DpEventBuilder()
    for count in (7, 2, 1):
        builder.compose(event, count)
    return builder.build(), 1


def ten_by_ledger(event):
    accountant = PLDAccountant(REPLACE, 1e-2).compose(event, 9).compose(event)
    assert accountant.supports(event)
    return accountant.ledger, 1


def round_trip(event):
    return dp_accounting.DpEvent.from_named_tuple(event.to_named_tuple())


TEN_TIMES = {
    "named tuple": lambda event: (round_trip(event), 10),
    "named tuple of a count": lambda event: (round_trip(dp_accounting.SelfComposedDpEvent(event, 5)), 2),
    "named tuple of a ledger": lambda event: (round_trip(ten_by_ledger(event)[0]), 1),
    "count": lambda event: (event, 10),
    "list": lambda event: (dp_accounting.ComposedDpEvent([event] * 5), 2),
    "self-composed": lambda event: (dp_accounting.SelfComposedDpEvent(event, 5), 2),
    "pickled": lambda event: (pickle.loads(pickle.dumps(event)), 10),
    "copied": lambda event: (copy.deepcopy(event), 10),
    "builder": ten_by_builder,
    "ledger": ten_by_ledger,
}


@pytest.mark.parametrize("way", TEN_TIMES)
def test_ten_of_another_estimators_events_count_as_ten(way):
    event = dataclasses.replace(RELEASE, epsilon=0.3).to_dp_event()
    accountant = PLDAccountant(REPLACE, 0.01).compose(*TEN_TIMES[way](event))
    for epsilon in (0, 2, 2.9, 64):
        exact, above = (worst_delta([(0.3, 1e-6)] * 10, epsilon - grid) for grid in (0, 0.2))
        assert exact * (1 - 1e-9) <= accountant.get_delta(epsilon) <= above * 1.001


def test_an_event_is_a_value_that_accounting_leaves_as_it_was():
    event = RELEASE.to_dp_event()
    PLDAccountant(REPLACE, 0.01).compose(event, 3)
    assert round_trip(event) == event == RELEASE.to_dp_event() != dataclasses.replace(RELEASE, epsilon=2).to_dp_event()
    assert event.to_named_tuple()[2:] == (1, pytest.approx(1e-6))


def test_a_renyi_accountant_counts_them_too():
    once, ten = (RdpAccountant([1.0001], REPLACE).compose(RELEASE.to_dp_event(), count).rdp for count in (1, 10))
    assert ten == pytest.approx(10 * once)


def assert_is_gaussian(accountant, mu):
    for epsilon in (0, 0.5, 1):
        assert 1 - 1e-6 < accountant.get_delta(epsilon) / gaussian_delta(epsilon, mu) < 1.01


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("neighbours", RELATIONS)
def test_the_clipped_means_event_is_its_gaussian_curve(neighbours, count):
    release = fast.mean(ROWS, epsilon=1, delta=1e-6, neighbours=neighbours, rng=0)
    accountant = PLDAccountant(RELATIONS[neighbours], 1e-3).compose(release.to_dp_event(), count)
    assert isinstance(release.to_dp_event(), dp_accounting.GaussianDpEvent)
    assert_is_gaussian(accountant, release.mu * math.sqrt(count))
    assert accountant.get_epsilon(1e-6) == pytest.approx({1: 0.998, 10: 3.52}[count], rel=2e-3)


def test_replacing_is_twice_adding_to_an_accountant_that_is_told_to_replace():
    release = fast.mean(ROWS, epsilon=1, delta=1e-6, neighbours="add-remove", rng=0)
    assert_is_gaussian(PLDAccountant(REPLACE, 1e-3).compose(release.to_dp_event()), 2 * release.mu)


@pytest.mark.parametrize(
    "neighbours",
    [
        "add-remove",
        pytest.param("replace", marks=pytest.mark.xfail(reason="RdpAccountant 0.6 ignores a Gaussian's relation")),
    ],
)
def test_a_renyi_accountant_does_not_understate_the_clipped_mean(neighbours):
    event = fast.mean(ROWS, epsilon=1, delta=1e-6, neighbours=neighbours, rng=0).to_dp_event()
    assert 1 < RdpAccountant(neighboring_relation=RELATIONS[neighbours]).compose(event).get_epsilon(1e-6) < 1.1


@pytest.mark.parametrize("neighbours", RELATIONS)
def test_the_events_of_a_budgets_calls_compose_to_its_total(neighbours):
    budget, accountant = fast.Budget(2, 1e-6, neighbours), PLDAccountant(RELATIONS[neighbours], 1e-3)
    release = fast.mean(ROWS, budget=budget, share=0.1, bounds=(0, 1), rng=0)
    assert 1.96 < accountant.compose(release.to_dp_event(), 10).get_epsilon(1e-6) <= 2


def test_given_keys_cost_only_the_gaussian():
    release = fast.grouped_mean(ROWS, by=0, keys=[0, 1], epsilon=1, delta=1e-6, rng=0)
    assert release.key_risk == 0
    assert_is_gaussian(PLDAccountant(value_discretization_interval=1e-3).compose(release.to_dp_event()), release.mu)


@pytest.mark.parametrize("count", [1, 10])
def test_found_keys_also_cost_the_chance_of_naming_a_units_own(count):
    release = fast.grouped_mean(ROWS, by=0, epsilon=1, delta=1e-6, rng=0)
    accountant = PLDAccountant(value_discretization_interval=1e-2).compose(release.to_dp_event(), count)
    leak = count * release.key_risk
    for epsilon in (1, 4, 64):
        gaussian = gaussian_delta(epsilon, release.mu * math.sqrt(count))
        assert (leak + gaussian) * (1 - 1e-6) <= accountant.get_delta(epsilon) <= 2.01 * leak + 1.05 * gaussian
    assert count > 1 or accountant.get_epsilon(1e-6) <= 1
