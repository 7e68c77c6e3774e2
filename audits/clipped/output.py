"""The clipped mean's release: recomputed from the last answer, and shown to follow from the answers alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.terms import Terms
from privmean.audits.clipped.transcript import Step, Transcript, differing_fields
from privmean.audits.recording.checks import OUTPUT, Check, holds, within_budget
from privmean.audits.recording.gaussian import JUDGE
from privmean.audits.recording.recording import Recording, fields_check
from privmean.audits.recording.tape import Tape
from privmean.fast.clipped.ledger.queries import ClippedSum
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.tables.local import matrix_table
from privmean.reference.allowances import MOST_EPSILON
from privmean.reference.arithmetic import Real
from privmean.reference.ledger import SUM_GRID
from privmean.reference.ledger_accountant import delta_at

# The steering blends the last count with earlier ones, which moves it by less than its own noise, as a rule.
_COUNT_DEVIATIONS = 8


def stated_checks(recording: Recording, terms: Terms, mu: Real) -> Iterator[Check]:
    """What the release says of its own privacy is true of the steps that ran."""
    release: Any = recording.release
    n = recording.table.n if terms.is_n_public else None
    expected = {"delta": terms.arguments.delta, "method": "clipped", "n": n, "neighbours": terms.neighbours}
    expected |= {} if terms.is_on_budget else {"epsilon": terms.arguments.epsilon}
    yield fields_check(release, expected | {"seeded": True})
    risk = terms.key_risk * terms.finds_keys
    understated = max(mu / release.mu, risk / release.key_risk * (1 - 2.0**-18) if risk else 0)
    yield Check(OUTPUT, "the release's μ and key risk are not understated", max(float(understated) - 1, 0), 0)
    if mu:
        spent = delta_at(min(release.epsilon, MOST_EPSILON), mu, risk=risk)
        check = within_budget("δ at the release's own ε", spent, release.delta)
        yield Check(OUTPUT, check.name, check.difference, check.allowed, check.detail)


def mean_check(released: Floats, last: Step, reading: Reading, x: Floats) -> Iterator[Check]:
    """Undo the last query's frame on its noisy sum, and divide by its noisy count. In deviations of the noise."""
    query = last.question and last.question.query
    if not isinstance(query, ClippedSum):
        yield holds(OUTPUT, "no mean is given without a sum", np.isnan(released).all())
        return
    frame, values, sigma, w = query.frame, last.answer.values, last.answer.sigma, len(query.frame.columns)
    lower = np.eye(w)
    lower[: len(frame.lower), : len(frame.lower)] = np.tril(frame.lower)
    inverse = np.linalg.inv(lower)
    counts = np.broadcast_to(values[w + 1 :] / query.cell if query.cell else values[w] / query.last, w)
    count_error = _COUNT_DEVIATIONS * sigma / (query.cell or query.last)
    worst = (0.0, 1.0)
    for k, column in enumerate(frame.columns):
        if np.isnan(released[column]) or counts[k] <= count_error:
            continue
        unit, centre = 2 / JUDGE.number(frame.roots[k]) ** 2 / SUM_GRID / counts[k], JUDGE.number(frame.centre[k])
        shift, noise = unit * (inverse[k] @ values[:w]), unit * sigma * np.linalg.norm(inverse[k])
        mean = min(max(centre + shift, reading.lows[column]), reading.highs[column])
        allowed = abs(shift) * count_error / (counts[k] - count_error) + 1e-9 * noise + 2.0**-50 * abs(mean) + 1e-323
        # A column that looks constant is drawn toward its constant.
        allowed += abs(shift) * _is_mostly_one_value(np.clip(x[:, column], reading.lows[column], reading.highs[column]))
        found = float(abs(released[column] - mean) / noise), float(allowed / noise)
        worst = max(worst, found, key=lambda pair: pair[0] / pair[1])
    yield Check(OUTPUT, "the released mean", *worst, "in deviations of its noise", is_proof_condition=False)


def post_processing_check(recording: Recording, terms: Terms, transcript: Transcript) -> Check:
    """The same call, on other rows and with other noise but the same answers, must ask and release the same."""
    release: Any = recording.release
    decoy = _decoy(recording.table.n, recording.table.d, terms, release.keys if terms.finds_keys else [])
    with Tape() as tape:
        again = Transcript(transcript.same_answers).listen(tape)
        other = recording.method.call(matrix_table(decoy), recording.arguments, 2**64)
    wrong = differing_fields(release, other) + ["the number of steps"] * (len(again.steps) != len(transcript.steps))
    return Check(OUTPUT, "fields that depend on more than the answers", len(wrong), 0, ", ".join(wrong))


def _decoy(n: int, d: int, terms: Terms, keys: list[Any]) -> Floats:
    """It shares with the real table only what is public, which includes the keys that were named."""
    n = n if terms.is_n_public else max(n // 2, len(keys)) + 11
    x = np.random.default_rng(0).random((n, d))
    x[len(keys) :: 3, 0] = np.nan
    if terms.has_people:
        x[:, terms.option("person")] = np.arange(n)
    x[: len(keys), terms.by] = np.reshape(keys, (len(keys), len(terms.by)))
    return x


def _is_mostly_one_value(cells: Floats) -> bool:
    counts = np.unique(cells[np.isfinite(cells)], return_counts=True)[1]
    return bool(2 * counts.max(initial=0) >= counts.sum())
