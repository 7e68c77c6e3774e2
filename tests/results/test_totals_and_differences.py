"""What is derived from the means at no further cost."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from privmean import fast
from privmean.fast.results.margins import Margins
from tests.clipped.trials import BUDGET, FIRST_SEED, releases
from tests.project.released.eee33fe import record as second
from tests.project.released.record import HERE

Z = 1.959963984540054


@pytest.mark.parametrize(
    "options",
    [{}, {"neighbours": "add-remove"}, {"incomplete": "keep"}, {"bounds": (990, 1010)}, {"bounds": (999, 1001)}],
)
def test_a_total_allows_for_the_noise_in_its_count(options):
    rng = np.random.default_rng(FIRST_SEED)
    x = np.where(rng.random((4000, 2)) < 0.1, np.nan, rng.normal(1000, 1, (4000, 2)))
    used = x if "incomplete" in options else x[np.isfinite(x).all(axis=1)]
    truth = np.nansum(np.clip(used, *options.get("bounds", (0, None))), axis=0)
    low, high = np.array([release.total_interval() for release in releases(x, 40, **options)]).swapaxes(0, 1)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.8
    assert np.median(high - low) < 0.04 * truth.min()


def test_a_total_over_people_adds_up_their_own_means():
    x = np.column_stack([np.random.default_rng(0).normal(5, 1, 12_000), np.arange(12_000) // 3])
    for over, truth in (("people", 20_000), ("rows", 60_000)):
        assert np.median([r.total for r in releases(x, 5, person=1, over=over)]) == pytest.approx(truth, rel=0.03)


def test_a_stored_release_says_that_it_has_no_total():
    for folder in (HERE, second.HERE):
        for release in pickle.loads((folder / "releases.pickle").read_bytes()).values():
            assert release.total is None
            with pytest.raises(ValueError, match="has no total, because"):
                release.total_interval()


def arms(has_people=False):
    rng, arm = np.random.default_rng(FIRST_SEED), np.arange(8000) % 2
    return np.column_stack([rng.normal(0.2 * arm), arm, np.arange(8000) // (1 + has_people)])


def test_a_difference_is_covered_and_found():
    x = arms()
    truth = x[1::2, 0].mean() - x[::2, 0].mean()
    found = releases(x, 30, fast.grouped_mean, by=1, columns=0, keys=[0, 1])
    _, low, high = np.array([release.difference(1, 0) for release in found]).swapaxes(0, 1)
    assert ((low <= truth) & (truth <= high)).mean() >= 0.8
    assert np.median(low) > 0.8 * truth


def test_a_difference_takes_each_allowance_on_its_own_side():
    release = fast.grouped_mean(arms(), by=1, columns=0, keys=[0, 1], rng=0, **BUDGET)
    margins = Margins([[0], [0]], [[3], [12]], [[5], [4]], [[0], [0]], [[1], [1]], [-np.inf], [np.inf])
    release = replace(release, mean=[[7], [2]], margins=margins)
    np.testing.assert_allclose(np.ravel(release.difference(0, 1)), [5, 5 - 13 * Z, 5 + 5 * Z])
    np.testing.assert_allclose(np.ravel(release.difference("1", "0")), [-5, -5 - 5 * Z, -5 + 13 * Z])


@pytest.mark.parametrize("are_in_both", [False, True])
def test_the_sampling_errors_add_where_people_are_in_both_groups(are_in_both):
    release = fast.grouped_mean(arms(are_in_both), by=1, person=2, keys=[0, 1], rng=0, **BUDGET)
    assert release.overlapping == are_in_both
    release = replace(release, margins=replace(release.margins, sampling=[[3e6], [4e6]]))
    assert release.difference(0, 1, population=True)[2] == pytest.approx(Z * (7e6 if are_in_both else 5e6))


def test_a_difference_names_a_wrong_argument_and_is_nan_for_an_empty_group():
    release = fast.grouped_mean(arms(), by=1, columns=0, keys=[0, 1, 2], rng=0, **BUDGET)
    np.testing.assert_array_equal(np.ravel(release.difference(0, 2)), [np.nan, -np.inf, np.inf])
    for arguments, message in [((0, 5), "5 is not one of"), ((1, 1), "two groups"), ((0, 1, 95), "confidence")]:
        with pytest.raises(fast.InputError, match=message):
            release.difference(*arguments)
