"""The searches find the plans that the documented figures were measured with."""

import json

import pytest

from tests.mutation.pinned_plans import PATH, SEARCHES, found

RECORD = json.loads(PATH.read_text(encoding="utf-8"))


@pytest.mark.parametrize(("name", "index", "values"), RECORD, ids=[f"{name} {index}" for name, index, _ in RECORD])
def test_a_search_finds_what_is_on_record(name, index, values):
    assert found(name, index) == pytest.approx(list(map(float, values)), rel=1e-10, abs=0)


def test_the_record_has_every_case():
    assert len(RECORD) == sum(len(cases) for _, cases in SEARCHES.values())
