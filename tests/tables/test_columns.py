"""Chosen columns, their labels and types, tables with no rows, and gathered rows, in every container."""

import operator
from dataclasses import replace

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError
from privmean.fast.tables.convert import as_table
from tests.tables.containers import TYPED
from tests.tables.passes import assert_holds, rows_of

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.arange(69.0).reshape(23, 3)
FRAME = pd.DataFrame({"name": "Ann", "pay": ROWS[:, 0], "day": pd.Timestamp(2020, 1, 2), "smokes": ROWS[:, 1] % 2 > 0})
UNNAMED = {
    "array": lambda rows, _: rows,
    "objects": lambda rows, _: rows.astype(object),
    "lists": lambda rows, _: rows.tolist(),
    "dask": lambda rows, _: da.from_array(rows, (5, 2)),
    "npy": lambda rows, folder: np.save(folder / "x.npy", rows) or folder / "x.npy",
}
NAN = np.nan


def shapes(table):
    return table.map_reduce(lambda block, first_row: [(first_row, block.shape)], operator.add)


@pytest.mark.parametrize("kind", TYPED)
def test_columns_by_name(kind, tmp_path):
    x = TYPED[kind](FRAME, tmp_path)
    table = as_table(x, ["smokes", "pay"])
    assert (table.columns, table.labels, table.booleans) == (("smokes", "pay"), ("smokes", "pay"), (True, False))
    assert_holds(replace(table, rows_per_block=4), FRAME[["smokes", "pay"]].to_numpy(float))
    assert as_table(x, "pay").columns == ("pay",)
    mistakes = {"did you mean 'pay'": ["pya"], "twice": ["pay", "pay"], "no column": [], "'day'": ["day"]}
    for message, columns in (mistakes | {"an order": {"pay"}, "not a list": [["pay"]]}).items():
        with pytest.raises(InputError, match=message):
            as_table(x, columns)


@pytest.mark.parametrize("kind", UNNAMED)
def test_columns_by_position(kind, tmp_path):
    x = UNNAMED[kind](ROWS, tmp_path)
    table = as_table(x, np.array([2, 0]))
    assert (table.columns, table.labels, table.booleans) == (None, (2, 0), (False, False))
    assert_holds(replace(table, rows_per_block=4), ROWS[:, [2, 0]])
    assert (as_table(x).labels, as_table(x, 1).labels) == ((0, 1, 2), (1,))
    for message, columns in {"no column -1": [-1], "twice": [1, 1], "positions": [True]}.items():
        with pytest.raises(InputError, match=message):
            as_table(x, columns)


def test_labels_are_the_frames_own():
    frame = pd.DataFrame([[1, 2, 3, 4]], columns=[2020, ("a", "b"), "same", "same"])
    assert as_table(frame, ("a", "b")).labels == (("a", "b"),)
    assert (as_table(frame, 2020).labels, as_table(frame, "2020").columns) == ((2020,), ("2020",))
    with pytest.raises(InputError, match="more than one"):
        as_table(frame, "same")


def test_a_few_columns_of_a_very_wide_table():
    assert as_table(np.zeros((2, 10**6)), [999_999]).d == 1


def test_booleans_are_declared_and_then_enforced():
    assert as_table([[True], [False]]).booleans == (False,)
    bytes_as_flags = as_table(np.array([0, 7], np.uint8).view(bool))
    assert (bytes_as_flags.booleans, rows_of(bytes_as_flags).tolist()) == ((True,), [[0], [1]])
    strayed = dask.delayed(pd.DataFrame)({"a": [True, 7, "x", 0]})
    table = as_table(dd.from_delayed([strayed], meta={"a": bool}, verify_meta=False))
    assert_array_equal(rows_of(table).ravel(), [1, NAN, NAN, 0])


def test_the_width_of_a_list_is_the_commonest_or_comes_from_the_columns():
    rows = [[9], [1, 2], 9, [3, 4], [5, 6], [7, 8, 9]]
    assert_array_equal(rows_of(as_table(rows))[:, 1], [NAN, 2, NAN, 4, 6, NAN])
    assert_array_equal(rows_of(as_table(rows, [1, 2]))[[0, 1, 5]], [[NAN, NAN], [2, NAN], [8, 9]])
    assert_array_equal(rows_of(as_table([[1, 2], 3, {}, 4.5])).ravel(), [NAN, 3, NAN, 4.5])


@pytest.mark.parametrize("kind", [*TYPED, *(f"plain {kind}" for kind in UNNAMED)])
def test_no_rows(kind, tmp_path):
    if kind in TYPED:
        x, columns = TYPED[kind](FRAME[:0], tmp_path), ["pay", "smokes"]
    else:
        x, columns = UNNAMED[kind.removeprefix("plain ")](ROWS[:0], tmp_path), [0, 2]
    table = as_table(x, columns, may_be_empty=True)
    for view in (table, table.head(3), table.gathered(lambda block, _: block)):
        assert (view.n, shapes(view)) == (0, [(0, (0, 2))])
    with pytest.raises(InputError, match="no rows"):
        shapes(as_table(x, columns))


@pytest.mark.parametrize("kind", TYPED)
def test_gathered_rows(kind, tmp_path):
    table = replace(as_table(TYPED[kind](FRAME, tmp_path), ["pay", "smokes"]), rows_per_block=4)
    sample = table.gathered(lambda block, first_row: block[-first_row % 3 :: 3])
    assert (sample.columns, sample.labels, sample.booleans) == (table.columns, table.labels, table.booleans)
    assert_holds(sample, rows_of(table)[::3])
    assert shapes(table.gathered(lambda block, _: block[:0])) == [(0, (0, 2))]


def test_dask_is_read_once_to_count_and_not_again_for_gathered_rows():
    reads = []
    parts = [dask.delayed(lambda k: reads.append(k) or FRAME[k::2], pure=False)(k) for k in (0, 1)]
    table = as_table(dd.from_delayed(parts, meta=FRAME), ["pay", "smokes"])
    assert (table.d, table.columns, table.labels, table.booleans[1], reads) == (2, *[("pay", "smokes")] * 2, True, [])
    assert (table.n, len(reads)) == (23, 2)
    sample = table.gathered(lambda block, _: block[::2])
    assert (len(rows_of(sample)), len(rows_of(sample)), len(reads)) == (12, 12, 4)
