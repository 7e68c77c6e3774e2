"""Each step of real calls, replayed by the reference with the same noise; and each release, from the answers alone."""

import math
from dataclasses import replace
from functools import cache

import dp_accounting
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from privmean import fast
from privmean.fast.clipped import call
from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.keys import KEY_WEIGHT
from privmean.fast.clipped.steering.survey import Survey
from privmean.fast.noise.stream import Stream
from privmean.reference import units as reference_units
from privmean.reference.arithmetic import FLOAT64, Multiprecision
from privmean.reference.ledger_accountant import composed_mu
from privmean.reference.queries import SCALE, gaussian_step
from tests.clipped.ledger.runs import Playback, recorded
from tests.clipped.ledger.twins import COLUMNS, fast_total, local, reference_total, table_of, twin

# So that few rows are enough for every step of the steering.
GENEROUS = {"epsilon": 60, "delta": 1e-6, "rng": 0}
N = 150
PLAIN = table_of(["gaps", "heavy", "offset"], N)
NORMAL = table_of(["normal", "normal"], N) @ [[1, 1], [0, 0.1]]
_RNG = np.random.default_rng(0)
_KEYS, _PEOPLE = _RNG.integers(0, 3, N), _RNG.integers(0, N // 2, N)
KEYED = np.column_stack([table_of(["gaps", "normal"], N) + 50 * _KEYS[:, None], _KEYS, _PEOPLE])
CALLS = {
    "default": (fast.mean, PLAIN, {}),
    "correlated": (fast.mean, NORMAL, {}),
    "keep": (fast.mean, PLAIN, {"incomplete": "keep", "columns": [2, 0]}),
    "add-remove": (fast.mean, PLAIN, {"neighbours": "add-remove", "bounds": {1: (-2, None)}}),
    "box": (fast.mean, NORMAL, {"bounds": (-0.5, 0.5), "incomplete": "keep"}),
    "empty": (fast.mean, PLAIN[:0], {"neighbours": "add-remove"}),
    "people": (fast.mean, KEYED, {"person": 3, "columns": [0, 1], "incomplete": "keep"}),
    "people replaced": (fast.mean, KEYED, {"person": 3, "columns": [0, 1], "neighbours": "replace"}),
    "groups": (fast.grouped_mean, KEYED, {"by": 2, "columns": [0, 1]}),
    "given keys": (fast.grouped_mean, KEYED, {"by": 2, "columns": [0, 1], "keys": [2, 0, 7], "bounds": (0, 101)}),
    "people in groups": (fast.grouped_mean, KEYED, {"by": 2, "person": 3, "incomplete": "keep"}),
}


@cache
def run_of(name):
    estimator, x, options = CALLS[name]
    return recorded(estimator, x, **GENEROUS, **options)


def rows_asked(run, step):
    query, _, sample = step.arguments
    if isinstance(query, queries.BandSums) and run.parts is not None:
        return run.parts
    if not (sample and step.coins):
        return run.units
    key, threshold = step.coins
    return run.units[np.frombuffer(Stream(key).take_bytes(4 * len(run.units)), "<u4") < threshold]


def checked_total(query, rows, reading, ar):
    """The reference's total, or else the fast one if each row that differs is within a rounding error of an edge."""
    expected, found = reference_total(query, rows, reading, ar), fast_total(query, rows, reading)
    if (expected == found).all():
        return expected
    nudged = [replace(query, frame=replace(query.frame, roots=query.frame.roots * (1 + e))) for e in (0, -1e-13, 1e-13)]
    vectors = [fast_total(query, [row], reading) for row in rows]
    for row, vector in zip(rows, vectors, strict=True):
        near = [reference_total(one, [row], reading, ar) for one in nudged]
        assert ((np.min(near, axis=0) <= vector) & (vector <= np.max(near, axis=0))).all(), (query, row)
    return sum(vectors)


def assert_replays(run, ar=FLOAT64):
    entries = run.account.entries[len(run.account.entries) - len(run.questions) :]
    for step, entry in zip(run.questions, entries, strict=True):
        (query, _, _), answer = step.arguments, step.result
        total = checked_total(query, rows_asked(run, step), run.public["reading"], ar).ravel()
        assert entry.squared_sensitivity == twin(query).squared_sensitivity(run.release.neighbours == "replace")
        assert answer.sigma == SCALE / entry.multiplier
        assert_array_equal(np.rint(answer.values.ravel() - step.noise / entry.multiplier), total)
        # Exact fractions are slow, and cells that hold no row are all alike.
        cells = np.union1d(np.flatnonzero(total), [0, total.size - 1])
        exact = gaussian_step(total[cells], entry.multiplier, step.noise[cells])
        assert_allclose(answer.values.flat[cells], exact.astype(float), rtol=1e-15, atol=1e-15)
    spent = composed_mu((entry.squared_sensitivity, entry.multiplier) for entry in run.account.entries)
    assert spent <= run.release.mu
    if isinstance(run.questions[-1].arguments[0], queries.BandSums):
        assert spent > run.release.mu * (1 - 1e-6)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_agrees_with_the_reference(name):
    assert_replays(run_of(name))


@pytest.mark.parametrize("name", ["correlated", "people in groups"])
def test_a_call_agrees_with_mpmath(name):
    assert_replays(run_of(name), Multiprecision(40))


def test_those_calls_ask_every_kind_of_query():
    assert {type(step.arguments[0]) for name in CALLS for step in run_of(name).questions} == set(queries.QUERIES)


@settings(max_examples=settings().max_examples // 2)
@given(
    st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=3),
    st.integers(0, 999),
    st.sampled_from([{}, {"neighbours": "add-remove"}, {"by": 0}, {"person": 0}]),
    st.sampled_from(["drop", "keep"]),
    st.sampled_from([None, (0, None), (-1e308, 1e308)]),
)
def test_calls_on_hostile_tables_agree(kinds, seed, options, incomplete, bounds):
    x = table_of(kinds, 60, seed)
    if options.keys() & {"by", "person"}:
        x = np.column_stack([np.arange(60) % (2 if "by" in options else 40), x])
    estimator = fast.grouped_mean if "by" in options else fast.mean
    assert_replays(recorded(estimator, x, **GENEROUS | {"rng": seed}, **options, incomplete=incomplete, bounds=bounds))


def test_a_call_on_a_sample_agrees(monkeypatch):
    monkeypatch.setattr(Survey, "thin", lambda self, usable: setattr(self, "rate", self.ledger.draw_sample(0.4)))
    run = recorded(fast.mean, local(NORMAL, rows_per_block=45), **GENEROUS)
    assert len({len(rows_asked(run, step)) for step in run.questions}) == 2
    assert_replays(run)
    assert_allclose(run.release.mean, NORMAL.mean(axis=0), atol=0.2, rtol=0)


@pytest.mark.parametrize("rows_per_block", [17, N - 1, N + 1])
def test_a_release_does_not_depend_on_the_blocks(rows_per_block):
    assert fast.mean(local(PLAIN, rows_per_block), **GENEROUS).to_dict() == run_of("default").release.to_dict()


@pytest.mark.parametrize("name", ["default", "people", "groups", "people in groups"])
def test_a_release_does_not_depend_on_the_order_of_the_rows(name):
    estimator, x, options = CALLS[name]
    assert estimator(x[::-1], **GENEROUS, **options).to_dict() == run_of(name).release.to_dict()


def test_the_ledger_is_given_the_references_units():
    run, keys = run_of("people in groups"), [(key,) for key in run_of("people in groups").release.keys]
    parts, leads = reference_units.parts([(row[3], (row[2],), row[:2]) for row in KEYED.tolist()], keys, True)
    assert_allclose(run.parts, parts, rtol=1e-15)
    assert_allclose(run.units, leads, rtol=1e-15)
    assert len(run_of("people").units) == len(leads) < len(parts)
    assert_array_equal(run_of("default").units, PLAIN)


@pytest.mark.parametrize("name", CALLS)
def test_n_is_told_only_where_it_is_public_and_found_keys_are_paid_for(name):
    run, (estimator, _, options) = run_of(name), CALLS[name]
    is_public = estimator is fast.mean and not options.keys() & {"person", "neighbours"}
    assert run.public["n"] == run.release.n == (N if is_public else None)
    for_keys = [entry.squared_sensitivity for entry in run.account.entries[: -len(run.questions)]]
    assert for_keys == [KEY_WEIGHT**2] * ("by" in options and "keys" not in options)


@pytest.mark.parametrize("name", CALLS)
def test_the_release_follows_from_the_recorded_answers_with_no_table_behind_them(name, monkeypatch):
    """The call is given other rows, and as many only where n is public."""
    run, (estimator, x, options) = run_of(name), CALLS[name]
    playback = Playback(run)
    monkeypatch.setattr(call, "Ledger", lambda *tables, **options: playback)
    monkeypatch.setattr(call, "discover", lambda *arguments: run.release.keys)
    release = estimator(np.zeros((run.release.n or 3, x.shape[1])), **GENEROUS | {"rng": 1}, **options)
    assert not playback.left
    assert (release.to_dict(), repr(release)) == (run.release.to_dict(), repr(run.release))


@pytest.mark.parametrize("neighbours", ["replace", "add-remove"])
def test_a_real_call_is_within_its_budget_by_dp_accounting(neighbours):
    x = table_of(["normal", "heavy", "rare"], 5000)
    run = recorded(fast.mean, x, epsilon=1, delta=1e-6, rng=0, neighbours=neighbours)
    accountant = dp_accounting.pld.PLDAccountant()
    for step in run.questions:
        sensitivity = math.sqrt(twin(step.arguments[0]).squared_sensitivity(neighbours == "replace"))
        accountant.compose(dp_accounting.GaussianDpEvent(step.result.sigma / sensitivity))
    assert 0.997 < accountant.get_epsilon(1e-6) <= 1
