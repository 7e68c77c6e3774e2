"""A text file as people save it gives the numbers of a clean one, or a message that names the flag to give."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError
from privmean.fast.tables.formats.spelling import parse_cell, parse_column
from tests.tables.formats.files import read

pytestmark = [pytest.mark.usefixtures("each_parser"), pytest.mark.filterwarnings("error")]

CLEAN = "name,âge,pay\nAnn,34,52000.5\nJosé,45,-1234.75\nLee,29,1200000\nZoë,61,\nOmar,50,0.125\n"
ROWS = [[34, 52000.5], [45, -1234.75], [29, 1200000], [61, np.nan], [50, 0.125]]
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "stray byte": CLEAN.encode().replace(b"Ann", b"Ann\xe9"),
    "combining accents": CLEAN.replace("â", "a\u0302"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n \n\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "line break in a cell": CLEAN.replace("Lee", '"Lee,\n\nB"'),
    "address in the last column": CLEAN.replace("\n", ",x\n").replace("125,x", '125,"1 Main St\nA, B, C, D"'),
    "unnamed last column": CLEAN.replace("\n", ",\n").replace("125,", "125,checked"),
    "inch mark": CLEAN.replace("Lee", 'Lee 5"'),
    "thousands commas": CLEAN.replace("1200000", '"$1,200,000"').replace("-1234.75", '"(1,234.75)"'),
    "decimal commas": CONTINENTAL,
    "thousands points": CONTINENTAL.replace("52000", "52.000").replace("1200000", "1.200.000"),
    "thousands spaces": CONTINENTAL.replace("52000", "52\xa0000").encode("cp1252"),
    "sep line": "sep=;\n" + CONTINENTAL,
    "title": "Pay, by age\n\n" + CLEAN,
    "padded details": "Report,,\nRows,5,2024\n,,\n" + CLEAN,
    "group names": "Who,Values,\n" + CLEAN,
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"data/": "", "data/x.csv": CLEAN, "__MACOSX/data/._x.csv": "junk"}),
}
WITH_STRAY_ROWS = {
    "empty": CLEAN.replace("Lee", ",,\nLee") + ",,\n",
    "like units": CLEAN.replace("pay\n", "pay\n,years,EUR\n"),
    "like a footer": "```csv\n" + CLEAN + "```\n",
    "like totals": CLEAN + "All,219,1250765.875\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.csv"


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("columns", [None, ("ÂGE", "pay")])
def test_saved_forms(path, form, columns):
    names, rows, _ = read(path, SAVED[form], columns=columns)
    assert names == ("âge", "pay")
    assert_array_equal(rows, ROWS)


@pytest.mark.parametrize("reason", WITH_STRAY_ROWS)
def test_stray_rows_are_left_out_only_when_the_columns_are_guessed_too(path, reason):
    _, rows, notes = read(path, WITH_STRAY_ROWS[reason])
    assert_array_equal(rows, ROWS)
    assert f"{reason}, so left out" in notes
    _, rows, notes = read(path, columns=("âge", "pay"))
    assert len(rows) > len(ROWS)
    assert f"{reason}, but counted toward n" in notes


def test_flags_for_rows_and_missing_cells(path):
    content = "a b\nm kg\n 1   2\n-999 4\n9 9\n"
    options = {"delimiter": " ", "skip_rows": 1, "missing": ("-999",)}
    assert_array_equal(read(path, content, rows=2, **options)[1], [[1, 2], [np.nan, 4]])
    assert_array_equal(read(path, rows=4, **options)[1][2:], [[9, 9], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("x\n1,5\n2,25\n", ("x",), [[1.5], [2.25]]),
        ("sep=,\n# From the lab\nx\n1\n2\n4\n", ("x",), [[1], [2], [4]]),
        ("x\n1,234.5\n2,000\n", ("x",), [[1234.5], [2000]]),
        ("a;b\n1,5;2,5\n3,5;4,5\n", ("a", "b"), [[1.5, 2.5], [3.5, 4.5]]),
        ("No,name\n1,Ann\n2,Lee\n", ("No",), [[1], [2]]),
        ("smokes,share\nyes,5%\nNO,10%\n", ("smokes", "share"), [[1, 0.05], [0, 0.1]]),
        ("1.5,7\n3,4\n", ("1", "2"), [[1.5, 7], [3, 4]]),
        (",a,a\n0,5,TRUE\n1,6,false\n", ("a", "a (2)"), [[5, 1], [6, 0]]),
        ('a,b\n"1,234",1\n"2,345",2\n', ("a", "b"), [[1234, 1], [2345, 2]]),
        ("a,b,\n1,2,x\n5,6,7,\n3,4\n", ("a", "b"), [[1, 2], [np.nan] * 2, [3, 4]]),
        ("a,b\n1,2,3\n4\n5,6\n7,8\n", ("a", "b"), [[np.nan] * 2, [np.nan] * 2, [5, 6], [7, 8]]),
    ],
)
def test_small_shapes(path, content, names, rows):
    found_names, found_rows, _ = read(path, content)
    assert found_names == names
    assert_array_equal(found_rows, rows)


def test_the_csv_modules_limit_is_neither_changed_nor_felt(path):
    before = csv.field_size_limit(5)
    try:
        assert read(path, 'a,b\n1, "longer than five"\n', columns="a", header_row=1)[1] == 1
    finally:
        assert csv.field_size_limit(before) == 5


def test_notes_name_each_guess_and_each_kind_of_bad_cell(path):
    notes = read(path, CLEAN.replace("45", "about 45"))[2]
    assert "skipped the column 'name'" in notes
    assert "column 'âge' has 1 unreadable cell, such as 'about 45' in row 3" in notes
    assert "column 'pay' has 1 missing" in notes
    assert "2 of 5" in notes
    assert "--columns='âge,pay' --encoding=utf-8 --delimiter=, --multiline=no --decimal=. --header-row=1" in notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a;b\n1.234;5\n", {}, "'1.234' may mean.*--decimal"),
        ("a\tb\n1,234\t5\n", {}, "'1,234' may mean.*--decimal"),
        ("name,2019,2020\nAnn,5,7\nLee,6,8\n", {}, "--header-row"),
        ("0,1,2\n5,6,9\n7,8,1\n", {}, "--header-row"),
        ("a b\n1 2\n3 4\n", {}, "--delimiter"),
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        (CLEAN, {"columns": ("pya",)}, "no column 'pya' .did you mean 'pay'"),
        (CLEAN, {"columns": ("pay", "PAY")}, "twice"),
        (CLEAN, {"columns": ("pay",), "header_row": 0}, "positions"),
        (CLEAN, {"header_row": 9}, "beyond the end"),
        (CLEAN, {"sheet": "x"}, "--sheet does not apply"),
        (CLEAN, {"encoding": "utf-16"}, "cannot read"),
        (SAVED["gzip"][:-9], {}, "cannot read"),
        (gzip.compress(SAVED["gzip"]), {}, "twice"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), {}, "holds 2 files, 'a.csv', 'b.csv'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not CSV"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as plain .xlsx"),
        (zipped({"xl/workbook.xml": ""}), {}, "as a spreadsheet"),
        (None, {}, "No such file"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_ambiguous_and_broken_files_name_the_cause(path, content, options, message):
    with pytest.raises(InputError, match=message):
        read(path, content, **options)


SPELLINGS = {
    ".": {"1e3": 1e3, " +.5 ": 0.5, "−2": -2, "3-": -3, "1'234.5": 1234.5, "12,34,567": 1234567, "１２．５": 12.5},
    ",": {"1,5E3": 1500, "1.234": 1234, ",5": 0.5, "1 234,5 €": 1234.5, "-1.234.567,5": -1234567.5},
}
SPELLINGS["."] |= {"12%": 0.12, "12.3 %": 0.123, "(1,000%)": -10, "1e2%": 1, "YES": 1, "no ": 0, "True": 1}
SPELLINGS[","] |= {"-12,3\xa0%": -0.123, "No": 0}
NOT_NUMBERS = {
    ".": ["1,5", "0,123", "1,234 567", "2020_01", "5%%", "%", "10²", "1-2", "(-1)", "0x1f"],
    ",": ["1.5", "1.2.3"],
}


@pytest.mark.parametrize("decimal", ".,")
def test_spellings(decimal):
    for cell, value in SPELLINGS[decimal].items():
        assert parse_cell(cell, decimal) == value
        assert parse_column([cell], decimal)[0] == value
    for cell in NOT_NUMBERS[decimal]:
        assert parse_cell(cell, decimal) is None
        assert parse_column([cell], decimal)[1].all()
    values, is_unreadable = parse_column(["", "NA", "n/a", "NULL", "#N/A", ".", "—", "nan", r"\N"], decimal)
    assert np.isnan(values).all()
    assert not is_unreadable.any()
