"""Moments and the summary pass against 60 digits: (1 - s)·M ⪯ computed ⪯ (1 + s)·M on hostile tables."""

import numpy as np
import pytest
from hypothesis import given, target
from hypothesis import strategies as st

from privmean.fast.ladder.pool import Pool
from privmean.fast.numerics import precision, summary, tiles
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.moments import wide_moments
from privmean.fast.tables import threads
from tests.numerics import exact
from tests.numerics.exact import PRECISE, loewner_error, matrix_of, precise_rows, summation_bound
from tests.numerics.hostile import hostile_tables, in_blocks
from tests.spies import spy

NO_ROWS = np.empty(0, dtype=np.int64)


def summary_error(x, rows_per_block=None, skipped=NO_ROWS, max_outliers=4):
    """The bulk's error as a share of the bound, after checking that every row is accounted for once."""
    found, rows = summary.summarise(in_blocks(x, rows_per_block), max_outliers, skipped), precise_rows(x)
    in_bulk = rows.complete.copy()
    for apart in (skipped, found.outliers.indices):
        assert in_bulk[apart].all()
        in_bulk[apart] = False
    assert len(found.outliers) <= max_outliers
    assert np.array_equal(found.outliers.rows, x[found.outliers.indices])
    assert (found.missing, found.bulk.weight) == (rows.missing, in_bulk.sum())
    return loewner_error(matrix_of(found.bulk), rows.moments(in_bulk)) / summation_bound(x.shape[1])


@pytest.mark.parametrize("d", [1, 7, 300])
def test_the_constants_are_the_documented_ones(d):
    assert precision.BLUR == exact.TAU
    assert precision.summation_error(d) == summation_bound(d)
    assert precision.moment_error(d) == exact.moment_bound(d)
    assert precision.leverage_error(d) == pytest.approx(exact.leverage_bound(d), rel=1e-15, abs=0)


@given(hostile_tables(st.integers(7, 12), 4))
def test_blur_bounds_the_condition_of_every_set(x):
    M = precise_rows(x).moments(np.ones(len(x)))
    occupied = np.diag(M) != 0
    inverse_diagonal = np.diag(
        PRECISE.array((PRECISE.mp.matrix(unit_diagonal(M[occupied][:, occupied])) ** -1).tolist())
    )
    assert inverse_diagonal[0] <= (1 + x.shape[1] / exact.TAU**2) * (1 + 1e-12)
    assert all(inverse_diagonal[1:] <= (1 + 1e-12) / exact.TAU**2)


def unit_diagonal(M):
    roots = PRECISE.sqrt(np.diag(M))
    return (M / np.outer(roots, roots)).tolist()


@given(hostile_tables(st.integers(3, 60), 4), st.integers(0, 2**32))
def test_weighted_wide_moments_in_two_parts(x, seed):
    rng, rows = np.random.default_rng(seed), precise_rows(x)
    weights, cut = rng.choice([0, 1, 1 / 3, 1e-6], len(x)) * rows.complete, rng.integers(len(x))
    moments = wide_moments(x[:cut], weights[:cut]) + wide_moments(x[cut:], weights[cut:])
    error = loewner_error(matrix_of(moments), rows.moments(weights)) / summation_bound(x.shape[1])
    target(error)
    assert error <= 1 / 8


@given(hostile_tables(st.integers(20, 320), 3), st.sampled_from([None, 7, 100, 300]), st.sampled_from([0, 3, 10]))
def test_summary(x, rows_per_block, skip):
    complete = np.flatnonzero(np.isfinite(x).all(axis=1))
    largest = np.sort(complete[np.argsort(-np.abs(x[complete, 0]))[:skip]])
    error = summary_error(x, rows_per_block, largest)
    target(error)
    assert error <= 1


@pytest.mark.parametrize("n", [1, tiles.TILE - 1, tiles.TILE, tiles.TILE + 1, 2 * tiles.TILE + 1])
def test_summary_on_and_beside_a_tile(n):
    x = np.random.default_rng(n).normal(size=(n, 1))
    x[n // 2 + 1 : n // 2 + 2], x[n - 2 : n - 1] = np.nan, 1e30
    assert summary_error(x) <= 1


@pytest.fixture
def _pilots_see_skipped_rows(monkeypatch):
    """The certificate must hold however bad a pilot is, and this lets a test make one as bad as it likes."""
    summarise_block, pilots = summary.summarise_block, summary._pilots

    def with_whole_block(max_outliers, skipped, block, first_row):
        monkeypatch.setattr(summary, "_pilots", lambda _: pilots(block))
        return summarise_block(max_outliers, skipped, block, first_row)

    monkeypatch.setattr(summary, "summarise_block", with_whole_block)
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)


def test_skipped_rows_do_not_hide_the_next_outliers():
    x = np.random.default_rng(0).normal(size=(200, 1))
    x[:120] *= 1e9
    x[120] = 1e6
    assert summary.summarise(in_blocks(x), 8, np.arange(120)).outliers.indices.tolist() == [120]


def collinear(size):
    x = np.random.default_rng(1).normal(size=(200, 3))
    x[:, 2] = x[:, 0] + x[:, 1] + x[:, 2] / size
    return x, NO_ROWS


def pilot_far_too_wide(size):
    x = np.random.default_rng(2).normal(size=(200, 2))
    x[150:, 1] /= size
    return x, np.arange(150)


def pilot_off_centre(size):
    x = np.random.default_rng(3).normal(size=(200, 1))
    x[:100] += size
    return x, np.arange(100)


@pytest.mark.parametrize(
    ("family", "switch"), [(collinear, 4.75e5), (pilot_far_too_wide, 22.2), (pilot_off_centre, 3.78)]
)
@pytest.mark.usefixtures("_pilots_see_skipped_rows")
def test_both_sides_of_the_switch_from_plain_float64(family, switch, monkeypatch):
    """Real errors are far below the worst case, so a looser certificate would show only in where the switch lies."""
    fallbacks = []
    monkeypatch.setattr(summary, "wide_moments", lambda *block: fallbacks.append(block) or wide_moments(*block))

    def falls_back(size):
        fallbacks.clear()
        x, skipped = family(size)
        summary.summarise(in_blocks(x), len(x), skipped)
        return bool(fallbacks)

    low, high = 1.0, 1e12
    assert (falls_back(low), falls_back(high)) == (False, True)
    for _ in range(14):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if falls_back(middle) else (middle, high)
    errors = [summary_error(x, skipped=skipped) for x, skipped in (family(low), family(high))]
    print(f"{family.__name__}: switch at {low:.3g}, errors {errors[0]:.2g} and {errors[1]:.2g} of the bound")
    assert max(errors) <= 1 / 8
    assert low == pytest.approx(switch, rel=0.1)


@pytest.mark.parametrize("offset", [0.0, 1e3])
@pytest.mark.parametrize("thickness", [0.0, 1e-12, 1e-9, 1e-7])
@pytest.mark.parametrize("rank", [1, 3])
def test_collinear_columns_are_certified_without_summing_the_block_in_double_double(
    rank, thickness, offset, monkeypatch
):
    rng = np.random.default_rng(rank)
    x = rng.normal(size=(300, rank)) @ rng.normal(size=(rank, 4)) + thickness * rng.normal(size=(300, 4)) + offset
    sums = spy(monkeypatch, summary, "wide_moments")
    assert summary_error(x) <= 1 / 8
    assert all(len(rows) <= 256 for (rows, *_), _ in sums)


def test_a_precise_coordinate_is_rounded_only_once():
    x = frozen(np.random.default_rng(0).normal(size=(tiles.TILE + 1, 2)) @ [[1, 0, 0.3], [0, 1, 0.7]])
    centre, transform = np.array([0.1, 0.2, 0.17]), np.zeros((4, 4))
    transform[3, 1:] = np.array([-0.3, -0.7, 1]) * 2**32
    skipped = np.zeros(len(x), dtype=bool)
    norms, _ = tiles.whitened_gram(x, skipped, np.ones(3), centre, transform, np.inf, np.array([3]))
    expected = ((PRECISE.array(x) - PRECISE.array(centre)) @ PRECISE.array(transform[3, 1:])).astype(float)
    assert np.sqrt(norms) == pytest.approx(np.abs(expected), rel=2.0**-51, abs=2.0**-66)


@pytest.mark.parametrize("tiny_rows", [slice(10, 100), slice(300, 400)])
@pytest.mark.usefixtures("_pilots_see_skipped_rows")
def test_skipped_rows_do_not_set_a_unit_in_which_the_rest_underflows(tiny_rows):
    x = np.zeros((400, 1))
    x[tiny_rows], x[1], x[2] = 1e-200, 1.0, -1.0
    x[100:200] = 0.0
    assert summary_error(x, 250, np.array([1, 2]), max_outliers=0) <= 1
    x = np.zeros((2000, 1))
    sampled = (np.arange(256) * (5**0.5 - 1) / 2 % 1 * len(x)).astype(np.int64)
    x[np.setdiff1d(np.arange(len(x)), sampled)[tiny_rows]], x[sampled[5]], x[sampled[9]] = 1e-200, 1.0, -1.0
    assert summary_error(x, skipped=np.sort(sampled[[5, 9]])) <= 1


@pytest.mark.parametrize("d", [4, 6, 8, 12, 20])
def test_the_float64_gram_matrix_is_exactly_symmetric(d):
    """BLAS need not make it so, and undoing the whitening would magnify the difference."""
    x = frozen(np.random.default_rng(d).normal(size=(600, d)))
    _, gram = tiles.whitened_gram(x, np.zeros(len(x), dtype=bool), np.ones(d), np.zeros(d), np.eye(d + 1), np.inf)
    assert np.array_equal(gram, gram.T)


@given(hostile_tables(st.integers(30, 150), 3), st.integers(1, 12), st.integers(0, 3))
def test_the_bulk_keeps_its_digits_as_rows_move_to_the_pool(x, size, extensions):
    pool, rows = Pool(in_blocks(x, 64), size, size), precise_rows(x)
    for _ in range(extensions):
        pool.extend(pool.moments(np.ones(len(pool.members))))
    in_bulk = rows.complete.copy()
    in_bulk[pool.members.indices] = False
    assert in_bulk.sum() + len(pool.members) + pool.missing == len(x)
    error = loewner_error(matrix_of(pool.bulk), rows.moments(in_bulk)) / summation_bound(x.shape[1])
    target(error)
    assert error <= 3
