"""Arrow files, Parquet folders, JSON Lines, Stata, SPSS and SAS, and keys in files of text."""

import datetime as dt
import gzip
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from privmean import fast
from privmean.fast.errors import InputError
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats import statistics
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.units import as_units
from tests.tables.formats.files import read
from tests.tables.passes import assert_holds, rows_of

NAN = np.nan
DAYS = [dt.date(2020, 1, day) for day in (2, 2, 3, 3, 4, 4)]
FRAME = pd.DataFrame({"AGE": [34, 45, NAN, 61, 7, 8], "NAME": list("abcabc"), "DAY": DAYS, "PAY": np.arange(6) / 4})
ROWS = FRAME[["AGE", "PAY"]].to_numpy()


def write_stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=4)


WRITERS = {
    "x.feather": lambda frame, path: frame.to_feather(path),
    "x.arrows": write_stream,
    "x.jsonl": lambda frame, path: frame.astype({"DAY": str}).to_json(path, orient="records", lines=True),
    "x.dta": pyreadstat.write_dta,
    "x.sav": pyreadstat.write_sav,
    "x.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "x.por": pyreadstat.write_por,
    "x.xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("name", ["x.xlsx", "x.npy", "x.dta"])
def test_no_reader_touches_the_filters_of_warnings(tmp_path, name, monkeypatch):
    """They are the whole process's, so two threads that each restored them could leave them changed."""
    savers = {"x.xlsx": pd.DataFrame.to_excel, "x.npy": lambda _, path: np.save(path, ROWS)} | WRITERS
    savers[name](FRAME, path := tmp_path / name)
    read(path)  # Importing a library may touch them.
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert_array_equal(read(path)[1], ROWS)


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_its_numbers_and_keys(tmp_path, name, monkeypatch):
    monkeypatch.setattr(statistics, "_CELLS_PER_BATCH", 8)
    WRITERS[name](FRAME, path := tmp_path / name)
    assert as_table(path).columns == ("AGE", "PAY")
    assert_holds(as_table(path), ROWS)
    assert_array_equal(read(tmp_path / f"{name}.gz", gzip.compress(path.read_bytes()))[1], ROWS)
    assert "skipped the column 'DAY'" in read(path)[2]
    units = as_units(path, columns="PAY", by="DAY", person="NAME")
    assert units.key_totals([1, 1])[0] == units.checked_keys(["2020-01-02", "2020-01-03", "2020-01-04"])


def test_missing_value_codes_are_missing_cells(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"x": [1, 99, -5]}), tmp_path / "s", missing_ranges={"x": [99, {"lo": -9, "hi": -1}]}
    )
    pyreadstat.write_dta(pd.DataFrame({"x": [1, "a", "z"]}), tmp_path / "d", missing_user_values={"x": ["a", "z"]})
    for name in "sd":
        assert_array_equal(read(tmp_path / name)[1].ravel(), [1, NAN, NAN])


def test_without_pyreadstat_the_message_says_what_to_install(tmp_path, monkeypatch):
    pyreadstat.write_sav(FRAME, tmp_path / "x.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        as_table(tmp_path / "x.sav")


def test_a_folder_of_parquet_parts(tmp_path):
    parts = {
        "year=2020/part.10": {"x": [3.5], "y": [True]},
        "year=2020/part.2": {"x": [None], "y": [False]},
        "year=__HIVE_DEFAULT_PARTITION__/part.0": {"x": [4], "y": [7]},
        "year=a%2Fb/part.0": {"x": ["five"]},
    }
    for name, columns in parts.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table(columns), tmp_path / name)
    for name in ("_SUCCESS", "._SUCCESS.crc"):
        (tmp_path / name).touch()
    assert_array_equal(rows_of(as_table(tmp_path)), [[NAN, 0], [3.5, 1], [4, NAN], [NAN, NAN]])
    keys, totals = as_units(tmp_path, by="year").key_totals([1])
    assert (keys, list(totals)) == (["2020", "a/b"], [2, 1])
    (tmp_path / "notes.txt").write_text("Hello")
    with pytest.raises(InputError, match=r"'notes\.txt' is not one"):
        as_table(tmp_path)


@pytest.mark.parametrize("metadata", [b"{", b"[]", b'{"index_columns": 3}', b'{"index_columns": [{}]}', b"\xff"])
def test_malformed_pandas_metadata_is_ignored(tmp_path, metadata):
    pq.write_table(pa.table({"x": [1]}, metadata={"pandas": metadata}), tmp_path / "x")
    assert read(tmp_path / "x")[1] == 1


def test_durations_are_in_seconds_and_the_holder_is_told(tmp_path):
    pd.DataFrame({"x": pd.to_timedelta([90], "min")}).to_parquet(tmp_path / "x")
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["A2"] = "x", dt.timedelta(minutes=90)
    workbook.save(tmp_path / "x.xlsx")
    for _, rows, notes in map(read, tmp_path.iterdir()):
        assert rows == 5400
        assert "in seconds" in notes


def test_json_lines_are_read_one_by_one(tmp_path):
    lines = [
        '\ufeff{"a": 1, "b": true}',
        "",
        '{"b": "12%", "a": null}',
        '{"a": 2, "b"',
        "[" * 99_999,
        '{"a": [3], "c": 4e0}',
    ]
    names, rows, notes = read(tmp_path / "x", "\r\n".join(lines))
    assert names == ("a", "b", "c")
    assert_array_equal(rows, [[1, 1, NAN], [NAN, 0.12, NAN], [NAN] * 3, [NAN] * 3, [NAN, NAN, 4]])
    assert "damaged one, in 2 rows (the first is row 4)" in notes
    assert np.isnan(read(tmp_path / "x", columns=("absent",))[1]).all()
    assert read(tmp_path / "x.json", '```json\n// Typed\n[\n{"a": 1},\n{"a": 2,}\n]\n```')[1].tolist() == [[1], [2]]


@pytest.mark.usefixtures("each_parser")
def test_keys_and_identifiers_in_text_stay_text(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text('id,zip,x\n007,007,1\n7,7,2\n" 7",7,4\n7.0,NA,5\nNA,7,6\n,7,7\n8,,8\n9,7\n')
    units = as_units(path, by="zip", person="id")
    assert (units.columns, units.checked_keys([7, "007"])) == (("x",), ["7", "007"])
    keys, totals = units.key_totals([1])
    assert (keys, list(totals)) == (["007", "7", "NA"], [1, 1, 1])
    assert sorted(rows_of(units.parts(keys)[0]).tolist()) == [[1, 0, 1], [3, 1, 1], [5, 2, 1]]
    rows = rows_of(as_units(File(path, missing="NA"), columns="x", by="zip").parts(["7", "NA"])[0])
    assert_array_equal(rows[:, 1], [NAN, 0, 0, NAN, 0, 0, NAN])


def test_where_rows_may_be_removed_their_number_is_not_fixed(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["A2"], workbook.active["A9"] = "x", 1, 2
    workbook.save(path := tmp_path / "x.xlsx")
    assert (as_table(path, "x").n, as_table(path, "x", may_lose_rows=True).n) == (8, 2)
    with pytest.raises(InputError, match="--rows fixes a public n"):
        as_table(File(path, rows=1), may_lose_rows=True)
    with pytest.raises(InputError, match="--rows fixes a public n"):
        as_units(File(path, rows=1), person="x")


@pytest.mark.parametrize(("blank", "rows"), [(7, None), (1999, None), (1999, 2000)])
def test_a_blank_row_counts_toward_a_public_n_under_a_budget(tmp_path, blank, rows):
    pd.DataFrame({"pay": np.insert([5.0] * 1999, blank, NAN)}).to_excel(path := tmp_path / "x.xlsx", index=False)
    budget = fast.Budget(1, 1e-6, "replace")
    assert fast.mean(File(path, rows=rows), columns="pay", budget=budget, share=1).n == 2000


@pytest.mark.parametrize("columns", [None, ["a", "b"]])
def test_a_header_alone_may_be_a_table(tmp_path, columns):
    (path := tmp_path / "x.csv").write_text("a,b\n")
    assert rows_of(as_table(path, columns, may_be_empty=True)).shape == (0, 2)
    assert as_units(path, columns=columns, by="a").key_totals([1])[0] == []
    assert as_units(path, columns=columns, person="a").means().n == 0


def test_the_library_is_silent_and_quotes_no_cell(tmp_path, capsys):
    (path := tmp_path / "x.csv").write_text("a;b\n7.654;secret\n")
    with pytest.raises(InputError, match="--decimal") as caught:
        as_table(path)
    assert "654" not in str(caught.value)
    assert rows_of(as_table(File(path, decimal=","))) == 7654
    assert capsys.readouterr() == ("", "")


def test_without_a_header_columns_have_names_from_1_and_positions_from_0(tmp_path):
    (path := tmp_path / "x.csv").write_text("1.5,2\n3,4\n")
    assert rows_of(as_table(path, 1)).tolist() == rows_of(as_table(path, "2")).tolist() == [[2], [4]]
    assert as_table(path, 1).labels == (1,)


@pytest.mark.parametrize(
    "options",
    [
        {"rows": 0},
        {"header_row": -1},
        {"header_row": "1"},
        {"multiline": "no"},
        {"decimal": ";"},
        {"encoding": "hex"},
        {"newline": "\n"},
        {"encoding": "unicode_escape"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        File("x.csv", **options)
