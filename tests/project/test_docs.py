"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from privmean.fast.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(languages):
    for page in PAGES:
        for index, code in enumerate(re.findall(rf"^```(?:{languages})\n(.*?)^```", text_of(page), re.M | re.S)):
            yield f"{page.stem}-{index}", code


def commands():
    lines = (line for _, code in blocks("console|sh") for line in code.replace("\\\n", " ").splitlines())
    return sorted({line for line in lines if line.startswith("privmean ")})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("code", [pytest.param(code, id=name) for name, code in blocks("python")])
def test_a_python_example_runs_and_prints(code, capsys):
    exec(code, {"__name__": "example"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("command", commands())
def test_a_command_example_succeeds(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    people = np.random.default_rng(0).normal([40, 4e4], [10, 9e3], size=(3000, 2))
    np.savetxt("people.csv", people, delimiter=",", header="age,pay", comments="")
    assert main(shlex.split(command, comments=True)[1:]) == 0
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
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
    assert sum(len(text_of(page).split()) for page in (ROOT / "docs").glob("*.md")) <= 20_000


def test_the_readme_lists_every_page():
    readme = text_of(PAGES[0])
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
