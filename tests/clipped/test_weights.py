"""Weighted means, and means over the rows of people."""

import json
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from privmean import fast
from tests.clipped.trials import BUDGET, FIRST_SEED, covered, releases

pytestmark = pytest.mark.filterwarnings("error")


def survey(n=12_000):
    """The weights follow the values, and a person's number of rows follows their spending."""
    rng = np.random.default_rng(FIRST_SEED)
    people = rng.integers(n // 3, size=n)
    is_old = rng.random(n) < 0.5
    columns = {"old": is_old + rng.normal(0, 0.05, n), "spend": np.bincount(people)[people] + rng.normal(size=n)}
    return pd.DataFrame(columns | {"w": np.where(is_old, 10.0, 1.0), "p": people, "g": rng.integers(2, size=n)})


def ratio_and_error(x, w, units):
    ratio = np.average(x, weights=w)
    return ratio, np.sqrt(np.sum(np.bincount(units, w * (x - ratio)) ** 2)) / w.sum()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e12])
def test_weights_that_follow_the_values_give_the_ratio_and_its_own_sampling_error(scale):
    frame = survey()
    ratio, error = ratio_and_error(frame.old, frame.w, frame.index)
    found = releases(frame.assign(w=frame.w * scale), 15, columns="old", weights="w")
    assert np.median([abs(release.mean[0] - ratio) for release in found]) < error
    assert covered(found, ratio).mean() > 0.7
    assert np.median([release.high[0] - release.low[0] for release in found]) < 4 * error
    assert np.median([release.margins.sampling[0] for release in found]) == pytest.approx(error, rel=0.3)
    assert np.median([release.total[0] for release in found]) == pytest.approx(scale * frame.old @ frame.w, rel=0.01)


def test_a_mean_over_rows_differs_from_that_over_people_and_each_says_which_it_is():
    frame = survey()
    for over, truth in (("rows", frame.spend.mean()), ("people", frame.groupby("p").spend.mean().mean())):
        found = releases(frame, 9, columns="spend", person="p", over=over)
        assert np.median([abs(release.mean[0] - truth) for release in found]) < 0.1
        assert f"over {over}" in repr(found[0])
    assert "over people" in repr(fast.grouped_mean(frame, by="g", columns="spend", person="p", **BUDGET))
    assert "over" not in repr(fast.mean(frame, columns="spend", rng=0, **BUDGET)).split()


@pytest.mark.parametrize("options", [{}, {"person": "p"}, {"person": "p", "by": "g", "incomplete": "keep"}])
def test_a_constant_column_comes_out_as_that_constant(options):
    frame = survey().assign(c=7.3, w=np.random.default_rng(0).lognormal(size=12_000))
    call = fast.grouped_mean if "by" in options else fast.mean
    found = releases(frame, 7, call, columns=["c", "spend"], weights="w", **options)
    assert np.median([release.mean[..., 0] for release in found]) == 7.3


@pytest.mark.parametrize("odd", [0, -1, np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("person", [None, "p"])
def test_a_row_without_a_positive_weight_is_missing(odd, person):
    frame = survey(6000)
    is_odd, options = frame.index % 4 == 0, {"columns": "spend", "weights": "w", "person": person, "rng": 0, **BUDGET}
    spoiled = frame.assign(w=np.where(is_odd, odd, frame.w), spend=np.where(is_odd, 1e6, frame.spend))
    missing = frame.assign(spend=np.where(is_odd, np.nan, frame.spend))
    assert fast.mean(spoiled, **options).to_dict() == fast.mean(missing, **options).to_dict()


def test_bounds_pull_in_each_cell_and_are_all_that_is_guaranteed():
    frame = pd.DataFrame({"x": np.tile([0, 0.5, 100], 4000), "p": np.arange(12_000) // 3})
    found = releases(frame, 5, person="p", over="rows", bounds=(0, 1))
    assert np.median([release.mean for release in found]) == 0.5
    assert np.ravel(found[0].interval(guaranteed=True)).tolist() == [0, 1]


def test_groups_with_kept_cells_are_covered_and_so_are_their_totals():
    frame = survey(30_000)
    frame["spend"] = np.where(frame.old > 0.95, np.nan, frame.spend + 50 * frame.g)
    x = frame[["old", "spend"]]
    totals, weights = (part.mul(frame.w, axis=0).groupby(frame.g).sum().to_numpy() for part in (x, x.notna()))
    options = {"by": "g", "columns": list(x), "weights": "w", "person": "p", "incomplete": "keep"}
    found = releases(frame, 12, fast.grouped_mean, **options)
    assert covered(found, totals / weights).mean() > 0.8
    assert np.median([abs(release.mean - totals / weights) for release in found], axis=0).max() < 0.15
    low, high = np.array([release.total_interval() for release in found]).swapaxes(0, 1)
    assert ((low <= totals) & (totals <= high)).mean() > 0.8
    assert np.median((high - low) / totals) < 0.2


@pytest.mark.parametrize("options", [{}, {"person": "p"}, {"by": "g", "keys": ["0", "1"]}, {"by": "g", "person": "p"}])
def test_files_and_dask_give_the_release_of_a_frame(options, tmp_path):
    frame, call = survey(4000).astype({"p": str, "g": str}), fast.grouped_mean if "by" in options else fast.mean
    frame.to_parquet(tmp_path / "t.parquet")
    frame.to_csv(tmp_path / "t.csv", index=False)
    options |= {"columns": ["spend", "w"], "weights": "w", "rng": 0, **BUDGET}
    expected = call(frame, **options)
    for x in (tmp_path / "t.parquet", tmp_path / "t.csv", dd.from_pandas(frame, npartitions=2)):
        np.testing.assert_array_equal(call(x, **options).total, expected.total)


def test_the_weights_are_no_default_column_and_a_release_is_stored_whole():
    release = fast.mean(survey()[["w", "old"]], weights="w", rng=0, **BUDGET)
    assert (release.columns, release.n, release.weights) == (("old",), 12_000, "w")
    written = json.loads(json.dumps(release.to_dict(), allow_nan=False))
    for same in (fast.Release(**written), pickle.loads(pickle.dumps(release))):
        assert same.to_dict() == written


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "weight"}, "no column 'weight'"),
        ({"weights": "text"}, "weights must be numbers"),
        ({"weights": np.ones(300)}, "must name one column"),
        ({"weights": ("w", "g")}, "must name one column"),
        ({"over": "orders", "person": "p"}, '"people" or "rows"'),
        ({"over": "people"}, "needs person"),
        ({"over": "people", "person": "p", "weights": "w"}, "cannot be over people"),
    ],
)
def test_a_wrong_argument_is_named_and_spends_nothing(options, message):
    frame, budget = survey(300).assign(text=pd.array(["a"] * 300, "string")), fast.Budget(**BUDGET)
    for call, more in ((fast.mean, {}), (fast.grouped_mean, {"by": "g"})):
        with pytest.raises(fast.InputError, match=message):
            call(frame, columns="old", budget=budget, share=0.5, **options, **more)
    assert budget.remaining == 1


def test_too_few_rows_are_refused_if_n_is_public_and_otherwise_give_nan():
    with pytest.raises(fast.NotCoveredError, match="weighted mean"):
        fast.mean(survey(300), columns="old", weights="w", bounds=(0, 1), **BUDGET)
    for n in (0, 9):
        release = fast.mean(survey()[:n], columns="old", weights="w", neighbours="add-remove", rng=0, **BUDGET)
        assert np.isnan([release.mean, release.total]).all()
