"""The fast peel's depths against the reference, and the passes that it takes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, target
from hypothesis import strategies as st

from privmean.fast.ladder import peel as peel_module
from privmean.fast.ladder.peel import Peel
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import wide_moments
from privmean.reference.ladder_rungs import Rows
from tests.ladder.costly import FAMILIES, costly_table
from tests.numerics.exact import TAU, leverage_bound, precise_rows
from tests.numerics.hostile import hostile_tables, in_blocks
from tests.spies import spy


def depth_error(peel, expected, floor, top, limit, d):
    """Judge a peel by `expected`, every row's true depth or a lower bound that the peel did not reach."""
    eta, expected = leverage_bound(d), np.maximum(expected, floor)
    assert len(set(peel.indices)) == len(peel.indices) == len(peel.depths)
    assert (np.diff(peel.depths) >= 0).all()
    reached = top if len(peel.depths) < limit else peel.depths[-1]
    assert np.delete(expected, peel.indices).min(initial=np.inf) >= (1 - eta) * min(reached, top)
    error = np.abs(np.minimum(peel.depths, top) / np.minimum(expected[peel.indices], top) - 1).max(initial=0) / eta
    assert error <= 1
    return error


def depths_by_row(rows, count):
    order, depths = rows.depths(count)
    by_row = np.full(rows.n, np.inf if len(order) < count else float(depths[-1]))
    by_row[order] = depths
    by_row[~rows.complete] = np.inf
    return by_row


def depths_by_refactoring(x, top):
    """The plain peel, with the double-double sums that tests/numerics checks, for tables too large for mpmath."""
    kept, depths, depth = np.isfinite(x).all(axis=1), np.full(len(x), np.inf), 0.0
    while kept.any():
        with np.errstate(all="ignore"):
            leverages = np.where(kept, Frame(wide_moments(x, kept * 1.0)).leverages(x), 0)
        depth = max(depth, 1 / leverages.max())
        if depth >= top:
            break
        going = leverages >= min(1 / depth, leverages.max())
        depths[going], kept[going] = depth, False
    return depths


def most_passes(n, pool_size):
    return 1 + 2 * math.ceil(math.log2(n / pool_size + 1))


@given(hostile_tables(st.integers(4, 28), 3), st.sampled_from([None, 1, 5]), st.integers(1, 8), st.floats(0.01, 2))
def test_every_depth_against_sixty_digits(x, rows_per_block, pool_size, floor):
    n, d = x.shape
    peel = Peel(in_blocks(x, rows_per_block), floor, top=n + 1, limit=n, pool_size=pool_size)
    target(depth_error(peel, depths_by_row(precise_rows(x), n + 1), floor, n + 1, n, d))
    assert peel.pool.passes <= most_passes(n, pool_size)


@given(
    hostile_tables(st.integers(300, 1200), 5),
    st.sampled_from([None, 97, 500]),
    st.sampled_from([None, 1, 16, 100]),
    st.sampled_from([2, 50, 2048]),
    st.floats(0.5, 12),
    st.floats(0.1, 0.6),
    st.integers(1, 400),
)
def test_large_hostile_tables(x, rows_per_block, pool_size, working_size, floor, top_share, limit):
    n, d = x.shape
    top = floor + top_share * n / (d + 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(peel_module, "_FIRST_WORKING_SET", working_size)
        peel = Peel(in_blocks(x, rows_per_block), floor, top, limit, pool_size)
    target(depth_error(peel, depths_by_refactoring(x, top), floor, top, limit, d))
    assert peel.pool.passes <= most_passes(n, pool_size or 2 * limit)


def gaussian(rng):
    return rng.normal(size=(3000, 3))


def ties(rng):
    return rng.poisson(1.0, size=(3000, 2)).astype(float)


def hidden_behind_a_giant(rng):
    x = gaussian(rng)
    x[0, 0], x[1:30, 0] = 1e4, np.geomspace(4, 60, 29)
    return x


def overtaken(rng):
    """A ring of rows outranks, at first, a tail that climbs past it as the tail's outer rows go."""
    x = rng.uniform(-1, 1, size=(3000, 2))
    x[:60, 0], x[60:120, 1] = rng.choice([-1, 1], 60) * rng.uniform(3.0, 3.3, 60), np.geomspace(2, 300, 60)
    return x


@pytest.mark.parametrize("table", [gaussian, ties, hidden_behind_a_giant, overtaken])
def test_depths_against_float64_whatever_the_blocks_and_the_pool(table):
    x = table(np.random.default_rng(0))
    expected, passes = depths_by_row(Rows(x, TAU), 400), set()
    for rows_per_block, pool_size in [(None, None), (None, 3), (999, 40), (1000, 150), (2999, 3000)]:
        peel = Peel(in_blocks(x, rows_per_block), 1.0, 1000.0, 150, pool_size)
        assert len(peel.depths) >= 150
        depth_error(peel, expected, 1.0, 1000.0, 150, x.shape[1])
        passes.add(peel.pool.passes)
    assert max(passes) > 4, "a small pool must fail its certificate"


def test_rows_outside_a_small_working_set_are_not_overlooked(monkeypatch):
    monkeypatch.setattr(peel_module, "_FIRST_WORKING_SET", 8)
    x = gaussian(np.random.default_rng(4))
    peel = Peel(in_blocks(x), 1.0, 1000.0, 60, pool_size=len(x))
    depth_error(peel, depths_by_row(Rows(x, TAU), 200), 1.0, 1000.0, 60, x.shape[1])


@pytest.mark.parametrize("share", [1 - 1e-6, 1 + 1e-6])
def test_a_large_cluster_on_either_side_of_the_floor(share):
    x = np.resize([[1.0], [-1.0]], (1000, 1))
    x[:40] = 1e4
    expected = depths_by_row(Rows(x, TAU), 41)
    floor = share * expected[0]
    peel = Peel(in_blocks(x), floor, 100.0, 50)
    assert len(peel.depths) == 40
    depth_error(peel, expected, floor, 100.0, 50, 1)


def test_a_row_in_the_rung_is_one_of_at_least_that_depth():
    rows = Rows(ties(np.random.default_rng(1))[:150], blur=0.3)
    depths = depths_by_row(rows, 151)
    sizes = set()
    for u in np.arange(0.05, 60, 0.7):
        assert np.array_equal(rows.G(u), depths >= u)
        sizes.add(rows.G(u).sum())
    assert {0, 150} < sizes


def test_ordinary_rows_take_two_passes():
    x = np.random.default_rng(2).normal(size=(50_000, 5))
    assert Peel(in_blocks(x), 30.0, len(x) / 6, 500).pool.passes == 2


def test_outliers_that_get_into_a_blocks_pilot_cost_no_more_passes():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(200_000, 8))
    x[rng.choice(len(x), 400, replace=False)] = 20 * 1.002 ** np.arange(400)[:, None] * np.ones(8)
    assert Peel(in_blocks(x, 20_000), 300.0, 5000.0, 150).pool.passes == 2


@pytest.mark.parametrize("along", [np.array([1.0, 0.0]), np.array([1.0, 1.0])])
def test_a_cascade_over_all_floats_takes_few_passes(along):
    x = np.random.default_rng(3).normal(size=(4000, 2)) * 1e-305
    x[::10] += np.exp2(np.linspace(-990, 1022, 400))[:, None] * along
    peel = Peel(in_blocks(x, 1500), 20.0, 200.0, 450, pool_size=8)
    assert set(peel.indices[peel.depths == 20]) == set(range(0, 4000, 10))
    assert peel.pool.passes <= most_passes(len(x), 8)


@pytest.mark.parametrize("value", [np.nan, 0.0, 0.1])
def test_a_table_of_one_value(value):
    peel = Peel(in_blocks(np.full((50, 2), value)), 1.0, 100.0, 60)
    expected = {0.0: [50.0] * 50, 0.1: [50 / math.sqrt(25 / 3)] * 50}.get(value, [])
    assert peel.depths == pytest.approx(expected, rel=leverage_bound(2))


@pytest.mark.parametrize("family", FAMILIES)
@given(st.floats(0, 1), st.floats(0, 1), st.booleans(), st.floats(3, 30))
@settings(max_examples=settings().max_examples // 10)
def test_tables_that_take_the_shortcuts(family, first, second, with_decoys, floor):
    x = costly_table(family, 700, 5, first, second, with_decoys)
    expected = depths_by_refactoring(x, 40.0)
    depth_error(Peel(in_blocks(x), floor, 40.0, 150), expected, floor, 40.0, 150, x.shape[1])


def test_a_cascade_that_moves_between_columns_needs_no_factoring(monkeypatch):
    """Each row is above the level in one column only, and hides the next row in the other."""
    x, sizes = np.random.default_rng(0).normal(size=(3000, 2)), np.exp2(1000 - 4.0 * np.arange(240))
    x[np.arange(240), np.arange(240) % 2] = sizes
    x[np.arange(240), 1 - np.arange(240) % 2] = sizes / 2
    frames = spy(monkeypatch, peel_module, "Frame")
    assert set(Peel(in_blocks(x), 10.0, 100.0, 240).indices) == set(range(240))
    assert not frames


def test_a_cascade_that_no_column_shows_is_followed_without_looking_at_the_whole_pool(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 1)) + np.zeros(2)
    x[:12] = np.exp2(-1.5 * np.arange(12))[:, None] * [1, -1]
    rounds = spy(monkeypatch, Peel, "_advance")
    assert Peel(in_blocks(x), 4.0, 100.0, 12).indices.tolist() == list(range(12))
    assert len(rounds) <= 3


def test_centred_rows_of_low_rank_against_sixty_digits():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 1)) * rng.normal(size=6)
    peel = Peel(in_blocks(x), 0.5, 40.0, 10, pool_size=6)
    depth_error(peel, depths_by_row(precise_rows(x), 25), 0.5, 40.0, 10, 6)
