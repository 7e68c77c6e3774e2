"""Who may import whom, and what the fast package promises."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

from privmean import fast
from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.ledger import Ledger

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {"reference": {"reference"}, "fast": {"fast"}, "audits": {"audits", "fast", "reference"}}
# What each room of fast/ may import besides itself. A file directly in fast/ is a room of its own.
BASE = {"errors", "text", "numerics"}
SHARED = {*BASE, "noise", "tables", "release", "results", "least_rows"}
ROOMS = {
    "errors": set(),
    "text": set(),
    "least_rows": {"errors"},
    "numerics": set(),
    "noise": BASE,
    "tables": BASE,
    "results": BASE,
    "release": {*BASE, "results"},
    "paper": SHARED,
    "ladder": SHARED,
    "clipped": SHARED,
}
# The same for audits/, where any room may import arrays.py. The rooms that audit anyone's code need no Numba.
OURS = {"fast", "reference"}
AUDIT_TOOLS = {*OURS, "evidence", "report", "pair", "whitebox", "recording", "conformance", "targets"}
ESTIMATORS = {"paper", "ladder", "clipped"}
AUDIT_ROOMS = {
    "arrays": set(),
    "evidence": set(),
    "report": {"evidence"},
    "pair": {"evidence"},
    "search": {"evidence", "report"},
    "whitebox": set(),
    "recording": OURS,
    "conformance": {*OURS, "recording"},
    "targets": AUDIT_TOOLS - {"conformance"},
    **dict.fromkeys(ESTIMATORS, AUDIT_TOOLS),
    "regression": AUDIT_TOOLS | ESTIMATORS,
    "catalogue": {"targets", "regression", *ESTIMATORS},
}


def our_imports(folder):
    """(file, dotted name below privmean) for every import of the project's own code."""
    for path in sorted([*(ROOT / folder).rglob("*.py"), *ROOT.glob(f"{folder}.py")]):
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
    assert {name[0] for _, name in our_imports(folder)} - {"__version__"} == MAY_IMPORT[folder]


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_of_fast_imports_only_what_it_may(room):
    assert [(path, name) for path, name in our_imports(f"fast/{room}") if name[1] not in {room, *ROOMS[room]}] == []


@pytest.mark.parametrize("room", sorted(AUDIT_ROOMS))
def test_a_room_of_audits_imports_only_what_it_may(room):
    used = {name[1] if name[0] == "audits" else name[0] for _, name in our_imports(f"audits/{room}")}
    assert used <= {room, "arrays", *AUDIT_ROOMS[room]}


def test_every_room_of_audits_has_a_rule():
    paths = (ROOT / "audits").rglob("*.py")
    rooms = {path.relative_to(ROOT / "audits").parts[0].removesuffix(".py") for path in paths}
    assert rooms == {*AUDIT_ROOMS, "cli", "__init__"}


@pytest.mark.parametrize("estimator", sorted(ESTIMATORS))
def test_one_file_names_all_that_an_estimators_audits_patch(estimator):
    patching = re.compile(r"(\.intercept|\.watch|\.object|replaced|altered|wrapped)\(\s*[\w.]+,\s*\"")
    paths = (ROOT / "audits" / estimator).rglob("*.py")
    assert [path.name for path in paths if patching.search(path.read_text(encoding="utf-8"))] == ["patches.py"]


def test_the_ledger_imports_nothing_else_of_the_clipped_mean():
    assert {name[2] for _, name in our_imports("fast/clipped/ledger") if name[1] == "clipped"} == {"ledger"}


def test_the_steering_imports_only_the_ledgers_interface_queries_and_constants():
    for path, (_, room, *name) in our_imports("fast/clipped/steering"):
        assert room in {*BASE, "results", "clipped"}, (path, room)
        if room == "clipped" and name[0] != "steering":
            assert name[0] == "ledger", (path, name)
            assert name[-1].isupper() or name[1] in {"interface", "queries"} or name[-1] == "Reading", (path, name)


def test_the_steering_has_no_way_round_the_ledgers_interface():
    """A private attribute leads to the table, a query of its own is handed rows, and a store could cut the noise."""
    of_queries = {name for name, value in vars(queries).items() if isinstance(value, type)}
    for path in (ROOT / "fast/clipped/steering").glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        for node in nodes:
            place = path.name, getattr(node, "lineno", 0)
            if isinstance(node, ast.Attribute):
                owner = ast.unparse(node.value)
                assert not node.attr.startswith("_") or owner == "self", place
                is_not_its_own = re.search(r"ledger|reading", owner) or owner.split(".")[0] in imported
                assert isinstance(node.ctx, ast.Load) or not is_not_its_own, place
            elif isinstance(node, ast.alias):
                assert node.name not in {"gc", "inspect", "ctypes", "importlib"}, place
            elif isinstance(node, ast.ClassDef):
                assert not of_queries & {ast.unparse(base).split(".")[-1] for base in node.bases}, place
            elif isinstance(node, ast.Name):
                assert node.id not in {"getattr", "setattr", "vars", "eval", "exec", "open", "__import__"}, place


def test_the_steering_names_no_private_attribute_of_the_ledger():
    for path in (ROOT / "fast/clipped/steering").glob("*.py"):
        assert not re.findall(rf"[.'\"]({'|'.join(Ledger.__slots__)})\b", path.read_text(encoding="utf-8")), path.name


def test_the_guarantees_list_all_the_numerics_that_the_ledger_loads():
    def used_by(folder):
        return {name[2] for _, name in our_imports(folder) if name[1] == "numerics"}

    used = used_by("fast/clipped/ledger")
    while more := {name for module in used for name in used_by(f"fast/numerics/{module}")} - used:
        used |= more
    assert used == set(re.findall(r"`numerics/(\w+)\.py`", (ROOT / "docs/guarantees.md").read_text(encoding="utf-8")))


def test_every_room_has_a_rule():
    rooms = {path.relative_to(ROOT / "fast").parts[0].removesuffix(".py") for path in (ROOT / "fast").rglob("*.py")}
    assert rooms == {*ROOMS, "cli", "__init__", "__main__"}


def test_importing_the_package_loads_its_parts_only_when_they_are_used():
    script = (
        "import sys, privmean; assert 'numpy' not in sys.modules; print(privmean.__version__);"
        "privmean.reference; assert 'privmean.fast' not in sys.modules; privmean.fast.mean; privmean.audits.audit"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert re.fullmatch(r"\d+\.\d+\.\d+\n", result.stdout)


def test_fast_exports_its_calls_and_no_core():
    calls = {name for name in fast.__all__ if not isinstance(getattr(fast, name), type)}
    assert calls == {"mean", "privmean", "adamean", "ladder_mean", "clipped_mean", "grouped_mean"}


def test_the_bare_name_is_refused():
    result = subprocess.run([sys.executable, "-c", "import fast"], cwd=ROOT, capture_output=True, text=True)
    assert "ImportError: import this package as privmean.fast" in result.stderr
