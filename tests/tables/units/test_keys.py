"""Keys are canonical, no cell of a key or an identifier raises, and wrong arguments are found with no row read."""

import datetime as dt
import enum
import itertools
from decimal import Decimal
from fractions import Fraction
from uuid import UUID
from zoneinfo import ZoneInfo

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError
from privmean.fast.tables import source
from privmean.fast.tables.units import as_units
from tests.tables import hostile
from tests.tables.containers import TYPED
from tests.tables.passes import rows_of

pytestmark = pytest.mark.filterwarnings("error")


class Loud(str):
    def __str__(self):
        return "a private value"


Colour = enum.Enum("Colour", {"RED": "a"})
NOON = dt.datetime(2020, 1, 2, 12)
UTC_NOON = NOON.replace(tzinfo=dt.UTC)
# In canonical order, each with its other spellings.
SPELLINGS = {
    0: [-0.0, False, Decimal("-0"), Decimal("1e-999999999"), np.float16(0)],
    0.1: [Decimal("0.10"), Fraction(1, 10)],
    1: [1.0, True, np.True_, np.uint8(1), np.longdouble(1), Decimal("1.00")],
    2**53 + 1: [np.int64(2**53 + 1), Decimal(2**53 + 1)],
    2**70: [2.0**70],
    "a": [Loud("a"), np.str_("a"), Colour.RED],
    "\ud800": [],
    b"a": [np.bytes_(b"a")],
    NOON.date(): [np.datetime64("2020-01-02")],
    NOON: [NOON.replace(fold=1), pd.Timestamp(NOON), np.datetime64(NOON, "ns"), np.datetime64(NOON, "h")],
    UTC_NOON: [
        UTC_NOON.astimezone(dt.timezone(dt.timedelta(hours=5))),
        pd.Timestamp(UTC_NOON).tz_convert("Asia/Tokyo"),
    ],
    dt.timedelta(1): [pd.Timedelta(days=1), np.timedelta64(24, "h")],
    UUID(int=5): [],
    (1, "a"): [(True, Loud("a"))],
}
ODD = [None, np.nan, np.inf, pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.datetime64(10**15, "D"), Decimal("sNaN")]
ODD += [
    Decimal("1e999999999"),
    10**5000,
    [1],
    {},
    (None,),
    ([],),
    1j,
    np.ma.masked,
    np.ones(2),
    hostile.Explosive(),
    object(),
]


def objects(cells):
    return pd.DataFrame({"key": pd.Series(hostile.objects(cells), dtype=object), "x": 1.0})


@pytest.mark.parametrize("turn", range(6))
def test_neither_spelling_nor_order_of_appearance_shows(turn):
    cells = [[key, *others][-turn % (len(others) + 1)] for key, others in SPELLINGS.items()] + ODD
    frame = objects([cells[k] for k in np.random.default_rng(turn).permutation(len(cells))])
    for person in (None, "x"):
        keys, totals = as_units(frame, columns="x", by="key", person=person).key_totals([1] * 99)
        assert repr(keys) == repr(list(SPELLINGS))
        assert (totals == 1).all()


def test_all_spellings_of_an_identifier_are_one_person():
    frame = objects([*SPELLINGS, *itertools.chain(*SPELLINGS.values()), *ODD, ""])
    assert as_units(frame, person="key").means().n == len(SPELLINGS)


NANOSECONDS = np.array([0, 1, 1, 999])
DIGITS = [Decimal(f"1.5{k:025}") for k in NANOSECONDS]


@pytest.mark.parametrize(
    "column",
    [
        *(NANOSECONDS.view(dtype) for dtype in ("M8[ns]", "m8[ns]")),
        *(pd.array(NANOSECONDS.view(dtype)).astype(object) for dtype in ("M8[ns]", "m8[ns]")),
        pd.to_datetime(NANOSECONDS, utc=True),
        pd.Categorical(NANOSECONDS.view("M8[ns]")),
        pd.arrays.IntervalArray.from_arrays(*[NANOSECONDS.view("M8[ns]")] * 2),
        *(pa.array(NANOSECONDS).view(kind) for kind in (pa.timestamp("ns", "UTC"), pa.time64("ns"), pa.date64())),
        pa.array(DIGITS),
        DIGITS,
        list(map(Fraction, DIGITS)),
        [(digits, "a") for digits in DIGITS],
    ],
)
def test_identifiers_that_differ_in_their_last_digit_are_different_people(column):
    x = (pa.table if isinstance(column, pa.Array) else pd.DataFrame)({"who": column, "x": [1.0, 2, 4, 8]})
    assert sorted(rows_of(as_units(x, person="who").means())) == [1, 3, 8]


def test_the_columns_of_an_identifier_do_not_run_together():
    rows = [["a", "sb", 1.0], ["as", "b", 2.0], ["a", "sb", 5.0], ["", "b", 9.0], ["a", None, 9.0]]
    assert sorted(rows_of(as_units(rows, person=[0, 1]).means())) == [2, 3]


def column_types():
    """A column of three cells of which the second is missing, and the keys of the other two."""
    numbers, texts = [5, None, 2], ["b", None, "a"]
    for dtype in ("float16", "float32", "Int8", "UInt64", "Float64", "int64[pyarrow]", "category", "Sparse[float]"):
        yield pd.Series(numbers, dtype=float).astype(dtype), [2, 5]
    for dtype in ("str", "string[python]", object, "category", pd.CategoricalDtype([*"zyxwvba"])):
        yield pd.Series(texts, dtype=dtype), ["a", "b"]
    for dtype in (pl.String, pl.Categorical, pl.Enum([*"zyxwvba"]), pl.Object):
        yield pl.Series(texts, dtype=dtype), ["a", "b"]
    yield pl.Series(numbers, dtype=pl.Int128), [2, 5]
    for kind in (pa.uint64(), pa.float32(), pa.decimal128(5, 2), pa.decimal256(50, 2)):
        yield pa.array(numbers, kind), [2, 5]
    yield pa.array(texts, pa.string_view()), ["a", "b"]
    yield (
        pa.chunked_array([pa.array(part, pa.string()).dictionary_encode() for part in (texts[:2], [], texts[2:])]),
        ["a", "b"],
    )
    yield pa.array([2**64 - 1, None, 2**63], pa.uint64()), [2**63, 2**64 - 1]
    yield pd.Series([True, None, False], dtype="boolean"), [False, True]
    yield pd.cut(pd.Series(numbers), [0.0, 3, 9]), ["(0, 3]", "(3, 9]"]
    yield pd.Series(["2021-02", None, "2020-01"], dtype="period[M]"), ["2020-01", "2021-02"]
    later = dt.timedelta(days=400)
    yield pd.Series([NOON + later, None, NOON]), [NOON, NOON + later]
    tokyo = UTC_NOON.astimezone(ZoneInfo("Asia/Tokyo"))
    yield pd.Series([tokyo + later, None, tokyo]), [tokyo, tokyo + later]
    yield pa.array([1, 2**62, 0], pa.timestamp("s")), [dt.datetime(1970, 1, 1), dt.datetime(1970, 1, 1, 0, 0, 1)]
    yield pa.array([1, 2**31 - 1, 0], pa.date32()), [dt.date(1970, 1, 1), dt.date(1970, 1, 2)]


@pytest.mark.parametrize(("column", "expected"), list(column_types()))
@pytest.mark.parametrize("batch_rows", [1, 3])
def test_every_type_of_key_and_identifier(column, expected, batch_rows, monkeypatch):
    monkeypatch.setattr(source, "block_rows", lambda _: batch_rows)
    make = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}[type(column).__module__.split(".")[0]]
    x = make({"key": column, "x": [1.0, 2, 3]})
    units = as_units(x, by="key")
    assert repr(units.key_totals([1])[0]) == repr(units.checked_keys(expected)) == repr(expected)
    assert_array_equal(rows_of(units.parts(expected)[0]), [[1, 1, 1], [np.nan, np.nan, 1], [3, 0, 1]])
    assert sorted(rows_of(as_units(x, person="key").means())) == [1, 3]


def test_an_identifier_is_the_same_person_in_partitions_of_different_types():
    columns = [[1, 2], [1.0, np.nan], np.array([True, "a"], object), ["a", "b"], pd.Categorical(["b", "c"])]
    parts = [dask.delayed(pd.DataFrame)({"key": column, "x": 1.0}) for column in columns]
    with dask.config.set({"dataframe.convert-string": False}):
        x = dd.from_delayed(parts, meta={"key": int, "x": float}, verify_meta=False)
    assert as_units(x, person="key").means().n == 5


def test_arrow_text_that_is_not_utf8_is_a_missing_key():
    x = pa.table({"key": pa.array([b"\xff", b"a"]).view(pa.string()), "x": [1, 2]})
    assert as_units(x, by="key").key_totals([1])[0] == ["a"]


FRAME = pd.DataFrame({"who": ["a"], "year": [2020], "flag": [True], "day": [NOON], "x": [1.0]})


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize("person", [None, "who"])
def test_no_rows_and_no_keys(kind, person, tmp_path):
    for frame in (FRAME[:0], FRAME):
        units = as_units(TYPED[kind](frame, tmp_path), columns="x", by=["year", "flag"], person=person)
        assert units.key_totals([1])[0] == [(2020, True)] * len(frame)
        assert np.isnan(rows_of(units.parts([])[1])[:, :2]).all()


@pytest.fixture
def unread():
    return dd.from_delayed([dask.delayed(pytest.fail)("a row was read")], meta=FRAME)


def test_given_keys_take_the_type_of_their_column(unread):
    units = as_units(unread, by=["who", "year", "flag", "day"])
    assert (units.columns, units.by_names) == (("x",), ("who", "year", "flag", "day"))
    keys = units.checked_keys([(7, "2020", "no", "2020-01-02 12:00"), ["007", 1.0, 1, NOON.date()]])
    assert repr(keys) == repr([("7", 2020, False, NOON), ("007", 1, True, NOON.replace(hour=0))])
    units.parts(keys)
    as_units(unread, columns="x", person="who").means()


@pytest.mark.parametrize(
    ("options", "keys", "message"),
    [
        ({"by": "yaer"}, None, "did you mean 'year'"),
        ({"by": ["year", "year"]}, None, "by names 'year' twice"),
        ({"by": []}, None, "by names no column"),
        ({"person": ["who", "who"]}, None, "person names 'who' twice"),
        ({"by": "year", "columns": None}, None, "not numeric: 'who'"),
        ({}, [1], "need by"),
        ({"by": "year"}, [], "empty"),
        ({"by": "year"}, [1, 1.0], "twice"),
        ({"by": "year"}, [None], "missing"),
        ({"by": "year"}, ["x"], "cannot occur in 'year'"),
        ({"by": "who"}, [1.5], "cannot occur in 'who'"),
        ({"by": "who"}, "abc", "must be a list"),
        ({"by": ["who", "year"]}, ["ab"], "each of the 2 columns"),
    ],
)
def test_mistakes_are_named(unread, options, keys, message):
    with pytest.raises(InputError, match=message):
        as_units(unread, **{"columns": "x"} | options).checked_keys(keys)


def test_people_are_read_once_and_rows_once_for_each_pass():
    reads = []
    x = dd.from_delayed([dask.delayed(lambda: reads.append(1) or FRAME)()], meta=FRAME)
    for person, expected in ((None, 3), ("who", 1)):
        reads.clear()
        units = as_units(x, columns="x", by="year", person=person)
        assert [len(rows_of(table)) for table in units.parts(units.key_totals([1])[0])] == [1, 1]
        assert len(reads) == expected
