"""Lemmas 1 to 5 of docs/proofs/privmean.md, with the accountant's constants."""

from dataclasses import replace

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from privmean.reference.accountant import Rounding, covariance_epsilon, noise_shift
from tests.reference.divergences import scaled_gaussian_delta
from tests.reference.groups import GroupRun, adjacent_group_runs, groups_are_central, partitions
from tests.reference.instances import leave_one_out, runs
from tests.reference.search import HAIR, MP, at_most, below, log_uniform, mp, searched, seen

SLACK = 0.1


@searched(reaches=0.6, sees=["some removed", "false without the shift"])
@given(runs(slack=SLACK), st.sampled_from([0, 0, 0.01]), st.booleans())
def test_lemma_1_the_same_pairs(run, blur, heavy_on_x):
    run = replace(run, blur=blur)
    s = noise_shift(len(run.x), run.B, SLACK)
    light, heavy = run.with_difference(0), run.with_heavy_pair(run.B * mp.exp(SLACK + (0 if heavy_on_x else s)) * 0.999)
    first, second = (heavy, light) if heavy_on_x else (light, heavy)
    first = first.on_edge(1, -1 if heavy_on_x else 1)
    second = replace(second, z=first.z)
    S = first.others_removed()
    coupled = second.shifted(-s, S, 2 * s)
    assert coupled.others_removed() == S
    assert second.shifted(s).others_removed() >= S
    seen("some removed", S)
    seen("false without the shift", second.others_removed() != S)

    Sigma_0 = leave_one_out(first.x, first.transcript(), blur)
    Sigmas = [each.transcript().Sigma[-1] for each in (first, coupled)]
    assert all(below(Sigma_0, Sigma) and below(Sigma, mp.exp(s) * Sigma_0) for Sigma in Sigmas)
    if Sigma_0[0, 0]:
        at_most(max(mp.ln(Sigma[0, 0] / Sigma_0[0, 0]) for Sigma in Sigmas), s)


def pruned_groups(run):
    removed = run.transcript().R
    return np.array([group[0] in removed for group in run.S])


@searched(sees=["false without the shift"])
@given(adjacent_group_runs(), st.sampled_from("LE"), st.sampled_from([-1, 1]), st.floats(0.01, 0.5))
def test_lemma_2_the_same_groups(runs, variant, direction, s):
    run = runs[0] if variant == "L" else replace(runs[0], k=len(runs[0].S))
    other = replace(run, A=run.A * mp.exp(direction * s * (1 - HAIR)))
    J, K = pruned_groups(run), np.array([value is not None for value in run.transcript().D_tilde])
    if variant == "L":
        shifted = replace(other, z=run.z + s * K, z_prime=run.z_prime + s * J - s / 2 * K)
    else:
        shifted = replace(other, z_prime=run.z_prime + s * J - s / 2)
        assert (pruned_groups(replace(other, z_prime=run.z_prime + s / 2)) >= J).all()
    assert (pruned_groups(shifted) == J).all()
    seen("false without the shift", (pruned_groups(other) != J).any())


@searched(reaches=0.01)
@given(st.lists(st.sampled_from([0, 0, 1, 5, 5, 6, 20]), min_size=10, max_size=10))
@example([0] * 5 + [5] * 5)
def test_lemma_3_narrow_groups_are_central(values):
    x, b = np.array(values)[:, None], 5
    central = [groups_are_central(GroupRun(x, None, 0, np.array(S), None, None)) for S in partitions([*range(10)], b)]
    at_most(mp.mpf(central.count(False)) / len(central), mp.ldexp(len(x), 1 - b))


def nearly_worst_pair(b=6, groups=40):
    """Rows at 0 and at 0.99, and one group at 1.98 that a single row at 0.99 keeps central."""
    x = np.tile([0.0, 0.99], b * groups // 2)
    x[:b] = 1.98
    x[1] = 0.99
    x[b : 3 * b] = np.tile([0.0, 0.99, 0.99, 0.99, 0.99, 0.99], 2)
    zeros = MP.zeros(groups)
    run = GroupRun(MP.array(x[:, None]), MP.array([[1]]), groups, np.arange(len(x)).reshape(groups, b), zeros, zeros)
    return run, run.with_row(MP.array([50]))


@searched(reaches=0.75, sees=["L", "E"])
@given(adjacent_group_runs(b=6, groups=12, k=5, scale=0.0, shares=(0.6, 0.7)), st.sampled_from("LE"))
@example(nearly_worst_pair(), "E")
def test_lemma_4_the_mean_moves_by_at_most_delta(runs, variant):
    """Without noise on the diameters, so that ρ = 1."""
    runs = runs if variant == "L" else [replace(run, k=len(run.S)) for run in runs]
    (n, _), b, transcripts = runs[0].x.shape, runs[0].b, [run.transcript() for run in runs]
    if not all(map(groups_are_central, runs)) or transcripts[0].t + 1 >= runs[0].k:
        return
    seen(variant)
    N = n - b * (runs[0].k if variant == "L" else transcripts[0].t)
    Delta = mp.mpf(2 * (b + 1)) / N if variant == "L" else b * (1 + mp.mpf(n) / (2 * N)) / (N - b)
    at_most(abs(transcripts[0].mu_hat - transcripts[1].mu_hat)[0], Delta)


@searched(reaches=0.005)
@given(log_uniform(1e-4, 0.3), log_uniform(1e-12, 0.1), st.booleans())
@example(0.3, 0.1, False)
def test_lemma_5_the_covariance_changes_little(s, delta_C, blurred):
    """Without blur one axis grows by e^s. With it, two axes share a change of the same Frobenius norm."""
    share = -mp.expm1(-s) / (mp.sqrt(2) if blurred else 1)
    ratios = [1 / (1 - share), 1 / (1 - share) if blurred else mp.one]
    epsilon_C = covariance_epsilon(s, delta_C, Rounding(2, 0) if blurred else None)
    # In the other direction the loss is at most half the log determinant ratio, at the centre.
    assert mp.ln(ratios[0] * ratios[1]) / 2 <= epsilon_C
    at_most(scaled_gaussian_delta(ratios, epsilon_C), delta_C)
