"""The two lemmas about MEANSAFE's whole output law [DHK23, Section 4], on laws that can be computed."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from privmean.reference.meansafe import meansafe
from privmean.reference.psd import d_psd
from tests.reference.divergences import least_delta, least_epsilon
from tests.reference.groups import B
from tests.reference.meansafe_laws import FAR, in_cells, law_of_few_groups, law_of_sparse_table, sparse_table
from tests.reference.search import MP, at_most, log_uniform, mp, searched, seen

# Groups this large make the lemma's term n²·2^(1-b) about 1e-12.
N, GROUP, K = 1200, 60, 9
SIGMA_TOP, GAMMA, BETA_1 = mp.mpf(0.01), mp.mpf(1e-9), mp.mpf(1e-9)
STEPS = np.arange(-24, 25) / 3
THREE_GROUPS = np.arange(6).reshape(3, 2)

values = st.sampled_from([0.0, 0.5, 0.995, 1.0, -1.005, 3.0, FAR])
fewer = settings(max_examples=settings().max_examples // 2)


def sample_laws(far, value, value_prime, alpha, sigma_W):
    """The laws on two adjacent tables, with the lemma's noise, and the lemma's ε and δ."""
    Delta = 5 * GROUP * mp.sqrt(B) / (2 * N) * mp.exp(3 * SIGMA_TOP * mp.ln(2 * N / (GROUP * GAMMA)))
    if alpha <= 1:
        sigma_N = Delta / alpha * mp.sqrt(2 * mp.ln(5 / (4 * BETA_1)))
    else:
        sigma_N = Delta / (mp.sqrt(2 * alpha - 2 * mp.ln(BETA_1)) - mp.sqrt(-2 * mp.ln(BETA_1)))
    laws = [law_of_sparse_table(N, GROUP, K, far, v, SIGMA_TOP, sigma_W, sigma_N) for v in (value, value_prime)]
    beta_2 = mp.exp(-(mp.mpf(K) / 3 - 1) / sigma_W) / 2 + GAMMA + mp.ldexp(N**2, 1 - GROUP)
    return *(in_cells(law, STEPS * sigma_N) for law in laws), alpha + 1 / sigma_W, BETA_1 + beta_2


@searched(reaches=0.9)
@fewer
@given(st.integers(0, K), values, values, log_uniform(0.01, 30), log_uniform(0.05, 2).map(mp.mpf))
@example(4, 0.0, FAR, 0.01, mp.mpf(0.1))
def test_mean_sample_stability(far, value, value_prime, alpha, sigma_W):
    P, P_prime, epsilon, delta = sample_laws(far, value, value_prime, alpha, sigma_W)
    at_most(least_epsilon(P, P_prime, delta), epsilon)


def test_mean_sample_stability_needs_its_delta():
    """With k far groups, one more far row cannot be pruned, and any release then gives it away."""
    P, P_prime, epsilon, delta = sample_laws(K, 0.0, FAR, 1.0, mp.one)
    assert delta / 100 < least_delta(P, P_prime, epsilon) <= delta


def three_group_table(diameters):
    return np.array([[3 * j + end * diameter] for j, diameter in enumerate(diameters) for end in (0, 1)])


@searched(reaches=0.45, sees=["TOPk leaves a group out"])
@fewer
@given(
    st.tuples(*[st.floats(0.9, 1.1)] * 3),
    st.integers(1, 3),
    log_uniform(0.005, 0.2),
    log_uniform(0.1, 10),
    log_uniform(1e-12, 0.1),
    st.sampled_from([0.1, 10.0]),
)
@example((0.99, 0.99, 0.99), 2, 0.005, 10.0, 1e-12, 0.1)
def test_mean_covariance_stability(diameters, k, growth, alpha_2, beta, sigma_N):
    """On a fixed partition, which implies the lemma for a random one."""
    x, A, A_prime = three_group_table(diameters), mp.one, mp.exp(growth)
    distance = d_psd(MP.array([[A]]), MP.array([[A_prime]]), MP)
    laws = [law_of_few_groups(x, THREE_GROUPS, each, k, k * distance / alpha_2, 1, sigma_N) for each in (A, A_prime)]
    means = sorted({float(key[0]) for key in laws[0] if key})
    edges = np.unique(np.add.outer(means if sigma_N < 1 else means[:1], STEPS[::3] * sigma_N))
    P, P_prime = (in_cells(law, MP.array(edges)) for law in laws)
    at_most(least_epsilon(P, P_prime, beta), 6 * distance * mp.ln(2 / mp.mpf(beta)) + alpha_2)
    seen("TOPk leaves a group out", k < 3)


@pytest.mark.parametrize("family", ["few groups", "sparse"])
def test_the_exact_laws_match_runs_of_meansafe(family):
    rng, trials, scale, sigma_N = np.random.default_rng(0), 1500, 0.05, 0.01
    if family == "sparse":
        x, b, k = sparse_table(24, 3, 1.01), 3, 3
        law, edges = law_of_sparse_table(24, b, k, 3, 1.01, scale, 1, sigma_N), [0.0, 0.03, 0.06]
    else:
        x, b, k = three_group_table([0.97, 1.0, 1.05]), 2, 2
        law, edges = law_of_few_groups(x, THREE_GROUPS, 1, k, scale, 1, sigma_N), [1, 2.5, 3.5, 4, 5.5]
    counts = Counter()
    for _ in range(trials):
        S = rng.permutation(len(x)).reshape(-1, b) if family == "sparse" else THREE_GROUPS
        noise = *rng.laplace(scale=scale, size=(2, len(S))), rng.laplace(), rng.normal(0, sigma_N, 1)
        output = meansafe(x, [[1]], B, b, k, S, *noise)[0]
        counts[None if output is None else int(np.searchsorted(edges, output[0]))] += 1
    exact = in_cells(law, edges)
    assert abs(mp.fsum(exact.values()) - 1) < 1e-9
    assert len(counts) == len(exact)
    for cell, mass in exact.items():
        assert abs(counts[cell] - trials * mass) <= 4 * mp.sqrt(trials * mass * (1 - mass)) + 1
