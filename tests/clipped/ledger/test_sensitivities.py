"""Lemma 1: a unit's vector is its own, and no longer than is paid for, whatever the query's parameters."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, target
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.images import TILE
from privmean.fast.clipped.ledger.queries import MOST_BANDS, SUM_GRID, CellCounts, Frame, Window
from tests.clipped.ledger.twins import (
    band_sums,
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

cells = st.one_of(st.floats(-3, 3), st.floats())


def squared(vector):
    return sum(int(entry) ** 2 for entry in vector[vector != 0])


def shares_of_sensitivity(query, unit, other, reading):
    """For adding the unit, and for exchanging it."""
    first, second = (fast_total(query, rows, reading) for rows in (unit, other))
    return Fraction(squared(first), query.squared_length()), Fraction(squared(first - second), query.squared_distance())


def parts_of(rows):
    return np.column_stack([rows, np.arange(len(rows)), np.full(len(rows), len(rows))])


def drawn_bands(draw, frame):
    powers = draw(st.sampled_from([(1,), (2,), (1, 2)]))
    gains = draw(arrays(float, (len(frame.centres), len(powers), frame.entries, 2), elements=cells))
    bands, count, cell, cap = (draw(st.integers(*ends)) for ends in [(3, 9), (0, SUM_GRID), (0, 2 * SUM_GRID), (1, 9)])
    return queries.BandSums(frame, powers, gains, bands, count, cell, cap, draw(st.booleans()))


def drawn_frame(draw, d, groups):
    shapes = (groups, d), d, (draw(st.integers(0, d)),) * 2
    return Frame(np.arange(d), *(draw(arrays(float, shape, elements=cells)) for shape in shapes))


@given(st.data(), st.integers(1, 6), st.booleans())
def test_no_row_exceeds_a_sensitivity(data, d, keep):
    row, other = (parts_of(data.draw(arrays(float, (1, d), elements=cells))) for _ in range(2))
    frame = drawn_frame(data.draw, d, 1)
    window = st.builds(Window, st.integers(0, d - 1), st.integers(0, 62), st.integers(0, 2**63 - 1), st.integers(0, 4))
    for query in [*queries_on(frame), drawn_bands(data.draw, frame), CellCounts(data.draw(st.tuples(*[window] * d)))]:
        assert query.fits(d, 1)
        assert max(shares_of_sensitivity(query, row, other, unbounded(d, keep, groups=1))) <= 1


@given(st.data(), st.integers(1, 4), st.integers(1, 9), st.booleans())
def test_no_person_exceeds_the_sensitivity_of_the_bands(data, d, groups, keep):
    sizes = [data.draw(st.integers(1, groups)) for _ in range(2)]
    unit, other = (parts_of(data.draw(arrays(float, (k, d), elements=cells))) for k in sizes)
    query = drawn_bands(data.draw, drawn_frame(data.draw, d, groups))
    shares = shares_of_sensitivity(query, unit, other, unbounded(d, keep, groups))
    target(float(shares[0]))
    assert max(shares) <= 1


@pytest.mark.parametrize("d", [1, 2, 3, 8])
def test_no_row_near_the_edge_of_a_band_exceeds_a_sensitivity(d):
    """With no counts to pay for, one unit too many in a weight would show."""
    rng, frame = np.random.default_rng(0), plain_frame(d)
    rows = 2 / d**0.5 * 2.0 ** rng.integers(3, size=(300, d)) * (1 + rng.integers(-9, 9, (300, d)) / SUM_GRID)
    for query in (band_sums(frame, count=0), band_sums(frame, count=0, is_signed=True)):
        shares = [shares_of_sensitivity(query, [row], [-row], unbounded(d)) for row in rows]
        assert 1 - 1e-6 < max(share[0] for share in shares) <= np.max(shares) <= 1


@pytest.mark.parametrize("d", [1, 2, 3, 8, 15, 63, 512])
@pytest.mark.parametrize("cell", [2.0, 1e300])
def test_a_row_that_is_far_in_every_column_stays_within_the_sensitivities(d, cell):
    far = np.full((1, d), cell)
    for query in queries_on(plain_frame(d, mixed=d)):
        assert max(shares_of_sensitivity(query, far, -far, unbounded(d))) <= 1


@pytest.mark.parametrize("k", [1, 2, 7, 1025, 5000])
def test_a_person_in_many_groups_nearly_reaches_the_sensitivity(k):
    query, far = band_sums(plain_frame(3, k), bands=3, cell=SUM_GRID // 3), np.full((k, 3), 99.0)
    assert 0.9999 < shares_of_sensitivity(query, parts_of(far), parts_of(-far), unbounded(3, groups=k))[0] <= 1


def test_each_sensitivity_is_nearly_reached():
    frame, reading = plain_frame(4), unbounded(4, groups=1)
    others = [[[*row, 0, 1]] for row in ([-1] * 4, [-1, -1, 1, 1], [np.nan] * 4, [2e3] * 4)]
    others += [[[1, 1, 1, 1, 0, 2]], np.empty((0, 6))]
    bands = band_sums(frame), band_sums(frame, cell=SUM_GRID), band_sums(frame, count=0, is_signed=True)
    for query in (*queries_on(frame)[:4], *bands):
        pairs = [shares_of_sensitivity(query, [[1, 1, 1, 1, 0, 1]], unit, reading) for unit in others]
        assert all(0.97 < max(shares) <= 1 for shares in zip(*pairs, strict=True)), query


@pytest.mark.parametrize("groups", [0, 1, 2])
@pytest.mark.parametrize("w", [1, 3, 4, 512])
def test_the_sensitivities_are_the_references(w, groups):
    for query in queries_on(plain_frame(w, groups)):
        found = query.squared_length(), query.squared_distance()
        assert found == (twin(query).squared_sensitivity(False), twin(query).squared_sensitivity(True))


@pytest.mark.parametrize("is_hostile", [False, True])
def test_a_rows_vector_does_not_depend_on_its_place_or_its_neighbours(is_hostile):
    """The frame cancels all but the rounding errors of the row, so one different bit would show."""
    rng, d, reading = np.random.default_rng(0), 6, unbounded(6, groups=3)
    frame, row = replace(random_frame(d, d, d), columns=np.arange(d)), np.r_[rng.normal(size=d) / 4, 1, 1]
    offsets = (row[:d] - frame.centres[1]) * frame.roots**2 / 2
    lower = np.tril(frame.lower, -1)
    lower = 1e15 * (lower - np.diag(lower @ offsets / offsets))
    if is_hostile:
        lower[[1, 3, 4, 5, 5], [0, 0, 3, 1, 4]] = np.inf, np.nan, -np.inf, -np.nan, np.nan
    others = in_groups(table_of(["gaps", "wild", *["heavy"] * 4], TILE + 2))
    assert np.abs(offsets).max() < 1, "the row must be mixed, among others that are set aside"
    for query in queries_on(replace(frame, lower=lower)):
        alone, without = fast_total(query, [row], reading), fast_total(query, others, reading)
        for place in (0, 1, 2, 3, 5, 8, 15, 31, TILE - 2, TILE - 1, TILE, TILE + 2):
            assert_array_equal(fast_total(query, np.insert(others, place, row, axis=0), reading) - without, alone)


def misfit(**changes):
    return replace(plain_frame(2), **changes)


WINDOW, BANDS = Window(1, 52, 0, 1), band_sums(plain_frame(2))
BAD_WINDOWS = {"column": [-1, 2], "shift": [-1, 63], "first": [-1, 2**63], "steps": [-1]}
BAD_BANDS = {
    "powers": [(0,), (3,)],
    "gains": [np.ones(shape) for shape in [(2, 1, 2, 2), (1, 2, 2, 2), (1, 1, 1, 2), (1, 1, 2, 1), (1, 1, 2)]],
    "bands": [2, MOST_BANDS + 1],
    "count": [-1, SUM_GRID + 1],
    "cell": [-1, 2 * SUM_GRID + 1],
    "cap": [0, SUM_GRID + 1],
}
BAD_FRAMES = [
    *(misfit(columns=np.array(columns)) for columns in ([0, 2], [-1, 0], [[0], [1]])),
    *(misfit(centres=np.zeros(shape)) for shape in [2, (1, 1), (2, 2)]),
    *(misfit(lower=np.ones(shape)) for shape in [(3, 3), (2, 1), 2]),
    misfit(roots=np.zeros(1)),
    plain_frame(0),
    replace(plain_frame(3), columns=np.array([0, 1, 1])),
]
MISFITS = [
    *(CellCounts((replace(WINDOW, **{name: value}),)) for name, values in BAD_WINDOWS.items() for value in values),
    *(CellCounts((WINDOW,) * count) for count in (0, 3)),
    *(replace(BANDS, **{name: value}) for name, values in BAD_BANDS.items() for value in values),
    *(kind(frame) for kind in (queries.ClippedMoments, band_sums) for frame in BAD_FRAMES),
]


@pytest.mark.parametrize("query", MISFITS)
def test_a_query_that_could_read_outside_its_row_or_overflow_is_refused_and_costs_nothing(query):
    ledger, _ = silent_ledger(local(np.zeros((3, 4))), unbounded(2, groups=1))
    with pytest.raises(AssertionError, match="does not fit"):
        ledger.ask(query, 0.5)
    assert ledger.unspent == 1


def test_the_most_extreme_queries_that_fit_are_answered():
    ledger, _ = silent_ledger(local(np.array([[2.0, 0, 1]])), unbounded(1, groups=1))
    for window in (Window(0, 0, 0, 0), Window(0, 62, 0, 1), Window(0, 0, 2**63 - 1, 0)):
        assert ledger.ask(CellCounts((window,)), 0.1).values[-1] == 1
    query = band_sums(plain_frame(1), bands=MOST_BANDS, cell=2 * SUM_GRID, cap=SUM_GRID)
    assert ledger.ask(query, 0.1).values[0, [0, -1]].tolist() == [2**13, 2**14]
