"""What was written against a released commit, or stored by one, still works. Only additions are allowed."""

import copy
import json
import pickle
import shutil
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from privmean import audits, fast
from privmean.audits import catalogue
from tests.project.interface import REQUIRED, audit_command, interface, output_of
from tests.project.released.eee33fe import record as second
from tests.project.released.fb75406 import record as third
from tests.project.released.record import AUDIT, HERE, releases


def stored(name):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


INTERFACE, RELEASES = stored("interface.json"), stored("releases.json")
SECOND_RELEASES = stored("eee33fe/releases.json")


def breaks(old, new, place=""):
    """Where a program written against the interface `old` would fail on `new`."""
    if isinstance(old, list):
        return [f"{place}: {item} is gone" for item in old if item not in new]
    if not isinstance(old, dict):
        return [] if old in (new, REQUIRED) else [f"{place}: {old} became {new}"]
    found = [f"{place}: {key} is gone" for key in old if key not in new]
    if place.endswith("parameters"):
        found += [f"{place}: {key} is new and required" for key in new.keys() - old if new[key]["default"] == REQUIRED]
    return found + [fault for key in old if key in new for fault in breaks(old[key], new[key], f"{place} {key}")]


def shape(value):
    """A JSON value's keys and types. A list counts as its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return {"items": shape(value[0])} if value else {}
    return "number" if type(value) in (int, float) else type(value).__name__


@pytest.mark.parametrize(
    "name", ["interface.json", "reference_names.json", "eee33fe/interface.json", "fb75406/interface.json"]
)
def test_names_parameters_defaults_and_flags_are_kept(name):
    assert breaks(stored(name), interface()) == []


@pytest.mark.parametrize(
    ("name", "parameter", "is_break"),
    [
        ("bounds", {"default": "None"}, False),
        ("epsilon", {"default": "None"}, False),
        ("bounds", {"default": REQUIRED}, True),
        ("rng", {"default": "0"}, True),
        ("rng", {"default": REQUIRED}, True),
        ("rng", None, True),
        ("x", {"default": REQUIRED, "at": 1}, True),
        ("x", {"default": REQUIRED}, True),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(name, parameter, is_break):
    changed = copy.deepcopy(INTERFACE)
    parameters = changed["privmean.fast.mean"]["parameters"]
    parameters[name] = parameter
    if parameter is None:
        del parameters[name]
    assert bool(breaks(INTERFACE, changed)) == is_break


@pytest.mark.parametrize("folder", [HERE, second.HERE], ids=["91c3ef8", "eee33fe"])
def test_every_audit_name_still_selects_an_audit(folder):
    names = (folder / "audit_names.txt").read_text(encoding="utf-8").split()
    assert [name for name in names if not catalogue.matching(name)] == []


@pytest.mark.parametrize("name", RELEASES)
def test_a_pickled_release_opens_whole(name):
    release, expected = pickle.loads((HERE / "releases.pickle").read_bytes())[name], RELEASES[name]
    assert type(release) is fast.Release
    assert all(hasattr(release, field.name) for field in fields(release))
    for same in (release, pickle.loads(pickle.dumps(release)), replace(release)):
        written = json.loads(json.dumps(same.to_dict(), allow_nan=False))
        assert {key: written[key] for key in expected} == expected
    if expected["mean"] is None:
        assert "declined" in repr(release)
    else:
        assert all(column in repr(release) for column in expected["columns"] or ["mean"])
        assert release.to_series().tolist() == expected["mean"]
        assert not release.mean.flags.writeable


@pytest.mark.parametrize("name", RELEASES)
def test_a_releases_json_still_builds_a_release(name):
    written = fast.Release(**RELEASES[name]).to_dict()
    assert {key: written[key] for key in RELEASES[name]} == RELEASES[name]


def test_a_reader_of_a_releases_json_finds_the_same_keys_and_types():
    today = {name: json.loads(json.dumps(release.to_dict())) for name, release in releases().items()}
    assert breaks(shape(RELEASES), shape(today)) == []
    for name, old in RELEASES.items():
        assert old.keys() <= today[name].keys()
        assert (old["mean"] is None) == (today[name]["mean"] is None)
        public = ("epsilon", "delta", "method", "n", "columns", "seeded")
        assert [today[name][key] for key in public] == [old[key] for key in public]


def test_a_reader_of_an_audits_json_finds_the_same_keys_and_types(tmp_path):
    output_of(audit_command, *AUDIT, "--json", str(tmp_path / "audit.json"))
    old, today = stored("audit.json"), json.loads((tmp_path / "audit.json").read_text(encoding="utf-8"))
    assert (today["format"], today["format_version"]) == (old["format"], old["format_version"])
    assert breaks(shape(old), shape(today)) == []
    findings = {finding["name"]: finding for finding in today["findings"]}
    for finding in old["findings"]:
        assert finding.keys() <= findings[finding["name"]].keys()
        assert breaks(shape(finding), shape(findings[finding["name"]])) == []


def part_like(old, new):
    """`new` without the keys that were added since `old`."""
    return {key: part_like(old[key], new[key]) for key in old} if isinstance(old, dict) else new


def assert_is_whole(release, name):
    written = json.loads(json.dumps(release.to_dict(), allow_nan=False))
    assert part_like(SECOND_RELEASES[name], written) == SECOND_RELEASES[name]
    for kind, ends in stored("eee33fe/intervals.json")[name].items():
        np.testing.assert_allclose(release.interval(**second.INTERVALS[kind]), ends, rtol=1e-14)
    np.testing.assert_array_equal(release.to_frame()["mean"], release.mean.ravel())
    assert all(column in repr(release) for column in release.columns)


@pytest.mark.parametrize("name", SECOND_RELEASES)
def test_a_pickled_release_with_margins_opens_whole(name):
    release = pickle.loads((second.HERE / "releases.pickle").read_bytes())[name]
    assert type(release) is (fast.GroupedRelease if "keys" in SECOND_RELEASES[name] else fast.Release)
    for same in (release, pickle.loads(pickle.dumps(release)), replace(release)):
        assert_is_whole(same, name)


@pytest.mark.parametrize("name", [name for name, record in SECOND_RELEASES.items() if "keys" not in record])
def test_the_json_of_a_release_with_margins_still_builds_it(name):
    assert_is_whole(fast.Release(**SECOND_RELEASES[name]), name)


def test_a_reader_of_json_with_margins_or_groups_finds_the_same_keys_and_types():
    today = {name: json.loads(json.dumps(release.to_dict())) for name, release in second.releases().items()}
    for name, old in SECOND_RELEASES.items():
        new = part_like(old, today[name])
        public = [
            key for key in ("epsilon", "delta", "method", "neighbours", "n", "columns", "by", "keys") if key in old
        ]
        assert [new[key] for key in public] == [old[key] for key in public]
        # Where nothing was learned, a null may become a number.
        assert name == "nothing learned" or breaks(shape(old | {"notes": []}), shape(new)) == []


@pytest.mark.parametrize("name", stored("fb75406/releases.json"))
def test_a_release_with_totals_and_a_guarantee_opens_whole(name):
    old, release = (
        stored("fb75406/releases.json")[name],
        pickle.loads((third.HERE / "releases.pickle").read_bytes())[name],
    )
    rebuilt = [] if "keys" in old["json"] else [fast.Release(**old["json"])]
    for same in (release, *rebuilt):
        today = json.loads(json.dumps(third.contents(same)))
        assert part_like(old["json"], today["json"]) == old["json"]
        np.testing.assert_allclose(today["intervals"], old["intervals"], rtol=1e-14)


def test_a_budget_file_keeps_what_it_spent_and_can_be_spent_further(tmp_path):
    path = shutil.copy(second.HERE / "budget.json", tmp_path)
    assert fast.Budget(**second.TERMS, path=path).remaining == 0.625
    second.spend(path)
    old, today = stored("eee33fe/budget.json"), json.loads((tmp_path / "budget.json").read_text(encoding="utf-8"))
    assert today | {"sha256": ""} == old | {"shares": old["shares"] * 2, "sha256": ""}


def test_a_reader_of_a_verdicts_json_finds_the_same_keys_and_types():
    old, today = stored("eee33fe/verdict.json"), json.loads(second.verdict().to_json())
    assert old.keys() <= today.keys()
    assert [today[key] for key in ("format", "format_version", "verdict")] == ["privmean-check", 1, "VIOLATION"]
    # The search may find another event, and each form of event has its own keys.
    old["witness"]["event"] = {}
    assert breaks(shape(old), shape(today)) == []


def test_a_stored_verdicts_event_and_snippet_still_replay(capsys):
    witness = stored("eee33fe/verdict.json")["witness"]
    pair = [pd.DataFrame(witness[name], columns=witness["columns"]) for name in ("x", "x_prime")]
    hits = audits.replay(second.exact_mean, *pair, witness["event"], runs=witness["trials"])
    assert list(hits) == witness["hits"]
    exec(witness["snippet"], {"f": second.exact_mean})
    assert capsys.readouterr().out == f"{hits}\n"
