"""Each query's total is exactly the reference's, at the edges of its cells, tiles, bands and blocks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from privmean.fast.clipped.ledger import images, kernels, queries
from privmean.fast.clipped.ledger.images import BAND, TILE
from privmean.fast.clipped.ledger.queries import SUM_GRID, CellCounts, Frame, Window
from privmean.fast.clipped.ledger.rows import Reading
from privmean.reference import queries as reference
from privmean.reference.arithmetic import Multiprecision
from tests.clipped.ledger.twins import (
    COLUMNS,
    agreed_total,
    band_sums,
    fast_total,
    in_groups,
    local,
    plain_frame,
    queries_on,
    random_frame,
    silent_ledger,
    table_of,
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
    for query in queries_on(random_frame(3, 3, 2)):
        agreed_total(query, x, reading)


def test_every_query_agrees_on_two_groups_over_several_batches(monkeypatch):
    monkeypatch.setattr(images, "_BATCH_CELLS", 2 * 2 * TILE)
    x, reading = in_groups(table_of(["heavy", "normal"], 2 * TILE + 1)), unbounded(2, groups=2)
    for query in queries_on(random_frame(2, 2, 1, groups=2)):
        assert agreed_total(query, x, reading).any()


@pytest.mark.parametrize(("width", "groups"), [(1, 0), (3, 2)])
def test_rows_that_are_too_short_are_refused_before_a_kernel_reads_past_them(width, groups):
    with pytest.raises(AssertionError, match="too short"):
        unbounded(2, groups=groups).rows(np.zeros((5, width)))


def test_an_infinite_cell_drops_its_row_in_a_table_that_has_no_nan():
    assert agreed_total(band_sums(plain_frame(2), count=1), [[1, np.inf], [1, 1]], unbounded(2))[0, -2] == 1


@pytest.mark.parametrize(("cells", "counts"), [([8, 0], [0, 1]), ([8, 8], [1, 0])])
def test_a_row_on_the_grid_1_leaves_band_0_unless_its_level_is_0(cells, counts):
    total = agreed_total(band_sums(plain_frame(2), is_signed=True), [[*cells, 0, SUM_GRID**2]], unbounded(2, groups=1))
    assert total[0, -2:].tolist() == counts


@pytest.mark.parametrize(("bands", "fits"), [(2, False), (3, True), (128, True), (129, False)])
def test_the_number_of_bands_is_within_the_models_limits(bands, fits):
    assert band_sums(plain_frame(1), bands=bands).fits(1, 0) == fits


@pytest.mark.parametrize(
    ("w", "mixed"), [(1, 0), (1, 1), (BAND, BAND - 1), (BAND, BAND), (BAND + 1, BAND + 1), (6, 1), (13, 2 * BAND + 1)]
)
def test_every_query_agrees_around_the_size_of_a_band(w, mixed):
    x, reading = in_groups(table_of(["gaps", *["normal"] * w], 20)), unbounded(w + 1, groups=3)
    for query in queries_on(random_frame(w + 1, w, mixed)):
        assert agreed_total(query, x, reading).any()


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("groups", [0, 3])
def test_every_query_agrees_with_mpmath_on_hostile_columns_with_bounds(keep, groups):
    x, d = table_of(COLUMNS, 16), len(COLUMNS)
    reading = Reading(np.resize([-0.5, -np.inf, -np.inf], d), np.resize([np.inf, 0.7, np.inf, 2e9], d), keep, groups)
    frame = random_frame(d, d, 0, groups)
    scales = np.array([{"tiny": 1e100, "subnormal": 1e161}.get(kind, 1) for kind in COLUMNS])[frame.columns]
    centres = np.nan_to_num(x[: max(groups, 1), frame.columns], posinf=0, neginf=0)
    frame = Frame(frame.columns, centres, frame.roots * scales, np.array([[1.5, 9], [0.3, -2]]))
    for query in queries_on(frame):
        agreed_total(query, in_groups(x) if groups else x, reading, Multiprecision(40))


@pytest.mark.parametrize("ends", [(-np.inf, 0.75), (-0.25, np.inf), (-np.inf, np.inf)])
def test_one_bound_is_enough_to_pull_cells_in_and_none_revives_an_infinite_cell(ends):
    x, reading = column(-0.5, 1.75, np.inf, -np.inf, np.nan), Reading(*np.array(ends)[:, None])
    total = agreed_total(band_sums(plain_frame(1), count=1, is_signed=True), x, reading)
    assert places(total) == {0: SUM_GRID * np.clip([-0.5, 1.75], *ends).sum() / 2, 16: 2}


def test_a_row_is_measured_from_its_groups_centre_and_stands_at_one_that_is_missing():
    frame, x = replace(plain_frame(1), centres=column(0.25, np.nan, 1.5)), [[0.5, group, 1] for group in range(3)]
    total = agreed_total(band_sums(frame, is_signed=True), x, unbounded(1, groups=3))
    assert_array_equal(total[:, [0, -2]] / SUM_GRID, [[0.125, 1], [0, 1], [-0.5, 1]])


@pytest.mark.parametrize("rows_per_block", [1, 17, TILE - 1, TILE, TILE + 1])
def test_an_answer_does_not_depend_on_the_blocks(rows_per_block):
    x = in_groups(table_of(["heavy", "gaps"], min(2 * TILE, 3 * rows_per_block) + 3))
    reading = unbounded(2, keep=True, groups=3)
    ledger, _ = silent_ledger(local(x, rows_per_block), reading)
    for query in queries_on(random_frame(2, 2, 2)):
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


def weights_of(query, x):
    """By power, entry, side and band, for a table without groups."""
    line = agreed_total(query, x, unbounded(len(x[0])))[0]
    return line[: query.gains.size * query.bands].reshape(*query.gains.shape[1:], -1)


@pytest.mark.parametrize(
    ("size", "weights", "is_apart"),
    [
        (SUM_GRID, {0: SUM_GRID}, False),
        (SUM_GRID + 4, {0: SUM_GRID}, False),
        (SUM_GRID + 5, {0: SUM_GRID - 1, 1: 3}, False),
        (2 * SUM_GRID - 1, {0: SUM_GRID - SUM_GRID // 5, 1: 3 * (SUM_GRID // 5)}, False),
        (2 * SUM_GRID, {1: SUM_GRID}, True),
        (4 * SUM_GRID - 1, {1: SUM_GRID - SUM_GRID // 5, 2: 3 * (SUM_GRID // 5)}, True),
        (4 * SUM_GRID, {3: SUM_GRID}, True),
        (1e300, {3: SUM_GRID}, True),
    ],
)
def test_a_cell_on_the_edge_of_a_band(size, weights, is_apart):
    query = band_sums(plain_frame(1), bands=4, count=7, is_signed=True)
    assert places(agreed_total(query, [[2 * size / SUM_GRID]], unbounded(1))) == weights | {8 + is_apart: 7}


@given(st.lists(st.floats(-4, 4) | st.floats(-1e12, 1e12), min_size=1, max_size=9), st.sampled_from([(1,), (1, 2)]))
def test_the_bands_add_back_to_the_row_however_far_out_it_lies(row, powers):
    """Only the step is rounded, which costs under 5 parts in the level."""
    weights, image = weights_of(band_sums(plain_frame(len(row)), powers, bands=100), [row]), np.array(row) / 2
    sizes = np.array([np.maximum(np.outer(image, [1, -1]), 0) ** power for power in powers]) * SUM_GRID
    least_level = SUM_GRID / np.sqrt(len(powers) * len(row)) - 1
    assert (np.abs(weights @ 2.0 ** np.arange(100) - sizes) <= 0.5 + 5 * sizes / least_level).all()


def test_the_bands_add_back_to_the_exact_sum_of_a_heavy_tailed_table():
    x = table_of(["heavy", "normal", "heavy"], 2 * TILE + 1)
    sums = weights_of(band_sums(plain_frame(3, mixed=2), bands=30), x)[0] @ 2.0 ** np.arange(30) @ [1, -1]
    assert sums[3:].all()
    error = 2 * (sums[:3] + np.append(sums[3:], 0)) / SUM_GRID - x.sum(axis=0)
    assert (np.abs(error) < 10 * np.abs(x).sum(axis=0) / SUM_GRID).all()


@given(
    st.lists(st.integers(0, 40) | st.integers(0, 2**27), min_size=1, max_size=9), st.integers(0, 30) | st.just(2**26)
)
def test_the_level_is_the_largest_at_which_the_row_is_short_enough(sizes, grid):
    level = reference.level_of(sizes, grid)
    squares = [sum(min(size, cut) ** 2 for size in sizes) for cut in (level, level + 1)]
    assert squares[0] <= grid**2
    assert level == grid or squares[1] > grid**2
    # Its neighbours in the tile take more steps or fewer.
    tile, levels = np.outer(sizes, np.arange(1.0, TILE + 1))[None], np.empty((1, TILE))
    kernels.find_levels(tile, np.array([len(sizes)]), np.full((1, TILE), float(grid)), levels, np.empty(TILE))
    for j in (0, TILE - 1):
        row = [(j + 1) * size for size in sizes]
        is_short = sum(size**2 for size in row) <= grid**2
        assert levels[0, j] == (np.inf if is_short else reference.level_of(row, grid))


def test_a_far_cell_leaves_the_rows_small_cells_in_band_0():
    weights = weights_of(band_sums(plain_frame(2)), [[-1e30, 1.2]])
    assert places(weights) == {15: int(0.8 * SUM_GRID), 16: round(0.6 * SUM_GRID)}


@pytest.mark.parametrize(("cell", "entries"), [(2, [0, 1, 2]), (np.nextafter(2, 3), [2, 3, 4]), (-3, [2, 3, 4])])
def test_a_row_is_set_aside_only_for_a_mixed_cell_beyond_the_limit(cell, entries):
    weights = weights_of(band_sums(plain_frame(3, mixed=2)), [[0.5, cell, 99]])
    assert np.flatnonzero(weights.any(axis=(0, 2, 3))).tolist() == entries


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_offset_counts_as_2_to_the_100(sign):
    frame = replace(plain_frame(1), centres=column(-sign * 1.7e308))
    total = agreed_total(band_sums(frame, gain=2.0**-101, is_signed=True), column(sign * 1.7e308), unbounded(1))
    assert total[0, 0] == sign * SUM_GRID / 2


def test_a_factor_that_is_not_a_number_counts_as_0_and_a_huge_one_as_2_to_the_900():
    lower = np.array([[np.nan, 0, 0], [0, np.inf, 0], [0, 0, -1e300]])
    weights = weights_of(band_sums(replace(plain_frame(3), lower=lower)), [[1, 2.0**-900, 2.0**-901]])
    assert places(weights) == {16: SUM_GRID / 2, 40: SUM_GRID / 4}


@pytest.mark.parametrize(("gain", "weights"), [(np.nan, {}), (-1, {0: SUM_GRID / 2}), (np.inf, {7: SUM_GRID})])
def test_any_float_may_be_a_gain(gain, weights):
    assert places(weights_of(band_sums(plain_frame(2), gain=gain), [[1, 0]])) == weights


def test_one_far_cell_does_not_cost_a_row_its_other_moments():
    total = agreed_total(queries.ClippedMoments(plain_frame(2)), [[-1e30, 1.5]], unbounded(2))
    assert (total[-1] / 2**11).tolist() == [round(-0.8 * 2**13), round(0.6 * 2**13), 2**11]


def test_parts_are_counted_by_half_octaves():
    x = np.array([[0.0, 0, k] for k in (1, 2, 3, 4, 5, 6, 1024, 1025, 10**6)] + [[np.nan, 0, 1]])
    counts = agreed_total(queries.PartCounts(), x, unbounded(1, groups=1))
    assert places(counts) == {0: 1, 2: 1, 4: 2, 5: 1, 6: 1, 20: 1, 21: 2}


@pytest.mark.parametrize(
    ("cap", "parts", "grid"), [(1, 1, 2**26), (4, 1, 2**25), (4, 5, 30011996), (4, 2**12, 2**20), (1, 2**52 + 2, 0)]
)
def test_a_part_is_on_the_grid_of_its_unit(cap, parts, grid):
    query = band_sums(plain_frame(1, groups=2), count=SUM_GRID // 2, cell=2 * SUM_GRID, cap=cap, is_signed=True)
    total = agreed_total(query, [[1, 0, parts], [-4, 1, parts]], unbounded(1, groups=2))
    assert_array_equal(total[:, [0, 9, -3, -2, -1]], grid * np.array([[0.5, 0, 0.5, 0, 2], [0, 1, 0, 0.5, 2]]))


def test_a_row_of_an_unknown_group_is_missing_even_where_there_is_one_group():
    x = [[1, group, 1] for group in (-1, 0, 1, np.nan, np.inf)]
    total = agreed_total(band_sums(plain_frame(1), count=1), x, unbounded(1, groups=1))
    assert places(total) == {0: SUM_GRID / 2, 16: 1}


def test_an_infinite_cell_is_missing_in_a_row_that_is_kept():
    query = band_sums(plain_frame(2), count=1, cell=3)
    total = agreed_total(query, [[np.inf, 0.5], [2, -np.inf], [1, np.nan], [np.nan] * 2], unbounded(2, keep=True))
    assert places(total) == {0: 1.5 * SUM_GRID, 16: SUM_GRID / 4, 32: 3, 34: 6, 35: 3}


@pytest.mark.parametrize("far", [[], [0], [TILE - 1], [TILE], range(TILE), range(2 * TILE + 1)], ids=len)
def test_any_rows_of_a_tile_may_be_set_aside(far):
    x = np.random.default_rng(0).uniform(-2, 2, (2 * TILE + 1, 2))
    x[list(far), 1] = 5
    weights = weights_of(band_sums(plain_frame(2, mixed=2), bands=3), x)
    assert (weights[0, 3, 0, -1] > 0) == bool(far)
