"""`bounds=`: never much worse than the Gaussian mechanism on the box, and far better where the box is loose."""

import numpy as np
import pandas as pd
import pytest

from tests.clipped.trials import covered, releases

RNG = np.random.default_rng(0)
TIGHT = {
    "corners": 1.0 * (RNG.random((2000, 5)) < 0.3),
    "uniform": RNG.random((500, 4)),
    "too short for histograms": RNG.random((100, 4)),
    "rare": 1.0 * (RNG.random((20_000, 4)) < 0.001),
}


def error_over_the_boxs(x, found, width):
    box_noise = width * np.sqrt(x.shape[1]) / (found[0].mu * len(x))
    return np.sqrt(np.mean([(release.mean - x.mean(axis=0)) ** 2 for release in found])) / box_noise


@pytest.mark.parametrize("name", TIGHT)
def test_tight_bounds_give_the_gaussian_mechanisms_error(name):
    x = TIGHT[name]
    found = releases(x, 80, bounds=(0, 1))
    assert error_over_the_boxs(x, found, 1) < 1.3
    assert covered(found, x.mean(axis=0)).mean() > 0.88
    assert all((np.diff([[0] * x.shape[1], r.low, r.mean, r.high, [1] * x.shape[1]], axis=0) >= 0).all() for r in found)


@pytest.mark.parametrize("n", [1000, 20_000])
def test_loose_bounds_cost_little(n):
    x = np.random.default_rng(1).normal(50, 10, (n, 2))
    assert error_over_the_boxs(x, releases(x, 10, bounds=(0, 1e6)), 1e6) < 1e-3


def test_cells_are_pulled_in_to_the_bounds_of_their_column():
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(20_000, 3)), columns=["a", "b", "c"])
    frame.loc[:999, "a"] = np.inf
    [release] = releases(frame, 1, bounds={"a": (0, None), "b": (None, -1)})
    assert release.mean == pytest.approx([0.399, -1.083, 0], abs=0.05)
    assert release.count == pytest.approx(19_000, abs=60)


def test_only_equal_bounds_force_an_interval_of_no_width():
    [release] = releases(np.random.default_rng(1).normal(size=(3000, 2)), 1, bounds={0: (2, 2)})
    assert (release.mean[0], release.low[0], release.high[0], release.noise_scale[0]) == (2, 2, 2, 0)
    assert release.low[1] < release.high[1]


def test_a_boolean_type_is_a_bound():
    found = releases(pd.DataFrame({"a": np.zeros(50, dtype=bool)}), 20)
    assert all(0 <= release.low[0] < release.high[0] <= 1 for release in found)
    assert np.nanmedian([release.mean for release in found]) < 0.15


def test_a_column_with_no_cell_is_known_only_by_its_bounds():
    found = releases(np.full(2000, np.nan), 9, bounds=(2, 5))
    assert sum(np.isnan(r.mean[0]) and (r.low[0], r.high[0]) == (2, 5) for r in found) >= 8
