"""Far rows are measured, each group has its own scale, and intervals are both right and narrow."""

import re

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from tests.clipped.trials import BUDGET, FIRST_SEED, covered, errors, releases

FOUR_GROUPS = np.repeat(range(4), 5000)


def fresh():
    return np.random.default_rng(0)


def widths(found, x):
    """The median half-width of each column, in sampling errors."""
    return np.median([(release.high - release.low) / 2 for release in found], axis=0) / x.std(axis=0) * len(x) ** 0.5


def in_groups(y, groups, runs, **options):
    """The releases, and their absolute errors in each group's own sampling error."""
    frame = pd.DataFrame({"y": y, "g": groups})
    found, cells = (
        releases(frame, runs, fast.grouped_mean, by="g", keys=sorted(set(groups)), **options),
        frame.groupby("g").y,
    )
    return found, np.abs([release.mean[:, 0] - cells.mean() for release in found]) / cells.sem().to_numpy()


@pytest.mark.parametrize("bounds", [None, (0, 3e4)])
def test_a_far_cluster_of_fifty_rows_is_added_back(bounds):
    x = 1.0 + fresh().poisson(0.3, 5000)
    x[:50] = 1e4
    found = releases(x, 100, bounds=bounds)
    assert covered(found, x.mean()).mean() >= 0.82
    assert np.median([release.mean for release in found]) == pytest.approx(x.mean(), rel=0.15)


def test_a_far_cluster_leaves_the_columns_that_move_with_its_own_alone():
    x = fresh().normal(size=(5000, 3)) @ [[1, 1, 1], [0, 0.1, 0.1], [0, 0, 0.3]]
    x[:80, 0] = 1e4
    found = releases(x, 30)
    assert covered(found, x.mean(axis=0)).mean() >= 0.85
    assert (np.median(np.abs(errors(found, x)), axis=0) < [3, 1, 1]).all()


def test_a_groups_own_far_rows_are_added_back():
    y = fresh().gamma(2, 50, 20_200)
    y[-60:] = 8000
    found, misses = in_groups(y, np.arange(len(y)) // 20_000, 40)
    assert covered(found, y[-200:].mean())[:, 1].mean() >= 0.8
    assert np.median(misses[:, 0]) < 0.5


@pytest.mark.parametrize(
    ("draw", "most"),
    [
        (lambda rng: rng.normal(100, np.repeat([1, 5], 10_000)), 1.5),
        (lambda rng: rng.lognormal(0, 1.5, 20_000), 5.5),
        (lambda rng: rng.lognormal(4, 1, 20_000) * (rng.random(20_000) < 0.05), 5.5),
    ],
    ids=["two normals", "log-normal", "buyers"],
)
def test_intervals_are_narrow(draw, most):
    x = draw(fresh())
    found = releases(x, 80)
    assert widths(found, x) < most
    assert covered(found, x.mean()).mean() >= 0.85


@pytest.mark.parametrize("zero", [5.4e-79, 1e-300, 0.0])
def test_a_column_that_is_mostly_next_to_zero_is_right_and_voids_no_other(zero):
    rng = fresh()
    x = np.column_stack(
        [rng.integers(18, 90, 10_000), np.where(rng.random(10_000) < 0.85, zero, rng.gamma(2, 20, 10_000))]
    )
    found = releases(x, 30)
    assert covered(found, x.mean(axis=0)).mean() >= 0.8
    assert (widths(found, x) < [2, 6]).all()


def test_rows_beyond_all_bands_open_the_interval_of_their_own_column_only():
    x = fresh().normal(size=(20_000, 2)) @ [[1, 1], [0, 0.1]]
    x[:70, 0] = 1e300
    found = releases(x, 15)
    assert np.mean([release.high[0] > 1e297 for release in found]) >= 0.8
    assert widths(found, x[70:])[1] < 2


def test_each_group_has_its_own_scale():
    _, misses = in_groups(fresh().lognormal(0, 0.5, 20_000) * 10.0**FOUR_GROUPS, FOUR_GROUPS, 15)
    assert np.median(misses, axis=0).max() < 2


def test_true_bounds_cost_groups_that_lie_apart_little():
    y = fresh().normal(1000 * FOUR_GROUPS, 1)
    free, bounded = (np.median(in_groups(y, FOUR_GROUPS, 60, bounds=bounds)[1]) for bounds in (None, (-10, 3010)))
    assert free < 0.6
    assert bounded < 1.7 * free


def test_the_population_interval_uses_each_groups_own_spread():
    rng, groups, rates = np.random.default_rng(FIRST_SEED), np.repeat([0, 1], [50_000, 5000]), np.array([0.02, 0.2])
    tables = (pd.DataFrame({"g": groups, "y": 1.0 * (rng.random(len(groups)) < rates[groups])}) for _ in range(60))
    found = [fast.grouped_mean(x, by="g", keys=[0, 1], rng=rng, **BUDGET) for x in tables]
    assert (covered(found, rates[:, None], population=True).mean(axis=0) >= 0.85).all()
    sampling = np.median([release.margins.sampling[:, 0] for release in found], axis=0)
    assert sampling == pytest.approx(np.sqrt(rates * (1 - rates) / [50_000, 5000]), rel=0.2)


@pytest.mark.parametrize("people", [300, 600])
def test_a_few_hundred_people_never_give_a_wild_number(people):
    frame = pd.DataFrame({"p": np.tile(range(people), 2), "g": np.repeat([0, 1], people)})
    frame["y"] = fresh().normal(20, 2, len(frame))
    means = np.array([r.mean for r in releases(frame, 150, fast.grouped_mean, by="g", keys=[0, 1], person="p")])
    assert np.sum(~(np.abs(means - 20) < 5).all(axis=(1, 2))) <= 1


def test_the_note_says_how_many_rows_could_hide_and_where():
    x = fresh().normal(50, 10, 5000)
    [release] = releases(x, 1)
    rows, low, high = map(
        float, re.search(r"about (\d+) rows .* below (\S+) or above (\S+) in", release.notes[0]).groups()
    )
    assert (low, high) == pytest.approx((release.margins.seen_lows[0], release.margins.seen_highs[0]), abs=1)
    assert low < x.min() < x.max() < high
    # Twice as many rows as it says do not stay hidden.
    x[: 2 * int(rows)] = 100 * high
    assert covered(releases(x, 30), x.mean()).mean() >= 0.8


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [
        (5.201769, 58.3, "5 -54 to 64"),
        (1234567.891, 0.0234, "1234567.891 1234567.867 to 1234567.915"),
        (123456.0, 4567.0, "123500 118800 to 128100"),
        (1.2345e-30, 3.1e-32, "1.234e-30 1.203e-30 to 1.266e-30"),
        (0.25, np.inf, "0.25 -inf to inf"),
    ],
)
def test_a_release_prints_no_more_digits_than_its_interval_supports(mean, half, text):
    margins = {
        "noise": [half / 1.959964],
        "above": [0],
        "below": [0],
        "sampling": [0],
        "counts": [9],
        "lows": [None],
        "highs": [None],
    }
    release = fast.Release(mean=[mean], epsilon=1, delta=1e-6, method="clipped", n=9, margins=margins)
    assert " ".join(str(release).splitlines()[2].split()[1:]) == text
