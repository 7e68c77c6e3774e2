"""For each erratum that computation can show, the printed version fails and the corrected one passes."""

from itertools import islice

import numpy as np
import pytest

from privmean.reference.accountant import Guarantee, chain, compose, theorem_1
from privmean.reference.adamean import adamean, adamean_rounds, printed_rounds, round_budget
from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.meansafe import meansafe
from privmean.reference.parameters import NotCoveredError
from privmean.reference.privmean import covsafe_then_meansafe, delta_argument, delta_factor, privmean_parameters
from privmean.reference.psd import d_psd
from privmean.reference.sampling import sample_noise, sampler
from privmean.reference.topk import topk
from tests.reference.divergences import hockey_stick, shifted_gaussian_delta
from tests.reference.instances import small_parameters, table_of
from tests.reference.search import MP, mp
from tests.reference.test_closeness_lemmas import topk_privacy_loss

N, B, EPSILON, DELTA = 10**11, 1000, 1, mp.mpf(10) ** -12


def both_versions():
    return (privmean_parameters(N, B, EPSILON, DELTA, printed=printed, ar=MP) for printed in (True, False))


def test_1_the_printed_noise_does_not_pay_for_the_gaussian_step():
    def gaussian_step_delta(p):
        Delta = 5 * p.b * mp.sqrt(B) / (2 * p.n) * mp.exp(3 * p.sigma_1 * mp.ln(12 * p.n / (p.b * DELTA)))
        return shifted_gaussian_delta(Delta / p.sigma_N, EPSILON / 8)

    printed, corrected = map(gaussian_step_delta, both_versions())
    assert printed > 0.01 > DELTA / 2 > corrected


def test_2_the_printed_k_lets_the_test_pass_too_often():
    printed, corrected = (mp.exp(-(mp.mpf(p.k) / 3 - 1) / p.w_m) / 2 for p in both_versions())
    assert printed > DELTA / 6 >= corrected


def test_3_the_delta_argument_is_not_the_guarantee():
    n, wanted = 10**12, mp.mpf(10) ** -12

    def proved(delta):
        return theorem_1(privmean_parameters(n, B, 4, delta, ar=MP), 4, delta)

    assert proved(wanted * 0.99).delta > wanted >= proved(delta_argument(n, 4, wanted, MP)).delta
    assert proved(wanted * 0.99).epsilon <= 4
    assert [round(float(delta_factor(epsilon)), 1) for epsilon in (1, 4, 8)] == [8.7, 39.6, 522.0]


def test_4_printed_adamean_overspends():
    printed = [16 / p.w_c for p in islice(printed_rounds(10**15, 1, 1, 1e-6, ar=MP), 2)]
    budgets = [round_budget(10, t, 1, 1e-6, MP) for t in range(1, 500)]
    total = compose(Guarantee(epsilon, delta_factor(epsilon, MP) * delta) for epsilon, delta in budgets)
    assert sum(printed) > 1 > total.epsilon > 0.99
    assert 0.99e-6 < total.delta < 1e-6


def test_4_printed_adamean_releases_without_noise():
    x = np.random.default_rng(0).normal(size=(120, 80))
    outputs = [adamean(x, 1, 1e-3, sampler(np.random.default_rng(seed)), printed=True) for seed in range(2)]
    for output, transcripts in outputs:
        assert transcripts[-1].parameters.sigma_1 < 0
        assert (output == transcripts[-1].mean.mu_hat).all()
    with pytest.raises(NotCoveredError):
        adamean(x, 1, 1e-3, sampler(np.random.default_rng(0)))
    assert len(adamean_rounds(10**9, 5, 1, 1e-8)) == 1


def test_5_the_stated_bound_on_n_can_leave_too_few_groups():
    p = privmean_parameters(3000, 1e-4, 1, 1e-4, printed=True)
    assert 2 * p.b * (p.k + 1) > p.n
    with pytest.raises(NotCoveredError, match=r"2b\(k \+ 1\)"):
        privmean_parameters(3000, 1e-4, 1, 1e-4)


def test_6_topk_at_the_printed_scale_loses_more_than_epsilon():
    assert topk_privacy_loss(mp.mpf(4), mp.mpf(2)) == pytest.approx(1.5 + np.log(0.8))
    assert topk_privacy_loss(mp.mpf(4), mp.mpf(3)) < 1


def test_7_and_8_the_printed_sizes_do_not_make_a_partition():
    b = 1 + mp.log(6 * mp.mpf(N) ** 2 / DELTA, 2)
    _, corrected = both_versions()
    assert b != int(b)
    assert N % corrected.b
    assert corrected.b == mp.ceil(b)
    assert (corrected.n % (2 * corrected.b), N - corrected.n < 2 * corrected.b) == (0, True)


def test_9_a_bare_pseudoinverse_hides_a_row_that_the_extended_norm_prunes():
    x = np.column_stack([np.random.default_rng(0).normal(size=40), np.zeros(40)])
    x[0, 1] = 1
    parameters = small_parameters("L", 40, 4, 3, m=9.0, m_2=9.0)
    output, Gamma = covsafe_then_meansafe(x, parameters, sample_noise(parameters, 2, np.random.default_rng(0)))
    offsets = x - x[1]
    bare_distances = np.sqrt(np.einsum("ja,ab,jb->j", offsets, np.linalg.pinv(Gamma.cov.Sigma[-1]), offsets))
    assert bare_distances[0] < np.sqrt(parameters.B_m) / 4
    assert 0 in Gamma.mean.R
    assert output[1] == 0


def test_10_ties_at_infinity_and_an_empty_mean_have_a_rule():
    assert topk([np.inf] * 3, 2, [0, 5, 9], [0, 0, 0]) == [np.inf, np.inf, None]
    x, S = np.array([[0.0], [9.0], [1.0], [8.0]]), np.array([[0, 1], [2, 3]])
    output, Gamma = meansafe(x, np.eye(1), 1, 2, 2, S, [0, 0], [0, 0], 9, [0.5])
    assert (Gamma.t, output.tolist()) == (2, [0.5])


def test_11_the_covariance_is_a_function_of_the_data_alone():
    """So releasing it would tell these two tables apart whatever the noise; only the final vector may be shown."""
    Sigmas = [
        {covsafe(table_of(np.array([[first], [1], [1], [1]])), 99, 9, np.full(5, z), 0)[0].item() for z in (-0.3, 0.3)}
        for first in (1.0, 1.5)
    ]
    assert [len(values) for values in Sigmas] == [1, 1]
    assert Sigmas[0] != Sigmas[1]


def test_12_the_printed_leave_one_out_subtracts_the_wrong_pair():
    x = table_of(np.array([[50.0]] + [[1.0]] * 19))
    Sigma, Gamma = covsafe(x, 6, 9, np.zeros(21), 0)
    assert Gamma.R[-1] == {0}
    assert d_psd(Sigma, Sigma - 50.0**2 / len(x)) == np.inf
    assert d_psd(Sigma, Pairs(x).covariance(Gamma.R[-1] | {0})) == 0


def test_13_group_composition_bounds_one_direction_only():
    epsilon, delta = mp.one, mp.mpf("0.01")
    first, last = {1: mp.e * delta, 0: 1 - mp.e * delta}, {0: mp.one}
    steps = [Guarantee(epsilon, 0), Guarantee(0, delta)]
    printed = delta  # The lemma weights each δ by the ε that come after it.
    assert printed < hockey_stick(first, last, epsilon) <= chain(steps).delta


def test_14_the_printed_concentration_constant_lets_a_group_be_pruned():
    def pruned(c_1):
        """Rows at ±M/√c₁ for M = 1, a covariance of half the true one, and noise of ½."""
        x = MP.array([[-1], [1]]) / mp.sqrt(c_1)
        return meansafe(x, MP.array([[0.5]]), 1, 2, 1, np.array([[0, 1]]), [0], [0.5], 9, [0], ar=MP)[1].t

    assert (pruned(64 * mp.e), pruned(128.001 * mp.e)) == (1, 0)


def test_15_adamean_needs_rows_in_proportion_to_the_fourth_power_of_its_round():
    def is_covered(n, s):
        try:
            return bool(privmean_parameters(int(n), 1, 1 / s**2, 1e-20))
        except NotCoveredError:
            return False

    n = 2e8
    assert is_covered(n, 1)
    assert not is_covered(n * 10**2, 10)
    assert is_covered(n * 10**4, 10)


def test_16_no_covered_n_meets_the_accuracy_theorems_hypothesis_in_low_dimension():
    d = 18
    least_B = 64 * np.e * d
    for n in np.geomspace(100, np.exp(d), 30).astype(int).tolist():
        with pytest.raises(NotCoveredError):
            privmean_parameters(n, least_B, 8, 0.999 / n)
    assert privmean_parameters(10**9, least_B, 8, 1e-10).sigma_N < 1e-3
