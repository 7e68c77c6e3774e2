"""Small passes that show what a Table hands to its tasks."""

import operator

import numpy as np
from numpy.testing import assert_array_equal


def copy_block(block, first_row):
    assert type(block) is np.ndarray
    assert block.dtype == np.float64
    assert block.flags.c_contiguous
    assert block.flags.aligned
    assert not block.flags.writeable
    assert len(block) or not first_row
    return [(first_row, block.copy())]


def rows_of(table):
    """Every row, checking on the way that the blocks keep the Table's contract."""
    starts, blocks = zip(*table.map_reduce(copy_block, operator.add), strict=True)
    assert list(starts) == [0, *np.cumsum([len(block) for block in blocks])[:-1]]
    rows = np.concatenate(blocks)
    assert rows.shape == (table.n, table.d)
    return rows


def assert_holds(table, expected):
    """The table and each of its views hold these rows."""
    half = len(expected) // 2
    assert_array_equal(rows_of(table), expected)
    assert_array_equal(rows_of(table.head(half + 1)), expected[: half + 1])
    assert_array_equal(rows_of(table.paired()), np.hstack([expected[:half], expected[half : 2 * half]]))
    assert_array_equal(rows_of(table.head(5).paired().head(1)), np.hstack([expected[:1], expected[2:3]]))
    indices = np.array([0, half, len(expected) - 1])
    assert_array_equal(table.take(indices), expected[indices])
