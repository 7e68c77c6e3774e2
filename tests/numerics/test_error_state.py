"""NumPy's error state belongs to the caller: no estimator depends on it, or changes it."""

import sys

import numpy as np
import pytest

from privmean import fast


def forget_plans():
    """A plan that an earlier test left in a cache would hide the arithmetic that made it."""
    for name, module in list(sys.modules.items()):
        if name.startswith(("privmean.fast.paper", "privmean.fast.ladder")):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


def outcome(estimator, x):
    forget_plans()
    try:
        return estimator(x, epsilon=8, delta=1e-3, rng=0).to_dict()
    except fast.NotCoveredError as refusal:
        return str(refusal)


@pytest.mark.parametrize("estimator", [fast.ladder_mean, fast.privmean, fast.adamean])
@pytest.mark.parametrize("rows", [20, 20_000])
def test_a_release_or_refusal_is_the_same_when_every_floating_point_event_raises(estimator, rows):
    x = np.random.default_rng(0).normal(size=(rows, 4)) * [1, 1e-310, 1e300, 0]
    x[3, 0], x[4, 1] = np.inf, 1e308
    expected = outcome(estimator, x)
    with np.errstate(all="raise"):
        assert outcome(estimator, x) == expected
        assert set(np.geterr().values()) == {"raise"}
