"""Each query's total is exactly the reference's, at the edges of its cells, tiles, bands and blocks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.images import BAND, TILE
from privmean.fast.clipped.ledger.queries import SUM_GRID, CellCounts, Frame, Window
from privmean.fast.clipped.ledger.rows import Reading
from privmean.reference import ledger as reference
from privmean.reference.arithmetic import Multiprecision
from tests.clipped.ledger.twins import (
    COLUMNS,
    agreed_total,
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


def column(*cells):
    return np.hstack(cells)[:, None]


def places(total):
    return {int(k): int(total.flat[k]) for k in np.flatnonzero(total)}


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("n", [0, 1, TILE - 1, TILE, TILE + 1])
def test_every_query_agrees_around_the_size_of_a_tile(n, keep):
    x, reading = in_groups(table_of(["gaps", "heavy", "gaps"], n)), unbounded(3, keep, groups=3)
    for query in queries_on(random_frame(3, 3, 2), reading):
        agreed_total(query, x, reading)


@pytest.mark.parametrize(
    ("w", "mixed"), [(1, 0), (1, 1), (BAND, BAND - 1), (BAND, BAND), (BAND + 1, BAND + 1), (6, 1), (13, 2 * BAND + 1)]
)
def test_every_query_agrees_around_the_size_of_a_band(w, mixed):
    x, reading = in_groups(table_of(["gaps", *["normal"] * w], 20)), unbounded(w + 1, groups=3)
    for query in queries_on(random_frame(w + 1, w, mixed), reading):
        assert agreed_total(query, x, reading).any() or isinstance(query, queries.TailCounts)


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("groups", [0, 3])
def test_every_query_agrees_with_mpmath_on_hostile_columns_with_bounds(keep, groups):
    x, d = table_of(COLUMNS, 16), len(COLUMNS)
    reading = Reading(np.resize([-0.5, -np.inf, -np.inf], d), np.resize([np.inf, 0.7, np.inf, 2e9], d), keep, groups)
    frame = random_frame(d, d, 0)
    scales = np.array([{"tiny": 1e100, "subnormal": 1e161}.get(kind, 1) for kind in COLUMNS])[frame.columns]
    frame = replace(frame, centre=np.nan_to_num(x[0, frame.columns], posinf=0, neginf=0), roots=frame.roots * scales)
    x, origins = (in_groups(x), np.linspace(-1, 1, 3 * d).reshape(3, d)) if groups else (x, None)
    for query in queries_on(replace(frame, lower=np.array([[1.5, 9], [0.3, -2]])), reading):
        agreed_total(query, x, reading, origins, Multiprecision(40))


@pytest.mark.parametrize("ends", [(-np.inf, 0.25), (-0.25, np.inf), (-np.inf, np.inf)])
def test_one_bound_is_enough_to_pull_cells_in_and_none_revives_an_infinite_cell(ends):
    x, reading = column(-0.5, 0.75, np.inf, -np.inf, np.nan), Reading(*np.array(ends)[:, None])
    total = agreed_total(queries.ClippedSum(plain_frame(1), 1), x, reading)
    assert total.tolist() == [SUM_GRID * np.clip([-0.5, 0.75], *ends).sum(), 2]


def test_a_row_counts_as_missing_where_its_origin_is_missing_or_too_far():
    x = np.array([[0.5, 0, 1], [0.5, 1, 1], [1e308, 2, 1]])
    query = queries.GroupSums(plain_frame(1), np.ones((3, 1)), 1, 1.0, keep=False)
    total = agreed_total(query, x, unbounded(1, groups=3), column(0.25, np.nan, -1e308))
    assert total.tolist() == [[SUM_GRID / 4, SUM_GRID, 0], [0] * 3, [0] * 3]


@pytest.mark.parametrize("rows_per_block", [1, 17, TILE - 1, TILE, TILE + 1])
def test_an_answer_does_not_depend_on_the_blocks(rows_per_block):
    x = in_groups(table_of(["heavy", "gaps"], min(2 * TILE, 3 * rows_per_block) + 3))
    reading = unbounded(2, keep=True, groups=3)
    ledger, _ = silent_ledger(local(x, rows_per_block), reading)
    for query in queries_on(random_frame(2, 2, 2), reading):
        assert_array_equal(ledger.ask(query, 0.1).values, fast_total(query, x, reading))


def test_a_histogram_tells_a_steps_first_float_from_the_rest():
    x, window = column(-2.0, -1.5, -0.0, 0.0, 5e-324, 1.0, 1.5, np.nan), Window(0, 52, 0, 2047)
    counts = agreed_total(CellCounts((window,)), x, unbounded(1))
    expected = {-2050: 1, -2049: 1, 0: 2, 3: 1, 2048: 1, 2049: 1, window.half + 1: 7}
    assert {k - window.half: count for k, count in places(counts).items()} == expected


def test_a_cells_last_bit_counts_and_a_window_has_a_cell_at_each_end():
    x = column(np.arange(-6, 7) * 5e-324, 1.7e308, np.inf)
    counts = agreed_total(CellCounts((Window(0, 0, 2, 2),)), x, unbounded(1, keep=True))
    assert counts.tolist() == [3, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 0, 4, 14]


def test_an_entry_on_the_edge_of_an_octave_counts_below_it():
    edges = np.array([1, 2, 2.0**63, 2.0**64])
    x = column(edges, np.nextafter(edges, np.inf), -3, 1e300)
    counts = agreed_total(queries.TailCounts(plain_frame(1)), x, unbounded(1))
    assert places(counts) == {0: 2048, 1: 1024, 62: 1024, 63: 4096, 64 + 1: 1024}


def test_the_tails_weigh_further_entries_more_up_to_the_eighth_octave():
    x = [[3, -5, 0], [200, 100, 1e9]]
    counts = agreed_total(queries.TailCounts(plain_frame(3)), x, unbounded(3))
    weights = [int(1024 * a / np.linalg.norm(row)) for row in ([4, 9], [64, 49, 64]) for a in row]
    assert places(counts) == dict(zip([1, 128 + 64 + 2, 7, 128 + 6, 256 + 29], weights, strict=True))


def test_a_length_on_an_edge_counts_above_it():
    edges = 2.0 ** np.arange(-4, 7)[:, None, None] * np.array([[1, 0, 0], [1, 0.5, 0.5], [1, 1, 0], [1, 1, 1]])
    on, query = edges.reshape(-1, 3), queries.NormCounts(plain_frame(3))
    assert agreed_total(query, on, unbounded(3)).tolist() == [5, *[1] * 30, 9]
    assert agreed_total(query, on * (1 - 2.0**-50), unbounded(3)).tolist() == [6, *[1] * 30, 8]
    assert places(agreed_total(query, [[0] * 3, [1e300] * 3, [np.nan] * 3], unbounded(3))) == {0: 1, 31: 1}


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_offset_counts_as_2_to_the_100(sign):
    frame = Frame(np.arange(1), np.array([-sign * 1.7e308]), np.ones(1), np.array([[2.0**-101]]))
    total = agreed_total(queries.ClippedMoments(frame), column(sign * 1.7e308), unbounded(1))
    assert_array_equal(total, 2**24 * np.array([[1, sign], [sign, 1]]))


def test_a_factor_that_is_not_a_number_counts_as_0_and_a_huge_one_as_2_to_the_900():
    lower = np.array([[np.nan, 0, 0], [0, np.inf, 0], [0, 0, -1e300]])
    query = queries.ClippedSum(replace(plain_frame(3), lower=lower), 1)
    total = agreed_total(query, [[1, 2.0**-902, 2.0**-903]], unbounded(3))
    assert total.tolist() == [0, SUM_GRID / 2, -SUM_GRID / 4, 1]


def test_one_far_cell_does_not_cost_a_row_its_others():
    total = agreed_total(queries.ClippedSum(plain_frame(2), 0), [[-1e30, 0.75]], unbounded(2))
    assert total.tolist() == [round(-0.8 * SUM_GRID), round(0.6 * SUM_GRID), 0]


def test_parts_are_counted_by_half_octaves():
    x = np.array([[0.0, 0, k] for k in (1, 2, 3, 4, 5, 6, 1024, 1025, 10**6)] + [[np.nan, 0, 1]])
    counts = agreed_total(queries.PartCounts(), x, unbounded(1, groups=1))
    assert places(counts) == {0: 1, 2: 1, 4: 2, 5: 1, 6: 1, 20: 1, 21: 2}


@pytest.mark.parametrize(("cap", "parts", "grid"), [(0, 1, 2**26), (4, 1, 2**25), (4, 1024, 2**21), (4, 1025, 0)])
def test_a_part_is_on_the_grid_of_its_unit_and_one_on_the_edge_is_outside(cap, parts, grid):
    x = [[0.5, 0, parts], [-1, 1, parts]]
    query = queries.GroupSums(plain_frame(1), np.ones((2, 1)), cap, 0.5, keep=True)
    total = agreed_total(query, x, unbounded(1, keep=True, groups=2))
    assert_array_equal(total, grid * np.array([[0.5, 0.5, 0, 0.5], [-1, 0, 0.5, 0.5]]))


def test_a_row_of_an_unknown_group_is_missing_even_where_there_is_one_group():
    x = [[0.5, group, 1] for group in (-1, 0, 1, np.nan)]
    assert agreed_total(queries.ClippedSum(plain_frame(1), 1), x, unbounded(1, groups=1)).tolist() == [SUM_GRID / 2, 1]


def test_by_default_the_references_row_is_a_whole_unit_and_its_cells_are_not_counted():
    (row,), frame = (
        reference.rows_of(np.ones((1, 1)), [0], [2], keep=False),
        twin(queries.NormCounts(plain_frame(1))).frame,
    )
    assert vars(row) == vars(reference.Row(np.ones(1), is_usable=True))
    assert reference.ClippedSum(frame, 7).of_row(row).tolist() == [SUM_GRID, 7]


@pytest.mark.parametrize("groups", [0, 1])
def test_an_infinite_cell_is_missing_in_a_row_that_is_kept(groups):
    """In a group it comes from an overflow."""
    x, origins = ([[1e308, 0.5, 0, 1]], np.array([[-1e308, 0]])) if groups else ([[np.inf, 0.5], [2, -np.inf]], None)
    reading = unbounded(2, keep=True, groups=groups)
    for query in queries_on(plain_frame(2), reading):
        assert agreed_total(query, x, reading, origins).any() or isinstance(query, queries.TailCounts)


def test_a_whole_tile_may_lie_in_the_tails():
    assert places(agreed_total(queries.TailCounts(plain_frame(1)), np.full((TILE, 1), 2), unbounded(1))) == {
        0: TILE << 10
    }
