"""Audits of people, groups and budgets, on pairs that add a whole person. A table has a value, a person and a key."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.clipped.ledger_audits import one_call, outputs, steps
from privmean.audits.targets.findings import Claim
from privmean.audits.targets.pairs import FAR, AddedPair, Pair
from privmean.audits.targets.target import Target

_PEOPLE, _ROWS_OF_THE_ADDED = 900, 600
_VALUE, _PERSON, _KEY = range(3)
_SHARED_KEYS, _OWN_KEY = [0, 1, 2], 3
_SHARE, _TRIES = 1 / 4, 8


def _person_added(keys: Sequence[int]) -> Pair:
    """The others have two rows each, in one group, and their keys first appear in increasing order."""
    persons = np.repeat(np.arange(_PEOPLE), 2)
    values = np.random.default_rng(0).standard_normal(len(persons))
    x = np.column_stack([values, persons + 1, persons % len(_SHARED_KEYS)])
    added = np.array([(FAR, 0, keys[row % len(keys)]) for row in range(_ROWS_OF_THE_ADDED)])
    return AddedPair(f"a person with far values and the keys {list(keys)} is added", x, added)


def _added_people() -> list[Pair]:
    return [_person_added([0]), _person_added(_SHARED_KEYS)]


def _on_a_budget(x: Floats, claim: Claim, rng: np.random.Generator) -> list[fast.Release | fast.GroupedRelease]:
    """Calls of both kinds in turn, until the budget refuses."""
    budget, releases = fast.Budget(claim.epsilon, claim.delta), list[fast.Release | fast.GroupedRelease]()
    with suppress(fast.BudgetError):
        for turn in range(_TRIES):
            call = partial(fast.grouped_mean, by=_KEY) if turn % 2 else fast.mean
            releases.append(call(x, columns=[_VALUE], person=_PERSON, budget=budget, share=_SHARE, rng=rng))
    return releases


_of_people = partial(one_call, columns=[_VALUE], person=_PERSON)
_MEAN, _FOUND, _GIVEN = _of_people(), _of_people(by=_KEY), _of_people(by=_KEY, keys=[*_SHARED_KEYS, _OWN_KEY])
# The key serves as the weight.
_WEIGHTED = _of_people(weights=_KEY)
_HEAVY = partial(_person_added, [2])
_IN_ONE_GROUP, _WITH_A_KEY = partial(_person_added, [0]), partial(_person_added, [_OWN_KEY, 2])

TARGETS = [
    Target("people/fast/steps", "The steps of fast.mean with person=", steps(_MEAN, _added_people), 0),
    Target("people/fast/call", "fast.mean with person=", outputs(_MEAN, _IN_ONE_GROUP), 2000),
    Target(
        "people/fast/weighted-steps", "The steps of fast.mean with weights=", steps(_WEIGHTED, lambda: [_HEAVY()]), 0
    ),
    Target("groups/fast/steps", "The steps of fast.grouped_mean", steps(_FOUND, _added_people), 0),
    Target("groups/fast/key-counts", "The keys' totals, held to their share", steps(_FOUND, _added_people, "keys"), 0),
    Target("groups/fast/part-counts", "PartCounts, held to its share", steps(_GIVEN, _added_people, "PartCounts"), 0),
    Target("groups/fast/sums", "BandSums, held to its share", steps(_GIVEN, _added_people, "BandSums"), 0),
    Target("groups/fast/given-keys", "fast.grouped_mean with keys=", outputs(_GIVEN, _WITH_A_KEY), 1200),
    Target("groups/fast/found-keys", "fast.grouped_mean finding its keys", outputs(_FOUND, _WITH_A_KEY), 1200),
    Target("budget/fast/steps", "The steps of all the calls on one Budget", steps(_on_a_budget, _added_people), 0),
    Target("budget/fast/calls", "All the calls on one Budget", outputs(_on_a_budget, _IN_ONE_GROUP), 400),
]
