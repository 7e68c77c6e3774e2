"""What was written against commit 91c3ef8, or stored by it, still works. Additions are allowed; nothing else is."""

import copy
import json
import pickle
from dataclasses import fields, replace

import pytest

from privmean import fast
from privmean.audits.targets import catalogue
from tests.project.interface import REQUIRED, audit_command, interface, output_of
from tests.project.released.record import AUDIT, HERE, releases


def stored(name):
    return json.loads((HERE / name).read_text(encoding="utf-8"))


INTERFACE, RELEASES = stored("interface.json"), stored("releases.json")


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


def test_names_parameters_defaults_and_flags_are_kept():
    assert breaks(INTERFACE, interface()) == []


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


def test_every_audit_name_still_selects_an_audit():
    names = (HERE / "audit_names.txt").read_text(encoding="utf-8").split()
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
