"""Compiled kernels are kept outside the package, and never outlive their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import privmean

PROBE = """
from privmean.fast.numerics.jit import kernel
from privmean.fast.numerics.{source} import {name}


@kernel
def {new}():
    return {body}
"""
SCRIPT = "from privmean.fast.numerics.caller import caller; print(caller(), len(caller.stats.cache_hits))"


@pytest.fixture
def numerics(tmp_path):
    """A copy of the folder, in which one file's kernel calls another's, which reads a third's constant."""
    folder = tmp_path / "site/privmean/fast/numerics"
    shutil.copytree(Path(privmean.__file__).parent / "fast/numerics", folder, ignore=shutil.ignore_patterns("*.pyc"))
    for package in (folder.parent, folder.parents[1]):
        (package / "__init__.py").touch()
    (folder / "constant.py").write_text("VALUE = 1\n")
    (folder / "callee.py").write_text(PROBE.format(source="constant", name="VALUE", new="callee", body="VALUE"))
    (folder / "caller.py").write_text(PROBE.format(source="callee", name="callee", new="caller", body="callee()"))
    return folder


def run(numerics, home, **variables):
    """The kernel's value, and 1 if it came from the cache."""
    kept = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    places = {"HOME": home, "LOCALAPPDATA": home, "PYTHONPATH": numerics.parents[2], **variables}
    environment = kept | {name: str(place) for name, place in places.items()}
    command = [sys.executable, "-B", "-W", "error", "-c", SCRIPT]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.split()


def compiled(folder):
    return list(folder.rglob("*.nb[ic]"))


def test_an_edit_two_imports_away_is_compiled_afresh(numerics, tmp_path):
    home = tmp_path / "home"
    assert [run(numerics, home), run(numerics, home)] == [["1", "0"], ["1", "1"]]
    (numerics / "constant.py").write_text("VALUE = 2\n")
    assert run(numerics, home) == ["2", "0"]
    assert compiled(home)
    assert not compiled(tmp_path / "site")


def test_numba_cache_dir_wins(numerics, tmp_path):
    run(numerics, tmp_path / "home", NUMBA_CACHE_DIR=tmp_path / "chosen")
    assert compiled(tmp_path) == compiled(tmp_path / "chosen") != []


def test_kernels_run_with_no_writable_folder(numerics, tmp_path):
    (tmp_path / "file").touch()
    assert run(numerics, tmp_path / "file", NUMBA_CACHE_DIR=tmp_path / "file") == ["1", "0"]
    assert not compiled(tmp_path)
