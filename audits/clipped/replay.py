"""The clipped mean, for rows, people and groups: each step of a real call, replayed through reference/queries.py."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.clipped.output import mean_check, post_processing_check, stated_checks
from privmean.audits.clipped.rows import LedgerRows, cells_of, centring_checks, coins_check, labelled, rows_checks
from privmean.audits.clipped.terms import Terms, grant_checks
from privmean.audits.clipped.totals import Total, arithmetic_at, reference_total, twin_of
from privmean.audits.clipped.transcript import Step, Transcript
from privmean.audits.recording.checks import COVARIANCE, DECISIONS, OUTPUT, PLAN, Check, holds, within_budget
from privmean.audits.recording.recording import Arguments, Method, OffScriptError, Recording, fresh_caches
from privmean.audits.recording.tape import Tape
from privmean.fast.clipped.ledger.account import WHOLE
from privmean.fast.tables.table import Table
from privmean.reference import units
from privmean.reference.arithmetic import Real
from privmean.reference.ledger_accountant import KEY_WEIGHT, composed_mu
from privmean.reference.queries import SCALE, gaussian_step

_STAGES = {"ClippedMoments": COVARIANCE, "BandSums": OUTPUT}
# The fast path rounds its risk down by 2⁻²⁰, which raises its threshold by less than this.
_THRESHOLD_SLACK = 1e-6


@dataclass(frozen=True)
class LedgerMethod(Method):
    """With the option `by` it calls `grouped_mean`. With `share` and no `budget`, it makes a budget of its own."""

    def call(self, table: Table, arguments: Arguments, seed: int | None) -> Any:
        terms, total = Terms(arguments), {"epsilon": arguments.epsilon, "delta": arguments.delta}
        options: dict[str, Any] = dict(arguments.options)
        if not terms.is_on_budget:
            options |= total
        elif "budget" not in options:
            options["budget"] = fast.Budget(arguments.epsilon, arguments.delta, terms.neighbours)
        x = cells_of(table) if terms.has_units else table
        with fresh_caches(self.package):
            return getattr(fast, "grouped_mean" if terms.by else self.estimator)(x, rng=seed, **options)


def replay(recording: Recording, x: Floats, digits: int | None) -> Iterator[Check]:
    terms, transcript, release = Terms(recording.arguments), recording.watched, vars(recording.release)
    steps, ar = transcript.steps, arithmetic_at(digits)
    yield from price_checks(transcript, terms)
    yield _noise_check(steps, recording.tape)
    mu = spent_mu(steps, terms)
    yield from grant_checks(terms, mu, is_all_spent=sum(step.entry.share for step in steps) == WHOLE)
    openings = transcript.openings
    is_opened = len(openings) == 1 or (terms.is_weighted and len(openings) > 1) or release.get("keys") == []
    if not is_opened or [step.name for step in steps].count("keys") != terms.finds_keys:
        raise OffScriptError(
            "a call must open one ledger unless it is weighted, and count the keys once if they are not given"
        )
    rows = [*map(LedgerRows.of, openings)]
    for own, opening in zip(rows, openings, strict=True):
        if opening.centring:
            yield from centring_checks(own, rows[0], *opening.centring)
        else:
            yield from rows_checks(own, x, terms, release.get("keys", ()))
    yield coins_check(transcript.samples, recording.tape)
    for number, step in enumerate(steps, start=1):
        if step.question:
            read = rows[step.question.opening].read_by(step.question)
            total = reference_total(step.question, read, openings[step.question.opening].reading, ar)
            detail = f"{len(read):,} rows" + f", at {digits} digits" * (digits is not None)
            yield from _step_checks(number, step, total, detail)
        else:
            yield from _key_checks(step, labelled(x, terms), terms, release["keys"])
    if steps and not terms.by:
        yield from mean_check(recording.release, steps[-1], openings[-1])
    yield from stated_checks(recording, terms, mu)
    yield post_processing_check(recording, terms, transcript)


def spent_mu(steps: Sequence[Step], terms: Terms) -> Real:
    """By the twins' sensitivities and the multipliers that were used."""
    return composed_mu((_squared_sensitivity(step, terms), step.entry.multiplier) for step in steps)


def price_checks(transcript: Transcript, terms: Terms) -> Iterator[Check]:
    steps = transcript.steps
    is_charged = [step.entry for step in steps] == transcript.charges and len({step.account for step in steps}) <= 1
    yield holds(PLAN, "each answer is one step, charged to one account", is_charged and not transcript.unaccounted)
    yield within_budget("shares", sum(step.entry.share for step in steps) / WHOLE, 1)
    pairs = [(step, _squared_sensitivity(step, terms)) for step in steps]
    low = [step.name for step, squared in pairs if step.entry.squared_sensitivity < squared]
    yield Check(PLAN, "sensitivities below the twin's", len(low), 0, ", ".join(low))
    high = [step.name for step, squared in pairs if step.entry.squared_sensitivity > squared]
    yield Check(PLAN, "sensitivities above the twin's", len(high), 0, ", ".join(high), is_proof_condition=False)
    over = [
        step.name
        for step, squared in pairs
        if squared * step.entry.multiplier**2 * WHOLE > (Fraction(step.account.mu) * SCALE) ** 2 * step.entry.share
    ]
    yield Check(PLAN, "multipliers above their share", len(over), 0, ", ".join(over))


def _squared_sensitivity(step: Step, terms: Terms) -> int:
    return twin_of(step.question.query).squared_sensitivity(terms.replaces) if step.question else KEY_WEIGHT**2


def _noise_check(steps: Sequence[Step], tape: Tape) -> Check:
    draws = [draw.result for draw in tape.draws if (draw.law, draw.parameters) == ("rounded_gaussian", (SCALE,))]
    drawn, used = (np.concatenate([np.empty(0, np.int64), *some]) for some in (draws, [step.noise for step in steps]))
    is_fresh = all(step.noise.size == step.total.size for step in steps) and np.array_equal(used, drawn[: len(used)])
    return holds(PLAN, "each entry takes the sampler's next variate, at its scale", is_fresh, f"{len(used):,} entries")


def _step_checks(number: int, step: Step, total: Total, detail: str) -> Iterator[Check]:
    stage, name = _STAGES.get(step.name, DECISIONS), f"step {number}, {step.name}"
    if step.total.shape != total.values.shape or step.noise.size != step.total.size:
        yield holds(stage, f"{name}: the shape", False)
        return
    detail += f"; mpmath judged a near-tie in {total.near_ties:,}" * bool(total.near_ties)
    yield Check(stage, f"{name}: the total", float(np.abs(step.total - total.values).max(initial=0)), 0, detail)
    exact = gaussian_step(step.total.ravel(), step.entry.multiplier, step.noise).astype(np.float64)
    error = np.abs(step.answer.values.ravel() - exact) / np.spacing(np.maximum(np.abs(exact), 1))
    if step.answer.sigma != SCALE / step.entry.multiplier:
        error = np.array([np.inf])
    yield Check(stage, f"{name}: total + noise", float(error.max(initial=0)), 2, "in units of the last place")


def _key_checks(step: Step, rows: list[units.Row], terms: Terms, named: list[Any]) -> Iterator[Check]:
    totals = units.key_totals(rows, [math.isqrt(KEY_WEIGHT**2 // j) for j in range(1, terms.most_keys + 1)])
    keys = [terms.shown(key) for key in totals]
    yield holds(DECISIONS, "the keys that are counted, and their order", repr(step.keys) == repr(keys))
    yield from _step_checks(1, step, Total(np.array([*totals.values()], np.int64), 0), f"{len(keys):,} keys")
    least, values = terms.key_threshold(step.entry.multiplier), dict(zip(step.keys, step.answer.values, strict=True))
    passed = [key for key in keys if values.get(key, 0) > least * (1 - 2.0**-40)]
    is_sound = repr(named) == repr([key for key in passed if key in named])
    yield holds(DECISIONS, "each named key passed the threshold, and they are sorted", is_sound)
    lost = sum(values[key] > least * (1 + _THRESHOLD_SLACK) and key not in named for key in passed)
    yield Check(DECISIONS, "keys that passed and are not named", lost, 0, is_proof_condition=False)


def method_named(name: str) -> LedgerMethod:
    return LedgerMethod(name, "mean", "privmean.fast.clipped", lambda tape: Transcript().listen(tape), replay)


CLIPPED = method_named("clipped")
