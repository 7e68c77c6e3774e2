"""The command tells the data's holder of rows with no identifier or key, and of keys with no row."""

import json
import logging

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from privmean.fast.cli.console import HOLDER_HEADING
from privmean.fast.cli.main import main

N = 3000


@pytest.fixture(params=["csv", "parquet"])
def path(request, tmp_path):
    """A thousand people in ten towns share a hundred numbers. Seven rows have no number, and five others no shop."""
    row = np.arange(N)
    frame = pd.DataFrame({"town": row // 300, "id": row // 3 % 100, "shop": row % 2 + 1, "pay": 5.0}, dtype=float)
    frame["last, first"] = row // 2
    frame.loc[:6, "id"] = frame.loc[100:104, "shop"] = np.nan
    getattr(frame, f"to_{request.param}")(path := tmp_path / f"x.{request.param}", index=False)
    return path


@pytest.fixture
def run(path, capsys):
    def run(*flags, status=0):
        terms = ["--columns", "pay", "--epsilon", "8", "--delta", "1e-6", "--seed", "0", "--json"]
        assert main(["mean", str(path), *terms, *flags]) == status
        out, err = capsys.readouterr()
        return json.loads(out or "null"), err

    return run


def test_rows_with_no_identifier_or_key_are_counted(run):
    _, notes = run("--person", "town,id", "--by", "shop")
    assert notes.startswith(HOLDER_HEADING)
    assert "left out 7 rows with no identifier in 'town' or 'id'\n" in notes
    assert "left out 5 rows with no key in 'shop'\n" in notes


def test_a_whole_table_gets_no_such_note(run):
    _, notes = run("--person", "last, first", "--by", "town", "--keys", "0,1")
    assert "left out" not in notes
    assert "given keys" not in notes


def test_keys_with_no_row_are_named_beside_those_that_were_not_given(run):
    release, notes = run("--by", "shop", "--keys", "1,3")
    assert release["mean"] == [[pytest.approx(5, abs=0.5)], [None]]
    assert "no row matches 1 of the given keys: '3'; keys that occur and were not given are '2" in notes


@pytest.mark.parametrize(("person", "people"), [("town,id", 998), ("id", 100), ("last, first", 1500)])
def test_a_person_is_named_by_several_columns_or_by_one_with_a_comma(run, person, people):
    assert run("--person", person)[0]["count"] == pytest.approx(people, abs=25)


def test_a_misspelt_column_of_several_is_named(run):
    assert "there is no column 'twon' (did you mean 'town'?)" in run("--person", "twon,id", status=2)[1]


@pytest.mark.parametrize("path", ["csv"], indirect=True)
def test_a_key_that_took_two_spellings_says_so(run, path):
    with path.open("a") as file:
        file.write("0,0,1,5,0\n")
    assert "the key '1' took the rows of '1.0', '1'" in run("--by", "shop", "--keys", "1")[1]


@pytest.mark.filterwarnings("error")
def test_the_library_says_nothing(path, capsys, caplog):
    with caplog.at_level(logging.DEBUG, "privmean"):
        fast.grouped_mean(path, columns="pay", by="shop", keys=[1, 3], person=["town", "id"], epsilon=1, delta=1e-6)
    assert (tuple(capsys.readouterr()), caplog.messages) == (("", ""), [])
