"""The sensitivities, the ledger and the accounting: all that the clipped mean's privacy rests on."""

import math
from fractions import Fraction

import dp_accounting
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from privmean import fast
from privmean.fast.clipped import call as mechanism
from privmean.fast.clipped.ledger import plan, queries
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.noise.privacy import Privacy
from privmean.fast.noise.samplers import MIN_GAUSSIAN_SCALE
from privmean.fast.noise.stream import open_stream
from privmean.fast.numerics.blocks import frozen
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.local import LocalTable
from privmean.reference.clipped_accountant import composed_mu, delta_at
from tests.clipped.runs import recorded_run, table_of, tables, twin


def all_queries(whitener, centre):
    d = len(centre)
    ball = queries.Ball(np.arange(d), np.ones(d), centre, whitener)
    return [
        queries.CellCounts(tuple(queries.Window(k, 52, -2048, 4096) for k in range(d))),
        queries.OutlierCounts(centre, np.ones(d)),
        queries.NormCounts(ball, np.array([0.5, 1.0, 100.0])),
        queries.ClippedMoments(ball),
        queries.ClippedSum(ball),
    ]


def share_of_sensitivity(query, row, other):
    first, second = (query.total(frozen(np.array([cells], dtype=float))).astype(object) for cells in (row, other))
    return Fraction(((first - second) ** 2).sum(), query.squared_sensitivity)


@given(st.data(), st.integers(1, 6))
def test_no_two_rows_exceed_a_sensitivity_whatever_the_query(data, d):
    cells = st.one_of(st.floats(-3, 3), st.floats())
    row, other, centre = (data.draw(arrays(float, d, elements=cells)) for _ in range(3))
    whitener = data.draw(arrays(float, (d, d), elements=cells))
    with np.errstate(all="ignore"):
        assert all(share_of_sensitivity(query, row, other) <= 1 for query in all_queries(whitener, centre))


def test_each_sensitivity_is_nearly_reached():
    far, mirrored, across, missing = [9] * 4, [-9] * 4, [-9, -9, -9, 9], [np.nan] * 4
    worst = [
        max(share_of_sensitivity(query, far, other) for other in (mirrored, across, missing, [2e3] * 4, [0.1] * 4))
        for query in all_queries(np.eye(4), np.zeros(4))
    ]
    assert min(worst) > 0.95
    assert max(worst) <= 1


@given(tables, st.floats(0.5, 20), st.integers(0, 999))
def test_a_run_never_spends_more_than_mu(x, mu, seed):
    result, draws = recorded_run(x, mu, seed)
    steps = [(twin(answer.query), Fraction(answer.scale, 2**answer.bits)) for answer in result.transcript]
    assert composed_mu(steps) <= mu
    assert sum(len(noise) for _, noise in draws) < plan.most_draws(x.shape[1])
    assert min(scale for scale, _ in draws) >= MIN_GAUSSIAN_SCALE
    if isinstance(result.transcript[-1].query, queries.ClippedSum):
        assert composed_mu(steps) > mu * (1 - 1e-6)


def test_the_ledger_rounds_noise_up_and_stops_at_the_budget():
    ledger = Ledger(as_table(np.zeros((5, 1))), 0.5, lambda scale, size: np.zeros(size, dtype=np.int64))
    query = all_queries(np.eye(1), np.zeros(1))[2]
    first, second = ledger.thinned(2).ask(query, 0.5), ledger.ask(query, 0.75)
    assert (first.sigma / 2, second.sigma, ledger.unspent) == (4 + 2**-24, 4 + 2**-24, 0)
    assert ledger.thinned(2).mu == 0.25
    with pytest.raises(AssertionError, match="budget"):
        ledger.ask(query, 0.1)


def test_the_ledger_stops_at_the_number_of_queries_that_was_paid_for():
    ledger = Ledger(as_table(np.zeros((5, 1))), 0.5, lambda scale, size: np.zeros(size, dtype=np.int64))
    query = all_queries(np.eye(1), np.zeros(1))[2]
    for _ in range(plan.MAX_QUERIES):
        ledger.ask(query, 0.01)
    with pytest.raises(AssertionError, match="budget"):
        ledger.ask(query, 0.01)


def test_a_repeated_query_shares_its_pass_and_nothing_else():
    reads, x, rng = [], np.arange(8.0)[:, None], np.random.default_rng(0)
    table = LocalTable(lambda start, stop: reads.append(start) or x[start:stop], 8, 1)
    ledger = Ledger(table, 0.5, lambda scale, size: rng.integers(-scale, scale, size))
    first, second = (view.ask(all_queries(np.eye(1), np.zeros(1))[2], 0.125) for view in (ledger.thinned(1), ledger))
    assert (len(reads), ledger.unspent) == (1, 0.75)
    assert (first.values != second.values).all()
    ledger.thinned(2).ask(first.query, 0.125)
    ledger.thinned(2).ask(all_queries(np.eye(1), np.ones(1))[2], 0.125)
    assert len(reads) == 3


@pytest.mark.parametrize("epsilon", [0.001, 0.1, 1, 8, 64])
@pytest.mark.parametrize("delta", [1e-60, 1e-12, 1e-6, 0.3])
@pytest.mark.parametrize("d", [1, 512])
def test_mu_is_covered_at_50_digits_and_nearly_the_largest(d, epsilon, delta):
    mu, draws = plan.gaussian_mu(d, Privacy(epsilon, delta)), 40 * (8192 * d + 1)
    assert delta_at(epsilon, mu * (1 + 5e-7), draws) <= delta < delta_at(epsilon, mu * (1 + 2e-6), draws)


def test_a_real_call_is_within_its_budget_by_dp_accounting(monkeypatch):
    results, clipped = [], mechanism.clipped
    monkeypatch.setattr(mechanism, "clipped", lambda *arguments: results.append(clipped(*arguments)) or results[-1])
    fast.clipped_mean(table_of(["normal", "heavy", "rare"], 5000), epsilon=1, delta=1e-6, rng=0)
    accountant = dp_accounting.pld.PLDAccountant()
    for answer in results[0].transcript:
        accountant.compose(dp_accounting.GaussianDpEvent(answer.sigma / math.sqrt(answer.query.squared_sensitivity)))
    assert 0.999 < accountant.get_epsilon(1e-6) <= 1


def test_the_call_draws_fresh_noise_of_the_scale_it_is_asked_for():
    noise = mechanism._draw(open_stream(0), 2**30, 20_001) / 2**30
    assert len(np.unique(noise)) > 19_990
    assert (len(noise), noise.std()) == (20_001, pytest.approx(1, abs=0.02))
