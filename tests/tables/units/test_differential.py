"""Units against their literal twin, in every container, and the lemmas of docs/proofs/units.md."""

import sys
from dataclasses import replace

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from privmean.fast.tables import source
from privmean.fast.tables.units import as_units
from privmean.reference import units as twin
from tests.tables.containers import TYPED
from tests.tables.passes import rows_of

pytestmark = pytest.mark.filterwarnings("error")

WEIGHTS = [1000, 707, 577]


def visits(seed, n=150):
    """One person has half of the rows."""
    rng = np.random.default_rng(seed)
    cells = rng.normal(size=(n, 2)) * 10.0 ** rng.integers(-3, 4, (n, 2))
    cells[rng.random((n, 2)) < 0.1] = np.nan
    cells[rng.random((n, 2)) < 0.03] = np.inf
    who = np.where(rng.random(n) < 0.5, 0, rng.choice([*range(-3, 25), np.nan, 0.5], n))
    region = rng.choice(np.array(["north", "Süd", "007", "7", None]), n)
    return pd.DataFrame(
        {"a": cells[:, 0], "who": who, "region": region, "b": cells[:, 1], "year": rng.integers(0, 3, n)}
    )


def twin_rows(frame, by, person):
    plain = frame.astype(object).where(frame.notna(), None)
    people = map(tuple, plain[person].to_numpy()) if person else range(len(frame))
    keys = map(tuple, plain[by].to_numpy())
    return list(zip(people, keys, frame[["a", "b"]].to_numpy().tolist(), strict=True))


def assert_same_parts(table, expected):
    """In any order. Lemma 2 allows a few roundings, and 2^-60 of a part's largest cell, which is below 1e4."""
    rows, expected = rows_of(table), np.array(expected).reshape(-1, table.d)
    rows = rows[~np.isnan(rows[:, -2])] if table.d > 2 else rows
    assert_allclose(*(x[np.lexsort(x.astype(np.float32).T)] for x in (rows, expected)), rtol=1e-15, atol=1e-14)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(source, "block_rows", lambda _: 11)


@pytest.mark.usefixtures("small_batches")
@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize("person", [None, ["who"], ["year", "who", "region"]])
@pytest.mark.parametrize(("by", "keep"), [(["region"], False), (["year", "region"], True)])
def test_totals_parts_and_leads(kind, person, by, keep, tmp_path):
    frame = visits(len(by))
    units = as_units(TYPED[kind](frame, tmp_path), columns=["a", "b"], by=by, person=person, keep_incomplete=keep)
    rows = twin_rows(frame, by, person)
    keys, totals = units.key_totals(WEIGHTS)
    assert list(zip(keys, totals, strict=True)) == list(twin.key_totals(rows, WEIGHTS).items())
    keys = [*keys[:0:-1], (*keys[0][:-1], "absent")]
    parts, leads = units.parts(keys)
    assert (parts is leads) == (person is None)
    for table, expected in zip((parts, leads), twin.parts(rows, keys, keep), strict=True):
        assert_same_parts(table, expected)


@pytest.mark.parametrize("make", [np.asarray, np.ndarray.tolist, lambda rows: da.from_array(rows, (40, 2))])
@pytest.mark.parametrize("keep", [False, True])
def test_the_means_of_people_by_position(make, keep):
    frame = visits(3)
    units = as_units(make(frame[["a", "who", "b"]].to_numpy()), person=1, keep_incomplete=keep)
    assert (units.d, units.columns, units.labels, units.means().labels) == (2, None, (0, 2), (0, 2))
    assert_same_parts(units.means(), [row[:2] for row in twin.parts(twin_rows(frame, [], ["who"]), [()], keep)[0]])


@given(
    cells=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=9), copies=st.integers(1, 9)
)
def test_a_mean_of_any_finite_cells_is_close_and_that_of_equal_cells_is_exact(cells, copies):
    extremes = [(2, sys.float_info.max), (3, -sys.float_info.max), (4, 5e-324)]
    rows = [(0, cell) for cell in cells] + [(1, cells[0]), *extremes] * copies
    found = rows_of(as_units(np.array(rows), person=0).means()).ravel()
    exact = twin.part([[cell] for cell in cells], False)[0]
    assert abs(found[0] - exact) <= 2**-51 * abs(exact) + 2**-59 * max(map(abs, cells)) + 5e-324
    assert found[1:].tolist() == [cells[0], *(cell for _, cell in extremes)]


def bits(units, keys):
    return [sorted(row.tobytes() for row in rows_of(table)) for table in units.parts(keys)]


@pytest.mark.parametrize("seed", range(4))
def test_a_person_changes_only_their_own_rows_in_any_order_and_cut(seed, monkeypatch):
    frame, options = visits(seed), {"columns": ["a", "b"], "by": "region", "person": "who", "keep_incomplete": True}
    frame[["a", "b"]] *= 10.0 ** np.random.default_rng(seed).integers(-20, 20, (len(frame), 2))
    keys = ["7", "Süd", "north"]
    whole = as_units(frame, **options)
    shuffled = frame.sample(frac=1, random_state=seed)
    assert bits(as_units(dd.from_pandas(shuffled, 2 + seed, sort=False), **options), keys) == bits(whole, keys)
    expected = rows_of(whole.parts(keys)[0])
    monkeypatch.setattr(source, "block_rows", lambda _: 1 + 3 * seed)
    assert_array_equal(rows_of(replace(as_units(shuffled, **options).parts(keys)[0], rows_per_block=5)), expected)

    alone, others = (as_units(frame[(frame.who == seed) == side], **options) for side in (True, False))
    assert [sorted(a + b) for a, b in zip(bits(alone, keys), bits(others, keys), strict=True)] == bits(whole, keys)
    own, rest, total = (dict(zip(*units.key_totals(WEIGHTS), strict=True)) for units in (alone, others, whole))
    assert total == {key: own.get(key, 0) + rest.get(key, 0) for key in own | rest}
    assert list(own.values()) == [WEIGHTS[len(own) - 1]] * len(own)


def test_leads_and_chosen_keys_are_spread_evenly():
    people, groups = np.divmod(np.arange(40_000), 10)
    units = as_units(np.column_stack([people, groups, groups]), by=1, person=0)
    keys, totals = units.key_totals([1, 1])
    # Five standard deviations of a fair choice.
    assert np.abs(totals - 800).max() < 5 * 25.3
    assert np.abs(np.bincount(rows_of(units.parts(keys)[1])[:, 1].astype(int)) - 400).max() < 5 * 19
