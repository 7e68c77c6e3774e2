"""Frames, leverages and the pass for the highest of them, against 60 digits."""

import numpy as np
import pytest
from hypothesis import given, target
from hypothesis import strategies as st

from privmean.fast.numerics import tiles
from privmean.fast.numerics.candidates import highest_leverages, split_largest
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import wide_moments
from privmean.reference.psd import Mahalanobis
from tests.numerics.exact import PRECISE, loewner_error, precise_rows, summation_bound, units_of, value_of
from tests.numerics.hostile import hostile_tables, in_blocks
from tests.spies import spy

# Any leverage above 1 is pruned, so beyond this an overflow to inf changes nothing.
HUGE = 1e200


def frame_of(x, members):
    return Frame(wide_moments(x, members * 1.0))


def leverage_error(x, members):
    """The worst relative error of any row's leverage under the members, as a share of the summation bound."""
    rows = precise_rows(x)
    computed, expected = frame_of(x, members).leverages(x), rows.leverages(members)
    assert np.array_equal(computed == tiles.MISSING, ~rows.complete)
    assert (computed[expected == np.inf] == np.inf).all()
    assert (computed[expected > HUGE] > HUGE / 2).all()
    judged = rows.complete & (expected <= HUGE)
    return np.abs((computed[judged] / expected[judged] - 1).astype(float)).max(initial=0) / summation_bound(x.shape[1])


def some_complete_rows(x, seed, share):
    return np.isfinite(x).all(axis=1) & (np.random.default_rng(seed).random(len(x)) < share)


@given(hostile_tables(st.integers(4, 50), 5), st.integers(0, 2**32), st.sampled_from([0.0, 0.2, 0.9, 1.0]))
def test_leverages_of_members_and_of_strangers(x, seed, share):
    error = leverage_error(x, some_complete_rows(x, seed, share))
    target(error)
    assert error <= 1


@given(hostile_tables(st.integers(4, 50), 5), st.integers(0, 2**32), st.sampled_from([0.2, 0.9, 1.0]))
def test_quick_bounds_are_above_and_within_their_looseness(x, seed, share):
    members = some_complete_rows(x, seed, share)
    frame, rows = frame_of(x, members), precise_rows(x)
    bounds, expected = frame.leverage_bounds(x), rows.leverages(members)
    assert np.array_equal(bounds == tiles.MISSING, ~rows.complete)
    assert (bounds[expected > HUGE] > HUGE / 2).all()
    judged, s = rows.complete & (expected <= HUGE), summation_bound(x.shape[1])
    ratios = (bounds[judged] / expected[judged]).astype(float)
    assert 1 - s <= ratios.min(initial=1) <= ratios.max(initial=1) <= frame.looseness * (1 + s) < 1.001


def test_a_collinear_column_needs_no_double_double_for_a_bound(monkeypatch):
    x = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 0, 1], [0, 1, 1]]
    frame, wide_calls = frame_of(x, np.ones(50)), spy(monkeypatch, Frame, "_wide_leverages")
    bounds = frame.leverage_bounds(x)
    assert not wide_calls
    assert (bounds > frame.leverages(x)).all()


@pytest.mark.parametrize("offset", [0.0, 1e4])
@pytest.mark.parametrize(("d", "switch"), [(2, 2.7e6), (6, 8.1e5)])
def test_both_sides_of_the_switch_to_double_double(d, switch, offset):
    normal = np.random.default_rng(d).normal(size=(60, d))

    def table(size):
        return offset + np.column_stack([normal[:, 1:], normal[:, 1:].sum(axis=1) + normal[:, 0] / size]) * 2**20

    members, low, high = np.arange(60) < 50, 1.0, 1e12
    assert [frame_of(table(size), members)._float64_suffices for size in (low, high)] == [True, False]
    for _ in range(14):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if frame_of(table(middle), members)._float64_suffices else (low, middle)
    errors = [leverage_error(table(size), members) for size in (low, high)]
    print(f"d = {d}: switch at {low:.3g}, errors {errors[0]:.2g} and {errors[1]:.2g} of the bound")
    assert errors[0] <= 1
    assert errors[1] <= 1e-3
    assert low == pytest.approx(switch, rel=0.1)


@pytest.mark.parametrize("jitter", [1.0, 1e-12])
@pytest.mark.parametrize("n", [tiles.TILE, tiles.TILE + 1, 16 * tiles.TILE + 1])
def test_leverages_sum_to_the_rank_across_tiles(n, jitter):
    x = np.random.default_rng(n).normal(size=(n, 2)) @ [[1, 1], [0, jitter]]
    leverages = frame_of(x, np.ones(n)).leverages(x)
    assert leverages.sum() == pytest.approx(3, rel=summation_bound(2))
    assert leverages.min() >= (1 - summation_bound(2)) / n


@given(hostile_tables(st.integers(4, 30), 5))
def test_the_root_is_a_cholesky_factor(x):
    rows = precise_rows(x)
    frame = frame_of(x, rows.complete)
    root = value_of(frame.root * ~frame.empty) * units_of(frame.exponents)[:, None]
    assert not np.triu(frame.root, 1).any()
    error = loewner_error(root @ root.T, rows.moments(rows.complete)) / summation_bound(x.shape[1])
    target(error)
    assert error <= 1 / 8


@given(hostile_tables(st.integers(8, 30), 4), st.integers(0, 2**32))
def test_largest_share(x, seed):
    rows, members = precise_rows(x), some_complete_rows(x, seed, 0.8)
    others = some_complete_rows(x, seed + 1, 0.3)
    M, other = rows.moments(members), rows.moments(others)
    computed = frame_of(x, members).largest_share(wide_moments(x, others * 1.0))
    if (np.diag(other)[np.diag(M) == 0] != 0).any():
        assert computed == np.inf
    elif others.any():
        whitener = Mahalanobis(M, PRECISE).whitener
        expected = PRECISE.eigh(whitener.T @ other @ whitener)[0][-1]
        assert min(computed, HUGE) == pytest.approx(float(min(expected, HUGE)), rel=summation_bound(x.shape[1]))


@given(hostile_tables(st.integers(8, 600), 3), st.integers(1, 20), st.sampled_from([None, 5, 101]))
def test_the_pass_brings_back_the_highest_leverages(x, count, rows_per_block):
    complete = np.isfinite(x).all(axis=1)
    frame, skipped = frame_of(x, complete), np.flatnonzero(complete)[::4]
    found = highest_leverages(in_blocks(x, rows_per_block), frame, count, skipped)
    eligible = np.setdiff1d(np.flatnonzero(complete), skipped)
    leverages = frame.leverage_bounds(x)
    assert len(np.intersect1d(found.indices, eligible)) == len(found) == min(count, len(eligible))
    assert np.array_equal(found.rows, x[found.indices])
    tolerance = 2 * summation_bound(x.shape[1])
    assert found.keys == pytest.approx(leverages[found.indices], rel=tolerance)
    assert leverages[np.setdiff1d(eligible, found.indices)].max(initial=0) <= found.keys.min() * (1 + tolerance)


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, np.inf]), max_size=8), st.integers(0, 9))
def test_split_largest_with_ties(keys, count):
    keys = np.array(keys)
    largest, others = split_largest(keys, count)
    assert sorted([*largest, *others]) == list(range(len(keys)))
    assert sorted(keys[largest], reverse=True) == sorted(keys, reverse=True)[:count]
