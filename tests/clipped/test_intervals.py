"""Intervals, and what a release says when it has learned little or nothing."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from tests.clipped.trials import BUDGET, FIRST_SEED, covered, releases

ROWS = np.random.default_rng(0).normal([5, 100], [1, 20], (4000, 2))


def test_the_population_interval_adds_the_sampling_error():
    tables = np.random.default_rng(FIRST_SEED).normal(3, 2, (80, 20_000, 2))
    found = [fast.mean(x, rng=FIRST_SEED + seed, **BUDGET) for seed, x in enumerate(tables)]
    assert covered(found, 3, population=True).mean() > 0.87
    assert covered(found, 3).mean() < 0.8
    low, high = found[0].interval(population=True)
    assert (high - low < 2 * 4 * 2 / np.sqrt(20_000)).all()


def test_an_interval_grows_with_the_confidence_and_shows_everywhere():
    release = fast.mean(pd.DataFrame(ROWS, columns=["a", "b"]), rng=0, **BUDGET)
    (low, high), (lower, higher) = release.interval(), release.interval(0.999)
    assert (np.diff([lower, low, release.mean, high, higher], axis=0) > 0).all()
    assert release.to_frame().loc["b"].tolist() == [release.mean[1], low[1], high[1], release.count]
    assert (release.to_dict()["low"], release.to_dict()["high"]) == (low.tolist(), high.tolist())
    printed = [float(end) for end in str(release).splitlines()[2].split()[2:5:2]]
    assert printed[0] <= low[0] < high[0] <= printed[1]
    assert printed == pytest.approx([low[0], high[0]], abs=(high[0] - low[0]) / 20)


@pytest.mark.parametrize("confidence", [0, 1, 95, -0.5, np.nan, "0.9", None, True])
def test_a_bad_confidence_is_named(confidence):
    with pytest.raises(fast.InputError, match="confidence"):
        fast.mean(ROWS, rng=0, **BUDGET).interval(confidence)


def test_an_interval_survives_pickling_and_json():
    x = np.column_stack([ROWS, np.full(len(ROWS), np.nan)])
    release = fast.mean(x, incomplete="keep", bounds={0: (0, None)}, rng=0, **BUDGET)
    stored = json.loads(json.dumps(release.to_dict(), allow_nan=False))
    for same in (pickle.loads(pickle.dumps(release)), fast.Release(**stored)):
        np.testing.assert_array_equal(same.interval(0.8, population=True), release.interval(0.8, population=True))
        np.testing.assert_array_equal(same.mean, release.mean)


@pytest.mark.parametrize("method", ["ladder", "clipped"])
def test_a_release_that_does_not_know_its_bias_has_no_interval(method):
    release = fast.Release(mean=[1.0], epsilon=1, delta=1e-6, method=method, n=9, noise_scale=[0.0])
    with pytest.raises(ValueError, match="no interval"):
        release.interval()
    assert release.to_frame()[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize("value", [0.0, -0.1, 2013.0, 1e-200, 1e308])
def test_a_constant_column_is_released_as_it_is_but_not_as_certain(value):
    found = releases(np.column_stack([np.full(len(ROWS), value), ROWS]), 9)
    assert sum(release.mean[0] == value and "could differ unseen" in str(release) for release in found) >= 7
    assert all(release.noise_scale[0] > 0 and release.low[0] < release.high[0] for release in found)


@pytest.mark.parametrize("options", [{}, {"incomplete": "keep"}, {"neighbours": "add-remove"}])
def test_a_table_with_every_cell_missing_gives_no_number(options):
    for release in releases(np.full((2000, 2), np.nan), 10, **options):
        assert np.isnan(release.mean).all()
        assert (release.low.tolist(), release.high.tolist()) == ([-np.inf] * 2, [np.inf] * 2)
        assert (release.to_dict()["mean"], release.noise_ratio, release.noise_scale) == ([None] * 2, None, None)
        assert "Nothing was learned" in str(release)


def test_rows_too_far_out_to_measure_leave_the_interval_open():
    x = np.where(np.arange(20_000) < 400, 1e300, np.random.default_rng(0).normal(size=20_000))
    assert covered(releases(x, 20), 2e298).mean() >= 0.8


@pytest.mark.parametrize("n", [0, 1, 10])
def test_under_add_remove_a_tiny_table_is_no_error(n):
    found = releases(ROWS[:n], 5, neighbours="add-remove")
    assert all(np.isnan(release.mean).all() and release.n is None for release in found)
