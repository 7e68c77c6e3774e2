"""The accuracy theorems [DHK23, Section 5], with the errata applied and their constants made explicit."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from privmean.reference.adamean import adamean_rounds, first_release
from privmean.reference.parameters import Noise
from privmean.reference.privmean import covsafe_then_meansafe, privmean_parameters
from privmean.reference.psd import Mahalanobis
from tests.reference.instances import small_parameters
from tests.reference.search import HAIR, MP, at_most, generators, log_uniform, mp, same, searched, seen

C_1 = 128 * mp.e
ROWS, GROUP = 24, 4


def concentrated(rng, pair_variance):
    """Rows with mean 0 and variance 1 in mind, whose paired sample variance is as given."""
    half = MP.array(rng.choice([-1, 1], (ROWS // 2, 1))) * mp.sqrt(pair_variance / 2)
    return np.concatenate([half, -half])


def noise_of(rng, size, z_N=0.0):
    """Noise of this size on every logarithm, in the direction that prunes."""
    groups = np.full(ROWS // GROUP, size)
    S = rng.permutation(ROWS).reshape(-1, GROUP)
    return Noise(
        Z_cov=np.full(ROWS // 2 + 1, size), W_cov=0, S=S, Z_top=groups, Z_top_prime=groups, W_mean=0, Z_N=[z_N]
    )


@searched(reaches=0.99)
@given(generators, st.sampled_from([0.5, 1.0, 1.5]), st.floats(0.1, 5))
def test_on_concentrated_rows_nothing_is_pruned_and_the_error_is_the_noise(rng, pair_variance, z_N):
    x = concentrated(rng, pair_variance)
    B = C_1 * (x**2).max() * (1 + HAIR)
    parameters = small_parameters("L", ROWS, GROUP, 2, B_c=B, B_m=B)
    output, Gamma = covsafe_then_meansafe(x, parameters, noise_of(rng, 0.5, z_N), ar=MP)
    assert not Gamma.cov.R[-1]
    assert not Gamma.mean.R
    at_most(abs(output - x.mean(axis=0))[0], mp.sqrt(1.5) * z_N)


@searched(reaches=0.5)
@given(log_uniform(1, 1e4), log_uniform(0.1, 8), log_uniform(1, 1e6), st.floats(1, 3))
def test_the_noise_and_the_failure_probability_with_explicit_constants(B, epsilon, surplus, delta_power):
    """With L = log(1/δ) and n ≥ 60000·B·L²/ε², σ_N ≤ 150·√B·L^1.5/(nε), and P(any noise passes ½) ≤ 2δ."""
    n = 1e6
    for _ in range(8):
        n = 60_000 * surplus * B * (delta_power * np.log(n)) ** 2 / epsilon**2
    n = int(1.001 * n)
    delta = mp.mpf(n) ** -delta_power * (1 - HAIR)
    p, L = privmean_parameters(n, B, epsilon, delta, ar=MP), -mp.ln(delta)
    assert (p.n / 2 + 1) * mp.exp(-1 / (2 * p.sigma_Z)) + p.n / p.b * mp.exp(-1 / (2 * p.sigma_2)) <= 2 * delta
    at_most(p.sigma_N, 150 * mp.sqrt(B) * L**1.5 / (n * epsilon))


@searched(reaches=0.1, sees=["groups pruned"])
@given(generators, st.integers(1, 3))
def test_with_a_small_B_the_bias_is_bounded_by_the_rows_pruned(rng, far_rows):
    x = MP.array(rng.uniform(-0.3, 0.3, (ROWS, 1)))
    x[rng.choice(ROWS, far_rows, replace=False)] = 3
    parameters = small_parameters("L", ROWS, GROUP, 3, B_c=1e3, B_m=60.0, m_2=3.0)
    output, Gamma = covsafe_then_meansafe(x, parameters, noise_of(rng, 0.0), ar=MP)
    seen("groups pruned", Gamma.mean.t)
    at_most(Mahalanobis(MP.array([[1]]), MP).norm(output - x.mean(axis=0)), 2 * GROUP * Gamma.mean.t * 3 / mp.mpf(ROWS))


@searched(sees=["an early round declines"])
@given(generators, st.sampled_from([0.5, 1.0, 1.5]))
def test_adamean_stops_by_the_round_whose_B_is_large_enough(rng, pair_variance):
    x = concentrated(rng, pair_variance)
    thresholds = [p.B_c for p in adamean_rounds(10**18, 1, 8, 1e-6, ar=MP)]
    last = next(t for t, B in enumerate(thresholds, 1) if C_1 * (x**2).max() <= B)
    rounds = [small_parameters("L", ROWS, GROUP, 3, B_c=B, B_m=B, m_2=0.5) for B in thresholds]
    output, transcripts = first_release(x, rounds, lambda p, d: noise_of(rng, 0.5), ar=MP)
    assert thresholds[:3] == [1, 2, 4]
    assert len(transcripts) <= last
    assert same(output, x.mean(axis=0))
    seen("an early round declines", len(transcripts) > 1)
