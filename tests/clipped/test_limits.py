"""The clipped mean at the limits of its sizes, its grids and the floats."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean import fast
from privmean.fast.clipped.ledger import plan as clipped
from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import CellCounts, Window, total_in_block
from privmean.fast.noise.privacy import Privacy
from privmean.fast.noise.samplers import MIN_GAUSSIAN_SCALE
from privmean.fast.numerics.blocks import frozen
from privmean.fast.tables.convert import as_table
from privmean.reference.clipped import total
from tests.clipped.runs import twin


def test_the_clipped_means_limits_on_n_are_inclusive():
    budget = Privacy(1, 1e-6)
    assert clipped.checked_mu(136, 1, budget) == clipped.checked_mu(2**36, 1, budget)
    for n in (135, 2**36 + 1):
        with pytest.raises(fast.InputError, match="rows"):
            clipped.checked_mu(n, 1, budget)


def test_the_clipped_mean_takes_512_columns_and_no_more():
    with pytest.raises(fast.InputError, match="512"):
        clipped.rows_needed(513, Privacy(1, 1e-6))


def test_the_clipped_mean_pays_for_every_draw_that_it_can_make():
    assert clipped.most_draws(3) == 40 * (3 * 8192 + 1)


def test_a_thinned_query_reads_the_references_rows():
    x = frozen(np.arange(4000.0)[:, None] % 97)
    query = CellCounts((Window(0, 44, 1023 << 8, 2048),))
    assert (total_in_block(query, 7, x, 0) == total(twin(query), x, 7)).all()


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
