"""Given the same noise, the fast core and the reference agree on scores, weights, moments and output."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from privmean.fast.ladder.calibration import ACCEPT_BITS, LadderParameters, accept_probability
from privmean.fast.ladder.core import ladder, pruning_score
from privmean.fast.ladder.peel import Peel
from privmean.fast.noise.privacy import Privacy
from privmean.reference import ladder as reference
from privmean.reference.arithmetic import FLOAT64
from privmean.reference.ladder_rungs import Rows
from privmean.reference.psd import Mahalanobis
from tests.ladder.bridge import reference_parameters
from tests.ladder.pairs import REPLACEMENTS, SHAPES, random_pair
from tests.numerics.exact import PRECISE, TAU, leverage_bound, loewner_error, matrix_of, moment_bound, precise_rows
from tests.numerics.hostile import hostile_table, hostile_tables, in_blocks

FLOOR = 0.25


def parameters_at(u, N, K, J, M=0, spacing=1.0):
    """Any parameters will do for a comparison, so these are not calibrated."""
    return LadderParameters(u, spacing, N, M, K, J, c=0.01, alpha=2.0, test=Privacy(1.0, 0.01), draw=Privacy(1.0, 0.01))


def run_fast(x, parameters, z, uniform=0, rows_per_block=None, pool_size=None):
    peel = Peel(in_blocks(x, rows_per_block), FLOOR, parameters.u, parameters.N + parameters.K + 1, pool_size)
    return peel, ladder(peel, parameters, uniform, [Fraction(value) for value in z])


def compare(x, parameters, ar, **sizes):
    """Assert agreement, and return the reference's transcript."""
    n, d = x.shape
    z = np.random.default_rng(n).normal(size=d)
    peel, fast = run_fast(x, parameters, z, **sizes)
    output, expected = reference.ladder_mean(x, reference_parameters(parameters, FLOOR), 0, z, blur=TAU, ar=ar)
    assert fast.score == expected.score
    if output is None:
        assert fast.output is None
        return expected

    weights = np.ones(n)
    weights[peel.indices] = fast.peeled_weights
    assert np.array_equal(weights, expected.weights.astype(float))
    if ar is PRECISE:
        assert loewner_error(matrix_of(fast.moments), precise_rows(x).moments(expected.weights)) <= moment_bound(d)
    # Lemma 7's errors in the mean and the root, in each column's own spread, and the final rounding.
    spreads = ar.sqrt(np.diag(expected.C))
    allowed = spreads * moment_bound(d) * (n**-0.5 + parameters.c * np.linalg.norm(z)) + np.abs(output) * 2.0**-53
    assert (np.abs(ar.array(fast.output) - output) <= allowed + math.ulp(0.0)).all()
    return expected


@given(
    st.integers(0, 2**32),
    st.sampled_from(SHAPES),
    st.sampled_from(REPLACEMENTS),
    st.integers(1, 3),
    st.sampled_from([0, 1, 200]),
    st.sampled_from([None, 128, 301]),
    st.sampled_from([None, 1, 50]),
)
def test_pairs_at_the_edges_of_rungs(seed, shape, replacement, d, missing, rows_per_block, pool_size):
    pair = random_pair(seed, shape, replacement, d, TAU, missing, low_rank=seed % 2, eta=0.001)
    parameters = parameters_at(pair.ladder.u, pair.ladder.N, pair.K, pair.J, pair.ladder.M, pair.ladder.sigma)
    for x in (pair.x, pair.x_prime):
        compare(x, parameters, FLOAT64, rows_per_block=rows_per_block, pool_size=pool_size)


def is_clear_of_every_rung(x, parameters):
    """Whether rounding may not change any rung, judged at 60 digits."""
    rows, eta = precise_rows(x), leverage_bound(x.shape[1])
    levels = parameters.u - parameters.spacing * np.arange(parameters.K + parameters.J)
    return all(np.array_equal(rows.G(level * (1 - eta)), rows.G(level * (1 + eta))) for level in levels)


@given(hostile_tables(st.integers(30, 50), 3), st.floats(2.5, 7), st.sampled_from([None, 7]), st.integers(1, 20))
def test_hostile_tables_against_sixty_digits(x, u, rows_per_block, pool_size):
    parameters = parameters_at(u + math.pi / 100, N=10, K=2, J=4, M=5, spacing=0.3)
    assume(is_clear_of_every_rung(x, parameters))
    compare(x, parameters, PRECISE, rows_per_block=rows_per_block, pool_size=pool_size)


@pytest.mark.parametrize(
    ("columns", "offset", "exponent", "intruders", "u"),
    [
        (["normal", "normal", "sum"], 0.0, 0, ["hidden"], 9.1),
        (["normal", "constant", "zero"], 0.0, 960, ["stray"], 13.1),
        (["normal", "collinear"], 1e9, 500, ["missing", "stray"], 13.1),
        (["normal", "normal"], 0.0, 0, ["cascade"], 13.1),
    ],
)
def test_hostile_tables_that_prune_and_weigh_and_release(columns, offset, exponent, intruders, u):
    x = hostile_table(5, 100, columns, offset, exponent, intruders)
    weights = compare(x, parameters_at(u, N=25, K=2, J=6, M=12), PRECISE, rows_per_block=40, pool_size=4).weights
    assert (weights == 0).any()
    assert ((weights > 0) & (weights < 1)).any()


@pytest.mark.parametrize(
    ("outliers", "missing", "score"), [(2, 3, 0), (3, 3, 1), (2, 5, 2), (5, 4, 3), (6, 0, 4), (0, 9, 4)]
)
def test_each_score_and_its_accept_threshold(outliers, missing, score):
    x = np.resize([[1.0], [-1.0]], (200, 1))
    x[:outliers], x[100 : 100 + missing] = 1e3, np.nan
    parameters = parameters_at(30.5, N=2, K=4, J=3, M=3)
    assert compare(x, parameters, FLOAT64).score == score
    threshold = accept_probability(score, parameters)
    assert run_fast(x, parameters, [0], uniform=threshold)[1].output is None
    if score < parameters.K:
        assert run_fast(x, parameters, [0], uniform=threshold - 1)[1].output is not None
    for shift, declines in [(1e-8, True), (-1e-8, score == parameters.K)]:
        uniform = max(threshold / 2**ACCEPT_BITS + shift, 0)
        assert (reference.ladder_mean(x, reference_parameters(parameters, FLOOR), uniform, [0])[0] is None) == declines


def test_a_depth_on_a_rung_is_in_it():
    assert [pruning_score(np.array([depth]), 10.0, 2.0, 0, 5) for depth in (10.0, math.nextafter(10, 0))] == [0, 1]
    peel = Peel(in_blocks(np.vstack([np.zeros((50, 1)), [[1.0]]])), FLOOR, 10.0, 5)
    for depth, weight in [(7.0, 3 / 4), (math.nextafter(7, 0), 2 / 4)]:
        peel.depths = np.array([depth])
        assert ladder(peel, parameters_at(10.0, N=1, K=2, J=4), 0, [Fraction(0)]).peeled_weights == [weight]
    rows = Rows([[0.0]] * 4)
    assert (rows.G(4).sum(), rows.G(4.001).sum(), rows.G(5, floor=5).sum()) == (4, 0, 4)


def heavy_tailed(seed):
    return np.random.default_rng(seed).standard_t(5, size=(400, 3))


HEAVY = parameters_at(30.3, N=60, K=3, J=20)


@given(st.integers(0, 2**32), st.integers(3, 5))
def test_the_reference_commutes_with_affine_maps_and_row_order(seed, image_columns):
    rng, x = np.random.default_rng(seed), heavy_tailed(0)
    A = np.linalg.qr(rng.normal(size=(image_columns, 3)))[0] * rng.uniform(0.1, 10, 3)
    b, order = rng.normal(size=image_columns), rng.permutation(len(x))
    parameters = reference_parameters(HEAVY, FLOOR)
    _, before = reference.ladder_mean(x, parameters, 0, np.zeros(3))
    output, after = reference.ladder_mean((x @ A.T + b)[order], parameters, 0, rng.normal(size=image_columns))
    assert len(set(before.weights)) > 5
    assert np.array_equal(after.weights, before.weights[order])
    assert after.mu == pytest.approx(A @ before.mu + b, abs=1e-10)
    assert np.abs(after.C - A @ before.C @ A.T).max() <= 1e-10 * np.abs(after.C).max()
    assert Mahalanobis(after.C).norm(output - after.mu) < np.inf


@given(st.integers(0, 2**32), st.integers(-900, 900))
def test_the_fast_core_commutes_with_affine_maps_and_row_order(seed, exponent):
    """A lower triangular map carries the Cholesky factor along, so the same normals give the mapped output."""
    rng, x = np.random.default_rng(seed), heavy_tailed(0)
    A = np.ldexp(np.tril(rng.normal(size=(3, 3)), -1) + np.diag(rng.uniform(0.1, 10, 3)), exponent)
    b, z = np.ldexp(rng.normal(size=3) * 100, exponent), rng.normal(size=3)
    before = run_fast(x, HEAVY, z)[1].output
    after = run_fast(rng.permutation(x @ A.T + b), HEAVY, z)[1].output
    assert np.linalg.solve(A, after - b) == pytest.approx(before, abs=1e-8)


def test_the_noise_has_covariance_c_squared_times_the_scatter():
    x = heavy_tailed(1) @ [[1, 2, 3], [0, 1, 1], [0, 0, 0.1]]
    parameters = replace(HEAVY, c=0.37)
    centre = run_fast(x, parameters, np.zeros(3))[1].output
    noise = np.array([run_fast(x, parameters, z)[1].output - centre for z in np.eye(3)])
    weights = reference.weights(Rows(x), reference_parameters(parameters, FLOOR).ladder, parameters.K, parameters.J)
    assert centre == pytest.approx(np.average(x, axis=0, weights=weights), abs=1e-12)
    assert noise.T @ noise == pytest.approx(0.37**2 * weights.sum() * np.cov(x.T, aweights=weights, ddof=0), rel=1e-10)
