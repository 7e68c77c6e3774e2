"""Dask input gives the blocks of a local table, whatever its chunks."""

import operator
from dataclasses import replace

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.convert import as_table
from tests.tables.passes import assert_holds, rows_of

ROWS = np.arange(69.0).reshape(23, 3)
FRAME = pd.DataFrame(ROWS, columns=list("abc"))


@pytest.mark.parametrize("chunks", [-1, (2, 1), (7, 2), ((0, 3, 0, 0, 19, 1, 0), (3,))])
@pytest.mark.parametrize("rows_per_block", [4, None])
def test_any_chunking(chunks, rows_per_block):
    table = replace(as_table(da.from_array(ROWS.astype(np.int16), chunks)), rows_per_block=rows_per_block)
    assert_holds(table, ROWS)
    assert table.map_reduce(lambda _, start: [start], operator.add) == list(range(0, 23, rows_per_block or 23))


def test_masked_one_dimensional_and_filtered_arrays():
    x = da.from_array(ROWS, 5)
    assert_holds(as_table(da.ma.masked_equal(x, 4)), np.where(ROWS == 4, np.nan, ROWS))
    assert_holds(as_table(x[:, 0]), ROWS[:, :1])
    filtered = x[x[:, 0] > 30]
    assert_holds(as_table(filtered), ROWS[11:])
    assert np.isnan(filtered.shape[0])


def test_frames_with_empty_partitions_and_nulls():
    frame = dd.from_pandas(FRAME.mask(FRAME == 1).astype({"b": "Int64"}), npartitions=6)
    table = as_table(frame[(frame.a < 9) | (frame.a > 40)])
    assert table.columns == ("a", "b", "c")
    assert_holds(replace(table, rows_per_block=4), np.where(ROWS == 1, np.nan, ROWS)[np.r_[:3, 14:23]])
    assert as_table(frame.c).columns == ("c",)
    assert_array_equal(rows_of(as_table(frame.c)), ROWS[:, 2:])


def test_a_projection_of_parquet_files(tmp_path):
    dd.from_pandas(FRAME.assign(name="x"), npartitions=5).to_parquet(tmp_path)
    with pytest.raises(InputTypeError, match=r"'name'.*columns="):
        as_table(dd.read_parquet(tmp_path))
    assert_holds(as_table(dd.read_parquet(tmp_path), "c"), ROWS[:, 2:])


def test_unusable_collections_are_named():
    frame = dd.from_pandas(FRAME, npartitions=2)
    unusable = {
        "no rows": frame[frame.a < 0],
        "shape": da.ones((2, 2, 2)),
        "complex": da.ones(3, dtype=complex),
        "not a table": dask.delayed(ROWS),
    }
    for message, x in unusable.items():
        with pytest.raises(InputError, match=message):
            rows_of(as_table(x))


def test_a_partition_that_changes_is_an_error():
    lengths = iter([5, 4])
    table = as_table(dd.from_delayed([dask.delayed(lambda: FRAME[: next(lengths)])()], meta=FRAME))
    with pytest.raises(InputError, match="persist"):
        rows_of(table)
