"""Paths to .npy and Parquet files."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.convert import as_table
from tests.tables.passes import assert_holds, rows_of
from tests.tables.test_frames import EXPECTED, NULLABLE

ROWS = np.arange(69.0).reshape(23, 3)


@pytest.mark.parametrize(
    "x", [ROWS, np.asfortranarray(ROWS, dtype=">i2"), ROWS.view([("a", "f8"), ("b", "f8"), ("c", "f8")]).ravel()]
)
def test_npy(tmp_path, x):
    path = tmp_path / "x.npy"
    np.save(path, x)
    for source in (path, str(path), np.load(path, mmap_mode="r")):
        assert_holds(replace(as_table(source), rows_per_block=4), ROWS)


@pytest.mark.parametrize("group_rows", [1, 5, 11, 100])
@pytest.mark.parametrize("rows_per_block", [4, 5, None])
def test_parquet_blocks_ignore_row_groups(tmp_path, group_rows, rows_per_block):
    columns = pa.table(dict(zip(["a", "a.b", "c"], ROWS.T, strict=True)))
    with pq.ParquetWriter(tmp_path / "x", columns.schema) as writer:
        writer.write_table(columns[:0])
        writer.write_table(columns, row_group_size=group_rows)
    table = replace(as_table(tmp_path / "x"), rows_per_block=rows_per_block)
    assert table.columns == ("a", "a.b", "c")
    assert_holds(table, ROWS)


def test_parquet_nulls(tmp_path):
    pq.write_table(NULLABLE, tmp_path / "x")
    assert_holds(as_table(tmp_path / "x"), EXPECTED)


def test_parquet_leaves_out_the_index_and_text(tmp_path):
    frame = pd.DataFrame({"age": [1, 2, 3], "name": list("abc")}, index=[7, 3, 9])
    frame[["age"]].to_parquet(tmp_path / "x")
    assert as_table(tmp_path / "x").columns == ("age",)
    frame.to_parquet(tmp_path / "x")
    assert as_table(tmp_path / "x").columns == ("age",)
    with pytest.raises(InputTypeError, match=r"'name' has type .*string"):
        as_table(tmp_path / "x", ["age", "name"])


def test_a_parquet_file_that_shrinks_is_an_error(tmp_path):
    pq.write_table(NULLABLE, tmp_path / "x")
    table = as_table(tmp_path / "x")
    pq.write_table(NULLABLE[:2], tmp_path / "x")
    with pytest.raises(InputError, match="lost rows"):
        rows_of(table)


def test_unusable_files_are_named(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([None]))
    np.save(tmp_path / "empty.npy", np.empty((0, 2)))
    np.save(tmp_path / "short.npy", ROWS)
    (tmp_path / "short.npy").write_bytes((tmp_path / "short.npy").read_bytes()[:-8])
    (tmp_path / "short.parquet").write_bytes(b"PAR1\x15")
    messages = {
        "objects.npy": "Python objects",
        "empty.npy": "no rows",
        "short.npy": "cut short",
        "short.parquet": "cut short",
        "absent": "No such file",
        ".": "folder",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            as_table(tmp_path / name)
