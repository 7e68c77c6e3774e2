"""The lemmas of docs/proofs/ladder.md as properties of the reference. `pytest -s` prints how near each bound came."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, target
from hypothesis import strategies as st
from scipy import integrate, stats

from privmean.reference.ladder import Ladder, score
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import selection_score, with_margin
from tests.ladder.lemmas import ROUNDING, Comparison, divergence_ratio, moment_ratios, renyi_divergence, size_of
from tests.ladder.pairs import REPLACEMENTS, SHAPES, random_pair, tight_pair

seeds = st.integers(0, 2**32)


@cache
def compare(seed, shape, replacement, d, blur, missing, low_rank, eta):
    return Comparison(random_pair(seed, shape, replacement, d, blur, missing, low_rank, eta), eta)


comparisons = st.builds(
    compare,
    seeds,
    st.sampled_from(SHAPES),
    st.sampled_from(REPLACEMENTS),
    d=st.sampled_from([1, 2, 3, 6]),
    blur=st.sampled_from([0.0, 0.05, 0.5, 2.0]),
    missing=st.sampled_from([0, 1, 200]),
    low_rank=st.booleans(),
    eta=st.sampled_from([0.0, 0.0, 0.004]),
)


def assert_within_bounds(ratios):
    for name, ratio in ratios.items():
        target(float(ratio), label=name)
        assert ratio <= 1 + ROUNDING, name


@given(seeds, st.integers(1, 12), st.integers(1, 3), st.sampled_from([0.01, 0.3, 2.0]), st.sampled_from([0.0, 3.0]))
def test_a_leverage_bounds_the_whitened_row_and_falls_as_the_set_grows(seed, d, rank, blur, offset):
    rng = np.random.default_rng(seed)
    rows = Rows(rng.standard_t(3, size=(40, rank)) @ rng.normal(size=(rank, d)) + offset, blur)
    small, large = np.arange(40) < 20, np.arange(40) < 30
    whitener = np.linalg.inv(np.linalg.cholesky(rows.moments(small)))
    whitened = [np.linalg.eigvalsh(whitener @ rows.moments(row) @ whitener.T) for row in np.eye(40)]
    growth = np.linalg.eigvalsh(whitener @ rows.moments(large) @ whitener.T)[0]
    sizes = np.array(list(map(size_of, whitened))) / rows.leverages(small)
    assert_within_bounds({"F1": sizes.max(), "F2": (growth * rows.leverages(large) / rows.leverages(small)).max()})


def divergence_share(eigenvalues, alpha_share, size):
    """Σ φ(±t) as a share of φ(±size), for eigenvalues scaled to this size, at the worse sign."""
    t, order = eigenvalues * size / size_of(eigenvalues), alpha_share / size

    def phi(t):
        return -(np.log1p(-order * t) / order + np.log1p(t)) / 2

    return max(phi(sign * t).sum() / phi(sign * size) for sign in (1, -1))


@given(seeds, st.integers(1, 300), st.floats(0, 8), st.floats(0.01, 0.999), st.floats(1e-3, 0.999))
def test_lemma_0_the_size_of_a_matrix_bounds_its_divergence(seed, d, skew, alpha_share, size):
    assert_within_bounds({"phi": divergence_share(np.random.default_rng(seed).random(d) ** skew, alpha_share, size)})


def test_lemma_0_is_nearly_attained_by_many_equal_eigenvalues():
    assert 0.95 < divergence_share(np.ones(10_000), 0.999, 1e-3) <= 1


@given(comparisons)
def test_lemma_1_a_shared_row_falls_by_at_most_one_rung(both):
    target(float(both.rows_lost(0)))
    assert both.rows_lost(1) == 0


@given(comparisons, st.integers(0, 4), st.sampled_from([0, 1, 195, 200]), st.floats(0, 50), st.integers(1, 60))
def test_lemma_2_scores_have_sensitivity_one(both, N, M, floor, cap):
    assert both.scores[1] - both.scores[0] <= 1
    ladder = Ladder(u=both.pair.ladder.u, sigma=both.pair.ladder.sigma, N=N, M=M, floor=floor)
    for scoring in (score, selection_score):
        first, second = (scoring(rows, ladder, cap) for rows in both.rows)
        assert abs(first - second) <= 1


@given(comparisons)
def test_lemma_3_weights(both):
    assume(both.can_release)
    assert (both.common_weights[both.core] == 1).all()
    assert_within_bounds(both.weight_ratios())


@given(comparisons)
def test_lemma_4_leverages(both):
    assume(both.can_release)
    assert_within_bounds(both.leverage_ratios())


@given(comparisons)
def test_lemma_5_moments(both):
    assume(both.can_release)
    assert_within_bounds(moment_ratios(both.whitened_fits(), both.bounds))


@given(comparisons, st.floats(0.01, 0.99), st.floats(1e-3, 10))
def test_lemma_6_exact_divergence(both, alpha_share, mean_share):
    assume(both.can_release)
    assert_within_bounds({"rho": divergence_ratio(both.whitened_fits(), both.bounds, alpha_share, mean_share)})


def perturbed(mu, C, weight, F, e):
    """The fit of M^½·(I + F)·M^½, in units of (1 - e) times the common scatter."""
    root = np.linalg.cholesky(
        np.block([[np.array([[weight]]), weight * mu], [weight * mu[:, None], C + weight * np.outer(mu, mu)]])
    )
    M = root @ (np.eye(len(F)) + F) @ root.T
    mean = M[0, 1:] / M[0, 0]
    return mean / np.sqrt(1 - e), (M[1:, 1:] - M[0, 0] * np.outer(mean, mean)) / (1 - e)


def inexact_ratios(both, errors, e):
    totals = [w @ rows.complete for rows, w in zip(both.rows, both.weights, strict=True)]
    fits = [perturbed(*fit, total, F, e) for fit, total, F in zip(both.whitened_fits(), totals, errors, strict=True)]
    return moment_ratios(fits, both.stability(e))


@given(comparisons, seeds, st.floats(1e-4, 0.3))
def test_lemma_7_inexact_moments(both, seed, e):
    assume(both.can_release)
    rng, size = np.random.default_rng(seed), len(both.whitened_fits()[0][0]) + 1
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    F = e * (rotation * rng.choice([-1, 1], size)) @ rotation.T
    assert_within_bounds(inexact_ratios(both, [F, -F], e))


@pytest.mark.parametrize(("name", "direction"), [("g", np.eye(2)), ("Delta", np.array([[0, 1], [1, 0]]))])
def test_lemma_7_is_nearly_attained(name, direction):
    e = 0.01
    ratios = inexact_ratios(Comparison(tight_pair("centre")), [e * direction, -e * direction], e)
    assert 0.95 < ratios[name] <= 1


def test_every_bound_is_nearly_attained_at_once():
    ratios = Comparison(tight_pair("opposite")).ratios(alpha_share=0.01)
    print({name: round(float(ratio), 3) for name, ratio in ratios.items()})
    assert 0.95 < min(ratios.values()) <= max(ratios.values()) <= 1 + ROUNDING


@pytest.mark.parametrize("blur", [0.0, 0.5])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_random_pairs_move_other_rows(shape, blur):
    cases = product(range(2), REPLACEMENTS)
    pairs = [
        compare(7 * seed + i, shape, way, 1 + i % 3, blur, i % 2, False, 0.0) for i, (seed, way) in enumerate(cases)
    ]
    ratios = [both.ratios() for both in pairs if both.can_release]
    moved = [ratio for ratio in ratios if ratio["all weights"] > 0]
    print(len(ratios), len(moved), {name: round(max(float(r[name]) for r in ratios), 2) for name in ratios[0]})
    assert len(moved) >= len(pairs) / 2
    assert max(max(ratio.values()) for ratio in ratios) <= 1 + ROUNDING


def test_unit_spacing_fails_with_inexact_leverages():
    pair = tight_pair("centre")
    rows, rows_prime = Rows(pair.x), Rows(pair.x_prime)
    levels = [pair.ladder.level(rung) for rung in range(pair.K + pair.J)]
    assert not any((rows.G(t) & ~rows_prime.G(t - 1))[1:].any() for t in levels)
    assert any((rows.G(0.99 * t) & ~rows_prime.G(1.01 * (t - 1)))[1:].any() for t in levels)


@given(comparisons, st.integers(0, 5))
def test_the_margin_lowers_the_score_by_as_much(both, margin):
    rows, ladder = Rows(both.pair.x, both.pair.blur), Ladder(u=both.pair.ladder.u + 2, N=0, M=0)
    before = score(rows, ladder, 250)
    assert score(rows, with_margin(ladder, margin), 250) == max(before - margin, 0)


def test_the_closed_form_of_the_divergence_by_quadrature():
    first, second, alpha = stats.norm(0.3, 1.1), stats.norm(0, 1), 3.5
    integral, _ = integrate.quad(lambda y: np.exp(alpha * first.logpdf(y) + (1 - alpha) * second.logpdf(y)), -40, 40)
    closed = renyi_divergence((np.array([0.3]), np.array([[1.21]])), (np.zeros(1), np.eye(1)), alpha)
    assert closed == pytest.approx(np.log(integral) / (alpha - 1), rel=1e-9)
