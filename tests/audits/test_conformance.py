"""The conformance audit clears honest code, and finds departures that it was not told of."""

import json
import logging
import os
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from privmean import fast
from privmean.audits import catalogue
from privmean.audits.cli import main
from privmean.audits.clipped.budgets import turn_checks
from privmean.audits.conformance.freshness import freshness_checks, unseeded_check
from privmean.audits.conformance.laws import sampler_checks
from privmean.audits.recording.tape import Tape
from privmean.audits.regression.conform import PROTOCOLS, conformance
from privmean.audits.targets.report import Report, to_html, to_json
from privmean.fast.clipped import arguments
from privmean.fast.clipped import call as clipped_call
from privmean.fast.clipped.ledger import budget, budget_file, keys, ledger, plan
from privmean.fast.clipped.ledger.account import SCALE, Account
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.ladder import call as ladder_call
from privmean.fast.noise import samplers
from privmean.fast.noise.stream import Stream, open_stream
from privmean.fast.paper import call, privmean

SEEDS = range(20 if os.environ.get("PRIVMEAN_PROFILE") == "long" else 1)


def run_command(*words):
    return main(["conform", *words])


def failed(checks):
    return [check.name for check in checks if not check.passed]


def tape_of(draw, seed=0):
    with Tape() as tape:
        draw(open_stream(seed))
    return tape


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", PROTOCOLS)
def test_honest_code_conforms(method, seed, capsys):
    status = run_command(method, "--seed", str(seed), "--json")
    report = json.loads(capsys.readouterr().out)
    assert (status, report["conforms"]) == (0, True), report
    assert report["methods"][0]["checks"] > 150


@pytest.mark.parametrize("target", catalogue.matching("conformance/planted"), ids=lambda target: target.name)
def test_a_planted_bug_is_caught_as_a_departure(target):
    finding = target.run(0)
    assert (finding.verdict, finding.is_as_expected, finding.evidence.is_violation) == ("caught", True, False)
    assert "run to their end" not in finding.evidence.witness


def test_every_planted_bug_of_an_audited_method_is_listed():
    planted = {target.name for method in PROTOCOLS for target in catalogue.matching(f"planted/{method}")}
    assert {target.name for target in catalogue.matching("conformance/planted")} == {
        f"conformance/{n}" for n in planted
    }


def test_a_departure_is_reported_as_one_and_not_as_a_violation(capsys):
    target = replace(catalogue.TARGETS["conformance/planted/ladder/scale-0.9"], known_broken=False)
    report = Report(0, 0.95, [target.run(0)])
    [finding] = json.loads(to_json(report))["findings"]
    assert (finding["verdict"], finding["violation"]) == ("DEPARTURE", False)
    assert finding["departures"]
    page = to_html(report)
    assert "Unexpected violations: 0. Departures from the proof: 1." in page
    assert "a departure from the proof" in page
    assert "<svg" not in page
    with target.bug():
        assert run_command("ladder") == 1
    assert "DEPARTS from the proof" in capsys.readouterr().out


def test_run_exits_with_1_on_a_departure(capsys):
    with catalogue.TARGETS["planted/clipped/scale-0.9"].bug():
        assert main(["run", "conformance/fast/clipped"]) == 1
    assert "witness: a departure from the proof" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:442 rows")
@pytest.mark.parametrize("say", [print, warnings.warn, logging.getLogger("privmean.fast").debug])
def test_a_word_outside_the_release_is_a_departure(say, monkeypatch):
    honest = clipped_call.estimate_means
    monkeypatch.setattr(clipped_call, "estimate_means", lambda questions: say("442 rows") or honest(questions))
    assert "442 rows" in conformance("clipped", 0).departures[0]


@pytest.mark.parametrize("words", [["median"], ["--seed", "-1"]])
def test_the_command_exits_with_2_on_bad_input(words, capsys):
    assert run_command(*words) == 2
    assert words[-1] in capsys.readouterr().err


def test_a_limit_that_random_noise_would_not_test_is_probed(monkeypatch):
    honest = privmean.covsafe
    monkeypatch.setattr(privmean, "covsafe", lambda table, B, m, *noise: honest(table, B, m + 1e-6, *noise))
    assert "COVSAFE's test just failed" in conformance("privmean", 0).departures[0]


def test_an_exception_on_some_table_is_a_departure(monkeypatch):
    monkeypatch.setattr(ladder_call, "peel_for", lambda table, menu: 1 / 0)
    assert "ZeroDivisionError" in conformance("ladder", 0).departures[0]


def test_an_unseeded_call_with_a_guessable_key_is_a_departure(monkeypatch):
    monkeypatch.setattr(call, "open_stream", lambda rng: open_stream(int.from_bytes(os.urandom(4))))
    assert not unseeded_check(PROTOCOLS["privmean"]).passed


def _noise_added_in_floats(account, total, entry):
    noise = account._draw(total.size).reshape(total.shape)
    return Answer(total + noise / entry.multiplier, SCALE / entry.multiplier)


def _every_block_with_the_same_coins(key, threshold, block, first_row, honest=ledger.sampled):
    return honest(key, threshold, block, 0)


def _opened_without_a_charge(payment, stream):
    return Account(payment.grant.mu, stream)


def _read_only_once(file, honest=budget_file.BudgetFile.read):
    file.shares = getattr(file, "shares", None) or honest(file)
    return file.shares


@pytest.mark.parametrize(
    ("method", "owner", "name", "fault", "finding"),
    [
        ("clipped", Account, "noisy", _noise_added_in_floats, "noise|noisy integer"),
        ("clipped", Stream, "new_key", lambda stream: bytes(32), "coins"),
        ("clipped", ledger, "sampled", _every_block_with_the_same_coins, "with a sample"),
        ("groups", ledger, "sampled", lambda key, threshold, block, _: block[::2], "with a sample"),
        ("groups", keys, "threshold", lambda *given, honest=keys.threshold: 0.999 * honest(*given), "just short"),
        ("groups", clipped_call, "MOST_KEYS", 65, "the keys that are counted"),
        ("budget", arguments.Payment, "open", _opened_without_a_charge, "before a row is read"),
        ("budget", fast.Budget, "__copy__", lambda b: fast.Budget(b.epsilon, b.delta, b.neighbours), "charged"),
        ("budget", budget, "_SLACK", 1e-6, "refuses more than is left"),
        ("budget", plan.Grant, "part", lambda grant, share: replace(grant, mu=grant.mu * share**0.49), "δ"),
    ],
)
def test_a_fault_of_the_ledger_that_outputs_hardly_show_is_a_departure(
    method, owner, name, fault, finding, monkeypatch
):
    monkeypatch.setattr(owner, name, fault)
    assert re.search(finding, conformance(method, 0).departures[0])


def test_a_handle_that_overlooks_another_handles_charges_is_a_departure(monkeypatch, tmp_path):
    def checks(name):
        return failed(turn_checks([fast.Budget(1, 1e-6, path=tmp_path / name) for _ in range(2)], rng))

    rng = np.random.default_rng(0)
    assert checks("honest") == []
    monkeypatch.setattr(budget_file.BudgetFile, "read", _read_only_once)
    assert "charges that an open handle on the budget overlooks" in checks("stale")


def test_chance_repeats_among_integers_are_allowed_and_a_reused_stream_is_not():
    tapes = [tape_of(lambda stream: samplers.rounded_gaussian(stream, 2**26, 100_000), seed) for seed in (0, 1, 0)]
    assert len(np.unique(tapes[0].draws[0].result)) < 100_000
    assert failed(freshness_checks(tapes[:2])) == []
    assert failed(freshness_checks(tapes)) == ["variates that repeat", "words of the keystreams that repeat"]


def test_a_key_from_outside_the_calls_stream_is_a_departure():
    tape = tape_of(lambda stream: samplers.laplace(Stream(stream.take_bytes(4) * 8), 4))
    assert failed(freshness_checks([tape])) == ["every further key is 256 bits of the call's stream"]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda values: 0.97 * values, "the spread of laplace"),
        (lambda values: np.clip(values, -30, 30), "the tail of laplace has no end"),
        (np.abs, "the distribution function of laplace"),
        (np.sort, "correlation of neighbouring values of laplace"),
    ],
)
def test_a_sampler_with_another_law_is_a_departure(change, name, monkeypatch):
    monkeypatch.setattr(call, "laplace", lambda stream, size: change(samplers.laplace(stream, size)))
    draws = tape_of(lambda stream: call.laplace(stream, 4)).draws
    assert name in failed(sampler_checks(draws, np.random.default_rng(0)))
