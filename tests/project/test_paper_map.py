"""docs/proofs/paper-map.md is true and complete, and every citation resolves."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docs/proofs/paper-map.md").read_text(encoding="utf-8")
LINES = TEXT.partition("\n## ")[0].splitlines()
ROWS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in LINES if line.startswith("| ")][1:]


def module_of(path):
    return importlib.import_module("tests." + path.removesuffix(".py").replace("/", "."))


@pytest.mark.parametrize(("statement", "code", "test", "reaches"), ROWS, ids=[row[0] for row in ROWS])
def test_a_row_is_true(statement, code, test, reaches):
    assert all((ROOT / path).is_file() for path in re.findall("`(.*?)`", code))
    path, function = test.strip("`").split("::")
    assert getattr(getattr(module_of(path), function), "reaches", None) == (float(reaches) if reaches else None)


def test_every_searched_property_has_a_row():
    paths = [f"reference/{path.name}" for path in (ROOT / "tests/reference").glob("test_*.py")]
    searched = {
        f"`{path}::{name}`"
        for path in paths
        for name, value in vars(module_of(path)).items()
        if name.startswith("test_") and hasattr(value, "reaches")
    }
    assert len(searched) > 30
    assert searched <= {row[2] for row in ROWS}


def test_citations_and_references_match():
    references = ROOT / "docs/references.md"
    files = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    files += [path for folder in ("reference", "fast", "audits", "tests") for path in (ROOT / folder).rglob("*.py")]
    texts = [path.read_text(encoding="utf-8") for path in files if path != references]
    brackets = [inside for text in texts for inside in re.findall(r"\[((?!FLOAT64)[A-Z][A-Za-z]+\d\d\b[^\]]*)\]", text)]
    cited = {key for inside in brackets for key in re.findall(r"\b[A-Z][A-Za-z]+\d\d\b", inside)}
    assert cited == set(re.findall(r"^\| (\w+\d\d) \|", references.read_text(encoding="utf-8"), re.M))
