"""The pairs that are tried for people and for answers are adjacent, and their leaks are found."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from privmean import audits
from privmean.audits.search.bench import Bench
from tests.audits.search.people_zoo import PEOPLE
from tests.audits.search.test_inputs import declared_type, rows_of
from tests.audits.search.zoo import ZOO

VISITS = pd.DataFrame(
    {"who": list("bacabdeb"), "town": ["Ayr", "Ely"] * 4, "day": [1, 1, 1, 2, 2, 3, 3, 3], "cost": np.arange(8.0)}
)
NUMBERED = VISITS.assign(who=VISITS["who"].map(ord))
TABLES = {
    "frame": (VISITS, "who"),
    "categories": (VISITS.astype({"who": "category", "town": "category"}), "who"),
    "index": (VISITS.set_index("who"), "who"),
    "records": (VISITS.assign(day=pd.to_datetime(VISITS["day"], unit="D").dt.date).to_dict("records"), "who"),
    "array": (NUMBERED[["cost", "who"]].to_numpy(), 1),
    "record array": (np.array([*zip("bacb", ["x", "yy"] * 2, strict=True)], [("who", "U1"), ("tag", "U2")]), "who"),
    "identifiers alone": (NUMBERED["who"].tolist(), 0),
    "polars": (pl.from_pandas(NUMBERED), "who"),
    "arrow": (pa.Table.from_pandas(VISITS), "who"),
}


def check(f, data, runs, **options):
    return audits.check(f, data, **{"epsilon": 1, "seconds": None, "max_runs": runs, "rng": 0} | options)


def pairs_tried(monkeypatch, data, runs=6000, **options):
    """The cells of every pair that is compared, for a function that gives the search something to climb."""
    pairs, honest, rng = {}, Bench.contrast, np.random.default_rng(0)

    def noting(bench, pair, *arguments, **named):
        if pair not in pairs:
            pairs[pair] = [bench.space.cells(table) for table in pair.tables]
        return honest(bench, pair, *arguments, **named)

    monkeypatch.setattr(Bench, "contrast", noting)
    check(lambda table: rng.random(), data, runs, confidence=0.999, **options)
    return list(pairs.values())


@pytest.mark.parametrize("neighbours", ["replace", "add-remove"])
def test_every_pair_differs_in_the_rows_of_one_person_and_in_nothing_else(neighbours, monkeypatch):
    sizes, towns, places = set(), set(), set()
    for pair in pairs_tried(monkeypatch, VISITS.to_dict("list"), 40_000, person="who", neighbours=neighbours):
        x, x_prime = ([*map(repr, zip(*cells, strict=True))] for cells in pair)
        own, own_prime = (cells[0] == "a" for cells in pair)
        assert [*itertools.compress(x, ~own)] == [*itertools.compress(x_prime, ~own_prime)]
        assert (own.any(), own_prime.any()) == (neighbours == "replace", True)
        assert neighbours != "replace" or set(pair[0][0]) == set(VISITS["who"])
        sizes.add(int(own_prime.sum()))
        towns.add(min(len(set(pair[1][1][own_prime])), 3))
        places.add((own_prime[0], own_prime[-1], own_prime.all()))
    assert {1, 1000} < sizes
    assert towns == {1, 2, 3}
    assert {(True, False, False), (False, True, False), (True, True, False)} <= places


@pytest.mark.parametrize("neighbours", ["replace", "add-remove"])
@pytest.mark.parametrize("name", TABLES)
def test_a_persons_witness_has_the_given_type_and_the_snippet_rebuilds_it(name, neighbours):
    (data, person), seen = TABLES[name], []

    def publish(table):
        seen.append(table)
        return len(rows_of(table)) > 20

    verdict = check(publish, data, 600, person=person, neighbours=neighbours)
    assert rows_of(seen[0]) == rows_of(data)
    assert verdict.violated
    assert all(declared_type(table) == declared_type(data) for table in verdict.pair)
    scope = {"f": publish}
    exec(verdict.witness.snippet, scope)
    assert [rows_of(scope[name]) for name in ("x", "x_prime")] == [*map(rows_of, verdict.pair)]


def test_the_report_and_the_snippet_name_the_person():
    verdict = PEOPLE["no_cap"].check(0, seconds=None, max_runs=2000)
    witness, user = verdict.witness, verdict.witness.person
    assert np.flatnonzero(verdict.pair[1]["user"] == user).tolist() == witness.rows[1]
    assert "for all the rows of one 'user' added or removed" in " ".join(str(verdict).split())
    sentence = f"The person {user} has no row in x and {len(witness.rows[1])} rows in x′."
    assert all(sentence in text for text in (str(verdict), verdict.to_html(), witness.snippet))
    assert json.loads(verdict.to_json())["witness"]["person"] == user


def test_rows_and_a_domain_hold_for_people_too(monkeypatch):
    data = NUMBERED[["who", "cost"]].to_numpy()
    pairs = pairs_tried(monkeypatch, data, person=0, neighbours="add-remove", rows=(2, 30), domain=(0, 9))
    lengths = {len(who) for pair in pairs for who, _ in pair}
    assert 2 <= min(lengths) < 20 < max(lengths) <= 30
    assert all(0 <= cost.min() <= cost.max() <= 9 for pair in pairs for _, cost in pair)


@pytest.mark.parametrize(
    "name",
    [
        "noise_for_a_hundred_rows_and_no_cap",
        "cap_of_five_one_too_high",
        "cap_on_consecutive_rows",
        "cap_for_each_week",
        "our_mean_without_person",
        "shops_named_by_their_rows",
        "total_scaled_down_but_parts_released",
        "answers_sparse_vector_far_from_its_threshold",
        "answers_noisy_max_for_monotone_counts",
    ],
)
def test_a_broken_mechanism_is_caught(name):
    assert (PEOPLE | ZOO)[name].check(0, seconds=None, max_runs=100_000).violated


@pytest.mark.parametrize("name", [name for name, animal in PEOPLE.items() if not animal.is_broken])
def test_a_sound_mechanism_for_people_is_not_accused(name):
    verdict = PEOPLE[name].check(0, seconds=None, max_runs=400, confidence=0.999)
    assert (verdict.violated, verdict.conclusive) == (False, True)


@pytest.mark.parametrize(
    ("data", "step", "domain"),
    [
        (np.array([0.1, 0.7, 1e15, np.nan]), 0.3, None),
        (np.array([[0.1, 1e7], [3, 4]], dtype=np.float32), 0.7, None),
        (np.array([0, 5, 255], dtype=np.uint8), 2.5, None),
        ({"name": ["a", "b"], "count": [3, 2**60]}, 1, (0, None)),
    ],
)
def test_each_cell_moves_by_at_most_the_step_within_its_type(data, step, domain, monkeypatch):
    moves = set()
    for x, x_prime in pairs_tried(monkeypatch, data, neighbours="each-cell", step=step, domain=domain):
        cells = zip(*(itertools.chain(*(column.tolist() for column in table)) for table in (x, x_prime)), strict=True)
        moved = [(old, new) for old, new in cells if repr(old) != repr(new)]
        assert all(abs(Fraction(new) - Fraction(old)) <= step for old, new in moved)
        assert domain is None or all(min(pair) >= 0 for pair in moved)
        moves.add(frozenset(new > old for old, new in moved))
    assert {frozenset([True]), frozenset([False]), frozenset([True, False])} <= moves


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (VISITS, {"person": "whom"}, "person names the column 'whom'"),
        (VISITS.assign(who=[None, *"abcdefg"]), {"person": "who"}, "belong to nobody"),
        (VISITS, {"person": "who", "neighbours": "each-cell"}, "no person"),
        ([1.0], {"step": 1}, "step goes with"),
        ([1.0], {"step": 0, "neighbours": "each-cell"}, "step must be"),
        (["a"], {"neighbours": "each-cell"}, "needs numbers"),
        ([1, 2], {"neighbours": "each-cell", "step": 0.5}, "no cell of data can move"),
    ],
)
def test_a_bad_relation_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        check(len, data, 100, **options)
