"""Damaged files and files past a limit are refused with the cause. The benchmarks have the full sizes."""

import gzip
import random

import openpyxl
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError
from privmean.fast.tables.formats import limits
from tests.tables.formats.files import read
from tests.tables.formats.fuzz import a_damaged_file_is_read_or_refused, samples, with_member_changed

pytestmark = pytest.mark.filterwarnings("error")


def test_damaged_files(tmp_path):
    outcomes = [a_damaged_file_is_read_or_refused(random.Random(seed), tmp_path) for seed in range(120)]
    assert 10 < sum(outcomes) < 110


def wide(count, cell="1"):
    return "\n".join([",".join(f"c{k}" for k in range(count)), *[",".join([cell] * count)] * 2])


def test_columns(tmp_path):
    path = tmp_path / "x.csv"
    assert read(path, wide(limits.MOST_COLUMNS), columns=("c16383",))[1].tolist() == [[1], [1]]
    with pytest.raises(InputError, match="at most 1,024"):
        read(path, wide(1025))
    for options in ({}, {"header_row": 1, "columns": ("c1",)}, {"header_row": 0}):
        with pytest.raises(InputError, match="limit of 16,384"):
            read(path, wide(limits.MOST_COLUMNS + 1), **options)


def test_a_row_of_too_many_cells_is_only_missing(tmp_path):
    rows = read(tmp_path / "x.csv", "a,b\n1,2\n" + "3," * 100_000 + "\n4,5\n", columns=("a",))[1]
    assert_array_equal(rows.ravel(), [1, float("nan"), 4])


@pytest.mark.parametrize("name", ["x.csv", "x.jsonl"])
def test_a_long_line(tmp_path, name):
    with pytest.raises(InputError, match="limit of 16 MB"):
        read(tmp_path / name, b"a\n1\n" + b"2" * limits.LONGEST_LINE + b"\n")


def test_expansion(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2**20)
    assert len(read(tmp_path / "x.gz", gzip.compress(b"a\n" + b"0\n" * 2**16))[1]) == 2**16
    sheet = with_member_changed(samples()["x.xlsx"], "xl/worksheets/sheet1.xml", lambda xml: xml + b" " * 2**22)
    for content in (gzip.compress(b"a\n" + b"0\n" * 2**20), gzip.compress(samples()["x.npy"] + bytes(2**21)), sheet):
        with pytest.raises(InputError, match="limit of 250 times"):
            read(tmp_path / "x", content)


@pytest.mark.parametrize("place", ["XFD1048576", "XFD1", "XFD2", "XFD3", "D1048576"])
@pytest.mark.parametrize("columns", [None, ("a", "b")])
def test_a_stray_cell_in_a_sheet(tmp_path, place, columns):
    workbook = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2], [3, 4], [5, 7]):
        workbook.active.append(row)
    workbook.active[place] = "oops"
    workbook.save(tmp_path / "x.xlsx")
    names, rows, notes = read(tmp_path / "x.xlsx", columns=columns)
    assert (names, rows.tolist()) == (("a", "b"), [[1, 2], [3, 4], [5, 7]])
    assert len(notes.splitlines()) < 40
