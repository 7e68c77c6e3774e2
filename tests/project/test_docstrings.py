"""`help()` is enough: every public function's docstring is complete, and its example is true."""

import dataclasses
import doctest
import inspect
import re

import pytest

from privmean import audits, fast
from tests.project.examples import ROOT, text_of

EXPORTS = {f"{module.__name__}.{name}": getattr(module, name) for module in (fast, audits) for name in module.__all__}
# Users make these. The other classes are results or errors.
CONSTRUCTED = (fast.Budget, fast.File)
METHODS = {
    f"{name}.{method}": function
    for name, value in EXPORTS.items()
    if inspect.isclass(value)
    for method, function in vars(value).items()
    if inspect.isfunction(function) and not method.startswith("_")
}
CALLS = {name: value for name, value in EXPORTS.items() if not inspect.isclass(value) or value in CONSTRUCTED} | METHODS
RESULTS = {name: value for name, value in EXPORTS.items() if dataclasses.is_dataclass(value) and name not in CALLS}


def section(value, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", inspect.getdoc(value), re.M)
    return found[1] if found else ""


def entries(value, title):
    return set(re.findall(r"^    \**(\w+):", section(value, title), re.M))


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_gives_the_arguments_result_and_errors(name):
    call = CALLS[name]
    signature = inspect.signature(call)
    assert entries(call, "Args") == set(signature.parameters) - {"self"}
    assert section(call, "Returns") or signature.return_annotation is None
    assert entries(call, "Raises") or (name in METHODS and not re.search(r"\braise\b", inspect.getsource(call)))


@pytest.mark.parametrize("name", CALLS)
def test_a_docstrings_example_is_true(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(CALLS[name], "Example"), {}, name, None, 0)
    assert any(step.want for step in example.examples)
    assert doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example).failed == 0


@pytest.mark.parametrize("name", RESULTS)
def test_a_results_docstring_gives_every_field(name):
    assert entries(RESULTS[name], "Attributes") == {field.name for field in dataclasses.fields(RESULTS[name])}


def test_the_reference_shows_every_export():
    shown = {name for page in (ROOT / "docs/api").glob("*.md") for name in re.findall(r":: (\S+)", text_of(page))}
    assert set(EXPORTS) - shown == {"privmean.fast.clipped_mean"}
