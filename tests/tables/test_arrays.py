"""Arrays and lists of every kind give the right float64 rows, and no cell's value raises or warns."""

import array
import datetime
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.convert import as_table
from tests.tables.passes import assert_holds, rows_of

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.arange(69.0).reshape(23, 3)
NAN = np.nan


@pytest.mark.parametrize("dtype", [*np.typecodes["AllInteger"], *np.typecodes["Float"], "?", ">f8", ">i4", "O"])
@pytest.mark.parametrize("order", "CF")
def test_every_dtype_and_order(dtype, order):
    x = ROWS.astype(dtype, order=order)
    assert_holds(replace(as_table(x), rows_per_block=4), x.astype(float))


@pytest.mark.parametrize(
    "x",
    [
        ROWS[::-2, ::2],
        ROWS[:, 1],
        np.broadcast_to(ROWS[1], (9, 3)),
        np.frombuffer(b"\0" + ROWS.tobytes(), offset=1).reshape(-1, 3),
        ROWS.view(np.matrix),
        ROWS.tolist(),
        tuple(map(tuple, ROWS)),
        list(ROWS),
        range(7),
        array.array("i", range(7)),
        memoryview(ROWS),
    ],
)
def test_layouts_and_containers(x):
    assert_holds(replace(as_table(x), rows_per_block=4), np.array(x, dtype=float).reshape(len(x), -1))


def test_float64_input_is_neither_copied_nor_frozen():
    x = ROWS.copy()
    assert as_table(x).map_reduce(lambda block, _: np.shares_memory(block, x), min)
    assert x.flags.writeable


def test_extreme_values_convert_quietly():
    assert_array_equal(rows_of(as_table(np.array([2**63 - 1, -(2**63)]))), [[2.0**63], [-(2.0**63)]])
    assert_array_equal(rows_of(as_table(np.array([2**64 - 1], np.uint64))), [[2.0**64]])
    signalling_nan = np.array([0x7F800001], np.uint32).view(np.float32)
    assert np.isnan(rows_of(as_table(signalling_nan))).all()
    assert rows_of(as_table(np.array([np.finfo(np.longdouble).max]))) >= np.finfo(float).max


@pytest.mark.parametrize("dtype", [float, int, object])
def test_masked_cells_are_missing(dtype):
    x = np.ma.masked_equal(np.array([[1, 2], [3, 4]], dtype), 3)
    assert_array_equal(rows_of(as_table(x)), [[1, 2], [NAN, 4]])
    assert_array_equal(rows_of(as_table(list(x))), [[1, 2], [NAN, 4]])
    assert x.data[1, 0] == 3


class Unconvertible(Fraction):
    def __float__(self):
        raise RuntimeError("a private value")


NOT_NUMBERS = [None, "x", "1.5", b"1", 10**400, Decimal("sNaN"), Decimal("1e999"), Fraction(10**400), 1j, {}]
NOT_NUMBERS += [np.complex128(1), np.ma.masked, np.timedelta64(1), datetime.date.min, Unconvertible(1), object()]


@pytest.mark.parametrize("cell", NOT_NUMBERS, ids=lambda cell: type(cell).__name__)
def test_a_cell_that_is_no_number_makes_only_its_row_missing(cell):
    others = [2**53 + 1, np.float32(0.1)]
    for x in ([[cell, 1], others], np.array([[cell, 1], others], dtype=object)):
        rows = rows_of(as_table(x))
        assert not np.isfinite(rows[0, 0])
        assert_array_equal(rows[1], rows_of(as_table([others]))[0])
    assert_array_equal(np.isfinite(rows_of(as_table([cell, 1]))), [[False], [True]])


def test_numbers_of_any_type_and_missing_rows():
    x = [None, [Decimal("0.1"), Fraction(1, 4)], [10**30, np.True_], [np.array(2.0), [1, 2]]]
    assert_array_equal(rows_of(as_table(x)), [[NAN, NAN], [0.1, 0.25], [1e30, 1], [2, NAN]])


def test_structured_arrays_have_named_columns():
    x = np.array([(1, 2.5, "a"), (3, 4.5, "b")], dtype=[("age", "i1"), ("pay", "f4"), ("name", "U1")])
    with pytest.raises(InputTypeError, match=r"'name' \(<U1\).*columns=\['age', 'pay'\]"):
        as_table(x)
    table = as_table(x, ["age", "pay"])
    assert table.columns == ("age", "pay")
    assert_array_equal(rows_of(table), [[1, 2.5], [3, 4.5]])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "no rows"),
        (np.empty((0, 3)), "no rows"),
        ([[], []], "no columns"),
        (np.array(1.0), "has 0 axes"),
        (np.empty((2, 3, 4)), "has 3 axes"),
        ([[[1], [2]], [[3], [4]]], "nest deeper"),
        (np.empty((3, 1025)), "at most 1,024.*transpose"),
        (np.array(["1"]), "type <U1"),
        (np.array([1j]), "complex"),
        (np.array([1], "M8[D]"), "datetime64"),
        ({"a": [1]}, "DataFrame"),
        ([{"a": 1}], "DataFrame"),
        (iter([1]), r"list\(x\)"),
        (scipy.sparse.eye_array(2), "toarray"),
        (None, "NoneType"),
        (3.0, "float"),
        (b"12", "bytes"),
    ],
)
def test_wrong_shapes_and_types_are_named(x, message):
    with pytest.raises(InputError, match=message):
        as_table(x)


def test_an_array_needs_no_heavy_import():
    program = """
import sys, numpy
from privmean.fast.tables.convert import as_table
as_table(numpy.ones((9, 2))).take(numpy.arange(2)), as_table([1, 2])
print(*{"pandas", "polars", "pyarrow", "dask", "narwhals", "tqdm", "dp_accounting"} & set(sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.strip() == b""
