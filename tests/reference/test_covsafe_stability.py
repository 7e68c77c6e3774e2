"""The distributional lemmas about COVSAFE [DHK23, Section 6.3], on the exact law of the removed set."""

from collections import Counter, defaultdict
from functools import cache

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from privmean.reference.covsafe import covsafe
from tests.reference.divergences import laplace_sum_tail, laplace_tail, least_epsilon
from tests.reference.instances import CHANGED, table_of
from tests.reference.removal_law import removal_law
from tests.reference.search import MP, at_most, mp, searched

N, B, SIGMA = 64, 6, mp.mpf(0.01)
ACTIVE = (CHANGED, 1, 2)
SHIFT = 2 * B * mp.sqrt(mp.e) / N
# The other pairs have squared norm at most N/29, which is 99σ under the threshold: 1e-40 is neglected with them.
OUTSIDE_PRUNE_EVENT = N // 2 * laplace_sum_tail(1 / (2 * SIGMA))

# Squared differences, from a short list so that laws can be cached. A pair of about 3.5 is on the threshold.
sizes = st.sampled_from([3.3, 3.45, 3.6, 3.75])
changed_sizes = st.sampled_from([3.0, 3.6, 50.0])


def table(*squares):
    return table_of(np.sqrt(np.r_[squares, np.ones(N // 2 - len(squares))])[:, None])


@cache
def law(changed, first, second):
    return removal_law(MP.array(table(changed, first, second)), B, SIGMA, ACTIVE)


def law_of_others(law):
    marginal = defaultdict(lambda: mp.zero)
    for S, mass in law.items():
        marginal[S - {CHANGED}] += mass
    return marginal


def output_law(law, m, sigma_W):
    """The law of Σ̂_{-i}, as the set of other pairs removed, or None for ⊥."""
    passing = {S: mass * laplace_tail((len(S) - m) / sigma_W) for S, mass in law.items()}
    return {**law_of_others(passing), None: 1 - mp.fsum(passing.values())}


def test_exact_law_matches_runs_of_covsafe():
    x, rng, trials = table(3.6, 3.45, 3.6), np.random.default_rng(0), 1500
    noises = rng.laplace(scale=float(SIGMA), size=(trials, N // 2 + 1))
    counts = Counter(covsafe(x, B, N, z, 0)[1].R[-1] for z in noises)
    exact = law(3.6, 3.45, 3.6)
    assert abs(mp.fsum(exact.values()) - 1) < 1e-30
    assert len(counts) > 1
    assert set(counts) <= set(exact)
    for S, mass in exact.items():
        assert abs(counts[S] - trials * mass) <= 4 * mp.sqrt(trials * abs(mass * (1 - mass))) + 1


def loss(likely, unlikely):
    """The log ratio, after leaving out noise with some z_j + z_0 < -1/2."""
    return mp.ln(max(likely - OUTSIDE_PRUNE_EVENT, unlikely) / unlikely)


@searched(reaches=0.1)
@given(changed_sizes, sizes, sizes)
@example(3.0, 3.45, 3.45)
def test_probabilities_of_removed_sets(changed, first, second):
    P, P_prime = law_of_others(law(changed, first, second)), law_of_others(law(0, first, second))
    at_most(max(max(loss(P[S], P_prime[S]), loss(P_prime[S], P[S])) / (len(S) + 1) for S in P), SHIFT / SIGMA)


@searched(reaches=0.99)
@given(changed_sizes, sizes, sizes, st.floats(0, 6), st.floats(0.2, 4).map(mp.mpf))
@example(50.0, 3.45, 3.45, 6.0, mp.one)
def test_probability_of_aborting(changed, first, second, m, sigma_W):
    aborts, aborts_prime = (output_law(law(size, first, second), m, sigma_W)[None] for size in (changed, 0))
    assert loss(aborts_prime, aborts) <= SHIFT / SIGMA
    at_most(mp.ln(aborts / aborts_prime), 1 / sigma_W)


@searched(reaches=0.01)
@given(changed_sizes, changed_sizes, sizes, sizes, st.floats(0, 3), st.floats(0.02, 1), st.floats(10, 80))
@example(3.0, 50.0, 3.45, 3.45, 0.0, 0.02, 80.0)
def test_external_stability(changed, changed_prime, first, second, m, sigma_W, log_inverse_gamma):
    """The lemma is used in the form that its proof reaches: (α, β)-closeness of each table to the one with x̃_i = 0."""
    sigma_W, gamma = mp.mpf(sigma_W), mp.exp(-log_inverse_gamma)
    alpha = 1 / sigma_W + SHIFT * (m + sigma_W * log_inverse_gamma + 1) / SIGMA
    beta = gamma / 2 + N // 2 * mp.exp(-1 / (4 * SIGMA))
    middle, *ends = (output_law(law(size, first, second), m, sigma_W) for size in (0, changed, changed_prime))
    at_most(max(least_epsilon(end, middle, beta) for end in ends), alpha)
