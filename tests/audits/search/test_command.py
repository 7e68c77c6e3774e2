"""`privmean-audit check`."""

import json
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from privmean.audits.cli import main

FUNCTIONS = """
import numpy as np

rng = np.random.default_rng(0)
given = []

def total(frame):
    return frame["age"].to_numpy().sum() + rng.laplace(scale=150)

def remember(data):
    given.append(data)

def size(data):
    return len(data)
"""
FRAME = pd.DataFrame(
    {"age": [31.0, 45.5, 28.0], "town": ["Ayr", None, "Rye"], "day": ["2020-01-01"] * 3, "n": [1, 2, 3]}
)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(FUNCTIONS)
    (tmp_path / "ragged.csv").write_text("a,b\n1,2,3\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    FRAME.to_csv("people.csv", index=False)
    yield
    sys.modules.pop("mine", None)


def check(function, *options, file="people.csv", runs=600):
    return main(["check", f"mine:{function}", file, "--epsilon", "1", "--seed", "0", f"--max-runs={runs}", *options])


def given(*options, file="people.csv"):
    check("remember", *options, file=file, runs=1)
    return sys.modules["mine"].given[-1]


def test_the_exit_status_suits_ci(capsys, tmp_path):
    assert check("total", "--json", "out.json", "--html", "out.html") == 1
    assert "from mine import total as f" in capsys.readouterr().out
    assert json.loads((tmp_path / "out.json").read_text())["violated"]
    assert "<svg" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert check("total", "--domain", "age=0:100") == 0
    assert check("total", "--domain", "0:100", "--missing") == 1
    assert check("size") == 2
    assert check("total", "--domain", "age=0:100", "--person", "n") == 1
    assert check("total", "--neighbours", "each-cell", "--step", "500") == 1
    assert check("size", "--neighbours", "add-remove", "--rows", "2:") == 1
    assert check("total", runs=10) == 2


def test_the_function_gets_what_its_author_would_expect(tmp_path):
    expected = pd.read_csv("people.csv")
    FRAME.to_parquet("people.parquet")
    FRAME.to_csv("people.tsv.gz", sep="\t", index=False)
    for file in ("people.csv", "people.parquet", "people.tsv.gz"):
        pd.testing.assert_frame_equal(given(file=file), expected)
    FRAME.to_csv("semicolons.csv", sep=";", decimal=",", index=False, na_rep="?")
    FRAME.to_excel("people.xlsx", sheet_name="all", index=False)
    pd.testing.assert_frame_equal(given("--missing=?", file="semicolons.csv"), expected)
    pd.testing.assert_frame_equal(given("--sheet", "all", "--rows", "2", file="people.xlsx"), expected[:2])
    assert given("--columns", "n,age").columns.tolist() == ["n", "age"]
    assert given("--as", "polars").equals(pl.read_csv("people.csv"))
    assert given("--as", "array", "--columns", "n", "age").tolist() == [[1, 31], [2, 45.5], [3, 28]]
    assert given("--as", "array", "--columns", "age").shape == (3,)
    assert given("--as", "list", "--columns", "town") == ["Ayr", None, "Rye"]
    assert given("--as", "list", "--columns", "n", "age")[0] == {"n": 1, "age": 31}
    np.save("rows.npy", np.eye(2, dtype=np.int8))
    assert given(file="rows.npy").dtype == np.int8
    (tmp_path / "rows.json").write_text('["a", "b"]')
    assert given(file="rows.json") == ["a", "b"]


def test_a_list_of_values_is_read_in_its_columns_type():
    check("remember", "--domain", "town=Ayr,Rye,Wem", "--domain", "n=1,2,3,9")
    cells = pd.concat(sys.modules["mine"].given[::6])
    assert (set(cells["town"].dropna()), set(cells["n"])) == ({"Ayr", "Rye", "Wem"}, {1, 2, 3, 9})


@pytest.mark.parametrize(
    ("function", "options", "file", "message"),
    [
        ("absent", [], "people.csv", "no attribute 'absent'"),
        ("given", [], "people.csv", "not callable"),
        ("total", [], "absent.csv", "absent.csv"),
        ("total", [], "ragged.csv", "cannot read ragged.csv"),
        ("total", ["--as", "list"], "people.csv", "raised on every table, first TypeError"),
        ("total", ["--as", "array"], "people.csv", "'town' holds no numbers"),
        ("total", ["--columns", "agee"], "people.csv", "no column 'agee'"),
        ("total", ["--domain", "agee=0:1"], "people.csv", "matches no column"),
        ("total", ["--domain", "age=0:old"], "people.csv", "must be LOW:HIGH"),
        ("total", ["--domain", "age=0:40"], "people.csv", "holds 45.5"),
        ("total", ["--assume-gaussian"], "people.csv", "needs a delta"),
        ("total", ["--html", "absent/out.html"], "people.csv", "cannot write"),
        ("total", ["--json", "people.csv"], "people.csv", "the table that is read"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(capsys, function, options, file, message):
    assert check(function, *options, file=file) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
