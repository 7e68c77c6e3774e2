"""Compiled kernels are kept outside the package, and never outlive their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import privmean
from privmean.fast.numerics import numba_cache
from privmean.fast.numerics.jit import kernel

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


def run(numerics, home, script=SCRIPT, **variables):
    """The kernel's value, and 1 if it came from the cache."""
    kept = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    places = {"HOME": home, "LOCALAPPDATA": home, "PYTHONPATH": numerics.parents[2], **variables}
    environment = kept | {name: str(place) for name, place in places.items()}
    command = [sys.executable, "-B", "-W", "error", "-c", script]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.split()


def compiled(folder):
    return list(folder.rglob("*.nb[ic]"))


def test_an_edit_two_imports_away_is_compiled_afresh_whatever_locator_numba_is_told_to_use(numerics, tmp_path):
    home, locator = tmp_path / "home", {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}
    assert [run(numerics, home, **locator), run(numerics, home)] == [["1", "0"], ["1", "1"]]
    (numerics / "constant.py").write_text("VALUE = 2\n")
    assert run(numerics, home, **locator) == ["2", "0"]
    assert compiled(home)
    assert not compiled(tmp_path / "site")


def test_numba_cache_dir_wins(numerics, tmp_path):
    run(numerics, tmp_path / "home", NUMBA_CACHE_DIR=tmp_path / "chosen")
    assert compiled(tmp_path) == compiled(tmp_path / "chosen") != []


def test_kernels_run_with_no_writable_folder(numerics, tmp_path):
    (tmp_path / "file").touch()
    assert run(numerics, tmp_path / "file", NUMBA_CACHE_DIR=tmp_path / "file") == ["1", "0"]
    assert not compiled(tmp_path)


def doubled(x):
    return 2 * x


@pytest.fixture
def anew(tmp_path, monkeypatch):
    """Runs `doubled` as a new process would. Gives its result, and whether it came from the cache."""
    monkeypatch.setattr(numba_cache, "kernel_folder", lambda _: tmp_path)

    def call(x):
        function = kernel(doubled)
        return function(x), bool(function.stats.cache_hits)

    return call


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:-60] + bytes([content[-60] ^ 1]) + content[-59:],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_afresh_and_replaced(anew, tmp_path, suffix, damage):
    anew(2)
    [file] = tmp_path.glob(f"*.{suffix}")
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    assert [anew(2), anew(2)] == [(4, False), (4, True)]


def test_code_for_other_types_is_not_run(anew, tmp_path):
    anew(2), anew(0.25)
    for_integers, for_floats = sorted(tmp_path.glob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [anew(0.25), anew(0.25)] == [(0.5, False), (0.5, True)]


@pytest.mark.parametrize("part", ["CompileResultCacheImpl", "Cache._save_overload"])
def test_kernels_run_without_a_private_part_of_numba_and_the_cause_is_kept(numerics, tmp_path, part):
    script = f"import numba.core.caching as c; del c.{part}; {SCRIPT}"
    words = run(numerics, tmp_path, f"{script}; from privmean.fast.numerics.cache import faults; print(*faults)")
    assert words[:3] == ["1", "0", "AttributeError:"]
    assert repr(part.split(".")[-1]) in words
