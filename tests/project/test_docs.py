"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import numpy as np
import pytest

from privmean.fast.cli.main import main
from tests.project.examples import EXAMPLE, PAGES, ROOT, is_current, run, text_of


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def commands():
    blocks = (
        code for page in PAGES for code in re.findall(r"^```(?:console|sh)\n(.*?)^```", text_of(page), re.M | re.S)
    )
    lines = (line for code in blocks for line in code.replace("\\\n", " ").splitlines())
    return sorted({line for line in lines if line.startswith("privmean ")})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=name_of)
def test_a_pages_examples_print_and_draw_what_it_shows(page, tmp_path):
    results = run(page, tmp_path)
    assert any(printed for _, printed in results)
    for example, printed in results:
        advice = f"run `python -m tests.project.examples`, and reread the text around:\n{printed}"
        assert example["shown"] is None or is_current(example["shown"], printed), advice
    if page.parent.name == "tutorials":
        assert all(example["shown"] for example, printed in results if printed)
        pictures = set(re.findall(r"\]\((\w+\.png)\)", text_of(page)))
        assert pictures
        assert pictures == {path.name for path in tmp_path.glob("*.png")}


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("wage 600.7 of 1,604 in 0.2 s, error 3e-16", True),
        ("wage   600.8 of 1,604\nin 13.5 s, error 0", True),
        ("wage 600.9 of 1,604 in 0.2 s, error 3e-16", False),
        ("wage 600.7 of 2,604 in 0.2 s, error 3e-16", False),
        ("wage 600.7 of 1,604 in 0.2 s, error 3e-06", False),
        ("wage nan of 1,604 in 0.2 s, error 3e-16", False),
        ("pay 600.7 of 1,604 in 0.2 s, error 3e-16", False),
        ("", False),
    ],
)
def test_only_a_last_digit_a_rounding_error_or_a_duration_may_differ(printed, expected):
    assert is_current("wage 600.7 of 1,604 in 0.2 s, error 3e-16", printed) == expected


@pytest.mark.parametrize("command", commands())
def test_a_command_example_succeeds(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people = np.random.default_rng(0).normal([40, 4e4], [10, 9e3], size=(3000, 2))
    np.savetxt("people.csv", people, delimiter=",", header="age,pay", comments="")
    assert main(shlex.split(command, comments=True)[1:]) == 0
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for target, _, anchor in re.findall(r"\]\(([\w./-]*)(#([\w-]+))?\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_trusted_files_are_as_long_as_stated():
    rows = re.findall(r"^\|.*\| (`.*`) \| ([\d,]+) \|$", text_of(ROOT / "docs/guarantees.md"), re.M)
    assert len(rows) == 5
    for names, stated in rows:
        patterns = [name if name.endswith(".py") else f"{name}/**/*.py" for name in re.findall("`(.*?)`", names)]
        lengths = [sum(text_of(path).count("\n") for path in (ROOT / "fast").glob(pattern)) for pattern in patterns]
        assert all(lengths)
        assert sum(lengths) == pytest.approx(int(stated.replace(",", "")), rel=0.1)


def test_the_manual_stays_short():
    """Meet this by leaving things out, or by moving detail to a docstring. Never write more densely."""
    assert sum(len(text_of(page).split()) for page in PAGES if page.parent.name != "proofs") < 16_000


def test_the_readme_lists_every_page():
    readme = text_of(PAGES[0])
    assert [name_of(page) for page in PAGES[1:] if f"({name_of(page)})" not in readme] == ["docs/index.md"]
