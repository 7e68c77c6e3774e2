"""Lemma 1: a unit's vector is its own, and no longer than is paid for, whatever the query's parameters."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, target
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger import kernels, queries
from privmean.fast.clipped.ledger.images import TILE
from privmean.fast.clipped.ledger.queries import MOST_PARTS, SUM_GRID, CellCounts, Frame, Window
from tests.clipped.ledger.twins import (
    fast_total,
    in_groups,
    local,
    plain_frame,
    queries_on,
    random_frame,
    silent_ledger,
    table_of,
    twin,
    unbounded,
)
from tests.spies import spy

cells = st.one_of(st.floats(-3, 3), st.floats())


def squared(vector):
    return sum(int(entry) ** 2 for entry in vector[vector != 0])


def shares_of_sensitivity(query, unit, other, reading):
    """For adding the unit, and for exchanging it."""
    first, second = (fast_total(query, rows, reading) for rows in (unit, other))
    return Fraction(squared(first), query.squared_length()), Fraction(squared(first - second), query.squared_distance())


def parts_of(rows):
    return np.column_stack([rows, np.arange(len(rows)), np.full(len(rows), len(rows))])


@given(st.data(), st.integers(1, 6), st.booleans())
def test_no_row_exceeds_a_sensitivity(data, d, keep):
    row, other, centre, roots = (data.draw(arrays(float, d, elements=cells)) for _ in range(4))
    mixed, reading = data.draw(st.integers(0, d)), unbounded(d, keep, groups=1)
    frame = Frame(np.arange(d), centre, roots, data.draw(arrays(float, (mixed, mixed), elements=cells)))
    weights = data.draw(st.tuples(*[st.integers(0, 2 * SUM_GRID - 1)] * 2))
    window = st.builds(
        Window, st.integers(0, d - 1), st.integers(0, 62), st.integers(-(2**62), 2**62), st.integers(0, 4)
    )
    windows = data.draw(st.tuples(*[window] * d))
    for query in [*queries_on(frame, reading), queries.ClippedSum(frame, *weights), CellCounts(windows)]:
        assert max(shares_of_sensitivity(query, parts_of([row]), parts_of([other]), reading)) <= 1


@given(st.data(), st.integers(1, 4), st.integers(1, 9), st.integers(-1, 9), st.floats(0, 1), st.booleans())
def test_no_person_exceeds_the_sensitivity_of_the_group_sums(data, d, k, cap, last, keep):
    rows, others, gains = (data.draw(arrays(float, (k, d), elements=cells)) for _ in range(3))
    query, reading = queries.GroupSums(plain_frame(d), gains, cap, last, keep), unbounded(d, keep, k)
    shares = shares_of_sensitivity(query, parts_of(rows), parts_of(others), reading)
    target(float(shares[0]))
    assert max(shares) <= 1


@pytest.mark.parametrize("d", [1, 2, 3, 8, 15, 63])
def test_rounding_every_entry_up_stays_within_the_sensitivities(d):
    reading, far = unbounded(d, keep=True, groups=1), np.full((1, d), 9.0)
    for query in queries_on(plain_frame(d), reading):
        assert max(shares_of_sensitivity(query, parts_of(far), parts_of(-far), reading)) <= 1


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("k", [1, 2, 7, MOST_PARTS - 1, MOST_PARTS])
def test_a_person_in_many_groups_nearly_reaches_the_sensitivity(k, keep):
    query, far = queries.GroupSums(plain_frame(3), np.ones((k, 3)), 1, 0.6, keep), np.full((k, 3), 9.0)
    assert 0.9999 < shares_of_sensitivity(query, parts_of(far), parts_of(-far), unbounded(3, keep, k))[0] <= 1


def test_each_sensitivity_is_nearly_reached():
    far, reading = [9] * 4, unbounded(4, groups=1)
    others = [[*row, 0, 2] for row in ([-9] * 4, [-9, -9, 9, 0], [np.nan] * 4, [2e3] * 4, [0.1] * 4)]
    *found, _, parts, _ = queries_on(plain_frame(4), reading)
    found += [parts, queries.ClippedSum(plain_frame(4), 2 * SUM_GRID - 1, SUM_GRID)]
    found += [queries.GroupSums(plain_frame(4), np.ones((1, 4)), 1, 0.0, keep=False)]
    for query in found:
        units = [[[*row[:-1], 1 if isinstance(query, queries.GroupSums) else 2]] for row in others]
        pairs = [shares_of_sensitivity(query, [[*far, 0, 1]], unit, reading) for unit in [*units, np.empty((0, 6))]]
        assert all(0.97 < max(shares) <= 1 for shares in zip(*pairs, strict=True)), query


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("w", [1, 3, 4, 512])
def test_the_sensitivities_are_the_references(w, keep):
    for query in queries_on(plain_frame(w), unbounded(w, keep, groups=2)):
        found = query.squared_length(), query.squared_distance()
        assert found == (twin(query).squared_sensitivity(False), twin(query).squared_sensitivity(True))


@pytest.mark.parametrize("is_hostile", [False, True])
def test_a_rows_vector_does_not_depend_on_its_place_or_its_neighbours(is_hostile):
    """The frame cancels all but the rounding errors of the row, so one different bit would show."""
    rng, d, reading = np.random.default_rng(0), 6, unbounded(6, groups=3)
    frame, row = replace(random_frame(d, d, d), columns=np.arange(d)), np.r_[rng.normal(size=d), 1, 1]
    offsets = (row[:d] - frame.centre) * frame.roots**2 / 2
    lower = np.tril(frame.lower, -1)
    lower = 1e15 * (lower - np.diag(lower @ offsets / offsets))
    if is_hostile:
        lower[[1, 3, 4, 5, 5], [0, 0, 3, 1, 4]] = np.inf, np.nan, -np.inf, -np.nan, np.nan
    others = in_groups(table_of(["gaps", "wild", *["heavy"] * 4], TILE + 2))
    for query in queries_on(replace(frame, lower=lower), reading):
        alone, without = fast_total(query, [row], reading), fast_total(query, others, reading)
        for place in (0, 1, 2, 3, 5, 8, 15, 31, TILE - 2, TILE - 1, TILE, TILE + 2):
            assert_array_equal(fast_total(query, np.insert(others, place, row, axis=0), reading) - without, alone)


@pytest.mark.parametrize("weights", [(-1, 0), (0, -1), (2 * SUM_GRID, 0), (0, 2 * SUM_GRID), (0.5, 0), (1, 0.5)])
def test_a_weight_that_would_make_a_sum_inexact_is_refused(weights):
    with pytest.raises(AssertionError, match="inexact"):
        queries.ClippedSum(plain_frame(1), *weights)


@pytest.mark.parametrize(("cap", "last"), [(1, -0.01), (1, 1.01), (1, np.nan), (np.nan, 1.0)])
def test_a_weight_that_would_overflow_the_group_sums_is_refused(cap, last):
    with pytest.raises(AssertionError, match="overflow"):
        queries.GroupSums(plain_frame(1), np.ones((1, 1)), cap, last, keep=False)


def misfit(**changes):
    return replace(plain_frame(2), **changes)


def group_sums(gains, frame=None):
    return queries.GroupSums(frame or plain_frame(2), np.ones(gains), 1, 0.5, keep=False)


WINDOW = Window(1, 52, 0, 1)
MISFITS = [
    *(CellCounts((replace(WINDOW, **change),)) for change in [{"column": -1}, {"column": 2}, {"steps": -1}]),
    *(CellCounts((replace(WINDOW, shift=shift),)) for shift in (-1, 63)),
    *(CellCounts((WINDOW,) * count) for count in (0, 3)),
    *(queries.TailCounts(misfit(columns=np.array(columns))) for columns in ([0, 2], [-1, 0])),
    queries.NormCounts(misfit(centre=np.zeros(1))),
    queries.ClippedMoments(misfit(roots=np.zeros(1))),
    queries.ClippedSum(misfit(lower=np.eye(3)), 1),
    queries.NormCounts(plain_frame(0)),
    queries.NormCounts(replace(plain_frame(3), columns=np.array([0, 1, 1]))),
    *(group_sums(shape) for shape in [(2, 2), (1, 1), (0, 2)]),
    group_sums((1, 2), misfit(columns=np.array([0, 2]))),
]


@pytest.mark.parametrize(
    ("query", "groups", "origins"),
    [
        *((query, 1, None) for query in MISFITS),
        (group_sums((0, 2)), 0, None),
        *((queries.RowCount(), groups, np.zeros(shape)) for groups, shape in [(1, (1, 1)), (1, (2, 2)), (0, (0, 2))]),
    ],
)
def test_a_query_that_could_read_outside_its_row_is_refused_and_costs_nothing(query, groups, origins):
    ledger, _ = silent_ledger(local(np.zeros((3, 2 + 2 * groups))), unbounded(2, groups=groups))
    with pytest.raises(AssertionError, match="does not fit"):
        ledger.ask(query, 0.5, origins=origins)
    assert ledger.unspent == 1


def test_the_most_extreme_queries_that_fit_are_answered():
    ledger, _ = silent_ledger(local(np.array([[1.0, 0, 1]])), unbounded(1, groups=1))
    for query in (CellCounts((Window(0, 0, 0, 0),)), CellCounts((Window(0, 62, 0, 1),))):
        assert ledger.ask(query, 0.1, origins=np.zeros((1, 1))).values[-1] == 1
    assert ledger.ask(group_sums((1, 1), plain_frame(1)), 0.1).values[0, 0] == SUM_GRID


def test_the_kernel_is_never_given_a_group_that_it_has_no_line_for(monkeypatch):
    calls, x = spy(monkeypatch, kernels, "group_sums"), [[1, 1, group, 1] for group in (-1, 1, np.nan, np.inf)]
    assert not fast_total(group_sums((1, 2)), x, unbounded(2, groups=1)).any()
    assert calls[0][0][3].tolist() == [0] * 4
