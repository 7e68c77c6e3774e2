"""pandas, Polars and Arrow input."""

import datetime
import tracemalloc
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.convert import as_table
from tests.tables.passes import assert_holds, rows_of

pytestmark = pytest.mark.filterwarnings("error")

NULLABLE = pa.table(
    {
        "big": pa.array([2**63 - 1, None, 3, -(2**53) - 1, 5, 6]),
        "unsigned": pa.array([2**64 - 1, 1, None, 3, 4, 5], pa.uint64()),
        "flag": [True, False, None, True, True, False],
        "single": pa.array([0.5, None, np.inf, np.nan, 1, 2], pa.float32()),
        "money": [Decimal("1.25"), None, Decimal(3), Decimal(4), Decimal(5), Decimal(10**20)],
    }
)
EXPECTED = np.array([list(row.values()) for row in NULLABLE.to_pylist()], dtype=float)
MASKED_TYPES = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype(), pa.bool_(): pd.BooleanDtype()}
FRAMES = {
    "arrow": pa.concat_tables([NULLABLE[:1], NULLABLE[1:1], NULLABLE[1:]]),
    "batch": NULLABLE.to_batches()[0],
    "polars": pl.from_arrow(NULLABLE),
    "polars 128": pl.from_arrow(NULLABLE).cast({"big": pl.Int128}),
    "pandas on arrow": NULLABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "pandas masked": NULLABLE.to_pandas(types_mapper=lambda kind: MASKED_TYPES.get(kind, pd.ArrowDtype(kind))),
}


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("rows_per_block", [1, 4])
def test_nullable_columns(kind, rows_per_block):
    table = as_table(FRAMES[kind])
    assert table.columns == tuple(NULLABLE.column_names)
    assert_holds(replace(table, rows_per_block=rows_per_block), EXPECTED)


def test_pandas_rows_go_by_position_and_labels_become_text():
    frame = pd.DataFrame(np.arange(18).reshape(6, 3), index=[5, 5, 3, 2, 1, 0])
    frame = frame.astype({0: np.float16, 1: pd.SparseDtype(int, 1)})
    table = replace(as_table(frame), rows_per_block=4)
    assert table.columns == ("0", "1", "2")
    assert_holds(table, np.arange(18.0).reshape(6, 3))


@pytest.mark.parametrize(
    ("series", "columns"),
    [
        (pd.Series([1, None], dtype="Int8", name="age"), ("age",)),
        (pd.Series([1, None]), None),
        (pd.Index([1, None], dtype=float), None),
        (pl.Series("age", [1, None]), ("age",)),
        (pl.Series("age", [1, None], pl.Float16), ("age",)),
        (pa.array([1, None]), None),
        (pa.array(np.ones(2, np.float16), mask=np.array([False, True])), None),
        (pa.chunked_array([[1], [None]], pa.int8()), None),
    ],
)
def test_series(series, columns):
    table = as_table(series)
    assert table.columns == columns
    assert_array_equal(rows_of(table), [[1], [np.nan]])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_text_and_dates_are_refused_with_a_remedy_that_works(make):
    x = make({"age": [1], "name": ["secret"], "day": [datetime.datetime(2020, 1, 1)]})
    # Before pandas 3, text is held as objects, which declare nothing.
    x = x.astype({"name": "string"}) if make is pd.DataFrame else x
    with pytest.raises(InputTypeError, match=r"(?i)'name' \((str|object).*'day' \((datetime|timestamp)") as caught:
        as_table(x)
    assert "secret" not in str(caught.value)
    remedy = str(caught.value).partition("out with ")[2]
    assert eval(f"as_table(x, {remedy})", {"x": x, "as_table": as_table}).columns == ("age",)


def test_an_object_column_is_read_cell_by_cell():
    flags = pd.DataFrame({"a": [True, False, True]})
    assert_array_equal(rows_of(as_table(flags.where(flags.a))), [[1], [np.nan], [1]])
    cells = pd.Series(["1", Decimal(2), pd.NA, pd.NaT, [3], 4], dtype=object)
    assert_array_equal(rows_of(as_table(cells)).ravel(), [np.nan, 2, np.nan, np.nan, np.nan, 4])


SECONDS = [1.5, None, -86_400]
TICKS = pa.array([1500, None, -86_400_000], pa.duration("ms"))
DECIMALS = [getattr(pa, f"decimal{bits}", pa.decimal128)(8, 2) for bits in (32, 64, 128, 256)]


@pytest.mark.parametrize(
    "x",
    [
        TICKS,
        TICKS.to_pylist(),
        TICKS.to_numpy(zero_copy_only=False),
        TICKS.to_pandas(),
        TICKS.to_pandas().astype("category"),
        pl.from_arrow(TICKS),
        *(pa.array([Decimal("1.5"), None, Decimal(-86_400)], kind) for kind in DECIMALS),
        pa.array(SECONDS).dictionary_encode(),
        pa.chunked_array([SECONDS[:1], SECONDS[1:]]).dictionary_encode(null_encoding="encode"),
        pd.Categorical(SECONDS),
        pd.Series([1.5, pd.NA, -86_400], dtype=pd.SparseDtype(float, pd.NA)),
        pd.Series(SECONDS, dtype=pd.SparseDtype(float, 1.5)),
        pl.Series(SECONDS, dtype=pl.Object),
    ],
    ids=lambda x: type(x).__name__,
)
def test_durations_in_seconds_decimals_and_encoded_numbers(x):
    assert_array_equal(rows_of(replace(as_table(x), rows_per_block=2)).ravel(), [1.5, np.nan, -86_400])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "more than one column is named 'a'"),
        (pa.table([[1], [2]], names=["a", "a"]), "more than one column is named 'a'"),
        (pd.DataFrame({"a": [1.0]})[:0], "no rows"),
        (pd.DataFrame(index=[1]), "no columns"),
        (pd.DataFrame({"a": pd.Categorical(["a"])}), "category"),
        (pd.DataFrame({"a": [1j]}), "complex"),
        (pl.Series(["a"]), "type String"),
        (pl.LazyFrame({"a": [1]}), "collect"),
    ],
)
def test_unusable_frames_are_named(x, message):
    with pytest.raises(InputError, match=message):
        as_table(x)


def test_a_frame_is_not_copied_whole():
    frame = pd.DataFrame(np.ones((400_000, 4), np.int64))
    tracemalloc.start()
    table = replace(as_table(frame), rows_per_block=1000).head(20_000)
    assert table.map_reduce(lambda block, _: block.sum(), np.add) == 80_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frame.memory_usage().sum() / 2


def test_a_duration_keeps_its_nanoseconds_among_objects():
    durations = pd.Series([pd.Timedelta(1, "ns"), pd.Timedelta(1_500_000_001, "ns")])
    for series in (durations, durations.astype(object)):
        assert rows_of(as_table(series)).ravel().tolist() == pytest.approx([1e-9, 1.500000001], rel=1e-14, abs=0)
