"""Arrow streams, such as DuckDB's relations, are read once, and only after the arguments are checked."""

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from privmean import fast

TERMS = {"epsilon": 8, "delta": 1e-6, "rng": 0}
QUERY = "select 'g' || i % 2 as shop, i // 3 as id, (i % 10)::decimal(4, 1) as pay from range(6000) t(i)"
CALLS = {
    "rows": lambda x, **terms: fast.mean(x, columns="pay", **terms),
    "people": lambda x, **terms: fast.mean(x, columns="pay", person="id", **terms),
    "groups": lambda x, **terms: fast.grouped_mean(x, columns="pay", by="shop", **terms),
}


class OneShot:
    def __init__(self, table, failure=None):
        self.table, self.failure, self.batches_read, self.streams = table, failure, 0, 0

    def __arrow_c_stream__(self, requested_schema=None):
        self.streams += 1
        return pa.RecordBatchReader.from_batches(self.table.schema, self._batches()).__arrow_c_stream__()

    def _batches(self):
        for batch in self.table.to_batches(2000):
            self.batches_read += 1
            yield batch
        if self.failure:
            raise self.failure


@pytest.fixture(scope="module")
def table():
    return pa.table(duckdb.sql(QUERY))


@pytest.mark.parametrize("call", CALLS)
def test_a_stream_gives_what_its_table_does_and_is_read_once(call, table):
    stream, expected = OneShot(table), CALLS[call](table, **TERMS)
    assert abs(expected.mean - 4.5).max() < 0.6
    for x in (stream, duckdb.sql(QUERY), table.to_reader()):
        assert_array_equal(CALLS[call](x, **TERMS).mean, expected.mean)
    assert (stream.streams, stream.batches_read) == (1, 3)


def test_the_other_estimators_take_a_stream():
    x = pa.table({"x": np.random.default_rng(0).normal(size=20_000)})
    assert_array_equal(fast.ladder_mean(OneShot(x), **TERMS).mean, fast.ladder_mean(x, **TERMS).mean)


@pytest.mark.parametrize("call", CALLS)
def test_a_spent_budget_reads_no_row(call, table):
    stream, budget = OneShot(table), fast.Budget(1, 1e-6)
    budget.charge(1)
    with pytest.raises(fast.BudgetError):
        CALLS[call](stream, budget=budget, share=0.5)
    assert stream.batches_read == 0


def test_a_wrong_argument_reads_no_row_and_leaves_the_stream_whole(table):
    reader = table.to_reader()
    with pytest.raises(fast.InputError, match="not numeric: 'shop'"):
        fast.mean(reader, **TERMS)
    assert CALLS["rows"](reader, **TERMS).n == 6000


def test_a_wrong_argument_leaves_duckdbs_connection_free():
    with pytest.raises(fast.InputError) as caught:
        fast.mean(duckdb.sql(QUERY), **TERMS)
    assert duckdb.sql("select 1").fetchall() == [(1,)]
    assert "not numeric" in str(caught.value)


def test_a_producers_error_is_not_quoted(table):
    query = "select (case when i = 5 then 'a private value' else '1' end)::int as pay from range(9) t(i)"
    for x in (OneShot(table, RuntimeError("a private value")), duckdb.sql(query)):
        with pytest.raises(fast.InputError, match="stream failed") as caught:
            CALLS["rows"](x, **TERMS)
        assert "private value" not in str(caught.value)
        assert caught.value.__suppress_context__
