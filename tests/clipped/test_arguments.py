"""What is refused, in every estimator and in the default's options, is refused before a row is read."""

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from privmean.fast.tables.local import LocalTable
from tests.clipped.trials import BUDGET
from tests.tables_for_trials import gaussian_rows

ALL = [fast.mean, fast.ladder_mean, fast.privmean, fast.adamean]


def unreadable(n, d):
    return LocalTable(lambda start, stop: pytest.fail("a row was read"), n, d)


@pytest.mark.parametrize("estimator", ALL)
def test_too_few_rows_are_refused_unread_and_the_named_number_would_do(estimator):
    with pytest.raises(fast.NotCoveredError) as refusal:
        estimator(unreadable(20, 3), **BUDGET)
    needed = refusal.value.rows_needed
    assert f"{needed:,}" in str(refusal.value)
    assert estimator(gaussian_rows(needed, 3), rng=0, **BUDGET).n == needed


@pytest.mark.parametrize(("n", "d"), [(136, 1), (303, 5), (605, 20), (1353, 100)])
def test_the_least_tables_of_the_first_release_are_still_answered(n, d):
    assert fast.clipped_mean(np.ones((n, d)), rng=0, **BUDGET).method == "clipped"


@pytest.mark.parametrize("estimator", ALL)
@pytest.mark.parametrize(
    ("name", "value"),
    [("epsilon", value) for value in (0, -1, np.nan, np.inf, 1e-4, "1", None, True, 10**400)]
    + [("delta", value) for value in (0, 1, -0.1, np.nan, 1e-61, "1e-6")],
)
def test_a_bad_budget_is_refused_unread(estimator, name, value):
    with pytest.raises(fast.InputError, match=name):
        estimator(unreadable(10**6, 3), **BUDGET | {name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("bounds", value) for value in (5, "01", (1,), (0, 1, 2), (2, 1), (np.nan, 1), (np.inf, None), ("0", 1))]
    + [("bounds", value) for value in ({3: (0, 1)}, {"a": (0, 1)}, {0: 1}, [(0, 1), (0, 1)])]
    + [("incomplete", "fill"), ("incomplete", None), ("neighbours", "add"), ("share", 0.5), ("budget", 1.0)],
)
def test_a_bad_option_is_refused_unread(name, value):
    with pytest.raises(fast.InputError, match=name):
        fast.mean(unreadable(10**6, 3), **BUDGET, **{name: value})


def test_too_many_columns_are_refused_unread():
    with pytest.raises(fast.InputError, match="512 columns"):
        fast.mean(unreadable(10**6, 513), **BUDGET)


def test_groups_cannot_have_a_public_n():
    with pytest.raises(fast.InputError, match="add-remove"):
        fast.grouped_mean(pd.DataFrame({"g": [1], "a": [1]}), by="g", neighbours="replace", **BUDGET)


@pytest.mark.parametrize("estimator", ALL)
def test_other_columns_may_have_any_type(estimator):
    x, options = gaussian_rows(20_000, 2), {"epsilon": 8, "delta": 1e-3, "rng": 1}
    frame = pd.DataFrame({"name": "text", "b": x[:, 1], "a": x[:, 0]})
    assert estimator(frame, columns=["a", "b"], **options).mean.tolist() == estimator(x, **options).mean.tolist()


@pytest.mark.parametrize("estimator", ALL)
def test_only_a_seed_makes_a_run_repeat(estimator):
    x = gaussian_rows(20_000, 2)
    seeded, again, fresh, other = (estimator(x, epsilon=8, delta=1e-3, rng=rng) for rng in (1, 1, None, None))
    assert seeded.mean.tobytes() == again.mean.tobytes()
    assert (seeded.seeded, fresh.seeded) == (True, False)
    assert fresh.mean is None or other.mean is None or (fresh.mean != other.mean).all()
