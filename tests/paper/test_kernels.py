"""Each kernel and pass of PRIVMEAN against mpmath or exact fractions."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from privmean.fast.numerics.moments import wide_moments
from privmean.fast.numerics.precision import BLUR
from privmean.fast.numerics.tiles import TILE
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.passes.exact_sum import exact_sum
from privmean.fast.paper.passes.far_rows import far_rows
from privmean.fast.paper.passes.pairs import differenced, highest_scores
from privmean.fast.tables.convert import as_table
from privmean.reference.covsafe import Pairs
from privmean.reference.psd import Mahalanobis
from tests.paper.comparisons import assert_same_covariance
from tests.paper.scenes import EXACT, plain, scenes

NO_ROWS = np.empty(0, dtype=np.int64)


@pytest.fixture(autouse=True, scope="module")
def _silent_like_the_cores():
    with np.errstate(all="ignore"):
        yield


def fit_every_other_pair(scene):
    """The pairs, and both covariances of half of them, so that the other half may lie far out or off the span."""
    x = scene.x[: scene.plan.n]
    pairs = np.hstack(np.split(x, 2))
    used = np.isfinite(pairs).all(axis=1) & (np.arange(len(pairs)) % 2 == 1)
    Sigma = Pairs(x, BLUR, EXACT).covariance(frozenset(np.flatnonzero(~used).tolist()))
    return pairs, Covariance(differenced(wide_moments(pairs[used]), len(x))), Sigma


def logs(values):
    return EXACT.log(values).astype(float)


@given(scenes())
def test_the_covariance_of_pairs(scene):
    _, covariance, Sigma = fit_every_other_pair(scene)
    assert_same_covariance(covariance, Sigma, scene.plan.eta)


@given(scenes())
def test_pair_norms_are_within_eta_and_their_bounds_are_above_and_close(scene):
    pairs, covariance, Sigma = fit_every_other_pair(scene)
    exact = logs(Pairs(scene.x[: scene.plan.n], BLUR, EXACT).squared_norms(Sigma))
    assert_allclose(covariance.log_pair_norms(pairs), exact, rtol=0, atol=scene.plan.eta)
    bounds, ordinary = np.log(covariance.pair_norm_bounds(pairs)), np.abs(exact) < 300
    assert (bounds >= exact - scene.plan.eta).all()
    # The bound is a trace, which exceeds the Frobenius norm by a factor of at most √d.
    assert (bounds[ordinary] <= exact[ordinary] + np.log(scene.plan.d) / 2 + 1e-4).all()


@given(scenes())
def test_diameters_are_within_eta_and_distance_bounds_are_above(scene):
    _, covariance, Sigma = fit_every_other_pair(scene)
    norm, groups = Mahalanobis(Sigma, EXACT), scene.x[scene.noise.partition.members]
    exact = logs(np.array([norm.diameter(EXACT.array(group)) for group in groups]))
    assert_allclose(covariance.log_diameters(groups), exact, rtol=0, atol=scene.plan.eta / 2)
    centre = scene.x[np.isfinite(scene.x).all(axis=1)][-1]
    distances = logs(norm.squared_norms(EXACT.array(scene.x) - EXACT.array(centre)))
    assert (np.log(covariance.squared_distance_bounds(scene.x, centre)) >= distances - scene.plan.eta).all()


def test_a_diameter_neither_overflows_nor_underflows():
    groups = np.array([[[1.7e308], [-1.7e308]], [[0.0], [5e-324]], [[1e300], [1e300]]])
    for variance in (1e-300, 1e300):
        expected = np.array([np.log(1.7e308) + np.log(2), np.log(5e-324), -np.inf]) - np.log(variance) / 2
        assert_allclose(Covariance.from_matrix(np.array([[variance]])).log_diameters(groups), expected, rtol=1e-14)


@pytest.mark.parametrize("length", [TILE - 1, TILE, TILE + 1])
@pytest.mark.parametrize("rows_per_block", [None, 100, TILE - 1, TILE])
def test_the_highest_scores(length, rows_per_block):
    rng = np.random.default_rng(length)
    pairs, z = plain(rng, length, 4), rng.laplace(size=length)
    z[-1] = 9.0
    scores = np.log(np.square(pairs[:, :2] - pairs[:, 2:]) @ [1, 1 / 4]) + z
    ranked = np.argsort(-scores)
    table, covariance = replace(as_table(pairs), rows_per_block=rows_per_block), Covariance.from_matrix(np.diag([1, 4]))
    found = highest_scores(table, covariance, z, -np.inf, 7, ranked[3:4])
    assert set(found.indices) == set(ranked[:8]) - {ranked[3]}
    assert_allclose(found.keys, scores[found.indices], atol=1e-12)
    assert_array_equal(found.rows, np.column_stack([pairs, z])[found.indices])
    above = highest_scores(table, covariance, z, scores[ranked[2:4]].mean(), 7, NO_ROWS)
    assert set(above.indices) == set(ranked[:3])


def test_few_rows_are_far_even_when_the_first_is_wild_and_the_rest_are_collinear():
    x = plain(np.random.default_rng(0), 6000, 3)
    x[:, 2] = x[:, 0] + x[:, 1]
    covariance = Covariance(differenced(wide_moments(np.hstack(np.split(x, 2))), len(x)))
    distances = np.linalg.norm(x[:, :2] - x[:, :2].mean(axis=0), axis=1)
    x[0], x[1] = 1e300, np.nan
    rows, bounds = far_rows(replace(as_table(x), rows_per_block=1000), covariance, 3.0)
    assert {0, 1, *np.flatnonzero(distances > 3.2)} <= set(rows) <= {0, 1, *np.flatnonzero(distances > 2.8)}
    assert_allclose(bounds, np.r_[np.inf, np.inf, distances[rows[2:]]], atol=0.2)


@given(
    arrays(float, st.tuples(st.integers(2, 12), st.integers(1, 3)), elements=st.floats(-1.7e308, 1.7e308)),
    st.integers(1, 13),
)
def test_the_sum_is_exact(x, rows_per_block):
    x = np.vstack([x, np.full_like(x[:1], np.nan), np.full_like(x[:1], -5e-324), np.full_like(x[:1], 2.3e-308)])
    table, skipped = replace(as_table(x), rows_per_block=rows_per_block), np.array([1, len(x) - 3])
    assert exact_sum(table, skipped) == [sum(map(Fraction, column)) for column in np.delete(x, skipped, axis=0).T]
    assert exact_sum(table, skipped[:1]) is None
