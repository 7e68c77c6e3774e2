"""The fast path's shortcuts, guards and sizes, which small random tables never reach."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean import fast
from privmean.fast.clipped.ledger import plan as clipped
from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.noise.privacy import Privacy
from privmean.fast.noise.samplers import MIN_GAUSSIAN_SCALE
from privmean.fast.numerics import precision
from privmean.fast.numerics.blocks import frozen
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper import covsafe, meansafe
from privmean.fast.paper.calibration import paper, tight
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.topk import topk
from privmean.fast.tables.convert import as_table
from privmean.reference.clipped import total
from tests.clipped.runs import twin
from tests.paper.test_calibrations import terms_of


def spy(monkeypatch, module, name):
    """Records the arguments and the result of each call."""
    calls, original = [], getattr(module, name)

    def recording(*arguments):
        calls.append((arguments, original(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(module, name, recording)
    return calls


def test_the_blur_is_the_proofs():
    assert Fraction(precision.BLUR) == Fraction(1, 2**32)


@pytest.mark.parametrize("name", ["w_c", "w_m"])
def test_either_test_can_set_the_cost_of_the_shifts(name):
    plan = tight.plan(50_000, 5, Privacy(4, 1e-6))
    plan = replace(plan, sigma_n=1e9, **{name: 2 * getattr(plan, name)})
    expected = float(terms_of(plan).guarantee.epsilon)
    assert theorem.stability_epsilon(plan) + plan.epsilon_n == pytest.approx(expected, rel=1e-12)


def test_the_spare_selected_group_is_counted_with_a_margin_for_rounding():
    plan = paper.plan(150_000_000, 1, Privacy(8, 1e-6))
    exact = plan.k - 1 - plan.w_m * plan.excess
    covered = [theorem.is_covered(replace(plan, m_2=exact - less), Privacy(1e9, 1)) for less in (0, 1e-3)]
    assert covered == [False, True]


def test_a_pairs_share_of_exactly_a_quarter_is_refused():
    plan = replace(tight.plan(50_000, 5, Privacy(4, 1e-6)), sigma_n=1e30)
    plan = replace(plan, n=2**16)  # So that dividing by n is exact.
    limit = plan.B_c / theorem.influence(plan) / 4
    nearby = (replace(plan, B_c=limit + steps * np.spacing(limit)) for steps in range(-4, 5))
    on_the_limit = next(near for near in nearby if theorem.influence(near) == 0.25)
    assert not theorem.is_covered(on_the_limit, Privacy(1e12, 1))


def test_paper_adamean_refuses_an_epsilon_whose_first_share_exceeds_8():
    for call in (paper.adamean_rows_needed, lambda *given: paper.adamean_rounds(10**10, *given)):
        assert call(1, Privacy(13.15, 1e-6))
        with pytest.raises(fast.NotCoveredError, match=r"at most 13\.16"):
            call(1, Privacy(13.17, 1e-6))


@pytest.mark.parametrize("B", [1e-30, 1e30])
def test_the_limits_on_B_are_inclusive(B):
    with pytest.raises(fast.NotCoveredError):
        fast.privmean(np.zeros(9), epsilon=1, delta=1e-6, B=B)


def test_topk_on_more_entries_than_numpy_would_simply_sort():
    x, zeros = np.random.default_rng(0).normal(size=5000), np.zeros(5000)
    assert_array_equal(topk(x, 700, zeros, zeros)[0], np.sort(np.argsort(x)[-700:]))


def run_meansafe(x, b, k, m_2, z, z_prime, B=16):
    partition, A = FixedPartition(np.arange(len(x)).reshape(-1, b)), Covariance.from_matrix(np.eye(x.shape[1]))
    normals = [Fraction(0)] * x.shape[1]
    return meansafe.meansafe(as_table(x), A, B, k, m_2, partition, np.array(z), np.array(z_prime), 0, 1, normals)


BARELY = [-np.log(2) - 2.0**-32] * 2


@pytest.mark.parametrize(
    ("z", "z_prime"),
    [([-5, -5, 0, 0], [-5, -5, 0, 10]), ([0, 0, 0, 0], [-5, -5, 0, 0]), ([*BARELY, 0, -9], [*BARELY, 0, 1])],
)
def test_meansafe_does_not_stop_early_for_groups_that_their_noise_saves(z, z_prime, monkeypatch):
    monkeypatch.setattr(meansafe, "_LARGEST_BATCH", 1)
    x = np.array([[0.0], [2], [0], [2], [0], [900], [0], [0]])
    assert run_meansafe(x, 2, 3, 1, z, z_prime).removed.tolist() == [2]


def test_meansafe_stops_measuring_once_it_must_abort(monkeypatch):
    monkeypatch.setattr(meansafe, "_LARGEST_BATCH", 1)
    batches = spy(monkeypatch, meansafe, "_rows_of")
    assert run_meansafe(np.tile([[0.0], [9]], (8, 1)), 2, 8, 2, [0] * 8, [0] * 8).output is None
    assert len(batches) == 3


def test_meansafe_keeps_a_group_on_the_threshold_and_a_single_row():
    assert run_meansafe(np.array([[0.0], [1]]), 2, 1, 0, [0], [0]).output == [0.5]
    assert run_meansafe(np.array([[7.0]]), 1, 1, 0, [0], [0]).output == [7]


def test_meansafe_holds_few_of_a_narrow_tables_rows_at_once(monkeypatch):
    monkeypatch.setattr(meansafe, "_LEAST_BATCH", 1)
    screens, batches = spy(monkeypatch, meansafe, "far_rows"), spy(monkeypatch, meansafe, "_rows_of")
    x, z = np.random.default_rng(0).normal(size=(83_200, 2)), np.linspace(0, 0.2, 4160)
    assert run_meansafe(x, 20, 4160, 4160, z, z, B=16 * 6.0**2).output is not None
    [((_, _, radius), (far, _))] = screens
    assert radius == pytest.approx(0.475 * 6 * np.exp(-z[-65]))
    assert len(far) < 0.1 * len(x)
    sizes = [rows.size for _, rows in batches]
    assert sizes[0] == len(x) // 2
    assert sum(sizes) < 0.4 * x.size


@pytest.mark.parametrize(("m", "first"), [(10, 296), (10**4, 8192)])
def test_covsafe_holds_a_few_times_the_pairs_that_it_may_prune(m, first, monkeypatch):
    passes = spy(monkeypatch, covsafe, "summarise_pairs")
    covsafe.covsafe(as_table(np.arange(8.0)), 99, m, np.zeros(4), 0, 0)
    assert [capacity for (_, capacity, _), _ in passes] == [first]


def test_covsafe_doubles_what_it_holds_until_no_other_pair_can_be_over(monkeypatch):
    passes = spy(monkeypatch, covsafe, "summarise_pairs")
    x = np.concatenate([[3.0] * 5, np.resize([1.0, -1.0], 1995), np.zeros(2000)])
    assert covsafe.covsafe(as_table(x), 12, 9, np.zeros(2000), 0, 0, capacity=1).removed.tolist() == [0, 1, 2, 3, 4]
    assert [capacity for (_, capacity, _), _ in passes] == [1, 2, 4]


def test_the_clipped_mean_takes_512_columns_and_no_more():
    with pytest.raises(fast.InputError, match="512"):
        clipped.rows_needed(513, Privacy(1, 1e-6))


def ball(whitener):
    return queries.Ball(np.arange(1), np.ones(1), np.zeros(1), np.array([[whitener]]))


def test_the_ledger_uses_the_coarsest_grid_that_the_sampler_allows():
    ledger = Ledger(as_table(np.zeros(5)), 0.5, lambda scale, size: np.zeros(size, dtype=np.int64))
    assert ledger.ask(queries.ClippedSum(ball(1.0)), 0.1).bits == 0
    scales = [ledger.ask(queries.NormCounts(ball(1.0), np.ones(1)), share).scale for share in (0.1, 0.025)]
    assert all(MIN_GAUSSIAN_SCALE < scale <= 2 * MIN_GAUSSIAN_SCALE for scale in scales)


@pytest.mark.parametrize("copies", [1, 40])
@np.errstate(all="ignore")  # As in a pass; it matters with the JIT off.
def test_a_row_whose_length_overflows_counts_as_missing(copies):
    x, huge = frozen(np.tile([[1e-300], [1.0]], (copies, 1))), ball(1e299)
    for query in (queries.NormCounts(huge, np.ones(1)), queries.ClippedMoments(huge), queries.ClippedSum(huge)):
        assert query.total(x).any()
        assert_array_equal(query.total(x), copies * query.total(x[:1]))


@pytest.mark.parametrize("copies", [1, 40])
@pytest.mark.parametrize(("cell", "sign"), [(1e300, 1), (-1e300, -1)])
def test_a_huge_cell_counts_as_2_to_the_100_and_reaches_an_equal_least_length(cell, sign, copies):
    x, query = frozen(np.full((copies, 1), cell)), queries.ClippedMoments(ball(2.0**-101), 0.25)
    expected = copies * 2**24 * np.array([[1, sign], [sign, 1]])
    assert_array_equal(query.total(x), expected)
    assert_array_equal(total(twin(query), x), expected)


def test_a_negative_cells_last_bit_counts():
    x, query = frozen(np.array([[-5e-324]])), queries.CellCounts((queries.Window(0, 0, -2, 4),))
    assert_array_equal(query.total(x), total(twin(query), x))
