"""The reference's ties, defaults and smallest cases, which random tables never meet."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean.reference import accountant, ladder_accountant
from privmean.reference.adamean import first_release, printed_rounds
from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.ladder import Ladder, accept_curve, cholesky
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import Rival, selection_probabilities, selection_score, with_margin
from privmean.reference.meansafe import meansafe
from privmean.reference.parameters import NotCoveredError, Parameters
from privmean.reference.privmean import privmean_parameters
from privmean.reference.psd import Mahalanobis, d_psd
from privmean.reference.sampling import sampler

ROUNDOFF = 2.0**-53
SMALL = Parameters(
    variant="L", n=4000, b=20, k=15, B_c=1, B_m=1, m=3, m_2=2, w_c=5, w_m=7,
    sigma_Z=0.125, sigma_0=0.125, sigma_1=0.0625, sigma_2=0.25, sigma_N=1e9,
)  # fmt: skip
# δ_T makes Λ = 1.
SPLIT = accountant.Split(delta_G=0.01, delta_R=0.01, delta_T=0.5 / accountant.mp.e, delta_C=0.01, epsilon_N=0.5)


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


def test_theorem_1_needs_a_pairs_share_below_a_half():
    B = 2001 / np.sqrt(np.e)
    with pytest.raises(NotCoveredError, match="2B√e"):
        accountant.theorem_1(replace(SMALL, B_c=B, B_m=B, sigma_1=0.25), 1, 1e-3)


def test_the_printed_rounds_divide_the_budget_by_t_squared():
    third = next(islice(printed_rounds(10**12, 3, 1, 1e-6), 2, None))
    assert (third.w_c, third.m) == pytest.approx((16 * 9, 16 * 9 * np.log(9e6)))
    assert third.k == np.ceil(24 * 9 * np.log(27e6) - 3)


def test_the_printed_privmean_runs_while_it_selects_a_group():
    def with_k(k):
        return privmean_parameters(10**6, 1, 24 * np.log(3e6) / (k + 2.5), 1e-6, printed=True)

    assert with_k(1).k == 1
    with pytest.raises(NotCoveredError, match="k ≥ 1"):
        with_k(0)


def test_adamean_has_no_blur_unless_asked():
    parameters = replace(SMALL, n=40, k=1)
    _, [transcript] = first_release(np.ones((40, 1)), [parameters], sampler(np.random.default_rng(0)))
    assert transcript.cov.Sigma[0] == 0


def test_covsafe_keeps_a_pair_on_the_threshold_and_ignores_a_missing_one():
    assert covsafe(np.r_[2.0, 2, np.zeros(6)][:, None], 4, 0, np.zeros(5), 0)[0] is not None
    assert Pairs(np.array([[np.nan], [1.0]]), blur=0.5).covariance(frozenset()) == 0
    with pytest.raises(ValueError, match="positive"):
        Pairs(np.zeros((0, 1)))


def test_meansafe_keeps_a_group_on_the_threshold_and_releases_at_its_limit():
    assert meansafe([[0], [1]], [[1]], 16, 2, 3, np.array([[0, 1]]), [0], [0], -2, [0])[0] == [0.5]
    assert meansafe([[7]], [[1]], 16, 1, 3, np.array([[0]]), [0], [0], 0, [0])[0] == [7]


def test_a_diameter_depends_only_on_differences():
    norm = Mahalanobis(np.array([[3.0, 0], [0, 0]]))
    assert norm.diameter(np.array([[2.0**52, 5], [2.0**52 + 1, 5]])) == pytest.approx(3**-0.5)
    assert norm.diameter(np.array([[1.0, 5]])) == 0


def test_the_distance_to_a_matrix_that_is_not_psd_is_infinite():
    assert d_psd(np.eye(2), np.array([[1, 2], [2, 1]])) == d_psd(np.array([[1, 2], [2, 1]]), np.eye(2)) == np.inf


def test_rank_is_decided_at_128_roundoffs_a_dimension():
    ranks = [Mahalanobis(np.array([[1, 1 - k * ROUNDOFF], [1 - k * ROUNDOFF, 1]])).rank for k in (240, 272)]
    assert ranks == [1, 2]
    assert [cholesky(np.array([[1, 1], [1, 1 + k * ROUNDOFF]]))[1, 1] > 0 for k in (256, 258)] == [False, True]


def test_a_blurred_row_can_lie_below_depth_1():
    rows = Rows(np.array([[1.0, 1.0]]), blur=0.25)
    assert rows.depths(5) == ([0], [pytest.approx(1 / 3)])
    assert [rows.G(0.3)[0], rows.G(0.4)[0], rows.G(0.4, Ladder(u=1, N=0).floor)[0]] == [True, False, False]
    assert len(Rows(np.arange(5.0)[:, None]).depths(2)[0]) == 2


def test_the_accept_curve_stops_at_1():
    assert max(accept_curve(30, 1, 0.1)) == 1


def test_the_selections_options_and_weights():
    rows = Rows(np.array([[np.nan], [1.0]]))
    assert selection_score(rows, Rival(), 5) == 1
    assert_array_equal(selection_probabilities(rows, [Rival(), Rival()], np.array([600.0, 600.0]), 1, 5), [0.5, 0.5])
    assert with_margin(Ladder(u=50, N=3, M=4, sigma=2), 5) == Ladder(u=40, N=8, M=9, sigma=2)


def test_the_ladders_theorem_covers_its_smallest_case_and_nothing_beyond():
    bounds = ladder_accountant.stability(2, 1, Ladder(u=3, N=0), 1, 1)
    assert (bounds.h, bounds.W) == (1, 1)
    with pytest.raises(NotCoveredError, match="1/h"):
        ladder_accountant.stability(9, 1, Ladder(u=3.21, N=0, sigma=1.1), 1, 1, eta=0.01)
    with pytest.raises(NotCoveredError, match="η < 1"):
        ladder_accountant.check_spacing(Ladder(u=1, N=0, sigma=10), 1)
    for c, alpha, hypothesis in [(0, 2, "c > 0"), (1, 3, "g < 1")]:
        with pytest.raises(NotCoveredError, match=hypothesis):
            ladder_accountant.renyi_bound(replace(bounds, g=0.5), c, alpha)
