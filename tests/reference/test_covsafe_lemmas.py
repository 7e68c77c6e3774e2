"""The deterministic lemmas about COVSAFE [DHK23, Section 6]."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.psd import d_psd
from tests.reference.instances import CHANGED, leave_one_out, runs
from tests.reference.search import HAIR, MP, at_most, generators, mp, same, searched, seen

SIDES = st.sampled_from([-1, 1])


def heavy(run):
    """The changed pair is as large as it can be and still be kept."""
    return run.with_heavy_pair(run.B * mp.sqrt(mp.e) * (1 - HAIR))


@searched(sees=["cascade", "rank falls", "a hair decides"])
@given(runs(slack=0.5), SIDES)
def test_pruning_in_one_iteration(run, side):
    run = run.on_edge(1, side)
    Gamma = run.transcript()
    for t in range(Gamma.T):
        scores = run.scores(Gamma.Sigma[t])
        assert Gamma.R[t + 1] == set(np.flatnonzero(scores > 0))
        seen("rank falls", mp.inf in scores)
        seen("a hair decides", 0 < scores[1] < 2 * HAIR)
    seen("cascade", Gamma.T > 3)


@searched(reaches=0.99, sees=["some removed"])
@given(runs(slack=0.5))
def test_pruning_ever(run):
    run = run.on_edge(1, -1)
    Gamma = run.transcript()
    scores = run.scores(Gamma.Sigma[-1])
    assert Gamma.R[-1] == set(np.flatnonzero(scores > 0))
    seen("some removed", Gamma.R[-1])
    at_most(mp.exp(max(scores[scores <= 0], default=-mp.inf)), 1)


@searched(sees=["aborts", "releases at equality"])
@given(runs(slack=0.5), st.sampled_from([-0.5, 0, 0.5]))
def test_output_is_set_by_the_count_of_removed_pairs(run, margin):
    removed = run.transcript().R[-1]
    Sigma_hat, Gamma = covsafe(run.x, run.B, len(removed) + 3, run.z, margin - 3, ar=MP)
    seen("aborts", Sigma_hat is None)
    seen("releases at equality", margin == 0)
    assert (Sigma_hat is None) == (margin < 0)
    if Sigma_hat is not None:
        n = len(run.x)
        terms = [np.outer(v, v) / n for v in run.x[: n // 2] - run.x[n // 2 :]]
        others = sum((term for j, term in enumerate(terms) if j not in removed | {CHANGED}), 0 * terms[0])
        assert same(Sigma_hat - terms[CHANGED] * (CHANGED not in removed), others)
        assert same(leave_one_out(run.x, Gamma), others)


@searched(reaches=0.99)
@given(runs(slack=0.5))
def test_internal_stability(run):
    """On the event z_i + z_0 ≥ -1/2, whose probability test_laplace_sum_tail bounds."""
    run = heavy(run)
    Gamma, g = run.transcript(), run.B * mp.sqrt(mp.e) / len(run.x)
    at_most(d_psd(Gamma.Sigma[-1], leave_one_out(run.x, Gamma), MP), g / (1 - g))


def jostled(run, rng, pairs):
    """Arbitrary other noise on the pairs that a hypothesis leaves free."""
    return run.shifted(pairs=pairs, by=MP.array(rng.laplace(scale=0.5, size=len(pairs))))


def others(run):
    return set(range(len(run.x) // 2)) - {CHANGED}


@searched(sees=["equal and not empty", "strict"])
@given(runs(slack=0.5), generators)
def test_removal_relation_a(run, rng):
    run = run.on_edge(1, 1)
    removed = run.others_removed()
    removed_prime = jostled(run.with_difference(0), rng, others(run) - removed).others_removed()
    assert removed <= removed_prime
    seen("equal and not empty", removed and removed == removed_prime)
    seen("strict", removed < removed_prime)


@searched(sees=["equal and not empty", "strict"])
@given(runs(slack=0.5), generators)
def test_removal_relation_b(run, rng):
    run_prime = run.with_difference(0).on_edge(1, rng.choice([-1, 1]))
    removed_prime = run_prime.others_removed()
    removed = jostled(run_prime.with_difference(Pairs(run.x, 0, MP).x_tilde[-1]), rng, removed_prime).others_removed()
    assert removed <= removed_prime
    seen("equal and not empty", removed and removed == removed_prime)
    seen("strict", removed < removed_prime)


def compare_with_shift(run, run_prime, shift):
    """Deleting the changed pair raises the kept pairs' scores by at most the shift that (c) and (d) allow for."""
    Gamma = run.transcript()
    kept = sorted(others(run) - Gamma.R[-1])
    rise = run.scores(leave_one_out(run.x, Gamma))[kept] - run.scores(Gamma.Sigma[-1])[kept]
    at_most(max(rise, default=0), shift)
    assert run_prime.others_removed() <= Gamma.R[-1]
    seen("false without the shift", not run.with_difference(0).others_removed() <= Gamma.R[-1])


@searched(reaches=0.6, sees=["false without the shift"])
@given(runs(slack=0.5), generators)
def test_removal_relation_c(run, rng):
    run = heavy(run)
    shift = 2 * run.B * mp.sqrt(mp.e) / len(run.x)
    run = run.on_edge(1, -1)
    run_prime = run.with_difference(0).shifted(shared=-shift)
    # Pairs kept on x' are free: raise their noise, by up to the room that they have.
    Gamma_prime = run_prime.transcript()
    kept = sorted(others(run) - Gamma_prime.R[-1])
    room = -run_prime.scores(Gamma_prime.Sigma[-1])[kept]
    compare_with_shift(run, run_prime.shifted(pairs=kept, by=room * rng.random(len(kept))), shift)


@searched(reaches=0.6, sees=["false without the shift"])
@given(runs(slack=0.5), generators)
def test_removal_relation_d(run, rng):
    run = heavy(run).on_edge(1, -1)
    shift = 2 * run.B * mp.sqrt(mp.e) / len(run.x)
    run_prime = jostled(run.with_difference(0).shifted(shared=-shift), rng, run.others_removed())
    compare_with_shift(run, run_prime, shift)
