"""The lemmas about MEANSAFE [DHK23, Section 7]."""

from itertools import combinations

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from tests.reference.groups import B, adjacent_group_runs, partitions
from tests.reference.search import HAIR, at_most, mp, same, searched, seen


@searched(reaches=0.99, sees=["a group is added", "a group is swapped"])
@given(adjacent_group_runs())
def test_stability_of_rejected_groups(runs):
    first, second = (run.transcript() for run in runs)
    assert abs(first.t - second.t) <= 1
    at_most(max(len(first.R - second.R), len(second.R - first.R)), runs[0].b)
    seen("a group is added", first.t != second.t)
    seen("a group is swapped", first.R - second.R and second.R - first.R)


@searched(reaches=0.15)
@given(adjacent_group_runs())
def test_triangle_bound_on_the_two_means(runs):
    run, n = runs[0], len(runs[0].x)
    assert 2 * run.b * (run.k + 1) <= n
    diameter = max(run.norm.diameter(each.kept()) for each in runs)
    shift = run.norm.norm(runs[0].transcript().mu_hat - runs[1].transcript().mu_hat)
    at_most(shift, 4 * (run.b + 1) * diameter / n)


@searched(reaches=0.05, sees=["the hypotheses hold"])
@given(adjacent_group_runs())
def test_sensitivity_of_the_mean(runs):
    """The lemma given its two events: that of the diameter claim, and the bound on the noise, taken at its value."""
    run, transcripts = runs[0], [each.transcript() for each in runs]
    for each, Gamma in zip(runs, transcripts, strict=True):
        widest = max(mp.exp(D) for D, group in zip(Gamma.D, run.S, strict=True) if group[0] not in Gamma.R)
        if Gamma.t == run.k or run.norm.diameter(each.kept()) > 2 * widest:
            return
    seen("the hypotheses hold")
    Delta = 5 * run.b * mp.sqrt(B) / (2 * len(run.x)) * mp.exp(3 * np.abs([run.z, run.z_prime]).max())
    at_most(run.norm.norm(transcripts[0].mu_hat - transcripts[1].mu_hat), Delta)


@searched(sees=["aborts", "releases"])
@given(adjacent_group_runs(), st.sampled_from([-HAIR, HAIR]), st.floats(-3, 3))
def test_the_output_is_the_noisy_mean_exactly_when_the_test_passes(runs, margin, z_N):
    run = runs[0]
    Gamma = run.transcript()
    output = run.result(Gamma.t - mp.mpf(2 * run.k) / 3 + margin, [z_N])[0]
    assert output is None if margin < 0 else same(output, run.kept().mean(axis=0) + z_N)
    seen("aborts" if output is None else "releases")


@searched(reaches=0.009)
@given(st.lists(st.sampled_from([0, 0, 1, 5, 5, 6, 20]), min_size=10, max_size=10))
@example([0] * 5 + [5] * 5)
def test_diameter_claim_by_enumeration(values):
    """The paper's bound n²·2^-b exceeds 1 at any n that can be enumerated, so the sharper n·2^(1-b) is checked."""
    values, b = np.array(values), 5
    splits = list(partitions(list(range(len(values))), b))
    failures = sum(
        any(
            np.ptp(values[[*g, *h]]) > 2 * max(np.ptp(values[[*g]]), np.ptp(values[[*h]]))
            for g, h in combinations(S, 2)
        )
        for S in splits
    )
    assert len(splits) == 126
    at_most(mp.mpf(failures) / len(splits), mp.ldexp(len(values), 1 - b))
