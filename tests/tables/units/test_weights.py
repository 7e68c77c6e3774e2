"""Weighted parts against their literal twin, and Lemmas 4 and 5 of docs/proofs/units.md."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from privmean.fast.clipped.weighted import centred
from privmean.fast.tables import source
from privmean.fast.tables.local import matrix_table
from privmean.fast.tables.mapped import MappedTable
from privmean.fast.tables.units import as_units
from privmean.reference import units as twin
from tests.tables.containers import TYPED
from tests.tables.passes import rows_of
from tests.tables.units.test_differential import bits, twin_rows, visits

pytestmark = pytest.mark.filterwarnings("error")

LOWS, HIGHS = np.array([-5.0, -np.inf]), np.array([0.5, np.inf])
KEYS = ["7", "Süd", "north"]


def weighted_visits(seed):
    frame, rng = visits(seed), np.random.default_rng(seed)
    odd = rng.choice([0, -1, np.nan, np.inf], len(frame))
    return frame.assign(w=np.where(rng.random(len(frame)) < 0.2, odd, rng.lognormal(0, 2, len(frame))))


def weighed(x, **options):
    units = as_units(x, columns=["a", "b"], by="region", **options)
    units.weigh(LOWS, HIGHS)
    return units


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize(("person", "weights"), [(None, "w"), (["who"], "w"), (["who"], None)])
@pytest.mark.parametrize("keep", [False, True])
def test_parts_and_leads(kind, person, weights, keep, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "block_rows", lambda _: 11)
    frame = weighted_visits(keep)
    units = weighed(TYPED[kind](frame, tmp_path), person=person, weights=weights, keep_incomplete=keep)
    rows = [
        (who, key, [*cells, weight if weights else 1.0])
        for (who, key, cells), weight in zip(twin_rows(frame, ["region"], person), frame.w, strict=True)
    ]
    expected = twin.parts(rows, [(key,) for key in KEYS], keep, partial(twin.weighted_part, lows=LOWS, highs=HIGHS))
    for table, literal in zip(units.parts(KEYS), map(np.array, expected), strict=True):
        found = rows_of(table)
        found = found[~np.isnan(found[:, -2])]
        assert_allclose(*(x[np.lexsort(x.astype(np.float32).T)] for x in (found, literal)), rtol=1e-14, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_person_changes_only_their_own_rows_in_any_order_and_cut(seed):
    frame, options = weighted_visits(seed), {"person": "who", "weights": "w", "keep_incomplete": bool(seed)}
    frame[["b", "w"]] *= 10.0 ** np.random.default_rng(seed).integers(-200, 200, (len(frame), 2))
    whole = bits(weighed(frame, **options), KEYS)
    shuffled = dd.from_pandas(frame.sample(frac=1, random_state=seed), 2 + seed, sort=False)
    assert bits(weighed(shuffled, **options), KEYS) == whole
    alone, others = (bits(weighed(frame[(frame.who == seed) == side], **options), KEYS) for side in (True, False))
    assert [sorted(a + b) for a, b in zip(alone, others, strict=True)] == whole


@given(cell=st.floats(1e-100, 1e100), weights=st.lists(st.floats(1e-100, 1e100), min_size=1, max_size=9))
def test_the_weighted_mean_of_equal_cells_is_exact(cell, weights):
    units = as_units(np.array([(0, cell, weight) for weight in weights]), person=0, weights=2)
    units.weigh(LOWS[1:], HIGHS[1:])
    assert rows_of(units.means())[0, 0] == cell


@pytest.mark.parametrize("keep", [False, True])
def test_centring_is_its_twins_for_each_row(keep):
    parts = rows_of(weighed(weighted_visits(0), weights="w", keep_incomplete=keep).parts(KEYS)[0])
    rng = np.random.default_rng(0)
    centres, scales = rng.normal(size=(3, 2)), rng.lognormal(size=(3, parts.shape[1] - 2))
    groups = np.nan_to_num(parts[:, -2]).astype(int)
    literal = [
        [*twin.centred(row[:-2], centres[k], scales[k]), *row[-2:]] for row, k in zip(parts, groups, strict=True)
    ]
    assert_array_equal(centred(centres, scales, parts), literal)


def test_a_mapped_table_is_the_table_of_its_changed_rows():
    rows = np.arange(14.0).reshape(7, 2)
    change = partial(np.tile, reps=2)
    mapped, plain = MappedTable(matrix_table(rows), change, 4), matrix_table(change(rows))
    for view in (lambda t: t.head(3), lambda t: t.paired(), lambda t: t.gathered(lambda block, _: block[::2])):
        assert_array_equal(rows_of(view(mapped)), rows_of(view(plain)))
