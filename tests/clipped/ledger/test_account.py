"""Lemma 2: the noise of each step, the shares that pay for it, and the secret sample."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from privmean.fast.clipped.ledger import ledger as ledger_module
from privmean.fast.clipped.ledger import plan, queries
from privmean.fast.clipped.ledger.account import Account, Entry
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import SUM_GRID, RowCount
from privmean.fast.clipped.ledger.rows import sampled
from privmean.fast.noise.stream import Stream, open_stream
from privmean.fast.tables.local import LocalTable
from privmean.reference.ledger_accountant import composed_mu
from privmean.reference.queries import gaussian_step
from tests.clipped.ledger.twins import (
    Silent,
    band_sums,
    fast_total,
    local,
    plain_frame,
    queries_on,
    silent_ledger,
    unbounded,
)

# A right law fails at this level on one seed in a million.
LEVEL = 1e-6


def spent_mu(account):
    return composed_mu((entry.squared_sensitivity, entry.multiplier) for entry in account.entries)


@given(st.floats(plan.LEAST_MU, 32), st.lists(st.tuples(st.integers(1, 2**56), st.floats(-1, 2)), max_size=9))
def test_no_sequence_of_charges_overspends(mu, charges):
    account = Account(mu, open_stream(0))
    for squared_sensitivity, share in charges:
        if account.unspent >= plan.LEAST_SHARE:
            assert account.charge(squared_sensitivity, share).multiplier >= 1
    assert spent_mu(account) ** 2 <= Fraction(mu) ** 2 * (1 - Fraction(account.unspent)) * (1 + Fraction(1, 10**40))
    assert account.unspent >= 0


def test_noise_and_shares_are_rounded_up_and_stop_at_the_budget():
    account = Account(0.5, open_stream(0))
    first, second, last = account.charge(3, 0.1), account.charge(1, 0), account.charge(4, 7)
    assert (first.share, second.share, last.share) == (107374183, 2**16, 2**30 - 107374183 - 2**16)
    for entry in account.entries:
        allowed = Fraction(2**102 * entry.share, 2**30 * entry.squared_sensitivity)
        assert entry.multiplier**2 <= allowed < (entry.multiplier + 1) ** 2
    assert account.unspent == 0
    assert 0.5 * (1 - 1e-12) < spent_mu(account) <= 0.5
    with pytest.raises(AssertionError, match="budget"):
        account.charge(1, 0.1)


def test_less_than_the_least_share_buys_nothing():
    account = Account(0.5, open_stream(0))
    account.charge(1, 1 - 2.0**-14 + 2.0**-30)
    with pytest.raises(AssertionError, match="budget"):
        account.charge(1, 1)


def test_every_noise_value_is_fresh_and_of_the_stated_scale():
    account = Account(0.5, open_stream(0))
    entry = account.charge(4, 0.25)
    answers = [account.noisy(np.zeros(size, np.int64), entry) for size in (0, 1, 4095, 1, 4097, (3, 5), 12_000)]
    noise = np.concatenate([answer.values.ravel() for answer in answers])
    assert {answer.sigma for answer in answers} == {8}
    assert len(np.unique(noise)) == len(noise) == 20_209
    assert stats.kstest(noise / 8, "norm").pvalue > LEVEL
    assert noise.std() == pytest.approx(8, rel=0.03)


def answer_with(total, noise, multiplier):
    account = Silent(1, open_stream(0))
    account._draw = lambda size: np.array([noise])
    return account.noisy(total, Entry(1, 1, multiplier)).values


@given(st.integers(-(2**62), 2**62), st.integers(-(2**56), 2**56), st.integers(1, 2**50), st.integers(-9, 9))
def test_an_answer_is_a_function_of_the_noisy_integer_alone(total, noise, multiplier, shift):
    answer = answer_with(np.array([total]), noise, multiplier)
    for dtype in (np.int64, object):
        same = answer_with(np.array([total + shift], dtype), noise - shift * multiplier, multiplier)
        assert (same.dtype, same.tobytes()) == (np.float64, answer.tobytes())
    exact = gaussian_step(np.array([total]), multiplier, np.array([noise]))
    assert_allclose(answer, exact.astype(float), rtol=1e-15, atol=1e-15)


@pytest.mark.parametrize("replaces", [False, True])
def test_the_ledger_charges_the_sensitivity_of_its_relation(replaces):
    reading = unbounded(2, groups=1)
    ledger, account = silent_ledger(local(np.zeros((3, 4))), reading, replaces)
    for query in queries_on(plain_frame(2)):
        sensitivity = query.squared_distance() if replaces else query.squared_length()
        assert ledger.ask(query, 1 / 16).sigma == pytest.approx(8 * math.sqrt(sensitivity), rel=1e-6)
    assert ledger.unspent == account.unspent == 9 / 16


def test_only_the_band_sums_read_all_the_parts():
    parts, reading = np.array([[0.5, k, 4] for k in range(4)]), unbounded(1, groups=4)
    ledger, _ = silent_ledger(local(parts[:1]), reading, parts=local(parts))
    for query in queries_on(plain_frame(1, groups=4)):
        read = parts if isinstance(query, queries.BandSums) else parts[:1]
        assert_array_equal(ledger.ask(query, 0.1).values, fast_total(query, read, reading))


def test_a_repeated_query_gets_fresh_noise():
    ledger = Ledger(Account(0.5, open_stream(0)), local(np.zeros((8, 1))), unbounded(1), replace=True, n=8)
    first, second = (ledger.ask(band_sums(plain_frame(1)), 0.125) for _ in range(2))
    assert (first.values != second.values).all()


def test_a_sum_stays_exact_over_a_long_block():
    x, reading = np.array([[3.0], [0.1], [np.inf]]), unbounded(1)
    ledger, _ = silent_ledger(local(np.tile(x, (10**5, 1))), reading)
    for query in queries_on(plain_frame(1)):
        assert_array_equal(ledger.ask(query, 0.1).values, 10**5 * fast_total(query, x, reading))


class Repeated(LocalTable):
    """One row n times over, for n a power of two."""

    def map_reduce(self, task, combine):
        total = LocalTable(self.read, 1, self.d).map_reduce(task, combine)
        for _ in range(self.n.bit_length() - 1):
            total = combine(total, total)
        return total


@pytest.mark.parametrize("n", [2**35, 2**36, 2**37, 2**60])
def test_no_total_overflows_however_many_rows_there_are(n):
    table = Repeated(lambda start, stop: np.array([[-2.0]]), n, 1)
    ledger = Ledger(Account(plan.LEAST_MU, open_stream(0)), table, unbounded(1), replace=True, n=n)
    answer = ledger.ask(band_sums(plain_frame(1), cell=2 * SUM_GRID, is_signed=True), 0.25)
    assert_allclose(answer.values[0, [0, -1]], [-float(n * SUM_GRID), 2.0 * n * SUM_GRID], atol=7 * answer.sigma)
    assert ledger.ask(RowCount(), 0.5).values[0] == pytest.approx(n, abs=1e6)


def sample_of(n, rate, seed, rows_per_block=None):
    """The exact rate, and whether each of n rows is in the sample."""
    x = np.column_stack([np.zeros(n), np.arange(n), np.ones(n)])
    ledger, _ = silent_ledger(local(x, rows_per_block), unbounded(1, groups=n), seed=seed)
    rate, query = ledger.draw_sample(rate), band_sums(plain_frame(1, groups=n), bands=3)
    is_in = ledger.ask(query, 0.1, sample=True).values[:, -2] / SUM_GRID
    assert ledger.ask(RowCount(), 0.1, sample=True).values[0] == is_in.sum()
    assert ledger.ask(RowCount(), 0.1).values[0] == n
    return rate, is_in


def test_each_row_has_a_coin_of_its_own_whatever_the_blocks():
    rate, is_in = sample_of(4000, 0.3, seed=0)
    assert_array_equal(sample_of(4000, 0.3, seed=0, rows_per_block=333)[1], is_in)
    assert rate == math.ceil(0.3 * 2**32) / 2**32
    pairs = [(is_in[:2000], is_in[2000:]), (is_in[::2], is_in[1::2]), (is_in, sample_of(4000, 0.3, seed=1)[1])]
    for first, second in pairs:
        counts = np.bincount((2 * first + second).astype(int), minlength=4)
        assert stats.chisquare(counts, len(first) * np.array([0.49, 0.21, 0.21, 0.09])).pvalue > LEVEL


@pytest.mark.parametrize(("rate", "exact", "size"), [(-1, 2.0**-32, 0), (1, 1, 50), (7, 1, 50)])
def test_a_rate_is_a_probability(rate, exact, size):
    found, is_in = sample_of(50, rate, seed=0)
    assert (found, is_in.sum()) == (exact, size)


def test_a_coin_is_a_word_of_the_keys_stream_below_the_threshold():
    coins, rows = np.frombuffer(Stream(bytes(32)).take_bytes(4 * 12), "<u4")[3:], np.arange(9.0)[:, None]
    assert_array_equal(sampled(bytes(32), int(coins[4]), rows, 3), rows[coins < coins[4]])


def test_a_new_sample_has_a_new_key_and_is_drawn_from_all_the_rows(monkeypatch):
    keys = []
    monkeypatch.setattr(ledger_module, "sampled", lambda key, *rest: keys.append(key) or sampled(key, *rest))
    ledger, _ = silent_ledger(replace(local(np.zeros((4000, 1))), rows_per_block=4000), unbounded(1))
    for rate in (0.1, 0.5, 1):
        ledger.draw_sample(rate)
        assert ledger.ask(RowCount(), 0.1, sample=True).values[0] == pytest.approx(4000 * rate, abs=160)
    assert len(set(keys)) == 2


def test_the_limits_on_rows_keep_every_sum_exact():
    """A unit adds at most 2**27 to an entry, and the noise is below 2**61."""
    assert ledger_module._MOST_SLICE_ROWS * 2**27 < 2**52
    assert ledger_module._ROWS_IN_INT64 * 2**27 + 2**61 < 2**63
