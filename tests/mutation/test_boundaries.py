"""Limits, hypotheses and constants, tested at their edges. Mutation testing showed that other tests pass over them."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest

from privmean import fast
from privmean.fast.clipped.ledger import plan as clipped
from privmean.fast.clipped.ledger.queries import CellCounts, Window, total_in_block
from privmean.fast.ladder import calibration as ladder
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.noise.privacy import Privacy, checked_budget
from privmean.fast.numerics.blocks import frozen
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper import covsafe as fast_covsafe
from privmean.fast.paper import meansafe as fast_meansafe
from privmean.fast.paper.calibration import tight
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.tables.convert import as_table
from privmean.reference import accountant, ladder_accountant
from privmean.reference import ladder as reference_ladder
from privmean.reference.adamean import printed_rounds
from privmean.reference.arithmetic import FLOAT64
from privmean.reference.clipped import total as reference_total
from privmean.reference.covsafe import Pairs
from privmean.reference.ladder_rungs import Rows
from privmean.reference.meansafe import meansafe
from privmean.reference.parameters import NotCoveredError
from privmean.reference.privmean import privmean_parameters
from tests.clipped.runs import twin
from tests.paper.scenes import reference_parameters

HAIR = 2.0**-21


def test_the_reserve_and_the_cap_on_epsilon():
    assert Privacy(4096 / 128, 4096e-9).spendable() == Privacy(4095 / 128, pytest.approx(4095e-9, rel=1e-15, abs=0))
    assert Privacy(1000, 0.5).spendable().epsilon == 64 - 2**-6


def test_the_limits_of_a_budget_are_inclusive():
    assert checked_budget(1e-3, 1e-60) == Privacy(1e-3, 1e-60)
    assert checked_budget(0.5, 0.999) == Privacy(0.5, 0.999)


@pytest.mark.parametrize(
    ("epsilon", "delta", "message"),
    [
        (0, 0.1, "positive"),
        (float("inf"), 0.1, "finite"),
        (True, 0.1, "number"),
        (0.999e-3, 0.1, "at least"),
        (1, 0, "strictly"),
        (1, 1, "strictly"),
        (1, 0.999e-60, "at least"),
    ],
)
def test_a_budget_just_outside_them_is_refused(epsilon, delta, message):
    with pytest.raises(fast.InputError, match=message):
        checked_budget(epsilon, delta)


def test_the_clipped_means_limits_on_n_are_inclusive():
    budget = Privacy(1, 1e-6)
    assert clipped.checked_mu(136, 1, budget) == clipped.checked_mu(2**36, 1, budget)
    for n in (135, 2**36 + 1):
        with pytest.raises(fast.InputError, match="rows"):
            clipped.checked_mu(n, 1, budget)


def test_the_least_budget_after_a_decline_is_below_that_of_the_costliest_test():
    least = ladder.least_draw_budget(Privacy(1, 1e-6))
    assert least.epsilon == pytest.approx(0.2 * (1 - 2.0**-29), rel=1e-13, abs=0)
    assert least.delta == 5e-7


def test_theorem_c_keeps_a_margin_for_rounding_on_each_condition():
    plan = tight.plan(50_000, 5, Privacy(4, 1e-6))
    epsilon = theorem.stability_epsilon(plan) + plan.epsilon_n
    delta = plan.delta_g + plan.delta_r + plan.n * 2.0 ** (2 - plan.b) + plan.delta_t
    assert theorem.is_covered(plan, Privacy(epsilon * (1 + 3 * HAIR), delta * (1 + 3 * HAIR)))
    assert not theorem.is_covered(plan, Privacy(epsilon * (1 + HAIR), 1))
    assert not theorem.is_covered(plan, Privacy(9, delta * (1 + HAIR)))

    def with_gaussian_slack(shift_factor, delta_factor):
        used = theorem.gaussian_delta(plan.epsilon_n, theorem.sensitivity(plan) * shift_factor / plan.sigma_n)
        delta_c = (plan.delta_t / delta_factor - used) / np.exp(plan.epsilon_n)
        return theorem.is_covered(replace(plan, delta_c=delta_c), Privacy(9, 1))

    assert with_gaussian_slack(1 + 2 * HAIR, 1 + 3 * HAIR)
    assert not with_gaussian_slack(1 + 2 * HAIR, 1 + HAIR)
    assert not with_gaussian_slack(1 + HAIR, 1 + 3 * HAIR)


def test_theorem_c_refuses_at_the_edges_of_its_hypotheses():
    plan, plenty = replace(tight.plan(50_000, 5, Privacy(4, 1e-6)), sigma_n=1e30), Privacy(1e9, 1)
    assert theorem.is_covered(replace(plan, sigma_2=16.0), plenty)
    assert not theorem.is_covered(replace(plan, sigma_2=16.001), plenty)
    assert not theorem.is_covered(replace(plan, variant="L", k=plan.n // plan.b - 1), plenty)


def test_the_references_accept_curve_is_the_fast_one():
    parameters = replace(ladder.calibrate(10**4, 5, 400.0, 1.0, 14, 14, Privacy(1, 1e-6)), K=9, test=Privacy(0.7, 0.02))
    curve = [Fraction(ladder.accept_probability(s, parameters), 2**ladder.ACCEPT_BITS) for s in range(10)]
    assert reference_ladder.accept_curve(9, 0.7, 0.02) == pytest.approx(curve, rel=1e-8)
    assert sum(0.5 < value < 1 for value in curve) > 0


def test_a_references_depth_is_the_last_level_that_keeps_the_row():
    rows = Rows(np.random.default_rng(0).normal(size=(30, 1)), 0, FLOAT64)
    for row, depth in zip(*rows.depths(4), strict=True):
        assert rows.G(depth * 0.999)[row]
        assert not rows.G(depth * 1.001)[row]


def test_the_ladders_accountant_refuses_at_the_edges_of_its_hypotheses():
    shape = reference_ladder.Ladder(u=50, N=0)
    bounds = ladder_accountant.stability(100, 1, shape, 1, 1)
    assert (bounds.W, bounds.r) == (99, 0)
    with pytest.raises(NotCoveredError, match="g < 1"):
        ladder_accountant.renyi_bound(replace(bounds, g=1), 1, 1.5)
    parameters = reference_ladder.LadderParameters(ladder=shape, K=1, J=1, c=1, epsilon_1=1, delta_1=0.1)
    for delta_2 in (0, 1):
        with pytest.raises(NotCoveredError, match="δ₂"):
            ladder_accountant.draw_epsilon(100, 1, parameters, 2, delta_2)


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


@pytest.mark.parametrize(
    ("n", "B", "epsilon", "delta", "hypothesis"),
    [
        *((*values, "positive") for values in [(0, 1, 1, 0.1), (9, 0, 1, 0.1), (9, np.inf, 1, 0.1), (9, 1, 0, 0.1)]),
        *((9, 1, 1, delta, "positive") for delta in (0, 1)),
        (2**30, 1, 8.001, 2.0**-30, "ε ≤ 8"),
        (2**30, 1, 8, 1.001 * 2.0**-30, "1/n"),
        (9, 1, 1, 0.1, "n ≥ 2b"),
    ],
)
def test_the_reference_privmean_names_each_failed_hypothesis(n, B, epsilon, delta, hypothesis):
    with pytest.raises(NotCoveredError, match=hypothesis):
        privmean_parameters(n, B, epsilon, delta)


def test_the_reference_privmean_covers_B_up_to_the_bound_of_theorem_1():
    n, delta = 2**30, 2.0**-30
    p, odds = privmean_parameters(n, 1, 8, delta), (1 + np.e**2) / delta
    largest = 8 * p.n / (128 * np.sqrt(np.e) * (p.m + 2 * np.log(odds) + 1) * np.log(p.n * odds))
    assert privmean_parameters(n, largest * (1 - 1e-9), 8, delta).n == p.n
    with pytest.raises(NotCoveredError, match="128"):
        privmean_parameters(n, largest * (1 + 1e-9), 8, delta)


def test_the_reference_privmean_needs_exactly_enough_groups():
    n, delta = 2**14, 2.0**-14

    def with_k(k):
        return privmean_parameters(n, 1e-6, 24 * np.log(3 / delta) / (k - 3.5), delta)

    most = n // (2 * with_k(50).b) - 1
    assert with_k(most).k == most
    with pytest.raises(NotCoveredError, match="2b"):
        with_k(most + 1)


def test_the_printed_rounds_double_B_from_d():
    assert [p.B_c for p in islice(printed_rounds(10**12, 3, 1, 1e-6), 3)] == [3, 6, 12]


def test_the_references_refuse_an_odd_table_and_a_false_partition():
    with pytest.raises(ValueError, match="even"):
        Pairs(np.zeros((3, 1)))
    with pytest.raises(ValueError, match="split"):
        meansafe(np.zeros((2, 1)), np.eye(1), 1, 2, 1, np.array([[0, 0]]), [0], [0], 0, [0])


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


def test_the_clipped_mean_pays_for_every_draw_that_it_can_make():
    assert clipped.most_draws(3) == 40 * (3 * 8192 + 1)


def test_a_thinned_query_reads_the_references_rows():
    x = frozen(np.arange(4000.0)[:, None] % 97)
    query = CellCounts((Window(0, 44, 1023 << 8, 2048),))
    assert (total_in_block(query, 7, x, 0) == reference_total(twin(query), x, 7)).all()


def test_meansafe_goes_on_measuring_groups_while_it_is_only_at_its_limit(monkeypatch):
    monkeypatch.setattr(fast_meansafe, "_LARGEST_BATCH", 1)
    x, zeros = np.array([[0.0], [9], [0], [9], [0], [0], [0], [0]]), np.zeros(4)
    partition, A = FixedPartition(np.arange(8).reshape(4, 2)), Covariance.from_matrix(np.eye(1))
    assert fast_meansafe.meansafe(as_table(x), A, 16, 4, 1, partition, zeros, zeros, 0, 1, [Fraction(0)]).output is None


@pytest.mark.parametrize("m", [1, 2])
def test_covsafe_follows_a_second_round_without_another_pass(m, monkeypatch):
    """The pair of size 5 is over the threshold only once the pair of size 5.5 has gone. Neither is a gross outlier."""
    passes, highest_scores = [], fast_covsafe.highest_scores
    monkeypatch.setattr(fast_covsafe, "highest_scores", lambda *given: passes.append(1) or highest_scores(*given))
    x = np.concatenate([[5.5, 5.0], np.resize([1.0, -1.0], 1998), np.zeros(2000)])[:, None]
    result = fast_covsafe.covsafe(as_table(x), 49, m, np.zeros(2000), 0, 0)
    assert (result.removed.tolist(), result.covariance is None, len(passes)) == ([0, 1], m == 1, 1)
