"""Each step of a real run, replayed by the reference with the same noise."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.steering import estimate as core
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.tiles import TILE
from privmean.reference import clipped as reference
from privmean.reference.arithmetic import FLOAT64, Multiprecision
from tests.clipped.runs import recorded_run, table_of, tables, twin

MU = 4.0


def assert_replays(x, result, draws, ar):
    for answer, (scale, noise) in zip(result.transcript, draws, strict=True):
        query = twin(answer.query, ar)
        statistic = reference.total(query, x, answer.stride)
        assert (scale, answer.query.squared_sensitivity) == (answer.scale, query.squared_sensitivity())
        # Exact fractions are slow, and cells that hold no row are all alike.
        cells = np.union1d(np.flatnonzero(statistic), [0, statistic.size - 1])
        expected = answer.stride * reference.gaussian_step(statistic.flat[cells], answer.bits, noise[cells])
        assert_allclose(answer.values.flat[cells], expected.astype(float), rtol=1e-15, atol=1e-15)
        assert_array_equal(
            np.rint(answer.values / answer.stride - noise.reshape(statistic.shape) / 2**answer.bits), statistic
        )


def test_every_kind_of_query_and_the_estimate_agree_with_mpmath():
    x, ar = table_of(["gaps", "heavy", "offset"], 240), Multiprecision(40)
    result, draws = recorded_run(x, MU)
    assert len({type(answer.query) for answer in result.transcript}) == 5
    assert any(getattr(answer.query, "least_norm", 0) > 0 for answer in result.transcript)
    assert_replays(x, result, draws, ar)
    last = result.transcript[-1]
    assert_allclose(
        result.mean, reference.estimate(twin(last.query, ar).ellipsoid, last.values).astype(float), rtol=1e-12
    )


@settings(max_examples=settings().max_examples // 2)
@given(tables, st.integers(0, 999))
def test_runs_on_hostile_tables_agree(x, seed):
    assert_replays(x, *recorded_run(x, MU, seed), FLOAT64)


@pytest.mark.parametrize("stride", [2, 7])
def test_a_thinned_run_agrees(stride, monkeypatch):
    monkeypatch.setattr(core, "survey_stride", lambda n, d, mu: stride)
    x = table_of(["normal", "offset"], 400)
    result, draws = recorded_run(x, MU, rows_per_block=45)
    assert {answer.stride for answer in result.transcript} == {1, stride}
    assert_replays(x, result, draws, FLOAT64)
    assert_allclose(result.mean, x.mean(axis=0), atol=0.1, rtol=0)


@pytest.mark.parametrize("rows_per_block", [17, TILE - 1, TILE, TILE + 1])
def test_the_result_does_not_depend_on_the_blocks(rows_per_block):
    x = table_of(["heavy", "gaps", "rare"], 2 * TILE + 3)
    assert_array_equal(recorded_run(x, MU, 1, rows_per_block)[0].mean, recorded_run(x, MU, 1)[0].mean)


def test_a_histogram_tells_a_steps_first_float_from_the_rest():
    x = np.array([[-2.0], [-1.5], [-0.0], [0.0], [5e-324], [1.0], [1.5], [np.nan]])
    x.flags.writeable = False
    query = queries.CellCounts((queries.Window(0, 52, -2048, 4096),))
    counts = query.total(x)
    assert {int(k) - 4096: counts[k] for k in np.flatnonzero(counts[:-1])} == {
        -2048: 1,
        -2047: 1,
        0: 2,
        1: 1,
        2046: 1,
        2047: 1,
    }
    assert_array_equal(counts, reference.total(twin(query), x))


def unit_ball(d):
    return queries.Ball(np.arange(d), np.ones(d), np.zeros(d), np.eye(d))


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("least_norm", [0.0, 1.0, 2.5])
def test_moments_agree_whether_few_or_many_of_a_tiles_rows_count(d, least_norm):
    x = frozen(table_of(["gaps", *["normal"] * (d - 1)], TILE + 40) / 2)
    query = queries.ClippedMoments(unit_ball(d), least_norm)
    assert query.total(x)[-1, -1] > 0
    assert_array_equal(query.total(x), reference.total(twin(query), x))


def test_a_sum_stays_exact_over_a_long_block():
    rows, query = np.array([[3.0], [0.1], [np.inf]]), queries.ClippedSum(unit_ball(1))
    assert_array_equal(query.total(frozen(np.tile(rows, (10**5, 1)))), 10**5 * reference.total(twin(query), rows))


def test_a_length_on_an_edge_counts_above_it_however_close_the_edges():
    roots = np.array([2.0**-20, 1, 1 + 2.0**-20, 1 + 2.0**-19, 3, 2.0**40])
    x = frozen(np.r_[0, roots, np.nextafter(roots, 0), 1e99, np.nan][:, None])
    query = queries.NormCounts(unit_ball(1), roots**2)
    assert query.total(x).tolist() == reference.total(twin(query), x).tolist() == [2] * 7
