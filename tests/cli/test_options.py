"""The default's options as flags: bounds, people, groups, budgets and the forms of output."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from privmean import fast
from privmean.fast.cli.main import main

KEYS = ["007", "7", "=SUM(A1)", "-5"]
PRIVACY = "--epsilon 1 --delta 1e-6"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, places = np.random.default_rng(0), np.arange(8000) % 4
    columns = {"g": np.array(KEYS)[places], "h": places % 2, "p": np.arange(8000) % 4000, "a": rng.normal(places)}
    pd.DataFrame(columns | {"b": np.where(places, rng.normal(size=8000), np.nan)}).to_csv("t.csv", index=False)
    np.save("t.npy", rng.normal(size=(4000, 2)))

    def run(flags, file="t.csv"):
        return main(["mean", file, "--seed", "1", *flags.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--bounds=-1,2", {"bounds": (-1, 2)}),
        ("--bounds a=0, --bounds b=:1", {"bounds": {"a": (0, None), "b": (None, 1)}}),
        ("--incomplete keep", {"incomplete": "keep"}),
        ("--neighbours add-remove", {"neighbours": "add-remove"}),
        ("--person p", {"person": "p"}),
        ("--person p --over rows", {"person": "p", "over": "rows"}),
        ("--weights p", {"weights": "p"}),
        ("--by g --weights h --person p", {"by": "g", "weights": "h", "person": "p"}),
        ("--by g --person p", {"by": "g", "person": "p"}),
        ("--by g --keys 7,x --keys 007", {"by": "g", "keys": ["7", "x", "007"]}),
        ("--by g,h --keys 7,1 --keys 7,0", {"by": ["g", "h"], "keys": [("7", "1"), ("7", "0")]}),
    ],
)
def test_a_flag_means_what_its_argument_does(run, flags, options):
    status, out, _ = run(f"{PRIVACY} --columns a,b --json {flags}")
    call = fast.grouped_mean if "by" in options else fast.mean
    assert status == 0
    assert json.loads(out) == call("t.csv", epsilon=1.0, delta=1e-6, columns=["a", "b"], rng=1, **options).to_dict()


def test_bounds_count_nameless_columns_as_the_columns_flag_does(run):
    for columns, means in (("--columns 2,1", [0, 5]), ("", [5, 0])):
        _, out, _ = run(f"{PRIVACY} {columns} --bounds 1=5,6 --json", "t.npy")
        assert json.loads(out)["mean"] == pytest.approx(means, abs=0.2)


def test_keys_stay_text_in_csv_and_no_formula_survives(run):
    _, out, _ = run(f"{PRIVACY} --by g --columns a --csv --plot groups.svg")
    means = {row["g"]: float(row["mean"]) for row in csv.DictReader(io.StringIO(out))}
    assert means == pytest.approx({"007": 0, "7": 1, "'=SUM(A1)": 2, "-5": 3}, abs=0.2)
    assert "=SUM(A1)" in Path("groups.svg").read_text()


def test_the_text_shows_the_interval_and_what_was_dropped(run):
    _, out, _ = run(f"{PRIVACY} --columns a,b")
    assert "95% interval" in out
    assert "25% of the rows were dropped" in out


def test_runs_share_a_budget_file(run):
    assert run(f"{PRIVACY} --budget b.json --share 0.5 --columns a")[0] == 0
    assert run("--budget b.json --share 0.25 --columns nothing")[0] == 2
    assert run("--budget b.json --share 0.25 --by g --columns a")[0] == 0
    status, out, error = run("--budget b.json --share 0.5 --columns a")
    assert (status, out, "0.25 that is left" in error) == (2, "", True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--budget new.json --share 0.5", "--epsilon"),
        (f"{PRIVACY} --budget t.csv --share 0.5", "damaged"),
        (f"{PRIVACY} --budget new.json", "--share"),
        (f"{PRIVACY} --share 0.5", "--budget"),
        (f"{PRIVACY} --keys a", "--by"),
        (f"{PRIVACY} --by g --plot absent/p.png", "--plot"),
        (f"{PRIVACY} --method ladder --person p", "default method"),
        (f"{PRIVACY} --bounds 0,1 --bounds a=0,1", "once"),
        (f"{PRIVACY} --bounds 2,1", "low at most high"),
    ],
)
def test_a_mistake_is_named(run, flags, cause):
    status, out, error = run(flags)
    assert (status, out, cause in error) == (2, "", True)


def test_learning_nothing_is_not_success(run):
    np.save("empty.npy", np.full((2000, 2), np.nan))
    status, out, _ = run(f"{PRIVACY} --json", "empty.npy")
    assert (status, json.loads(out)["mean"]) == (1, [None, None])


def test_the_compile_command_reaches_every_kernel():
    """A kernel that comes from the cache brings its callees along, so those are looked for in the cache's files."""
    program = """
import importlib, pathlib, pkgutil, numba
from privmean import fast
from privmean.fast.cli.main import main
assert main(["compile"]) == 0
for found in pkgutil.walk_packages(fast.__path__, "privmean.fast."):
    for name, value in vars(importlib.import_module(found.name)).items():
        if isinstance(value, numba.core.dispatcher.Dispatcher) and not value.signatures:
            assert list(pathlib.Path(value.stats.cache_path).glob(f"*.{value.__name__}-*.nbi")), name
"""
    assert b"compiled" in subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout
