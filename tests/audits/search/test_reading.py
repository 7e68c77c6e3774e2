"""A check reads all that an output holds, takes no time or address for a leak, and says when it saw nothing."""

import datetime
import functools
import json
import sqlite3
import threading
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from privmean import audits
from tests.audits.search.test_check import DATA, check, noisy_sum

SOUND = noisy_sum(2)


class Slotted:
    __slots__ = ("_rows",)

    def __init__(self, rows):
        self._rows = rows

    def predict(self):
        return 0


class Named:
    def __init__(self, rows):
        self.name, self.itself, self.__rows = "model", self, rows


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x: lambda: x, "y.__closure__[0].cell_contents"),
        (lambda x: lambda rows=x: 0, "y.__defaults__"),
        (lambda x: functools.partial(print, Slotted(x)), "y.__reduce_ex__"),
        (lambda x: pd.DataFrame({"x": x}).rolling(3), "y.obj"),
        (Slotted, "y._rows"),
        (Named, "y._Named__rows"),
        (lambda x: Slotted(x).predict, "y.__self__._rows"),
        (lambda x: DecisionTreeRegressor().fit(x[:, None], x), "y.tree_"),
        (lambda x: np.append(np.zeros(5000), x), "y.sum()"),
    ],
)
def test_rows_that_an_object_keeps_are_found(f, words):
    verdict = check(f, 150, domain=(0, 1))
    assert verdict.violated
    assert words in str(verdict.witness.event)


def test_a_sound_model_is_not_accused_for_a_duration_an_address_or_its_generator():
    release, rng, lock, history = noisy_sum(2), np.random.default_rng(0), threading.Lock(), []

    def fit(x):
        start = time.perf_counter()
        time.sleep(0.002 * (x.max() > 1))
        scratch = np.empty(10**6 if x.max() > 1 else 1)
        took = time.perf_counter() - start
        print(f"{Named} fitted at {scratch.ctypes.data:#x} in {1000 * took:.0f} ms")
        history.append(len(history))
        private = {"_took": took, "_at": datetime.datetime.now(), "_scratch": scratch.ctypes.data, "_history": history}
        return SimpleNamespace(total=release(x), _rng=rng, _lock=lock, _cache={id(scratch): 0}, **private)

    verdict = check(fit, 800, confidence=0.999)
    assert (verdict.violated, verdict.conclusive) == (False, True)


def test_a_leak_beside_a_duration_is_still_found():
    def timed(x):
        start = time.perf_counter()
        return {"time": x[0], "took": time.perf_counter() - start}

    assert "y['time']" in str(check(timed, 200, missing=False).witness.event)


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (lambda x: None, "forgets to return"),
        (lambda x: SimpleNamespace(at=time.time()), "the same in every run"),
        (lambda x: (SOUND(x), sqlite3.connect(":memory:")), r"y\[1\], of type Connection"),
    ],
)
def test_an_output_that_never_varied_or_cannot_be_read_is_no_pass(f, reason):
    with pytest.warns(UserWarning, match=reason.replace(" ", r"\s")):
        verdict = audits.assert_private(f, DATA, epsilon=1, max_runs=600, seconds=None, rng=0)
    assert (verdict.violated, verdict.conclusive, verdict.detectable_epsilon) == (False, False, np.inf)
    assert "could have detected" not in str(verdict)
    assert ": inconclusive</h1>" in verdict.to_html()
    assert json.loads(verdict.to_json())["conclusive"] is False


def test_the_truth_of_a_verdict_warns():
    verdict = check(np.sum, 200)
    with pytest.warns(UserWarning, match="not verdict.violated"):
        assert verdict


def test_a_leak_through_a_missing_cell_says_how_to_look_past_it():
    assert "missing=False" in str(check(lambda x: np.isnan(x).any(), 200))
    past = check(lambda x: x.sum(), 200, domain=(-1e9, 1e9))
    assert past.violated
    assert "missing=False" not in str(past)
