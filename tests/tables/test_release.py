"""The Release: frozen, readable, convertible, and never understated to an accountant."""

import copy
import dataclasses
import itertools
import json
import math
import pickle

import dp_accounting
import numpy as np
import pytest

from privmean.fast.release import Release

RELEASE = Release(mean=np.array([1.5, 1e9 + 0.25]), epsilon=1.0, delta=1e-6, method="ladder", n=9, columns=("a", "b"))
DECLINED = dataclasses.replace(RELEASE, mean=None)


def test_a_release_is_frozen_and_holds_no_view():
    private = np.arange(6.0)
    release = dataclasses.replace(RELEASE, mean=private[:2], noise_scale=private[2:4])
    assert release.mean.base is None
    for same in (release, pickle.loads(pickle.dumps(release)), copy.deepcopy(release)):
        assert not same.mean.flags.writeable
        assert not same.noise_scale.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        release.epsilon = 2


def test_printing():
    text = str(dataclasses.replace(RELEASE, columns=("a", "b\x1b[2J\n"), noise_ratio=0.314, seeded=True))
    assert text.splitlines()[2].split() == ["a", "1.5"]
    assert text.splitlines()[3].split() == [r"b\x1b[2J\n", "1000000000.2500"]
    assert "0.31 times the sampling error" in text
    assert "Seeded" in text
    assert "declined" in str(DECLINED)


def test_conversions():
    fields = json.loads(json.dumps(dataclasses.replace(RELEASE, n=np.int64(9)).to_dict()))
    assert (fields["mean"], fields["columns"], fields["n"]) == ([1.5, 1e9 + 0.25], ["a", "b"], 9)
    assert RELEASE.to_series().to_dict() == {"a": 1.5, "b": 1e9 + 0.25}
    assert dataclasses.replace(RELEASE, columns=None).to_series()[0] == 1.5
    assert DECLINED.to_dict()["mean"] is None
    with pytest.raises(ValueError, match="declined"):
        DECLINED.to_series()


def accountant_after(budgets):
    accountant = dp_accounting.pld.PLDAccountant(dp_accounting.NeighboringRelation.REPLACE_ONE, 1e-3)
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
    assert not dp_accounting.pld.PLDAccountant().supports(RELEASE.to_dp_event())
    renyi = dp_accounting.rdp.RdpAccountant(neighboring_relation=dp_accounting.NeighboringRelation.REPLACE_ONE)
    assert renyi.compose(RELEASE.to_dp_event()).get_epsilon(0.999e-6) > 64
