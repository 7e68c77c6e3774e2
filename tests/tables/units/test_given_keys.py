"""A given key finds the rows that its caller means, or is refused before any is read."""

import datetime as dt
import pickle
import subprocess
import sys
from decimal import Decimal
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privmean import fast
from privmean.fast.tables.units import as_units
from tests.tables.containers import TYPED
from tests.tables.passes import rows_of

pytestmark = pytest.mark.filterwarnings("error")

DAYS = [dt.date(2024, 3, 1), dt.date(2024, 7, 1)]
TEXT_DAYS, MIDNIGHTS = list(map(str, DAYS)), pd.to_datetime(DAYS)
PARIS = MIDNIGHTS.tz_localize("Europe/Paris")
FLOAT32 = np.array([0.1, 0.7], np.float32)


def frame_of(cells):
    return pd.DataFrame({"key": cells, "x": np.arange(len(cells), dtype=float)})


def groups(x, keys):
    """For each row, the position of its key, or None."""
    found = []
    for person in (None, "x"):
        units = as_units(x, columns="x", by="key", person=person)
        rows = rows_of(units.parts(units.checked_keys(keys))[0])
        found.append({int(row): int(group) for row, group, _ in rows if not np.isnan(group)})
    assert found[0] == found[1]
    return [found[0].get(row) for row in range(as_units(x, columns="x", person="x").means().n)]


def found_keys(x):
    return as_units(x, columns="x", by="key").key_totals([1])[0]


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        (DAYS, MIDNIGHTS),
        (DAYS, TEXT_DAYS),
        (pd.Series(DAYS, dtype="date32[pyarrow]"), MIDNIGHTS),
        (pd.Series(MIDNIGHTS, dtype=object), DAYS),
        (pd.Series(TEXT_DAYS, dtype=object), DAYS),
        (pd.Series(PARIS, dtype=object), PARIS),
        (pd.Categorical(MIDNIGHTS), TEXT_DAYS),
        (pd.Categorical([2020, 2021]), ["2020", "2021"]),
        (pd.Categorical(["7", "8"]), [7, 8]),
        (pd.Categorical([False, True]), ["no", "True"]),
        (pd.Categorical(FLOAT32), [0.1, 0.7]),
        (pd.Series(FLOAT32, dtype="Float32"), ["0.1", "0.7"]),
        (FLOAT32.astype(np.float16), [0.1, 0.7]),
        (FLOAT32, FLOAT32),
        (pd.Series([2134, 501], dtype=object), ["02134", "00501"]),
        (["1.0", "2.0"], [1, 2]),
        ([b"a", b"\xc3\xa9"], ["a", "é"]),
        ([UUID(int=10), UUID(int=11)], [str(UUID(int=10)), str(UUID(int=11)).upper()]),
        ([dt.time(9), dt.time(9, 30)], ["09:00", "09:30:00"]),
        ([Decimal("0.10"), Decimal(2)], [0.1, "2"]),
    ],
)
def test_a_key_finds_cells_of_another_type(cells, keys):
    assert groups(frame_of(cells), keys) == [0, 1]


@pytest.mark.parametrize(
    ("cells", "keys", "expected"),
    [
        (["1.0", "2.00", "1", "+2", "1,0", "1,000", "1.5"], ["1", "2"], [0, 1, 0, 1, 0, None, None]),
        (["1.0", "2.0"], [1, 2], [0, 1]),
        (["1", "1.0", "1.00"], ["1.0", "1"], [1, 0, 0]),
        (["7", "007", "7.0"], ["7"], [0, None, 0]),
        (["7", "007"], ["007"], [None, 0]),
        (["1.1", "1.10", "1,1"], ["1.1"], [0, None, 0]),
        (["1.1", "1.10"], ["1.10"], [None, 0]),
        ([f"{2**60}.0", f"{2**60 + 1}.0"], [2**60], [0, None]),
        (["TRUE", "False", "no"], ["true", "false"], [0, 1, None]),
        (["NO", "0", "no"], ["NO"], [0, None, None]),
        (["2024-03-01 00:00:00", "2024-03-01T00:00+01:00", "2024-03-01 09:00"], ["2024-03-01"], [0, 0, None]),
    ],
)
def test_in_a_text_file_a_key_finds_other_plain_spellings_and_no_other_code(cells, keys, expected, tmp_path):
    frame_of(cells).to_csv(tmp_path / "x.csv", index=False, sep=";")
    assert groups(fast.File(tmp_path / "x.csv", delimiter=";", header_row=1), keys) == expected


def test_text_that_is_declared_so_is_matched_letter_for_letter():
    assert groups(frame_of(pd.array(["250", "250.0"], "string")), ["250"]) == [0, None]


@pytest.mark.parametrize(
    ("cells", "shown_as", "keys"),
    [
        (DAYS, "dd/mm/yyyy", TEXT_DAYS),
        (DAYS, "dd/mm/yyyy", DAYS),
        (DAYS, "dd/mm/yyyy", MIDNIGHTS),
        ([2134, 501], "00000", ["02134", "00501"]),
        ([2134, 501], "00000", [2134, 501]),
        ([0.5, 1], "0.00", ["0.50", "1.00"]),
        ([False, True], "General", [False, True]),
    ],
)
def test_a_key_finds_the_cell_that_a_sheet_shows_so(cells, shown_as, keys, tmp_path):
    book = openpyxl.Workbook()
    for row in [("key", "x"), *zip(cells, range(2), strict=True)]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = shown_as
    book.save(tmp_path / "x.xlsx")
    assert groups(fast.File(tmp_path / "x.xlsx", header_row=1), keys) == [0, 1]


def test_a_person_who_spells_a_key_in_two_ways_has_one_part_in_its_group():
    units = as_units([["a", 1, 2.0], ["a", "1.0", 4.0], ["a", "b", 9.0]], by=1, person=0)
    assert rows_of(units.parts(units.checked_keys([1]))[0]).tolist() == [[3, 0, 1]]


@pytest.mark.parametrize("kind", TYPED)
def test_a_float32_is_called_by_its_shortest_spelling(kind, tmp_path):
    x = TYPED[kind](frame_of(FLOAT32), tmp_path)
    assert (found_keys(x), groups(x, [0.7, 0.1])) == ([0.1, 0.7], [1, 0])


@pytest.mark.parametrize("kind", sorted(TYPED.keys() - {"structured"}))
def test_days_in_paris_are_those_days(kind, tmp_path):
    x = TYPED[kind](frame_of(PARIS), tmp_path)
    assert list(map(str, found_keys(x))) == ["2024-03-01 00:00:00+01:00", "2024-07-01 00:00:00+02:00"]
    for keys in (DAYS, TEXT_DAYS, MIDNIGHTS, PARIS, PARIS.tz_convert("UTC")):
        assert groups(x, keys) == [0, 1]
    assert str(as_units(x, by="key").checked_keys(PARIS.tz_convert("Asia/Tokyo"))[0]) == "2024-03-01 08:00:00+09:00"


def test_the_hour_that_occurs_twice_is_two_keys():
    hours = pd.date_range("2024-10-27", periods=2, freq="h", tz="UTC").tz_convert(ZoneInfo("Europe/Paris"))
    keys = pickle.loads(pickle.dumps(found_keys(frame_of(hours))))
    assert list(map(str, dict.fromkeys(keys))) == ["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00"]
    assert groups(frame_of(hours), keys) == [0, 1]


@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h", "min", "s"])
@pytest.mark.parametrize("kind", ["pandas", "arrow", "parquet"])
def test_periods_are_written_as_pandas_writes_them(frequency, kind, tmp_path):
    periods = pd.PeriodIndex(["1968-08-05 09:10:11", "2024-03-01 00:00:00"], freq=frequency)
    x = TYPED[kind](frame_of(periods), tmp_path)
    assert found_keys(x) == list(map(str, periods))
    for keys in [periods, found_keys(x), *[periods.asi8] * (kind != "pandas")]:
        assert groups(x, keys) == [0, 1]


def test_periods_in_a_file_are_known_before_pandas_is_loaded(tmp_path):
    frame_of(pd.PeriodIndex(DAYS, freq="M")).to_parquet(tmp_path / "x")
    script = "import sys; from privmean.fast.tables.units import as_units;"
    script += "print(as_units(sys.argv[1], by='key').key_totals([1])[0])"
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "x"], capture_output=True, text=True, check=True)
    assert result.stdout == "['2024-03', '2024-07']\n"


@pytest.mark.parametrize(
    ("x", "keys", "message"),
    [
        (frame_of(MIDNIGHTS), PARIS, "has a time zone, and 'key' has none"),
        (pl.DataFrame({"key": DAYS, "x": 1.0}), [dt.datetime(2024, 3, 1, 9)], "cannot occur"),
        (frame_of(pd.PeriodIndex(DAYS, freq="M")), MIDNIGHTS, "write it as text"),
        (pa.table(frame_of(pd.PeriodIndex(DAYS, freq="M"))), TEXT_DAYS, r"cannot occur in 'key', of type period\[M\]"),
        (frame_of(FLOAT32), [0.1, FLOAT32[0]], "twice"),
    ],
)
def test_a_key_that_cannot_occur_spends_nothing(x, keys, message):
    budget = fast.Budget(1, 1e-6)
    with pytest.raises(fast.InputError, match=message):
        fast.grouped_mean(x, by="key", keys=keys, budget=budget, share=1)
    assert budget.remaining == 1


@pytest.mark.parametrize("keys", [None, [False, True], ["0", "1"]])
def test_a_stray_category_changes_no_key(keys):
    frames = [frame_of(pd.Categorical([True, False] * 500 + more)) for more in ([], ["?"])]
    first, second = (fast.grouped_mean(x, by="key", keys=keys, epsilon=8, delta=1e-6, rng=0) for x in frames)
    assert repr(first.keys) == repr(second.keys) == repr(keys or [0, 1])
    assert abs(second.count - 500).max() < 20
