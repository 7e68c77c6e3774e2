"""Every table that a function is given has the user's type, lies in the domain, and is its own copy."""

import copy
import datetime
from collections import Counter, namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privmean import audits

AGES, TOWNS = [31.0, 45.5, 28.0, 60.0, 52.0], ["Ayr", "Ely", "Ayr", "Rye", "Ely"]
DAYS = [datetime.date(2020, 1, day) for day in range(1, 6)]
FRAME = pd.DataFrame({"age": AGES, "town": TOWNS, "children": [0, 2, 1, 0, 3]})
Person = namedtuple("Person", "age town")
TABLES = {
    "vector": np.array(AGES),
    "float32 matrix": np.arange(10, dtype=np.float32).reshape(5, 2),
    "uint8 images": np.arange(20, dtype=np.uint8).reshape(5, 2, 2),
    "booleans": np.array(AGES) > 40,
    "text array": np.array(TOWNS),
    "dates": np.array(DAYS, dtype="datetime64[D]"),
    "record array": np.array([*zip(AGES, TOWNS, strict=True)], dtype=[("age", "f8"), ("town", "U3")]),
    "list": AGES,
    "tuple": (3, 1, 4, 1, 5),
    "list with None": [1.0, None, 2.0],
    "list of lists": [*map(list, zip(AGES, TOWNS, strict=True))],
    "list of arrays": list(np.eye(3)),
    "list of dicts": FRAME.to_dict("records"),
    "ragged list": [[1.0], [2.0, 3.0], []],
    "dict of columns": {"age": np.array(AGES), "town": TOWNS},
    "frame": FRAME,
    "typed frame": FRAME.astype({"town": "category", "children": "Int8"}).assign(day=pd.to_datetime(DAYS)),
    "indexed frame": FRAME.set_index("town"),
    "frame of lists": pd.DataFrame({"visits": [[1], [2, 3], [4]], "age": AGES[:3]}),
    "series": FRAME["age"],
    "polars": pl.DataFrame({"age": AGES, "town": TOWNS, "children": pl.Series(range(5), dtype=pl.Int8), "day": DAYS}),
    "polars series": pl.Series("age", AGES),
    "arrow": pa.table({"age": AGES, "town": TOWNS, "children": range(5)}),
}


def rows_of(table):
    if isinstance(table, pd.DataFrame | pd.Series):
        return list(map(repr, table.reset_index(drop=table.index.name is None).to_numpy().tolist()))
    if isinstance(table, dict):
        return list(map(repr, zip(*table.values(), strict=True)))
    for method in ("tolist", "to_pylist", "rows", "to_list"):
        table = getattr(table, method)() if hasattr(table, method) else table
    return list(map(repr, table))


def declared_type(table):
    names = ("dtype", "schema") if not isinstance(table, pd.DataFrame) else ("dtypes",)
    return type(table), [repr(getattr(table, name, None)) for name in names], getattr(table, "shape", ())[1:]


def tried(data, runs=1500, **options):
    """The tables that a constant function is given."""
    tables = []
    assert not audits.check(tables.append, data, epsilon=1, max_runs=runs, seconds=None, rng=0, **options).violated
    return tables


@pytest.mark.parametrize("neighbours", ["replace", "add-remove"])
@pytest.mark.parametrize("name", TABLES)
def test_the_witness_is_an_adjacent_pair_of_the_given_type_that_the_snippet_rebuilds(name, neighbours):
    data, seen = TABLES[name], []

    def publish(table):
        seen.append(table)
        return sorted(rows_of(table))

    verdict = audits.check(publish, data, epsilon=1, neighbours=neighbours, max_runs=250, seconds=None, rng=0)
    assert verdict.violated
    assert all(declared_type(table) == declared_type(data) for table in [*seen[::10], *verdict.pair])
    x, x_prime = (Counter(rows_of(table)) for table in verdict.pair)
    assert ((x - x_prime).total(), (x_prime - x).total()) == (neighbours == "replace", 1)
    scope = {"f": publish}
    exec(verdict.witness.snippet, scope)
    for rebuilt, table in zip((scope["x"], scope["x_prime"]), verdict.pair, strict=True):
        assert (rows_of(rebuilt), declared_type(rebuilt)) == (rows_of(table), declared_type(table))


@pytest.mark.parametrize("name", TABLES)
def test_every_kind_of_table_survives_a_whole_search(name):
    data = TABLES[name]
    tables = tried(data, 1000, neighbours="add-remove")[::6]
    assert all(declared_type(table) == declared_type(data) for table in tables)
    assert len({tuple(rows_of(table)) for table in tables}) > 10


def test_named_tuples_stay_named():
    assert all(type(row) is Person for table in tried([*map(Person, AGES, TOWNS)], 300) for row in table)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("vector", lambda table: table.fill(777)),
        ("list", lambda table: table.append(777)),
        ("list of lists", lambda table: table[0].append(777)),
        ("list of dicts", lambda table: table[0].update(age=777)),
        ("ragged list", lambda table: table[0].append(777)),
        ("dict of columns", lambda table: table["age"].fill(777)),
        ("frame", lambda table: table.insert(0, "new", 777)),
        ("frame of lists", lambda table: table["visits"][0].append(777)),
    ],
)
def test_a_function_may_spoil_its_copy(name, spoil):
    data, was_spoiled = copy.deepcopy(TABLES[name]), []

    def f(table):
        was_spoiled.append("777" in "".join(rows_of(table)))
        spoil(table)
        assert "777" in "".join(rows_of(table))

    audits.check(f, data, epsilon=1, max_runs=60, seconds=None, rng=0)
    assert was_spoiled == [False] * 60
    assert rows_of(data) == rows_of(TABLES[name])


def test_it_tries_extremes_corners_missing_cells_and_new_categories_at_the_given_size():
    tables = tried(FRAME, 4000)[::6]
    cells = pd.concat(tables)
    assert {len(table) for table in tables} == {len(FRAME)}
    assert {-np.inf, np.inf, np.finfo(float).max, np.finfo(float).min} < set(cells["age"])
    assert cells["age"].isna().any()
    assert cells["town"].isna().any()
    assert set(cells["town"].dropna()) > set(TOWNS)
    far = cells[(cells["age"].abs() > 1e3) & (cells["children"] ** 2.0 > 1e6)]
    assert len(set(zip(far["age"] > 0, far["children"] > 0, strict=True))) == 4


def test_a_domain_is_kept_to_and_its_ends_are_reached():
    domain = {"age": (18, 99.5), "town": ["Ayr", "Ely", "Rye", "Wem"], "children": (0, None)}
    tables = tried(FRAME, 4000, domain=domain, neighbours="add-remove", rows=(3, 7))[::6]
    cells = pd.concat(tables)
    assert {3, 7} <= {len(table) for table in tables} <= set(range(3, 8))
    assert (cells["age"].min(), cells["age"].max(), cells["children"].min()) == (18, 99.5, 0)
    assert set(cells["town"]) == set(domain["town"])
    assert not cells.isna().any(axis=None)


def test_a_large_table_is_cut_only_where_its_size_is_not_part_of_the_claim():
    large = np.zeros((20_000, 20))
    assert {len(table) for table in tried(large, 20)} == {20_000}
    assert len(tried(large, 20, neighbours="add-remove")[0]) == 500
    assert {len(table) for table in tried(large, 20, rows=(70, 70))} == {70}


def test_the_other_ways_to_restrict():
    def values(data=TABLES["vector"], **options):
        return np.concatenate(tried(data, **options))

    assert np.isfinite(values(domain=(None, None))).all()
    assert np.isnan(values(domain=(0, 100), missing=True)).any()
    assert not np.isnan(values(missing=False)).any()
    assert set(values(np.array([0.0, 1, 1]), domain={0, 1})) == {0, 1}
    assert float(values(np.zeros(3, dtype=np.float32), domain=(0, 0.1)).max()) <= 0.1
    assert all(table.min() > 20 for table in tried(TABLES["vector"], domain=lambda table: table.min() > 20))


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (3.0, {}, TypeError, "not float"),
        ((np.eye(2), np.ones(2)), {}, TypeError, "rows or columns"),
        ([], {}, ValueError, "at least one row"),
        ({"a": [1], "b": [1, 2]}, {}, ValueError, "equally long"),
        (np.array([1j]), {}, TypeError, "complex128"),
        (FRAME, {"domain": {"agee": (0, 1)}}, ValueError, "'agee'"),
        (FRAME, {"domain": {"age": (0, 50)}}, ValueError, "holds 60.0"),
        (FRAME, {"domain": {"town": (0, 50)}}, TypeError, "no numbers"),
        (FRAME, {"domain": {"town": ("Ayr", "Ely")}}, TypeError, "as a list"),
        (AGES, {"domain": lambda table: False}, ValueError, "outside its domain"),
        ([1, 1], {"domain": [1]}, ValueError, "no table adjacent"),
        ([1.0, None], {"missing": False}, ValueError, "has one"),
        (AGES, {"rows": (10, None)}, ValueError, "has 5 rows"),
        (AGES, {"rows": 5}, TypeError, "fewest, most"),
    ],
)
def test_a_bad_table_or_domain_is_named(data, options, error, message):
    with pytest.raises(error, match=message):
        audits.check(len, data, epsilon=1, max_runs=500, **options)
