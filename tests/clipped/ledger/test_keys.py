"""Lemma 3: the threshold that a key must pass to be named."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from privmean import fast
from privmean.fast.clipped.ledger.account import SCALE, Account
from privmean.fast.clipped.ledger.keys import KEY_WEIGHT, MOST_KEYS, discover, threshold
from privmean.fast.clipped.ledger.plan import LEAST_MU
from privmean.fast.noise.stream import open_stream
from privmean.fast.tables.units import as_units
from privmean.reference.ledger_accountant import key_risk
from tests.clipped.ledger.twins import Silent


class Totals:
    """Stands in for the units, with keys 0, 1, 2 and so on."""

    def __init__(self, totals):
        self.totals = np.array(totals, dtype=np.int64)

    def key_totals(self, weights):
        self.weights = weights.tolist()
        return list(range(len(self.totals))), self.totals


@pytest.mark.parametrize("most_keys", [1, MOST_KEYS])
@pytest.mark.parametrize("risk", [1e-98, 1e-8, 0.1])
@pytest.mark.parametrize("mu", [LEAST_MU, 0.2, 32])
def test_a_units_own_keys_pass_with_at_most_half_of_the_risk(mu, risk, most_keys):
    multiplier = Account(mu, open_stream(0)).charge(KEY_WEIGHT**2, 0.25).multiplier
    assert 0.49 * risk < key_risk(threshold(SCALE / multiplier, risk, most_keys), multiplier, most_keys) <= risk / 2


def test_a_units_weights_are_the_largest_within_the_sensitivity_that_is_charged():
    units, account = Totals([]), Account(1, open_stream(0))
    assert discover(units, account, 1e-6, MOST_KEYS) == []
    assert ([entry.squared_sensitivity for entry in account.entries], account.unspent) == ([2**40], 0.75)
    assert len(units.weights) == 64
    assert all(k * weight**2 <= 2**40 < k * (weight + 1) ** 2 for k, weight in enumerate(units.weights, start=1))


def test_a_key_is_named_just_above_the_threshold():
    least = math.floor(2**20 + 1 + 2**21 * stats.norm.isf(1e-6 / 8))
    assert discover(Totals([least + 1, least, 0, 2**50]), Silent(1, open_stream(0)), 1e-6, 4) == [0, 3]


def test_a_key_on_the_threshold_is_not_named():
    assert discover(Totals([2**20 + 1, 2**20 + 2]), Silent(1, open_stream(0)), 1, 1) == [1]


def test_keys_of_one_row_are_named_at_the_stated_rate():
    units = as_units(np.column_stack([np.arange(20_000), np.zeros(20_000)]), by=0)
    named = discover(units, Account(1, open_stream(0)), 0.2, 1)
    assert named == sorted(named)
    assert stats.binomtest(len(named), 20_000, 0.1).pvalue > 1e-6


def test_a_key_of_one_person_is_not_named_however_many_rows_it_has():
    people = np.r_[np.arange(1, 2001), np.zeros(5000, int)]
    frame = pd.DataFrame({"id": people, "key": np.where(people, "common", "own"), "value": 1.0})
    assert fast.grouped_mean(frame, by="key", person="id", epsilon=1, delta=1e-6, rng=0).keys == ["common"]


@pytest.mark.parametrize("person", [None, "id"])
def test_a_pickle_of_the_keys_does_not_show_where_their_rows_lay(person):
    """Text that came from one batch, or one cell, would be one object, and be pickled once."""
    n = 2**19 + 1
    frame = pd.DataFrame({"id": 1, "a": pd.array(["north"] * 2 * n, "string[pyarrow]"), "b": np.repeat([1, 2], n)})
    frame = frame.assign(id=frame["b"], value=0.0, other=0.0)
    tables = (frame, frame.iloc[[0, -1]])
    keys = [as_units(table, by=["a", "b"], person=person).key_totals([1])[0] for table in tables]
    assert keys[0] == [("north", 1), ("north", 2)]
    assert pickle.dumps(keys[0]) == pickle.dumps(keys[1])
