"""The `privmean-audit` command and its reports."""

import json
import sys
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from privmean.audits import catalogue
from privmean.audits.cli import main

MECHANISMS = """
import numpy as np

def laplace(data, size, rng):
    return np.round(np.sum(data) + rng.laplace(size=size), 3)

def unrounded(data, size, rng):
    return data + rng.laplace(size=size)

def length(data, size, rng):
    return np.where(rng.random(size) < 0.5, np.nan, len(data))

def fails(data, size, rng):
    return 1 / 0

def quits(data, size, rng):
    raise SystemExit(0)

def scalar(data, size, rng):
    return 1.0

constant = 3
"""
OWN = ["--x", "0", "--x-prime", "1", "--samples", "2e4", "--seed", "1"]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MECHANISMS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.extend(attributes)

    def handle_data(self, data):
        self.text += data


def test_the_exit_status_says_whether_the_claim_stood(capsys):
    assert main(["run", "mine:laplace", *OWN, "--epsilon", "1"]) == 0
    assert "none found" in capsys.readouterr().out
    assert main(["run", "mine:laplace", *OWN, "--epsilon", "0.5"]) == 1
    assert "witness: " in capsys.readouterr().out
    assert main(["run", "mine:laplace", *OWN, "--epsilon", "0.5", "--delta", "0.3"]) == 0
    assert main(["run", "textbook/svt-5", "--samples", "5000"]) == 1


def test_an_audit_that_could_not_fail_says_so(capsys):
    main(["run", "mine:laplace", *OWN, "--epsilon", "20"])
    assert "too few samples" in capsys.readouterr().out


def test_low_bits_count_unless_ignored(capsys):
    assert main(["run", "mine:unrounded", *OWN, "--epsilon", "1"]) == 1
    assert "lowest set bit" in capsys.readouterr().out
    assert main(["run", "mine:unrounded", *OWN, "--epsilon", "1", "--ignore-low-bits"]) == 0


def test_inputs_may_be_files(tmp_path):
    np.save("x.npy", np.zeros((3, 2)))
    (tmp_path / "x_prime.json").write_text("[[0, 0], [0, 0], [0, 2]]", encoding="utf-8-sig")
    assert main(["run", "mine:laplace", *OWN, "--x", "x.npy", "--x-prime", "x_prime.json", "--epsilon", "1.5"]) == 1


def test_the_json_is_strict_and_repeats_from_its_seed_whatever_else_runs(tmp_path):
    def report(*arguments):
        main(["run", *arguments, "--samples", "3000", "--json", "out.json"])
        return json.loads((tmp_path / "out.json").read_text(), parse_constant=pytest.fail)

    both = report("textbook/laplace", "textbook/svt-5")
    alone = report("textbook/svt-5", "--seed", str(both["seed"]))
    assert (both["format"], both["format_version"]) == ("privmean-audit", 1)
    assert alone["findings"] == both["findings"][1:]
    finding = alone["findings"][0]
    assert (finding["violation"], finding["epsilon_estimate"]) == (True, "inf")
    assert finding["claim"] == {"epsilon": 0.1, "delta": 0}
    assert sum(finding["histogram"]["on_x"]) == pytest.approx(1)
    assert np.all(np.array(finding["curve"]["delta_lower"]) <= finding["curve"]["delta"])


def test_the_page_is_self_contained_and_keeps_users_text_as_text(tmp_path, capsys):
    hostile = '"</dd><script>alert(1)</script><img src=x> &amp; \x7f\udcff"'
    main(["run", "mine:length", *OWN, "--x", hostile, "--x-prime", '""', "--epsilon", "1", "--html", "out.html"])
    page = Page(tmp_path / "out.html")
    assert hostile[:-2] in page.text
    assert page.tags.count("svg") == 2
    assert not {"script", "img", "link"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert "\x7f" not in capsys.readouterr().out


def test_white_box_findings_are_plotted_too(tmp_path):
    main(["run", "planted/*/no-test-noise", "ladder/fast/draw", "--samples", "8", "--html", "out.html"])
    page = Page(tmp_path / "out.html")
    assert page.tags.count("svg") == 6
    assert not any("nan" in value or "inf" in value for name, value in page.attributes if name in ("points", "y"))


@pytest.mark.parametrize(
    ("name", "known_broken", "status"),
    [("laplace", False, 0), ("svt-5", True, 0), ("svt-5", False, 1), ("laplace", True, 1)],
)
def test_quick_fails_on_a_violation_and_on_a_missed_control(monkeypatch, name, known_broken, status):
    target = replace(catalogue.TARGETS[f"textbook/{name}"], samples=3000, known_broken=known_broken)
    monkeypatch.setattr(catalogue, "QUICK", [target])
    assert main(["quick"]) == status


def test_list_names_every_audit(capsys):
    assert main(["list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(catalogue.TARGETS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lader"], "did you mean ladder?"),
        (["ladder", "--epsilon", "1"], "only to your own"),
        (["mine:laplace", "--x", "0"], "needs --x-prime, --epsilon"),
        (["absent:laplace", *OWN, "--epsilon", "1"], "No module named 'absent'"),
        (["mine:absent", *OWN, "--epsilon", "1"], "no attribute 'absent'"),
        (["mine:constant", *OWN, "--epsilon", "1"], "not callable"),
        (["mine:fails", *OWN, "--epsilon", "1"], "ZeroDivisionError: division by zero at "),
        (["mine:quits", *OWN, "--epsilon", "1"], "raised SystemExit"),
        (["mine:scalar", *OWN, "--epsilon", "1"], "must return an array"),
        (["mine:laplace", *OWN, "--epsilon", "1", "--x", "[0,"], "--x must be JSON"),
        (["mine:laplace", *OWN, "--epsilon", "1", "--x-prime", "absent.npy"], "absent.npy"),
        (["mine:laplace", *OWN, "--epsilon", "1", "--samples", "5"], "at least 20"),
        (["privmean/fast/tight", "--samples", "1"], "at least 8"),
        (["topk", "--html", "absent/out.html"], "cannot write"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(capsys, arguments, message):
    assert main(["run", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    "option", ["--epsilon=nan", "--delta=1", "--confidence=95", "--samples=1.5", "--samples=inf", "--seed=-1"]
)
def test_a_number_out_of_range_is_refused(capsys, option):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "mine:laplace", option])
    assert "must be" in capsys.readouterr().err


def test_a_crash_does_not_read_as_a_violation(monkeypatch, capsys):
    monkeypatch.setattr(catalogue, "QUICK", [replace(catalogue.QUICK[0], examine=lambda run: 1 / 0)])
    assert main(["quick"]) == 2
    assert "ZeroDivisionError" in capsys.readouterr().err
