"""Theorems 1 and C by hand, and at the edges of their hypotheses."""

from dataclasses import replace

import numpy as np
import pytest

from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper.calibration import tight
from privmean.reference import accountant
from privmean.reference.parameters import NotCoveredError
from privmean.reference.privmean import privmean_parameters
from tests.paper.scenes import reference_parameters
from tests.reference.instances import SMALL

# δ_T makes Λ = 1.
SPLIT = accountant.Split(delta_G=0.01, delta_R=0.01, delta_T=0.5 / accountant.mp.e, delta_C=0.01, epsilon_N=0.5)


def tight_terms(parameter_changes, split_changes):
    plan = tight.plan(50_000, 5, Privacy(4, 1e-6))
    shares = {"delta_G": plan.delta_g, "delta_R": plan.delta_r, "delta_T": plan.delta_t, "delta_C": plan.delta_c}
    split = accountant.Split(**shares | {"epsilon_N": plan.epsilon_n} | split_changes)
    return accountant.theorem_c(replace(reference_parameters(plan), **{"sigma_N": 1e9} | parameter_changes), split)


@pytest.mark.parametrize(
    ("parameter_changes", "split_changes", "hypothesis"),
    [
        *(({}, {name: value}, "δ_G, δ_R") for name in ("delta_G", "delta_R", "delta_T") for value in (0, 0.5)),
        *(({}, changes, "δ_C < 1") for changes in ({"delta_C": 0}, {"delta_C": 1}, {"epsilon_N": -1e-9})),
        *(({"w_c": value}, {}, "positive finite") for value in (0, np.inf)),
        *(({name: -1e-9}, {}, "m_2 ≥ 0") for name in ("m", "m_2")),
        *((changes, {}, "b ≥ 2") for changes in ({"b": 1}, {"n": 0}, {"n": 126, "b": 42})),
        ({"k": 5}, {}, "k = n/b"),
        ({"variant": "L"}, {}, "σ_0 = σ_Z"),
        ({"m_2": 1e4}, {}, "N > b"),
        ({"B_c": 12_500}, {}, "1/4"),
        ({}, {"delta_C": 1e-6}, "δ_N"),
    ],
)
def test_the_accountant_names_each_failed_hypothesis(parameter_changes, split_changes, hypothesis):
    with pytest.raises(NotCoveredError, match=hypothesis):
        tight_terms(parameter_changes, split_changes)


def test_the_accountant_accepts_the_edges_that_the_theorem_allows():
    edges = {"m": 0, "m_2": 0, "b": 2, "n": 50_000, "k": 25_000}
    assert tight_terms(edges, {"epsilon_N": 0, "delta_G": 0.499}).guarantee.delta > 0.499


@pytest.mark.parametrize(
    ("changes", "shifts"),
    [
        ({}, 17 * 8 + 15 * 16 + 15 * 2),
        ({"variant": "E", "k": 200}, 6 * 8 + 3 * 4 + 10 * 8 + 8 + 8),
        ({"variant": "E", "k": 200, "w_m": 30}, 6 * 8 + 3 * 4 + 30 * 4 + 8 + 8),
    ],
)
def test_the_cost_of_theorem_cs_shifts_by_hand(changes, shifts):
    terms = accountant.theorem_c(replace(SMALL, **changes), SPLIT)
    assert float(terms.epsilon_S / terms.s) == pytest.approx(shifts, rel=1e-14)


def test_theorem_c_needs_one_selected_group_to_spare():
    assert accountant.theorem_c(replace(SMALL, k=10, m_2=1.999), SPLIT).N == 3800
    with pytest.raises(NotCoveredError, match="k ≥"):
        accountant.theorem_c(replace(SMALL, k=10, m_2=2.001), SPLIT)


def test_theorem_cs_delta_and_its_exact_arithmetic_terms():
    shares = {"delta_G": 0.001, "delta_R": 0.02, "delta_T": 0.3}
    terms = tight_terms({"b": 20, "n": 50_000, "k": 2500}, shares)
    assert float(terms.guarantee.delta) == pytest.approx(0.321 + 50_000 / 2**18, rel=1e-12)
    assert float(accountant.chi_squared_quantile(0.05)) == pytest.approx(3.841458820694, rel=1e-10)
    assert float(accountant.covariance_epsilon(np.log(2), 0.05)) == pytest.approx((np.log(2) + 3.841458820694) / 2)
    assert float(accountant.noise_shift(100, 24, 0)) == pytest.approx(-np.log(0.6))
    assert float(accountant.laplace_sum_quantile(3 / (4 * np.e))) == pytest.approx(1)
    with pytest.raises(NotCoveredError, match="1/4"):
        accountant.noise_shift(100, 25, 0)


@pytest.mark.parametrize(
    ("changes", "hypothesis"),
    [
        ({"variant": "L", "k": 12, "m_2": 0, "w_m": 1}, "k ≥ m_2"),
        ({"variant": "L", "k": 2499}, "N > b"),
        ({"k": 2500, "m_2": 2499, "w_m": 1e-99}, "N > b"),
    ],
)
def test_theorem_c_needs_enough_groups_selected_and_left(changes, hypothesis):
    with pytest.raises(NotCoveredError, match=hypothesis):
        tight_terms({"n": 50_000, "b": 20, "sigma_Z": 0.01, "sigma_0": 0.01} | changes, {})


def test_theorem_1_by_its_closed_form():
    """With the paper's scales, each lemma's ε is a stated fraction of the whole, and the δ are stated multiples."""
    epsilon, delta, B = 2, 1e-12, 1000
    p = privmean_parameters(10**11, B, epsilon, delta)
    g = B * np.sqrt(np.e) / p.n
    covariance = 6 * g / (1 - g) * np.log(2 / delta) + epsilon / 8
    gamma = delta / (1 + np.exp(epsilon / 4))
    external = (1 + np.exp(epsilon / 8)) * (gamma + p.n * np.exp(-1 / (4 * p.sigma_Z))) / 2
    sample = delta / 2 + np.exp(-(p.k / 3 - 1) * epsilon / 8) / 2 + delta / 6 + p.n**2 * 2.0 ** (1 - p.b)
    weights = np.exp(np.cumsum([0, covariance, epsilon / 4, covariance]))
    guarantee = accountant.theorem_1(p, epsilon, delta)
    assert float(guarantee.epsilon) == pytest.approx(2 * covariance + epsilon / 2, rel=1e-11)
    assert float(guarantee.delta) / delta == pytest.approx(
        weights @ [delta, external, delta, sample] / delta, rel=1e-11
    )


SMALLEST = {"n": 88, "b": 4, "k": 10, "m_2": 9, "B_c": 1, "B_m": 1, "sigma_1": 0.1, "sigma_2": 0.1, "sigma_N": 1e9}


def theorem_1_with(**changes):
    return accountant.theorem_1(replace(privmean_parameters(10**11, 1, 1, 1e-12), **SMALLEST | changes), 1, 1e-3)


@pytest.mark.parametrize(
    ("changes", "hypothesis"),
    [
        ({"B_m": 2}, "single B"),
        ({"sigma_2": 0.2}, "single B"),
        ({"variant": "E", "k": 22}, "single B"),
        ({"b": 2}, "b ≥ 4"),
        ({"k": 11}, "b ≥ 4"),
        ({"m_2": 9.01}, "k - 1"),
        ({"sigma_N": 1e-3}, "Gaussian lemma"),
    ],
)
def test_theorem_1_holds_at_its_edges_and_not_beyond(changes, hypothesis):
    assert theorem_1_with().epsilon > 0
    with pytest.raises(NotCoveredError, match=hypothesis):
        theorem_1_with(**changes)


def test_theorem_1_charges_the_tail_of_the_pairs_noise_in_three_steps():
    small, large = (theorem_1_with(sigma_Z=scale, sigma_0=scale, B_c=1e-30, B_m=1e-30, w_c=1) for scale in (1e-3, 0.25))
    first = np.exp(-1)
    second = (1 + np.e) * 88 * first / 2
    assert float(large.delta - small.delta) == pytest.approx(first + second + np.e**2 * first, rel=1e-9)


def test_theorem_1_needs_a_pairs_share_below_a_half():
    B = 2001 / np.sqrt(np.e)
    with pytest.raises(NotCoveredError, match="2B√e"):
        accountant.theorem_1(replace(SMALL, B_c=B, B_m=B, sigma_1=0.25), 1, 1e-3)
