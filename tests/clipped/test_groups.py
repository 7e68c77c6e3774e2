"""Means by person and by group."""

import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privmean import fast
from tests.clipped.trials import BUDGET, covered, releases

SIZES = np.repeat([5, 60, 300, 3000], 6)
GROUPS = np.repeat(np.arange(len(SIZES)), SIZES)


def grouped(frame, runs, **options):
    return releases(frame, runs, fast.grouped_mean, **{"by": "g", "keys": sorted(set(frame.g))} | options)


def frame_of(centres, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, len(GROUPS)))
    return pd.DataFrame({"g": GROUPS, "a": np.asarray(centres)[GROUPS] + noise[0], "b": noise[1]})


@pytest.mark.parametrize("spread", [0, 3, 300])
def test_large_groups_are_right_however_far_apart_and_small_ones_are_honest(spread):
    frame = frame_of(np.random.default_rng(1).normal(0, spread, len(SIZES)))
    found, truth = grouped(frame, 7), frame.groupby("g").mean().to_numpy()
    errors = np.abs([release.mean - truth for release in found]) * np.sqrt(SIZES)[:, None]
    assert np.median(errors[:, SIZES == 3000]) < 0.7
    assert np.median(errors[:, SIZES == 300]) < 2
    assert np.isnan(errors[:, SIZES == 5]).mean() > 0.8
    assert all(covered(found, truth)[:, size == SIZES].mean() > 0.85 for size in set(SIZES))
    assert np.std([release.count - SIZES for release in found]) < 20


def test_a_small_far_group_is_not_passed_off_as_one_of_the_others():
    frame = frame_of(1e4 * (np.arange(len(SIZES)) == 8))
    found, truth = grouped(frame, 15), frame.groupby("g").mean().to_numpy()
    assert covered(found, truth)[:, 8, 0].mean() >= 0.8
    assert np.median(np.abs([release.mean - truth for release in found])[:, SIZES == 3000]) * np.sqrt(3000) < 1


def test_a_person_with_half_of_all_rows_counts_once():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"p": np.r_[rng.integers(0, 3000, 9000), [-1] * 9000], "a": rng.normal(10, 2, 18_000)})
    frame.loc[frame.p < 0, "a"] = 14
    people = frame.groupby("p").a.mean()
    for neighbours in (None, "replace"):
        found = releases(frame, 5, person="p", neighbours=neighbours)
        assert np.median([release.mean for release in found]) == pytest.approx(people.mean(), abs=0.08)
        assert np.median([release.count for release in found]) == pytest.approx(len(people), abs=60)
        assert {release.n for release in found} == {None}


def test_people_in_several_groups_weigh_the_same_in_each():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"p": rng.integers(0, 4000, 40_000), "g": rng.integers(0, 8, 40_000)})
    frame["a"] = frame.g + rng.normal(size=len(frame))
    parts = frame.groupby(["g", "p"]).a.mean().groupby("g")
    found = grouped(frame, 5, person="p")
    assert np.median(np.abs([release.mean[:, 0] - parts.mean() for release in found])) < 0.05
    assert covered(found, parts.mean().to_numpy()[:, None]).mean() > 0.8
    assert np.median([release.count / parts.size() for release in found]) == pytest.approx(1, abs=0.05)


def test_keys_are_found_in_sorted_order_and_one_persons_key_is_not():
    keys = ["z"] * 500 + ["own"] * 5000 + ["a"] * 500
    frame = pd.DataFrame({"g": keys, "p": np.r_[:500, [-1] * 5000, 500:1000], "a": 1.0})
    assert {tuple(release.keys) for release in grouped(frame, 10, keys=None, person="p")} == {("a", "z")}


def test_given_keys_are_answered_in_their_order_whether_present_or_not():
    [release] = grouped(frame_of(np.arange(len(SIZES))), 1, keys=[23, 99, 18], columns="a")
    assert (release.keys, release.mean.shape, release.n) == ([23, 99, 18], (3, 1), None)
    assert release.mean[[0, 2], 0] == pytest.approx([23, 18], abs=0.2)
    assert covered([release], 1e9)[0, 1] or release.count[1] < 60


def test_kept_cells_and_bounds_work_in_groups():
    frame = frame_of(np.arange(len(SIZES)))
    frame.loc[::2, "a"] = np.nan
    [release] = grouped(frame, 1, keys=[20, 22], incomplete="keep", bounds={"b": (0, None)})
    assert release.mean == pytest.approx(np.array([[20, 0.399], [22, 0.399]]), abs=0.2)
    assert release.to_frame()["count"].to_numpy() == pytest.approx([1500, 3000] * 2, abs=150)


def test_ten_thousand_groups_are_served():
    rng = np.random.default_rng(0)
    groups = np.arange(10**6) % 10**4
    [release] = grouped(pd.DataFrame({"g": groups, "a": rng.normal(groups % 7)}), 1)
    assert np.nanmedian(np.abs(release.mean[:, 0] - np.arange(10**4) % 7)) < 0.4


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda frame: dd.from_pandas(frame, npartitions=3)])
def test_every_container_gives_the_same_release(convert):
    frame = frame_of(np.arange(len(SIZES))).assign(h=lambda frame: frame.g % 2)
    expected, found = (fast.grouped_mean(x, by=["h", "g"], rng=1, **BUDGET) for x in (frame, convert(frame)))
    assert (0, 22) in found.keys
    assert found.to_dict() == expected.to_dict()


def test_a_grouped_release_prints_converts_pickles_and_plots():
    frame = frame_of(np.zeros(len(SIZES))).assign(g=lambda frame: frame.g.map(lambda g: f"$\\frac{g}$\x1b"))
    [release] = grouped(frame, 1)
    low, high = pickle.loads(pickle.dumps(release)).interval()
    assert release.to_frame().loc[(release.keys[15], "b")].tolist()[:3] == [x[15, 1] for x in (release.mean, low, high)]
    assert json.loads(json.dumps(release.to_dict(), allow_nan=False))["keys"] == release.keys
    assert "\x1b" not in str(release)
    figure = release.plot(most=10)
    figure.draw_without_rendering()
    assert len(figure.axes[0].get_yticklabels()) == 10


@pytest.mark.parametrize("keys", [None, [1, 2]])
def test_an_empty_table_is_no_error(keys):
    [release] = grouped(frame_of(np.zeros(len(SIZES)))[:0], 1, keys=keys)
    assert release.mean.shape == (len(keys or ()), 2)
    assert np.isnan(release.mean).all()
    assert len(release.to_frame()) == release.mean.size
