"""`check` from end to end. Every check here ends by its cap on runs, so it repeats on any machine."""

import dataclasses
import decimal
import itertools
import logging
import math
import pickle
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from privmean import audits
from privmean.audits.search import bench, running
from tests.audits.search.zoo import SIGMA, ZOO, clipped

DATA = np.linspace(0.2, 0.8, 20)


def check(f, runs, data=DATA, **options):
    return audits.check(f, data, **{"epsilon": 1, "seconds": None, "max_runs": runs, "rng": 0} | options)


def noisy_sum(scale, seed=0, noise="laplace"):
    draw = getattr(np.random.default_rng(seed), noise)
    return lambda x: clipped(x, 0, 1).sum() + draw(scale=scale)


@pytest.mark.parametrize(
    "name",
    [
        "never_clipped",
        "budget_not_split",
        "exact_count_after_dropna",
        "diffprivlib_without_bounds",
        "median_with_the_noise_of_a_mean",
        "whole_noise_on_a_real_sum",
        "suppressed_by_the_true_count",
        "one_draw_for_all_columns",
        "threshold_too_low",
        "sparse_vector_with_an_exact_threshold_test",
        "refuses_small_tables",
        "visits_not_capped",
    ],
)
def test_a_broken_mechanism_is_caught_early_with_a_witness_that_holds_up(name):
    verdict = ZOO[name].check(0, seconds=None, max_runs=30_000)
    assert verdict.violated
    assert verdict.epsilon_lower >= 1
    assert verdict.runs < 25_000
    witness = verdict.witness
    again = audits.replay(ZOO[name].f, *verdict.pair, witness.event, runs=200)
    assert np.array(again) / 200 == pytest.approx(np.array(witness.hits) / witness.trials, abs=0.15)


@pytest.mark.parametrize("name", [name for name, animal in ZOO.items() if not animal.is_broken])
def test_a_sound_mechanism_is_not_accused(name):
    verdict = ZOO[name].check(0, seconds=None, max_runs=1000, confidence=0.999)
    assert not verdict.violated
    assert verdict.epsilon_lower < 1 < verdict.epsilon_ceiling


@pytest.mark.parametrize("name", ["true_mean_with_huge_noise_at_times", "ratio_with_heavy_tails_among_other_numbers"])
def test_huge_outputs_do_not_hide_a_leak_among_the_ordinary_ones(name):
    assert ZOO[name].check(1, seconds=None, max_runs=200_000).violated


def test_wide_and_ever_new_outputs_keep_to_the_store_and_reach_the_last_trial(monkeypatch):
    monkeypatch.setattr(bench, "_MOST_SAMPLE_NUMBERS", 2000)
    monkeypatch.setattr(bench, "_MOST_STORED_NUMBERS", 10_000)
    rng, honest, sizes = np.random.default_rng(0), bench.Bench._store, []

    def measured(self, *arguments):
        honest(self, *arguments)
        sizes.append(sum(sample.values.size for sample in self._samples.values()))

    monkeypatch.setattr(bench.Bench, "_store", measured)
    verdict = check(lambda x: (rng.random(20), {int(rng.integers(10**9)): 1.0}), 3000, confidence=0.999)
    assert (verdict.violated, verdict.conclusive, verdict.runs) == (False, True, 3000)
    assert 5000 < max(sizes) <= 10_000


def test_an_outcome_that_delta_exactly_excuses_does_not_draw_the_search_away():
    verdicts = [ZOO["exact_with_a_large_delta"].check(seed, seconds=None, max_runs=15_000) for seed in range(3)]
    assert sorted(verdict.epsilon_lower for verdict in verdicts)[1] > 0.7


def test_the_search_does_not_bias_the_bound():
    """Every event of every pair is exactly at a claim of 0, so a bound from the search's own runs would refute it."""
    rng = np.random.default_rng(0)
    verdicts = [check(lambda x: rng.random(2), 400, epsilon=0, confidence=0.8, rng=seed) for seed in range(20)]
    assert sum(verdict.violated for verdict in verdicts) <= 4


@dataclasses.dataclass
class Result:
    mean: float


def fail(error):
    raise error


@pytest.mark.parametrize(
    ("tell", "words"),
    [
        (lambda secret: None if secret else 1.0, "y is None"),
        (lambda secret: secret, "y is True"),
        (lambda secret: math.nan if secret else 1.0, "y is nan"),
        (lambda secret: np.array([1, math.inf if secret else 1]), "y[1] is inf"),
        (lambda secret: np.zeros(2 + secret), "len(y) is"),
        (lambda secret: 10 ** (400 * secret), "y is inf"),
        (lambda secret: decimal.Decimal(secret), "y is at"),
        (lambda secret: {"a": 0, **({"b": 0} if secret else {})}, "y has the key 'b'"),
        (lambda secret: {"a": [0, {"b": 1.0 + secret}]}, "y['a'][1]['b'] is"),
        (lambda secret: {"ab"[secret]}, "y contains"),
        (lambda secret: ["no", "yes"][secret], "y is '"),
        (lambda secret: f"about {3 + secret} people", "the number in y is"),
        (lambda secret: (number for number in [0, 1 + secret]), "y[1] is"),
        (lambda secret: Result(1.0 + secret), "y.mean is"),
        (lambda secret: SimpleNamespace(coef_=np.eye(2) * (1 + secret)), "y.coef_[0, 0] is"),
        (lambda secret: np.ma.masked_array([1.0], [secret]), "y[0] is None"),
        (lambda secret: pd.Series([0, 0], ["a", "b"][:: 1 - 2 * secret]), "the place of y's row"),
        (lambda secret: pd.DataFrame({"n": [1 + secret]}, ["Ayr"]), "y['n']['Ayr'] is"),
        (lambda secret: pl.DataFrame({"n": [1 + secret]}), "y['n'][0] is"),
        (lambda secret: secret and fail(KeyError()), "raises KeyError"),
        (lambda secret: secret and sys.exit(), "raises SystemExit"),
        (lambda secret: warnings.warn("odd", stacklevel=1) if secret else None, "warns with UserWarning"),
        (lambda secret: print("odd", file=sys.stderr) if secret else None, "the function prints"),
        (lambda secret: logging.getLogger("mine").error("odd") if secret else None, "the function prints"),
    ],
)
def test_anything_that_a_function_does_is_an_outcome(tell, words, capsys):
    verdict = check(lambda x: tell(bool(x.max() > 1)), 300)
    assert verdict.violated
    assert words in str(verdict.witness.event)
    assert capsys.readouterr() == ("", "")


def test_what_is_not_part_of_an_outputs_value_tells_nothing():
    rng = np.random.default_rng(0)

    def f(x):
        secret = bool(x.max() > 1)
        counts = dict([("a", 0), ("b", 0)][:: 1 - 2 * secret])
        return counts, object(), rng.bytes(6).hex(), 0.1 + 0.2 if secret else 0.3

    assert not check(f, 1500).violated


def test_a_clock_in_the_output_or_a_habit_of_every_other_call_neither_accuses_nor_hides():
    calls = itertools.count()
    assert not check(lambda x: next(calls) % 2, 2000, epsilon=0).violated
    verdict = check(lambda x: {"call": next(calls), "large": x.max() > 1}, 200)
    assert verdict.violated
    assert "y['large']" in str(verdict.witness.event)


def test_an_output_is_read_before_the_function_reuses_it():
    buffer = np.zeros(1)
    assert check(lambda x: np.add(x[:1], 0, out=buffer), 200).violated


def test_the_witness_is_shrunk_to_what_matters():
    rng = np.random.default_rng(0)
    verdict = check(lambda x: x[:, 3].sum() + rng.laplace(), 20_000, rng.random((200, 6)), missing=False)
    x, x_prime = verdict.pair
    assert x.shape == x_prime.shape == (2, 6)
    assert np.argwhere(x != x_prime).tolist() == [[verdict.witness.row, 3]]
    assert np.abs(x_prime).max() <= 5


def test_a_function_that_counts_on_the_public_size_is_accused_only_if_others_are_allowed():
    rng = np.random.default_rng(0)

    def mean_of_twenty(x):
        return clipped(x, 0, 1).mean() + rng.laplace(scale=1 / 20)

    assert not check(mean_of_twenty, 4000, confidence=0.999).violated
    assert check(mean_of_twenty, 4000, rows=(1, None)).violated


def test_short_gaussian_noise_shows_in_mu_and_counts_only_on_request():
    options = {"epsilon": 1, "delta": 1e-5, "domain": (0, 1), "confidence": 0.99, "seconds": None, "max_runs": 60_000}
    with pytest.warns(UserWarning, match="THE CLAIM IS FALSE"):
        verdict = audits.assert_private(noisy_sum(0.6 * SIGMA, noise="normal"), DATA, rng=0, **options)
    assert "FALSE IF THE NOISE IS GAUSSIAN</h1>" in verdict.to_html()
    assert 0.33 < verdict.mu_lower < 1 / (0.6 * SIGMA)
    assert verdict.epsilon_lower < 1 < verdict.epsilon_if_gaussian
    assert verdict.looks_gaussian
    assert not verdict.violated
    assert "ABOVE THE CLAIM. This rests on that assumption" in " ".join(str(verdict).split())
    assumed = check(noisy_sum(0.65 * SIGMA, noise="normal"), 60_000, delta=1e-5, assume_gaussian=True)
    assert assumed.violated
    assert str(assumed).startswith("VIOLATION if the noise is Gaussian")


def test_low_bits_are_reported_apart_and_count_only_on_request():
    apart = check(noisy_sum(1.2), 15_000)
    assert not apart.violated
    assert not apart.looks_gaussian
    assert apart.epsilon_lower < 1 < apart.low_bits.epsilon_lower
    assert "low-order bits" in str(apart)
    counted = check(noisy_sum(1.2), 15_000, low_bits=True)
    assert counted.violated
    assert counted.witness is counted.low_bits
    unrounded = noisy_sum(1.2)
    assert not check(lambda x: round(unrounded(x), 3), 15_000, low_bits=True).violated


def test_a_pass_says_what_it_could_have_detected_and_a_seed_repeats_it():
    first, second = (check(noisy_sum(1.1), 3000) for _ in range(2))
    assert (first.runs, first.witness.hits) == (3000, second.witness.hits)
    assert 1 < first.detectable_epsilon < 2
    assert "could have detected" in str(first)
    assert "private" not in (str(first) + first.to_html()).lower()
    assert str(pickle.loads(pickle.dumps(first))) == str(first)


def test_it_stops_at_its_seconds_and_shows_progress_on_request(monkeypatch, capsys):
    runs, f = itertools.count(), noisy_sum(2)
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(running, "clock", lambda: now.seconds)
    monkeypatch.setattr("tqdm.std.time", lambda: now.seconds)

    def slow(x):
        now.seconds = 0.01 * (next(runs) + 1)
        return f(x)

    verdict = audits.check(slow, DATA, epsilon=1, seconds=5, rng=0, progress=True)
    assert (verdict.runs, verdict.seconds) == (500, 5)
    assert verdict.witness.trials > 30
    assert " runs, " in capsys.readouterr().err


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no timer signal")
def test_a_run_that_never_ends_is_stopped_and_its_table_left_out(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(running, "clock", lambda: now.seconds)

    def hangs(x):
        while x[0] == 5:
            now.seconds += 1
            time.sleep(0.02)
        return x[0] > 1

    verdict = audits.check(hangs, DATA, epsilon=1, seconds=100, max_runs=1000, rng=0)
    assert verdict.violated
    assert "a run was stopped" in verdict.notes[-1]
    assert signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="this system has no timer signal")
def test_a_slow_run_is_cut_off_where_the_seconds_end(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(running, "clock", lambda: now.seconds)

    def takes_eight_seconds(x):
        for _ in range(32):
            now.seconds += 0.25
            time.sleep(0.03 * (now.seconds > 20))

    assert audits.check(takes_eight_seconds, DATA, epsilon=1, seconds=20).seconds <= 22


@pytest.mark.parametrize("runs", [1, 3, 20])
def test_a_check_that_could_not_fail_says_so(runs):
    with pytest.warns(UserWarning, match="Too few runs"):
        verdict = audits.assert_private(np.sum, DATA, epsilon=1, max_runs=runs)
    assert verdict.is_powerless
    assert "too few runs" in verdict.to_json()
    assert "too few runs" in verdict.to_html()


def test_assert_private_raises_with_the_report():
    with pytest.raises(AssertionError, match=r"(?s)VIOLATION: sum claims ε = 1.*audits\.replay"):
        audits.assert_private(np.sum, DATA, epsilon=1, max_runs=500, seconds=None)
    assert audits.assert_private(noisy_sum(9), DATA, epsilon=1, max_runs=500, seconds=None, rng=0).conclusive


def test_a_function_that_never_returns_is_an_error_and_no_pass():
    with pytest.raises(audits.CheckError, match="raised on every table, first TypeError"):
        check(lambda data, rng: 0, 5000)
    with pytest.raises(KeyboardInterrupt):
        check(lambda x: fail(KeyboardInterrupt()), 5000)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"epsilon": -1}, ValueError),
        ({"epsilon": math.nan}, ValueError),
        ({"epsilon": "1"}, TypeError),
        ({"delta": 1}, ValueError),
        ({"confidence": 95}, ValueError),
        ({"neighbours": "swap"}, ValueError),
        ({"seconds": 0}, ValueError),
        ({"max_runs": 1.5}, ValueError),
        ({"max_runs": None}, ValueError),
        ({"assume_gaussian": True}, ValueError),
    ],
)
def test_a_bad_argument_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        check(len, 100, **options)


def test_a_check_needs_neither_numba_nor_pandas():
    script = (
        "import sys; from privmean import audits; verdict = audits.check(sum, [1.0], epsilon=1, max_runs=200);"
        "str(verdict), verdict.to_html(); sys.exit(not verdict.violated or {'numba', 'pandas'} & {*sys.modules} or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_manuals_example_refutes_diffprivlib_without_bounds_and_not_opendp():
    manual = (Path(__file__).parents[3] / "docs/audits.md").read_text(encoding="utf-8")
    scope = {}
    exec(manual.split("```python")[1].split("```")[0], scope)
    assert scope["verdict"].violated
    assert not scope["passed"].violated
    assert not scope["passed"].is_powerless
