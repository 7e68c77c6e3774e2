"""The scenes, settings and probes on which the clipped mean is audited: for rows, for people and for groups."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped import patches
from privmean.audits.clipped.replay import CLIPPED, method_named
from privmean.audits.clipped.terms import Terms, grant_checks
from privmean.audits.clipped.transcript import Step, Transcript
from privmean.audits.conformance import tables
from privmean.audits.conformance.freshness import freshness_checks
from privmean.audits.conformance.protocol import Protocol, Scene, Setting
from privmean.audits.recording.checks import DECISIONS, OUTPUT, Check, holds, within_budget
from privmean.audits.recording.recording import Arguments, Recording, followed
from privmean.audits.recording.tape import Tape
from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.interface import Answer
from privmean.reference.ledger_accountant import composed_mu, key_risk

PERSON, KEY = 2, 3
"""Columns of `tables.visits`."""
_BUDGETS = [(4, 1e-6), (1, 1e-12), (0.05, 1e-9), (1000, 1e-60), (2, 0.3)]


def given(epsilon: float, delta: float, **options: object) -> Arguments:
    return Arguments(epsilon, delta, options)


def settings(n: int, d: int, **options: object) -> list[Setting]:
    return [Setting(n, d, given(epsilon, delta, **options)) for epsilon, delta in _BUDGETS]


def _row_scenes(rng: np.random.Generator) -> Iterator[Scene]:
    def table(n: int, d: int, degrees: float | None = 4) -> Floats:
        x = tables.correlated(rng, n + int(rng.integers(50)), d, degrees)
        return tables.extreme(rng, tables.spoiled(rng, x, outliers=5, missing=n // 8))

    removal = {"neighbours": "add-remove"}
    yield Scene("heavy tails and missing rows", table(400, 2, None), given(16, 1e-6), is_probed=True)
    yield Scene("incomplete rows", table(400, 3), given(16, 1e-6, incomplete="keep", **removal))
    yield Scene("a large budget", table(800, 2, None), given(64, 0.01))
    yield Scene("a box", table(200, 2), given(1, 1e-9, bounds=(0, 200), incomplete="keep"))
    yield Scene("some bounds", table(300, 2), given(8, 1e-5, bounds={0: (4, None), 1: (0, 1e6)}, **removal))
    degenerate = tables.spoiled(rng, tables.degenerate(rng, 400), outliers=4, missing=2)
    yield Scene("degenerate columns", degenerate, given(16, 1e-6))
    yield Scene("wild rows", np.exp(30 * rng.standard_normal((300, 2))), given(8, 1e-6))
    yield Scene("nothing but missing cells", np.full((200, 1), np.nan), given(4, 1e-6))
    for n in (0, 1):
        yield Scene("next to nothing", np.ones((n, 2)), given(1, 1e-6, **removal))


def _people_scenes(rng: np.random.Generator) -> Iterator[Scene]:
    options = {"person": PERSON, "columns": [0, 1]}
    yield Scene("one person with many rows", tables.visits(rng, 250, 1), given(16, 1e-6, **options), is_probed=True)
    replacing = given(16, 1e-6, neighbours="replace", incomplete="keep", **options)
    yield Scene("people who are replaced", tables.visits(rng, 250, 1), replacing)
    yield Scene("people in a box", tables.visits(rng, 40, 1), given(1, 1e-9, bounds=(0, 200), **options))
    weighted = given(16, 1e-6, person=PERSON, columns=[0], weights=1, bounds=(None, 200))
    yield Scene("weighted rows", tables.visits(rng, 150, 1), weighted)
    for n in (0, 3):
        yield Scene("next to nobody", np.ones((n, 4)), given(1, 1e-6, neighbours="replace", **options))


def _group_scenes(rng: np.random.Generator) -> Iterator[Scene]:
    rows, people = {"by": KEY, "columns": [0, 1]}, {"by": KEY, "columns": [0, 1], "person": PERSON}
    yield Scene("people, and keys to find", tables.visits(rng, 250, 70), given(16, 1e-6, **people), is_probed=True)
    yield Scene("rows, and keys to find", tables.visits(rng, 150, 5), given(8, 1e-9, **rows), is_probed=True)
    listed = given(16, 1e-6, keys=[2, 0, -7], incomplete="keep", **people)
    yield Scene("given keys, of which one is absent", tables.visits(rng, 200, 5), listed)
    crowd = given(16, 1e-6, keys=[*range(10)], bounds=(0, 200), **people)
    yield Scene("a person in many groups", tables.visits(rng, 100, 9), crowd)
    two_columns = tables.visits(rng, 150, 3)
    two_columns[:, 1] = rng.integers(2, size=len(two_columns))
    yield Scene("keys of two columns", two_columns, given(16, 1e-4, by=[KEY, 1], columns=[0], bounds=(0, None)))
    for n in (0, 3):
        yield Scene("next to nobody", np.ones((n, 4)), given(1, 1e-6, **people))


def probes(recording: Recording, x: Floats, rng: np.random.Generator) -> Iterator[Check]:
    terms, steps = Terms(recording.arguments), recording.watched.steps
    yield _rounding_check(steps[-1], rng)
    if terms.finds_keys:
        yield from _threshold_checks(recording, steps[0])
    if not terms.is_on_budget:
        yield from _sample_checks(recording, x, rng)


def _sample_checks(recording: Recording, x: Floats, rng: np.random.Generator) -> list[Check]:
    """The call again, made to read a secret sample, as it otherwise does only on tables too large to replay."""
    method, rate = recording.method, rng.uniform(0.5, 0.8)
    with Tape() as tape:
        tape.intercept(*patches.DRAW_SAMPLE, lambda draw, ledger, _: draw(ledger, rate))
        again = method.record(recording.table, recording.arguments, int(rng.integers(2**63)))
        checks = [*freshness_checks([again.tape]), *followed(method.replay(again, x, None))]
    return [replace(check, name=f"with a sample: {check.name}") for check in checks]


def _rounding_check(step: Step, rng: np.random.Generator) -> Check:
    """An answer's low bits must not tell how its noisy integer was split between the total and the noise."""
    multiplier, answers = step.entry.multiplier, []
    noisy = rng.integers(-(2**53), 2**53, 1000) >> rng.integers(40, size=1000)
    for total in (0 * noisy, rng.integers(1 + 2**55 // multiplier, size=1000)):
        with Tape() as tape:
            tape.intercept(*patches.DRAW, lambda *_, total=total: noisy - total * multiplier)
            answers.append(step.account.noisy(total, step.entry).values)
    return holds(OUTPUT, "an answer is a function of its noisy integer", np.array_equal(answers[0], answers[1]))


def _threshold_checks(recording: Recording, counted: Step) -> Iterator[Check]:
    """The call again, with every key's noisy total just short of the proof's threshold."""
    terms, multiplier = Terms(recording.arguments), counted.entry.multiplier
    edge = terms.key_threshold(multiplier) * (1 - 2.0**-40)

    def at_the_edge(_: int, step: Step) -> Answer:
        return step.answer if step.question else replace(step.answer, values=np.full(len(step.keys), edge))

    with Tape() as tape:
        Transcript(at_the_edge).listen(tape)
        release: Any = recording.method.call(recording.table, recording.arguments, 0)
    yield Check(DECISIONS, "keys that are named just short of the threshold", len(release.keys), 0)
    yield within_budget(
        "the risk of naming a unit's own key", key_risk(edge, multiplier, terms.most_keys), terms.key_risk
    )


def plan_checks(account: Account, setting: Setting, rng: np.random.Generator) -> Iterator[Check]:
    """An account keeps to its grant whatever the steering asks of it."""
    terms = Terms(setting.arguments)
    yield from grant_checks(terms, account.mu)
    for shares in (rng.uniform(0, 0.4, 40), np.r_[0.99, np.zeros(200)]):
        spender, steps = type(account)(account.mu, account.stream), []
        for share in shares.tolist():
            squared = int(2 ** rng.uniform(0, 54))
            try:
                steps.append((squared, spender.charge(squared, share).multiplier))
            except AssertionError:
                break
        yield within_budget("μ of an account that is asked for too much", composed_mu(steps), account.mu)


ROWS = Protocol(
    CLIPPED,
    _row_scenes,
    probes,
    patches.PLANNERS,
    [*settings(10**9, 30), *settings(10**4, 1, neighbours="add-remove")],
    plan_checks,
)
PEOPLE = Protocol(
    method_named("people"), _people_scenes, probes, patches.PLANNERS, settings(0, 4, person=PERSON), plan_checks
)
GROUPS = Protocol(
    method_named("groups"),
    _group_scenes,
    probes,
    patches.PLANNERS,
    [*settings(0, 4, by=KEY, person=PERSON), *settings(0, 4, by=KEY, keys=[0])],
    plan_checks,
)
