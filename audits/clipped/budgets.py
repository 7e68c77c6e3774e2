"""The scenes and probes on which `fast.Budget` is audited: each call keeps to its share, and all to the whole."""

import copy
import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.clipped import conformance as clipped
from privmean.audits.clipped import patches
from privmean.audits.clipped.conformance import KEY, PERSON, given
from privmean.audits.clipped.replay import method_named, spent_mu
from privmean.audits.clipped.terms import Terms, grant_checks
from privmean.audits.conformance import tables
from privmean.audits.conformance.protocol import Protocol, Scene
from privmean.audits.recording.checks import PLAN, Check, holds
from privmean.audits.recording.recording import Arguments, Recording
from privmean.audits.recording.tape import Tape
from privmean.fast.tables.local import LocalTable
from privmean.reference.accountant import mp

_ROUNDING = 1e-12
_OVERDRAFT = 2.0**-29
"""Twice what the proof lets the shares exceed 1 by."""


class _Crash(Exception):
    """Ends a call at its first reading of a row."""


def _scenes(rng: np.random.Generator) -> Iterator[Scene]:
    def shared(**options: object) -> Arguments:
        return given(24, 1e-6, share=round(rng.uniform(0.26, 0.33), 3), **options)

    x = tables.spoiled(rng, tables.correlated(rng, 300, 2), outliers=2, missing=9)
    yield Scene("rows", x, shared(), is_probed=True)
    yield Scene("rows that are replaced", x, shared(neighbours="replace"), is_probed=True)
    people = {"person": PERSON, "columns": [0]}
    yield Scene("people", tables.visits(rng, 100, 1), shared(**people), is_probed=True)
    yield Scene("keys to find", tables.visits(rng, 150, 5), shared(by=KEY, **people), is_probed=True)
    yield Scene("given keys", tables.visits(rng, 80, 5), shared(by=KEY, keys=[0, 1], columns=[0]), is_probed=True)


def _probes(recording: Recording, x: Floats, rng: np.random.Generator) -> Iterator[Check]:
    yield from clipped.probes(recording, x, rng)
    terms = Terms(recording.arguments)
    total = recording.arguments.epsilon, recording.arguments.delta, terms.neighbours
    budget = fast.Budget(*total)
    yield from _spending_checks(recording, [lambda: budget, lambda: copy.copy(budget), lambda: copy.deepcopy(budget)])
    yield holds(PLAN, "a budget without a file cannot be pickled", _raises(TypeError, lambda: pickle.dumps(budget)))
    budget = fast.Budget(*total)
    yield from turn_checks([budget, copy.copy(budget), copy.deepcopy(budget)], rng)
    with TemporaryDirectory() as folder:
        budget = fast.Budget(*total, Path(folder, "in turns.json"))
        yield from turn_checks([budget, fast.Budget(*total, budget.path), pickle.loads(pickle.dumps(budget))], rng)
        path = Path(folder, "budget.json")
        stored = pickle.dumps(first := fast.Budget(*total, path))
        views = [lambda: first, lambda: fast.Budget(*total, path), lambda: pickle.loads(stored)]
        yield from _spending_checks(recording, views)
        yield holds(PLAN, "a charge checks the room itself", _raises(fast.BudgetError, lambda: first.charge(0.5)))
        larger = _raises(fast.BudgetError, lambda: fast.Budget(2 * total[0], *total[1:], path))
        yield holds(PLAN, "a budget's file is refused under other terms", larger)
        for damaged in (path.read_text().replace(str(terms.share), "0.001"), ""):
            path.write_text(damaged)
            is_refused = _raises(fast.BudgetError, lambda: fast.Budget(*total, path).remaining)
            yield holds(PLAN, "a damaged budget file is refused", is_refused)


def _spending_checks(recording: Recording, views: list[Callable[[], fast.Budget]]) -> Iterator[Check]:
    """One call that crashes, and then calls until the budget refuses. The views must all be the same budget."""
    terms, squares = Terms(recording.arguments), []

    def on(budget: fast.Budget) -> Arguments:
        return replace(recording.arguments, options={**recording.arguments.options, "budget": budget})

    left = _left_at_first_read(recording, on(views[0]()), views[1])
    yield holds(PLAN, "the share is charged before a row is read", left <= 1 - terms.share + _ROUNDING)
    yield holds(PLAN, "a crash refunds nothing", views[1]().remaining <= 1 - terms.share + _ROUNDING)
    with suppress(fast.BudgetError):
        for seed in range(int(2 / terms.share)):
            again = recording.method.record(recording.table, on(views[seed % len(views)]()), seed)
            squares.append(spent_mu(again.watched.steps, terms) ** 2)
    yield Check(PLAN, "calls that a budget paid for", len(squares) + 1, int(1 / terms.share))
    rest = Terms(replace(terms.arguments, options={**terms.arguments.options, "share": 1 - terms.share}))
    yield from grant_checks(rest, mp.sqrt(sum(squares)), is_all_spent=False)


def turn_checks(handles: list[fast.Budget], rng: np.random.Generator) -> Iterator[Check]:
    """Handles on one new budget stay open and charge it in turns, each after each other. A plain sum is the model."""
    turns = [handle for pair in permutations(handles, 2) for handle in pair]
    shares = (rng.uniform(0.5, 0.9, len(turns)) / len(turns)).tolist()
    excess = 0.0
    for done, (handle, share) in enumerate(zip(turns, shares, strict=True), 1):
        handle.charge(share)
        # Asking a handle could bring it up to date, so only the one that charged is asked.
        excess = max(excess, handle.remaining - (1 - math.fsum(shares[:done])))
    yield Check(PLAN, "charges that an open handle on the budget overlooks", excess, _ROUNDING)
    too_much = 1 - math.fsum(shares) + _OVERDRAFT
    refusals = [_raises(fast.BudgetError, partial(handle.charge, too_much)) for handle in handles]
    yield holds(PLAN, "every open handle refuses more than is left", all(refusals))


def _left_at_first_read(recording: Recording, arguments: Arguments, view: Callable[[], fast.Budget]) -> float:
    def crash(*_: object) -> Floats:
        raise _Crash(view().remaining)

    terms, table = Terms(arguments), recording.table
    try:
        with Tape() as tape:
            for reader in patches.READERS:
                tape.intercept(*reader, crash)
            is_array = terms.has_people or terms.by
            recording.method.call(table if is_array else LocalTable(crash, table.n, table.d), arguments, 0)
    except _Crash as crashed:
        return float(crashed.args[0])
    return np.inf


def _raises(error: type[Exception], action: Callable[[], object]) -> bool:
    try:
        action()
    except error:
        return True
    return False


BUDGET = Protocol(
    method_named("budget"),
    _scenes,
    _probes,
    patches.PLANNERS,
    [*clipped.settings(10**6, 3, share=0.01), *clipped.settings(10**9, 3, share=1.0, neighbours="replace")],
    clipped.plan_checks,
)
