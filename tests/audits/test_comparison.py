"""`compare` agrees on honest code, and names the stage in which a fault is planted."""

import json
import subprocess
import sys
import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from privmean import audits, fast
from privmean.audits.cli import main
from privmean.audits.conformance import tables
from privmean.audits.ladder import depths as ladder_depths
from privmean.audits.paper import pruning as paper_pairs
from privmean.audits.paper.replay import round_checks
from privmean.audits.paper.rounds import rounds_on, run_round
from privmean.audits.recording.checks import STAGES
from privmean.audits.recording.recording import Arguments
from privmean.audits.recording.tape import Tape
from privmean.audits.regression.compare import METHODS, compare
from privmean.fast.ladder import calibration, core, menu
from privmean.fast.ladder import call as ladder_call
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.noise.stream import Stream
from privmean.fast.paper import call, covsafe, meansafe, privmean
from privmean.fast.paper.calibration import optimiser
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.tables.convert import as_table
from privmean.reference.allowances import TAU, leverage_error
from privmean.reference.arithmetic import Multiprecision
from privmean.reference.covsafe import Pairs
from privmean.reference.ladder_rungs import Rows

BUDGET = {"epsilon": 16, "delta": 1e-6}
PRUNING = ["privmean", "adamean", "ladder"]
EXACT = Multiprecision(60)


def table(kind="plain", n=5000):
    rng = np.random.default_rng(0)
    x = tables.degenerate(rng, n) if kind == "degenerate" else tables.correlated(rng, n, 2)
    return tables.spoiled(rng, x * {"tiny": 1e-300}.get(kind, 1) + {"offset": 1e13}.get(kind, 0), outliers=1, missing=1)


def alter(monkeypatch, owner, name, change):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(original(*arguments)))


def run_command(*words):
    return main(["compare", *map(str, words)])


@pytest.mark.parametrize("kind", ["plain", "degenerate", "offset", "tiny"])
@pytest.mark.parametrize("method", PRUNING)
def test_honest_code_agrees_at_every_stage(method, kind):
    result = compare(table(kind), method=method, rng=0, **BUDGET)
    assert result.agree, result
    assert result.stages_compared == STAGES
    assert not result.notes


@pytest.mark.parametrize("method", ["privmean", "ladder"])
def test_digits_runs_the_reference_in_mpmath(method):
    x = table("degenerate", 1200 if method == "privmean" else 400)[:, 1:3]
    result = compare(x, method=method, epsilon=64, delta=0.01, digits=50, rng=1)
    assert result.agree, result
    assert result.stages_compared == STAGES
    assert "at 50 digits" in str(result)


def _scaled_root(covariance):
    covariance.root = covariance.root * (1 + 1e-6)
    return covariance


PAPER_FAULTS = [
    ("plan", optimiser, "_largest_shift", lambda shift: shift * 0.99),
    ("plan", call, "draw_noise", lambda noise: replace(noise, w_mean=noise.w_mean * 0.999)),
    ("plan", optimiser, "_solve", lambda plan: plan and replace(plan, sigma_n=plan.sigma_n * 0.9999)),
    ("pruned rows", Covariance, "log_pair_norms", lambda logs: logs - 1e-6),
    ("pruned rows", Covariance, "log_diameters", lambda logs: logs + 1e-6),
    ("pruned rows", meansafe, "topk", lambda top: (top[0][:0], top[1][:0])),
    ("decisions", privmean, "covsafe", lambda result: replace(result, covariance=None)),
    ("decisions", privmean, "meansafe", lambda result: replace(result, output=None)),
    ("covariance", covsafe, "Covariance", _scaled_root),
    ("output", meansafe, "_mean_without", lambda mean: [value * Fraction(1_000_001, 10**6) for value in mean]),
    ("output", meansafe, "gaussian_release", lambda output: np.nextafter(output, np.inf)),
]
LADDER_FAULTS = [
    ("plan", menu, "calibrate", lambda p: replace(p, c=p.c * 0.9999)),
    ("plan", menu, "calibrate", lambda p: replace(p, c=p.c * 1.01)),
    ("plan", calibration, "_stability", lambda bounds: (bounds[0], bounds[1] * 0.99)),
    ("pruned rows", ladder_call, "peel_for", lambda peel: setattr(peel, "depths", peel.depths * 1.000001) or peel),
    ("decisions", ladder_call, "selection_log_weights", lambda weights: 2 * weights),
    ("decisions", core, "accept_probability", lambda chance: chance * 99 // 100),
    ("covariance", core, "Frame", _scaled_root),
    ("output", core, "gaussian_release", lambda output: np.nextafter(output, np.inf)),
    ("output", core, "gaussian_release", lambda output: 1 / 0),
]


@pytest.mark.parametrize(
    ("method", "stage", "owner", "name", "change"),
    [
        pytest.param(method, *fault, id=f"{method}-{fault[0]}-{fault[2]}")
        for method, faults in [("privmean", PAPER_FAULTS), ("adamean", PAPER_FAULTS[1::2]), ("ladder", LADDER_FAULTS)]
        for fault in faults
    ],
)
def test_a_fault_is_named_by_its_stage(method, stage, owner, name, change, monkeypatch):
    getattr(fast, METHODS[method].estimator)(table(), **BUDGET)  # A cached plan must not hide the fault.
    alter(monkeypatch, owner, name, change)
    result = compare(table(), method=method, rng=0, **BUDGET)
    assert result.first_difference == stage, result
    assert not result.agree
    assert f"The first stage that differs: {stage}." in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["agree"] is False


@pytest.mark.parametrize(("method", "owner"), [("privmean", meansafe), ("ladder", core)])
def test_noise_that_is_wrong_only_where_columns_are_collinear_shows(method, owner, monkeypatch):
    honest = owner.gaussian_release
    monkeypatch.setattr(owner, "gaussian_release", lambda *given: honest(*given[:4], [given[4][0], 0, *given[4][2:]]))
    result = compare(table("degenerate"), method=method, rng=0, **BUDGET)
    assert "the released mean" in [check.name for check in result.checks if not check.passed]


@pytest.mark.parametrize(("error", "agrees"), [(0.8, True), (1.5, False)])
def test_a_depth_at_the_edge_of_its_error_is_judged_by_mpmath(error, agrees, monkeypatch):
    factor = 1 + error * leverage_error(2)
    alter(monkeypatch, ladder_call, "peel_for", lambda peel: setattr(peel, "depths", peel.depths * factor) or peel)
    result = compare(table(n=300), method="ladder", epsilon=64, delta=0.01, rng=0)
    assert result.agree == agrees
    assert "judged a near-tie" in str(result)


@pytest.mark.parametrize(("distance", "agrees"), [(0.4, True), (1.5, False)])
@pytest.mark.parametrize("unit", ["pair", "group"])
def test_a_near_tie_of_privmean_is_judged_by_mpmath(unit, distance, agrees, monkeypatch):
    """A pair or a group lies just inside its threshold, and an error of the fast path prunes it."""
    x = np.random.default_rng(0).standard_normal((1200, 1))
    noted = rounds_on(METHODS["privmean"].record(as_table(x), Arguments(64, 0.01), 0).tape)[0]
    plan, gap, members = noted.plan, distance * leverage_error(1), noted.partition.completed()
    noise = replace(noted.noise, z=noted.z - 9, z_top_prime=noted.noise.z_top_prime - 9)
    noise = replace(noise, partition=FixedPartition(members), w_cov=9, w_mean=9)
    first, second = np.split(x[: plan.n, 0], 2)
    variance = ((first - second) ** 2).sum() / plan.n
    if unit == "pair":
        noise.z[0] = np.log(plan.B_c * variance / (first[0] - second[0]) ** 2) - noise.z_0 - gap
        alter(monkeypatch, Covariance, "log_pair_norms", lambda logs: logs + 1.1 * gap)
        alter(monkeypatch, Covariance, "pair_norm_bounds", lambda bounds: bounds * (1 + 2 * gap))
    else:
        noise.z_top_prime[0] = np.log(np.sqrt(plan.B_m * variance) / 4 / np.ptp(x[members[0]])) - gap
        alter(monkeypatch, Covariance, "log_diameters", lambda logs: logs + 1.1 * gap)
    checks = list(round_checks(run_round(as_table(x), plan, noise), x, None))
    assert all(check.passed for check in checks) == agrees
    assert any("judged" in check.detail for check in checks)


@pytest.mark.parametrize("kind", ["plain", "degenerate", "offset", "tiny"])
def test_whitened_float64_gives_what_the_reference_gives_in_mpmath(kind):
    x = table(kind, 40)
    order, depths = ladder_depths.peel(x, 0.5, np.inf, 6)
    np.testing.assert_allclose(depths[:6], np.array(Rows(x, TAU, EXACT).depths(6)[1], float), rtol=1e-11)
    np.testing.assert_allclose(depths, ladder_depths.precise_depths(x, order, 0.5, EXACT), rtol=1e-11)
    pairs, removed = Pairs(x, TAU, EXACT), ~np.isfinite(np.hstack(np.split(x, 2))).all(axis=1)
    norms = pairs.squared_norms(pairs.covariance(frozenset()))[~removed]
    np.testing.assert_allclose(np.exp(paper_pairs.log_norms(x, removed)), norms.astype(float), rtol=1e-11)


def test_the_peel_finds_rows_that_others_hid(monkeypatch):
    x = tables.correlated(np.random.default_rng(1), 300, 3, degrees=2)
    monkeypatch.setattr(ladder_depths, "_WORKING_ROWS", 4)
    np.testing.assert_allclose(ladder_depths.peel(x, 0.5, np.inf, 100)[1][:100], Rows(x).depths(100)[1], rtol=1e-9)


def wild_table():
    x = np.exp(6 * np.random.default_rng(0).standard_normal((5000, 2)))
    x[::3, 0] = np.nan
    return x


@pytest.mark.parametrize("method", PRUNING)
def test_where_both_decline_it_goes_on_under_a_stated_plan_that_releases(method):
    result = compare(wild_table(), method=method, rng=0, **BUDGET)
    assert (result.agree, result.declined, result.stages_compared) == (True, True, STAGES)
    assert "Both sides declined. The checks marked 'then' are of a run at ε = 64" in result.notes[-1]


def test_a_fault_of_the_last_stage_shows_on_a_table_that_is_declined(monkeypatch):
    alter(monkeypatch, meansafe, "gaussian_release", lambda output: np.nextafter(output, np.inf))
    assert compare(wild_table(), method="privmean", rng=0, **BUDGET).first_difference == "output"


def visits():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"who": rng.integers(150, size=400).astype(str), "town": rng.choice(["Ayr", "Ely"], 400)})
    return frame.assign(pay=rng.lognormal(3, 1, 400), age=np.where(rng.random(400) < 0.1, np.nan, rng.random(400)))


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["pay", "age"], "bounds": {"age": (0, 1)}, "incomplete": "keep", "neighbours": "add-remove"},
        {"columns": ["pay"], "person": ["who", "town"], "bounds": (0, None)},
        {"columns": ["pay", "age"], "by": "town"},
        {"columns": ["pay"], "by": ["town"], "keys": ["Ely", "Wem"]},
    ],
)
def test_the_defaults_options_reach_the_call_that_is_compared(options, monkeypatch):
    name, releases = "grouped_mean" if "by" in options else "mean", []
    expected = getattr(fast, name)(visits(), rng=0, **BUDGET, **options)
    honest = getattr(fast, name)
    monkeypatch.setattr(fast, name, lambda *x, **named: releases.append(honest(*x, **named)) or releases[-1])
    result = compare(visits(), method="mean", rng=0, **BUDGET, **options)
    assert (result.agree, result.d) == (True, expected.mean.shape[-1]), result
    np.testing.assert_allclose(releases[0].mean, expected.mean)


def test_the_command_takes_the_flags_of_privmean_mean(tmp_path, capsys):
    visits().to_csv(tmp_path / "visits.csv", sep=";", decimal=",", index=False)
    with pd.ExcelWriter(tmp_path / "visits.xlsx") as workbook:
        for sheet in ("old", "new"):
            visits().to_excel(workbook, sheet_name=sheet, index=False)
    budget = ["--epsilon", 16, "--delta", 1e-6, "--seed", 0, "--method"]
    options = ["--person", "who", "--by", "town", "--keys", "Ayr,Ely", "--bounds", "age=0,1", "--incomplete", "keep"]
    assert run_command(tmp_path / "visits.csv", *budget, "mean", *options, "--delimiter", ";") == 0
    assert run_command(tmp_path / "visits.xlsx", *budget, "privmean", "--sheet", "new", "--B", 900) == 0
    assert "B = 900" in capsys.readouterr().out
    assert run_command(tmp_path / "visits.csv", *budget, "ladder", "--by", "town") == 2
    assert "by is no option of ladder" in capsys.readouterr().err


@pytest.mark.parametrize(("n", "repeats"), [(5000, False), (40, True)])
def test_a_short_table_gets_a_stated_plan(n, repeats):
    result = compare(table(n=n), method="privmean", epsilon=4, delta=1e-6, rng=0)
    assert result.agree
    assert f"too few for privmean's own plan at ε = 4, δ = 1e-06. Compared at ε = {result.epsilon:g}" in str(result)
    assert ("repeated" in str(result)) == (result.n > n) == repeats


def test_compare_is_exported_without_loading_numba_until_it_is_used():
    script = "import sys; from privmean import audits; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert (audits.compare, hasattr(audits, "contrast")) == (compare, False)


def test_a_tape_hears_no_other_thread_and_leaves_nothing_behind():
    before = [Stream.take_bytes, call.laplace, ladder_call.ladder]
    with Tape() as tape:
        METHODS["ladder"].watch(tape)
        releases = []
        thread = threading.Thread(target=lambda: releases.append(fast.ladder_mean(table(), **BUDGET)))
        thread.start()
        thread.join()
    assert releases
    assert (tape.draws, tape.streams, tape.calls) == ([], {}, {})
    assert [Stream.take_bytes, call.laplace, ladder_call.ladder] == before


def test_the_command_exits_with_0_on_agreement_and_1_on_a_difference(tmp_path, capsys, monkeypatch):
    np.save(tmp_path / "x.npy", table("degenerate"))
    words = [tmp_path / "x.npy", "--method", "ladder", "--epsilon", 4, "--delta", 1e-6, "--seed", 0, "--columns", "0,2"]
    assert run_command(*words, "--json") == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["agree"], report["private"], report["d"]) == (True, False, 2)
    alter(monkeypatch, core, "accept_probability", lambda chance: chance // 2)
    assert run_command(*words) == 1
    assert "not private" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.npy"], "absent.npy"),
        (["x.npy", "--method", "median"], "method"),
        (["x.npy", "--epsilon", "-1"], "epsilon"),
        (["x.npy", "--digits", "10"], "digits"),
        (["x.npy", "--seed", "-1"], "seed"),
        (["x.npy", "--columns", "7"], "7"),
    ],
)
def test_the_command_exits_with_2_on_bad_input(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", table())
    assert run_command("--method", "ladder", "--epsilon", 4, "--delta", 1e-6, *words) == 2
    assert cause in capsys.readouterr().err
