"""The `privmean` command, called in this process."""

import io
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

from privmean import fast
from privmean.fast.cli import console
from privmean.fast.cli.main import main
from privmean.fast.cli.report import describe
from privmean.fast.tables.formats.options import File

BUDGET = ["--epsilon", "4", "--delta", "1e-6"]
ROWS = np.random.default_rng(0).normal([10, -500], [1, 30], (40_000, 2)).round(4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("command") / "x.csv"
    path.write_text("name,a,b\x1b[2J\n" + "".join(f"secret,{a},{b}\n" for a, b in ROWS))
    return str(path)


@pytest.fixture
def run(capsys):
    def run(*argv):
        try:
            status = main(list(map(str, argv)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "estimator", "arguments"),
    [
        ("", fast.mean, {}),
        ("--method auto", fast.mean, {}),
        ("--method ladder", fast.ladder_mean, {}),
        ("--method clipped", fast.clipped_mean, {}),
        ("--method privmean --B 3000", fast.privmean, {"B": 3000}),
        ("--method adamean --calibration tight", fast.adamean, {}),
    ],
)
def test_json_is_the_release_of_the_library(run, path, flags, estimator, arguments):
    status, out, _ = run("mean", path, *BUDGET, "--seed", 1, "--json", *flags.split())
    expected = estimator(ROWS, epsilon=4, delta=1e-6, rng=1, **arguments)
    assert status == 0
    assert expected.mean is not None
    notes = [text.replace("column 0", "column 'a'") for text in expected.notes]
    notes = [text.replace("column 1", "column 'b\\x1b[2J'") for text in notes]
    assert json.loads(out) == expected.to_dict() | {"columns": ["a", "b\x1b[2J"], "notes": notes}


def test_standard_output_holds_only_the_release(run, path):
    status, out, err = run("mean", path, *BUDGET, "--seed", 1)
    assert status == 0
    assert "secret" not in out
    assert "secret" in err
    assert err.startswith(console.HOLDER_HEADING)
    assert "\x1b" not in out + err
    for words in ("40,000 rows", "sampling error", "bias", "NOT private"):
        assert words in " ".join(out.split())
    assert "seed" not in run("mean", path, *BUDGET)[1]


@pytest.mark.parametrize("footer", ["", "Total;1;2\n"])
def test_the_reported_guesses_repeat_the_run_without_guessing(run, tmp_path, footer):
    path = tmp_path / "x.csv"
    lines = "".join(f"x;{a};{b}\n".replace(".", ",") for a, b in ROWS[:3000])
    path.write_text(f"Title\n\nname;a, in m;b's\n;m;kg\n{lines}{footer}", encoding="utf-16")
    _, out, err = run("mean", path, *BUDGET, "--seed", 1)
    flags = shlex.split(err.partition("guessed from the data: ")[2].splitlines()[0])
    status, again, err = run("mean", path, *BUDGET, "--seed", 1, *flags)
    assert (status, again) == (0, out)
    assert "3,000 rows" in out
    assert "guessed" not in err


@pytest.mark.parametrize("method", ["ladder", "clipped", "mean"])
def test_a_table_of_junk_is_no_error(run, tmp_path, method):
    (tmp_path / "x.csv").write_text("a,b\n" + "x,1\n" * 20_000)
    status, out, _ = run("mean", tmp_path / "x.csv", *BUDGET, "--columns", "a,b", "--method", method, "--json")
    assert (status, json.loads(out)["n"]) == (int(method in ("mean", "clipped")), 20_000)


def test_standard_input(run, monkeypatch):
    content = io.BytesIO()
    np.save(content, ROWS)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.getvalue())))
    out = run("mean", "-", *BUDGET, "--json", "--seed", 1)[1]
    assert json.loads(out) == fast.mean(ROWS, epsilon=4, delta=1e-6, rng=1).to_dict()


def test_progress_bars_show_on_a_terminal(run, path, monkeypatch):
    assert "pass 1" not in run("mean", path, *BUDGET)[2]
    monkeypatch.setattr(console, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    err = run("mean", path, *BUDGET)[2]
    assert "reading:" in err
    assert "pass 1:" in err


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mean": None}, "declined (⊥)"),
        ({"mean": None, "method": "privmean"}, "Try a larger --B"),
        ({"noise_ratio": 0.75}, "0.75 times the sampling error, so privacy costs less"),
        ({"noise_ratio": 0.75}, "error bars by about 25%"),
        ({"noise_ratio": 1234.0}, "1,200 times the sampling error, so most of the error"),
        ({"method": "clipped"}, "cannot be stated"),
    ],
)
def test_plain_words(fields, words):
    release = fast.Release(**{"mean": np.ones(1), "epsilon": 1, "delta": 1e-6, "method": "ladder", "n": 9} | fields)
    assert words in " ".join(describe(release).split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--epsilon 0", "epsilon must be positive"),
        ("--epsilon nan", "epsilon must be positive"),
        ("--delta 1", "delta must lie"),
        ("--delta x", "--delta"),
        ("--B 10", "--B applies only"),
        ("--method privmean --B -1", "positive"),
        ("--calibration paper", "--calibration applies only"),
        ("--method privmean --calibration paper", "No budget was spent"),
        ("--rows 5", "privmean plan --n 5 --d 2"),
        ("--seed -1", "whole number"),
        ("--seed nan", "whole number"),
        ("--encoding hex", "encoding"),
        ("--delimiter ab", "one character"),
        ("--multiline maybe", "yes or no"),
        ("--columns ,", "not a list"),
        ("--columns c", "no column 'c'"),
        ("\x1b[2J", r"\x1b[2J"),
    ],
)
def test_mistakes_get_one_line(run, tmp_path, flags, message):
    (tmp_path / "x.csv").write_text("a,b\n5,3\n")
    status, out, err = run("mean", tmp_path / "x.csv", *BUDGET, *flags.split())
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


def test_plan_agrees_with_the_estimators(run):
    status, out, _ = run("plan", "--n", "4e4", "--d", 2, *BUDGET, "--json")
    methods = {(entry["method"], entry["calibration"]): entry for entry in json.loads(out)["methods"]}
    assert status == 0
    assert [key for key, entry in methods.items() if not entry["applies"]] == [
        ("privmean", "paper"),
        ("adamean", "paper"),
    ]
    assert methods["privmean", "tight"]["noise_ratio"] == fast.privmean(ROWS, epsilon=4, delta=1e-6, rng=1).noise_ratio
    needed = methods["mean", None]["rows_needed"]
    assert fast.mean(ROWS[:needed], epsilon=4, delta=1e-6).n == needed
    with pytest.raises(fast.NotCoveredError):
        fast.mean(ROWS[: needed - 1], epsilon=4, delta=1e-6)


def test_plan_says_why_more_rows_would_not_help(run):
    out = run("plan", "--n", 40_000, "--d", 2, "--epsilon", 9, "--delta", 1e-6)[1]
    assert "needs epsilon of at most 8" in out
    assert run("plan", "--n", 10, "--d", 2000, *BUDGET)[0] == 2


def test_the_demo_is_not_moved_by_its_typo(run):
    status, out, _ = run("demo")
    private, exact = (line.split() for line in out.splitlines() if line.startswith("income "))
    assert status == 0
    # The demo is unseeded. This is over 30 times its noise, and under a thousandth of the typo's effect.
    assert abs(float(private[1]) - float(exact[1])) < 20 * float(exact[2]) < float(exact[3]) / 1000


def test_the_module_runs_without_the_optional_libraries(path):
    program = """
import runpy, sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "pyreadstat", "dask", "narwhals", "tqdm", "openpyxl"]))
runpy.run_module("privmean.fast", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program, "mean", path, *BUDGET, "--json"], capture_output=True)
    assert json.loads(done.stdout)["n"] == len(ROWS), done.stderr


@pytest.mark.parametrize(
    ("flags", "options"), [("", {}), ("--rows 30000 --missing=10.0", {"rows": 30_000, "missing": 10.0})]
)
def test_a_path_means_the_same_in_python(run, path, flags, options):
    out = run("mean", path, *BUDGET, "--seed", 1, "--json", *flags.split())[1]
    assert (
        json.loads(out) == fast.mean(File(path, **options) if options else path, epsilon=4, delta=1e-6, rng=1).to_dict()
    )
