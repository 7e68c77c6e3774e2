"""A budget's limits, and the share of it that is held back."""

import pytest

from privmean import fast
from privmean.fast.noise.privacy import Privacy, checked_budget


def test_the_reserve_and_the_cap_on_epsilon():
    assert Privacy(4096 / 128, 4096e-9).spendable() == Privacy(4095 / 128, pytest.approx(4095e-9, rel=1e-15, abs=0))
    assert Privacy(1000, 0.5).spendable().epsilon == 64 - 2**-6


def test_the_limits_of_a_budget_are_inclusive():
    assert checked_budget(1e-3, 1e-60) == Privacy(1e-3, 1e-60)
    assert checked_budget(0.5, 0.999) == Privacy(0.5, 0.999)


@pytest.mark.parametrize(
    ("epsilon", "delta", "message"),
    [
        (0, 0.1, "positive"),
        (float("inf"), 0.1, "finite"),
        (True, 0.1, "number"),
        (0.999e-3, 0.1, "at least"),
        (1, 0, "strictly"),
        (1, 1, "strictly"),
        (1, 0.999e-60, "at least"),
    ],
)
def test_a_budget_just_outside_them_is_refused(epsilon, delta, message):
    with pytest.raises(fast.InputError, match=message):
        checked_budget(epsilon, delta)
