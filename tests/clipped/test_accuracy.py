"""What users get: answers on awkward tables, an honest statement of the noise, and the limits."""

import numpy as np
import pytest
from scipy import stats

from privmean import fast
from privmean.fast.clipped.ledger import plan
from privmean.fast.clipped.steering.cells import stands_out
from privmean.fast.clipped.steering.shape import Shape
from privmean.fast.noise.privacy import Privacy
from privmean.fast.tables.local import LocalTable
from tests.clipped.runs import table_of
from tests.tables_for_trials import error_measure, gaussian_rows

BUDGET = {"epsilon": 1, "delta": 1e-6}
RNG = np.random.default_rng(0)
NEAR_ZERO = np.random.default_rng(1).normal(0, 5e-4, size=(5000, 15))
TABLES = {
    "small": (RNG.normal(size=(1000, 3)), 2.5),
    "rare indicators": (1.0 * (RNG.random((5000, 6)) < [0.005, 0.02, 0.05, 0.3, 0.99, 0.9]), 6),
    "one-hot": (np.eye(6)[RNG.choice(6, 8000, p=[0.4, 0.3, 0.15, 0.1, 0.04, 0.01])], 6),
    "log-normal": (np.exp(1.5 * RNG.normal(size=(5000, 1))), 8),
    "heavy tails": (RNG.standard_t(3, size=(5000, 8)), 2),
    "sorted": (np.sort(RNG.exponential(size=(5000, 1)), axis=0), 4.5),
    "sentinel values": (np.where(RNG.random((10_000, 5)) < 0.015, -9999, RNG.normal(size=(10_000, 5))), 15),
    "ill-conditioned": (gaussian_rows(10_000, 5), 1.5),
    "nearly collinear": (RNG.normal(size=(5000, 11)) @ np.eye(15)[:11, np.r_[:11, :4]] + NEAR_ZERO, 6),
}


@pytest.mark.parametrize("name", TABLES)
def test_no_run_is_far_off(name):
    x, most = TABLES[name]
    error = error_measure(x)
    assert max(error(fast.clipped_mean(x, rng=seed, **BUDGET).mean) for seed in range(7)) < most


def test_noise_seldom_passes_for_rows_at_a_wild_magnitude():
    """One such cell among a wide table's million would put the release off by as much."""
    score = stats.norm.isf(1e-5 / (100 * 3 * 4096))
    assert stands_out(np.array([score, 9.0]), np.full(2, 500.0), 2.5).tolist() == [False, True]


def test_whitening_does_not_stop_short_of_a_lone_thin_direction():
    days = np.arange(7305.0)
    x = np.column_stack([days // 365, days % 365, days % 365 // 30.5, days % 365 % 30.5 // 1, days % 7])
    error = error_measure(x)
    assert max(error(fast.clipped_mean(x, rng=seed, **BUDGET).mean) for seed in range(40)) < 2


def test_a_direction_that_columns_share_is_stretched_only_once():
    values, axes = np.linalg.eigh(0.7 * np.eye(5) + 0.3)
    shape = Shape(np.arange(5), np.ones(5), np.zeros(5), (axes * np.sqrt(values)) @ axes.T)
    deviations = np.linalg.norm(shape.stretched(np.full(5, 20.0)).root, axis=1)
    assert deviations.min() >= 20
    assert deviations.max() < 25


def test_a_constant_column_is_released_as_it_is():
    assert fast.clipped_mean(table_of(["constant", "normal"], 5000), rng=0, **BUDGET).mean[0] == -0.1


def test_the_stated_noise_is_the_noise():
    x = np.random.default_rng(1).normal([5, -300], [1, 40], size=(4000, 2))
    releases = [fast.clipped_mean(x, epsilon=4, delta=1e-6, rng=seed) for seed in range(40)]
    scores = np.array([(release.mean - x.mean(axis=0)) / release.noise_scale for release in releases])
    ratios = np.array([error_measure(x)(release.mean) / release.noise_ratio for release in releases])
    assert np.sqrt(np.mean(scores**2)) == pytest.approx(1, abs=0.3)
    assert np.sqrt(np.mean(ratios**2)) == pytest.approx(1, abs=0.3)


def test_no_noise_is_stated_where_no_row_is_complete():
    release = fast.clipped_mean(np.full((2000, 2), np.nan), rng=0, **BUDGET)
    assert (release.noise_ratio, release.noise_scale) == (None, None)


def test_the_plans_forecast_is_near_the_error():
    x = gaussian_rows(20_000, 5)
    median = np.median([error_measure(x)(fast.clipped_mean(x, rng=seed, **BUDGET).mean) for seed in range(9)])
    assert 0.6 < median / plan.expected_noise(20_000, 5, Privacy(**BUDGET)) < 1.6


@pytest.mark.parametrize(("n", "d", "message"), [(10**6, 513, "512 columns"), (2**36 + 1, 1, "at most .* rows")])
def test_the_limits_are_named_before_any_row_is_read(n, d, message):
    with pytest.raises(fast.InputError, match=message):
        fast.clipped_mean(LocalTable(lambda start, stop: pytest.fail("a row was read"), n, d), **BUDGET)
