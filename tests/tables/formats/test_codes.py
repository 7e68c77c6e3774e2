"""The value labels and date formats of Stata, SPSS and SAS as keys."""

import datetime as dt

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from privmean import fast
from privmean.fast.cli.main import main
from privmean.fast.errors import InputError
from privmean.fast.tables.units import as_units
from tests.tables.formats.files import groups_in, read

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame({"x": [1.0, 2, 3, 4, 5], "k": [0, 1, 7, 8, 9]})
LABELS = {"k": {0: "man", 1: "woman", 8: "other", 9: "other", 5: "unused"}}


@pytest.fixture(params=[pyreadstat.write_dta, pyreadstat.write_sav])
def labelled(request, tmp_path):
    request.param(FRAME, tmp_path / "x", variable_value_labels=LABELS)
    return tmp_path / "x"


def test_keys_that_are_found_are_labels(labelled):
    groups = groups_in(labelled, "x", "k")
    assert groups == {"man": [1], "woman": [2], 7: [3], "other (8)": [4], "other (9)": [5]}
    assert groups_in(labelled, "x", "k", list(groups)) == groups


def test_a_given_key_is_a_label_or_a_code(labelled):
    assert groups_in(labelled, "x", "k", [0, "woman", "8", "nobody"]) == {0: [1], "woman": [2], 8: [4], "nobody": []}
    with pytest.raises(InputError, match="twice"):
        groups_in(labelled, "x", "k", [0, "man"])


def test_values_and_identifiers_stay_codes(labelled):
    assert read(labelled)[1].tolist() == FRAME.to_numpy().tolist()
    assert as_units(labelled, columns="x", person="k").means().n == 5


def test_labels_of_text(tmp_path):
    frame = FRAME.assign(k=["m", "w", "man", "a", "b"])
    labels = {"k": {"m": "man", "w": "woman", "a": "b", "b": "a"}}
    pyreadstat.write_sav(frame, path := tmp_path / "x", variable_value_labels=labels)
    assert groups_in(path, "x", "k") == {"man": [1, 3], "woman": [2], "a": [4], "b": [5]}
    assert groups_in(path, "x", "k", ["m", "woman"]) == {"m": [1, 3], "woman": [2]}


def test_a_release_and_the_command_name_the_groups(tmp_path, capsys):
    frame = pd.DataFrame({"pay": [10.0, 20] * 2000, "sex": pd.Categorical(["man", "woman"] * 2000)})
    frame.to_stata(path := tmp_path / "x.dta", write_index=False)
    release = fast.grouped_mean(path, by="sex", epsilon=4, delta=1e-6, rng=0)
    assert list(release.keys) == ["man", "woman"]
    np.testing.assert_allclose(release.mean.ravel(), [10, 20], rtol=0.1)
    assert main(["mean", str(path), "--epsilon=4", "--delta=1e-6", "--by=sex", "--keys=woman,0", "--csv"]) == 0
    assert [line.split(",")[0] for line in capsys.readouterr().out.splitlines()[1:]] == ["woman", "0"]


@pytest.mark.parametrize(
    ("shown", "count", "day", "text"),
    [
        ("tm", 770, dt.date(2024, 3, 1), "2024-03"),
        ("tm", -1, dt.date(1959, 12, 1), "1959m12"),
        ("tq", 257, dt.date(2024, 4, 1), "2024Q2"),
        ("th", 129, dt.date(2024, 7, 1), "2024h2"),
        ("tw", 3379, dt.date(2024, 12, 23), "2024w52"),
    ],
)
def test_statas_periods_are_their_first_days(tmp_path, shown, count, day, text):
    frame = pd.DataFrame({"x": [1.0, 2], "k": pd.to_datetime([day, None])})
    frame.to_stata(path := tmp_path / "x.dta", write_index=False, convert_dates={"k": shown})
    assert groups_in(path, "x", "k") == {day: [1]}
    for key in (count, str(count), day, pd.Timestamp(day), str(day), text):
        assert list(groups_in(path, "x", "k", [key]).values()) == [[1]]
    with pytest.raises(InputError, match="cannot occur"):
        groups_in(path, "x", "k", [day + dt.timedelta(1)])


@pytest.mark.parametrize(
    ("shown", "count", "key"),
    [
        ("MMYY7.", 23436, dt.date(2024, 3, 1)),
        ("YEAR4.", 23436, dt.date(2024, 3, 1)),
        ("DTDATE9.", 23436 * 86400 + 60, dt.datetime(2024, 3, 1, 0, 1)),
        ("YEARFMT.", 2024, 2024),
    ],
)
def test_sas_formats_of_dates(tmp_path, shown, count, key):
    frame = pd.DataFrame({"x": [1.0, 2], "k": [count, 1e20]})
    pyreadstat.write_xport(frame, path := tmp_path / "x.xpt", variable_format={"k": shown})
    assert groups_in(path, "x", "k") == {key: [1], 10**20: [2]}
    assert groups_in(path, "x", "k", [count]) == {count: [1]}
    assert read(path)[0] == (("x", "k") if key == count else ("x",))
    assert read(path, columns="k")[1][0] == count


def test_statas_floats_are_written_short(tmp_path):
    pd.DataFrame({"x": [1.0], "k": np.float32([0.1])}).to_stata(path := tmp_path / "x.dta", write_index=False)
    assert groups_in(path, "x", "k") == groups_in(path, "x", "k", [0.1]) == {0.1: [1]}
