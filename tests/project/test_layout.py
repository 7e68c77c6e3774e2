"""Who may import whom, what the wheel lists, and what the fast package promises."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from privmean import fast

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {"reference": {"reference"}, "fast": {"fast"}, "audits": {"audits", "fast", "reference"}}
# Inside fast/, data flows one way, so a step imports only from the steps listed before it.
FAST_STEPS = ["read", "plan", "noise", "passes", "cores", "mechanisms", "cli"]


def our_imports(folder):
    """(file, dotted name below privmean) for every import of the project's own code."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            for name in names:
                assert name.split(".")[0] not in {*MAY_IMPORT, "tests"}, f"{path} imports {name} by its folder's name"
                if name.startswith("privmean."):
                    yield path, name.split(".")[1:]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_package_imports_only_what_it_may(folder):
    assert {name[0] for _, name in our_imports(folder)} == MAY_IMPORT[folder]


@pytest.mark.parametrize("step", FAST_STEPS[:-1])
def test_a_step_of_fast_imports_no_later_step(step):
    later = FAST_STEPS[FAST_STEPS.index(step) + 1 :]
    assert [(path, name) for path, name in our_imports(f"fast/{step}") if name[1] in later] == []


def test_every_subpackage_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py")}
    assert set(listed) == {".".join(["privmean", *folder.parts]) for folder in folders}


def test_fast_exports_the_five_calls_and_no_core():
    calls = {name for name in fast.__all__ if not isinstance(getattr(fast, name), type)}
    assert calls == {"mean", "privmean", "adamean", "ladder_mean", "clipped_mean"}


def test_the_bare_name_is_refused_before_it_can_poison_the_kernel_cache():
    result = subprocess.run([sys.executable, "-c", "import fast"], cwd=ROOT, capture_output=True, text=True)
    assert "ImportError: import this package as privmean.fast" in result.stderr
