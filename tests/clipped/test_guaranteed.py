"""`interval(guaranteed=True)` holds on every table, and is not much wider than the box's own."""

import json
import pickle
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from privmean.fast.results.guarantee import BoxSums
from tests.clipped.trials import covered, releases

RNG = np.random.default_rng(0)


def hiding(n, hidden, d=1):
    """Rows near 1, but for a few at the far bound, which is what the usual interval cannot see."""
    x = RNG.normal(1, 0.01, (n, d))
    x[:hidden] = 1e6
    return x


def with_gaps(x, part):
    return np.where(RNG.random(x.shape) < part, np.nan, x)


HOSTILE = {
    "a few rows at the bound": (hiding(2000, 8), {}),
    "several columns": (hiding(2000, 8, d=3), {}),
    "add-remove": (hiding(2000, 5), {"neighbours": "add-remove"}),
    "all in a corner, half missing": (with_gaps(np.full((600, 1), 1e6), 0.5), {}),
    "kept cells": (with_gaps(hiding(2000, 12, d=2), 0.3), {"incomplete": "keep"}),
    "beyond the bounds": (RNG.normal(0, 2e6, (500, 1)), {}),
    "a handful of rows": (hiding(12, 3), {}),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_it_covers_at_its_stated_rate(name):
    x, options = HOSTILE[name]
    found, truth = releases(x, 120, bounds=(0, 1e6), **options), np.nanmean(x.clip(0, 1e6), axis=0)
    assert covered(found, truth, confidence=0.8, guaranteed=True).mean() > 0.67
    assert covered(found, truth, confidence=1 - 1e-7, guaranteed=True).all()


@pytest.mark.parametrize(("count", "mean"), [(10, 0.9), (60, -1.0), (60, 0.3), (5000, 1.0)])
def test_fiellers_interval_is_exact_unless_the_count_is_too_noisy(count, mean):
    sums, counts = RNG.normal([[count * mean], [count]], [[8], [6]], (2, 100_000))
    low, high = BoxSums(sums, counts, 8, 6, 0.0).interval(NormalDist().inv_cdf(0.95), -np.ones(1), np.ones(1))
    rate = np.mean((low <= mean) & (mean <= high))
    assert rate > 0.895
    assert rate < 0.905 or count == 10 or abs(mean) == 1


@pytest.mark.parametrize("d", [1, 5])
@pytest.mark.parametrize("centre", [0.02, 0.5])
def test_it_is_at_most_two_and_a_half_times_as_wide_as_the_boxs(d, centre):
    x = RNG.normal(centre, 0.001, (20_000, d))
    ratios = []
    for release in releases(x, 5, bounds=(0, 1)):
        low, high = release.interval(guaranteed=True)
        assert ((high - low) / 2 < 2.5 * 1.96 * np.sqrt(d) / (release.mu * len(x))).all()
        ratios.append((release.high - release.low) / (high - low))
    # Noise can look like far rows, which widens the usual interval in about one run of a hundred.
    assert (np.median(ratios, axis=0) < 0.1).all()


def test_people_in_many_groups_count_in_full():
    """A few people are in every group and at the bound, so any lighter weight for them would show."""
    few, others = pd.MultiIndex.from_product([range(40), range(8)]).to_frame(False, ["p", "g"]), np.arange(40, 8040)
    frame = pd.concat([few.assign(y=1.0), pd.DataFrame({"p": others, "g": others % 8, "y": 0.0})])
    found = releases(frame, 15, fast.grouped_mean, by="g", keys=range(8), person="p", bounds=(0, 1), epsilon=8)
    assert covered(found, 40 / 1040, guaranteed=True).mean() > 0.85


def test_only_a_column_with_both_bounds_has_one_and_it_is_printed_and_stored():
    frame = pd.DataFrame(RNG.normal(50, 10, (5000, 3)), columns=["both", "low", "none"]).assign(
        flag=RNG.random(5000) < 0.3
    )
    [release] = releases(frame, 1, bounds={"both": (0, 1000), "low": (0, None)})
    low, high = release.interval(guaranteed=True)
    assert (low[1:3].tolist(), high[1:3].tolist()) == ([0, -np.inf], [np.inf, np.inf])
    assert ((high - low)[[0, 3]] < [25, 0.03]).all()
    assert "guaranteed" in str(release)
    assert "guaranteed" not in str(releases(frame, 1, columns="none")[0])
    stored = json.loads(json.dumps(release.to_dict(), allow_nan=False))
    for same in (pickle.loads(pickle.dumps(release)), fast.Release(**stored)):
        np.testing.assert_array_equal(same.interval(guaranteed=True), (low, high))
    with pytest.raises(fast.InputError, match="table's own mean"):
        release.interval(population=True, guaranteed=True)


@pytest.mark.parametrize("bounds", [(-1.7e308, 1.7e308), (0, 1e-320), (1e15, 1e15 + 1), (3, 3)])
def test_it_holds_at_the_ends_of_the_floats(bounds):
    found = releases(np.full(3000, bounds[1], float), 10, bounds=bounds)
    assert covered(found, bounds[1], confidence=1 - 1e-6, guaranteed=True).all()
