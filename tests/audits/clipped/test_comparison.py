"""`compare` on the clipped mean: each stage's fault is named, and rounding is told from a fault."""

from dataclasses import replace

import numpy as np
import pytest

from privmean.audits.clipped.totals import reference_total
from privmean.audits.clipped.transcript import Question
from privmean.audits.conformance import tables
from privmean.audits.recording.checks import STAGES
from privmean.audits.regression.compare import compare
from privmean.fast.clipped import arguments, call, weighted
from privmean.fast.clipped.ledger import account, queries
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.numerics.blocks import frozen
from privmean.fast.tables.units.weights import Weighing
from privmean.reference.arithmetic import FLOAT64, Multiprecision

BUDGET = {"epsilon": 64, "delta": 0.01}


def table(n=400):
    """Its columns are whitened together."""
    return np.random.default_rng(0).standard_normal((n, 2)) @ [[1, 1], [0, 0.1]] + 5


def alter(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **options: change(original(*given, **options)))


@pytest.mark.parametrize(("method", "digits"), [("clipped", None), ("mean", 50)])
def test_honest_code_agrees_at_every_stage(method, digits):
    result = compare(table(), method=method, digits=digits, rng=0, **BUDGET)
    assert result.agree, result
    assert (result.method, result.stages_compared) == ("clipped", STAGES)
    assert ("at 50 digits" in str(result)) == (digits == 50)


@pytest.mark.parametrize(("scale", "offset"), [(1, 1e13), (1e-320, 0), (1e290, 0)])
def test_honest_code_agrees_on_degenerate_columns_at_any_scale(scale, offset):
    rng = np.random.default_rng(0)
    x = tables.spoiled(rng, tables.degenerate(rng, 150) * scale + offset, outliers=1, missing=3)
    result = compare(x, method="clipped", rng=0, **BUDGET)
    assert result.agree, result


def weighted_table(n=300):
    """Two values, a weight, a person and a key."""
    rng = np.random.default_rng(0)
    x = np.column_stack([table(n), rng.lognormal(size=n), rng.integers(n // 2, size=n), rng.integers(2, size=n)])
    x[::17, 0], x[::13, 2] = np.nan, np.resize([0, -1, np.inf, np.nan], len(x[::13]))
    return x


@pytest.mark.parametrize(
    "options",
    [
        {"weights": 2},
        {"weights": 2, "person": 3, "incomplete": "keep", "bounds": (4, None)},
        {"weights": 2, "by": 4, "keys": [1, 0, 7]},
        {"over": "rows", "person": 3, "by": 4},
    ],
)
def test_honest_code_agrees_on_weighted_means(options):
    result = compare(weighted_table(), method="mean", columns=[0, 1], rng=0, **options, **BUDGET)
    assert result.agree, result


@pytest.mark.parametrize(
    ("stage", "owner", "name", "change"),
    [
        ("pruned rows", Weighing, "terms", lambda terms: terms * [1, 1, 1, 1, 1 + 1e-9]),
        ("pruned rows", weighted, "centred", lambda rows: rows - np.nanmean(rows, axis=0) / 1000),
        ("output", call, "estimate_ratios", lambda outcomes: (_moved(outcomes[0]), outcomes[1])),
    ],
)
def test_a_fault_in_a_weighted_mean_is_named_by_its_stage(stage, owner, name, change, monkeypatch):
    alter(monkeypatch, owner, name, change)
    result = compare(weighted_table(), method="mean", columns=[0, 1], weights=2, person=3, rng=0, **BUDGET)
    assert result.first_difference == stage, result


def test_a_run_without_moments_does_not_claim_to_have_compared_them():
    result = compare(table()[:, 0], method="clipped", rng=0, **BUDGET)
    assert "They agree on the stages that this run had: plan, pruned rows, decisions, output." in str(result)


def test_a_short_table_gets_a_stated_plan():
    result = compare(table(60), method="clipped", epsilon=1, delta=1e-6, rng=0)
    assert result.agree
    assert "too few for clipped's own plan" in result.notes[0]


def _moved(outcome):
    return replace(outcome, mean=outcome.mean + 100 * outcome.noise)


@pytest.mark.parametrize(
    ("stage", "owner", "name", "change"),
    [
        ("plan", arguments, "grant_of", lambda grant: replace(grant, mu=grant.mu * 1.0001)),
        ("plan", arguments, "grant_of", lambda grant: replace(grant, mu=grant.mu * 0.99)),
        ("plan", queries.BandSums, "squared_distance", lambda squared: squared - 1),
        ("plan", account.Account, "charge", lambda entry: replace(entry, multiplier=entry.multiplier + 1)),
        ("plan", account.Account, "_draw", lambda noise: noise - noise // 1000),
        ("pruned rows", call, "as_table", lambda rows: rows.head(rows.n - 1)),
        ("decisions", queries.CellCounts, "total", lambda counts: np.roll(counts, 1)),
        ("decisions", account.Account, "noisy", lambda answer: replace(answer, values=answer.values + 1e-9)),
        ("covariance", queries.ClippedMoments, "total", lambda sums: sums + 1),
        ("output", queries.BandSums, "total", lambda sums: sums + 1),
        ("output", call, "estimate_means", _moved),
    ],
)
def test_a_fault_is_named_by_its_stage(stage, owner, name, change, monkeypatch):
    alter(monkeypatch, owner, name, change)
    result = compare(table(), method="clipped", rng=0, **BUDGET)
    assert result.first_difference == stage, result


@pytest.mark.parametrize("ar", [FLOAT64, Multiprecision(50)], ids=["float64", "mpmath"])
@pytest.mark.parametrize(("error", "is_near_tie"), [(2.0**-50, True), (2.0**-44, False)])
def test_a_row_on_an_edge_is_judged_by_mpmath(ar, error, is_near_tie, monkeypatch):
    """The row's offset lies just short of 1, and the fast path's just past it, where it is set aside."""
    x, reading = np.array([[0.5], [2 - error]]), Reading(np.array([-np.inf]), np.array([np.inf]))
    frame = queries.Frame(np.arange(1), np.zeros((1, 1)), np.ones(1), np.eye(1))
    query = queries.BandSums(frame, (1,), np.ones((1, 1, 2, 2)), 4, 1)
    honest, gain = queries.BandSums.total, 1 + error
    monkeypatch.setattr(
        queries.BandSums, "total", lambda query, rows: honest(query, replace(rows, values=frozen(rows.values * gain)))
    )
    total = reference_total(Question(query, None), x, reading, ar)
    assert total.near_ties == is_near_tie
    assert np.array_equal(total.values, query.total(reading.rows(x))) == is_near_tie
