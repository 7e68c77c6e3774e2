"""The clipped mean's release: held against the last answer, and shown to follow from the answers alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.terms import Terms
from privmean.audits.clipped.transcript import Opening, Step, Transcript, differing_fields, pickled
from privmean.audits.recording.checks import OUTPUT, Check, holds, within_budget
from privmean.audits.recording.recording import Recording, fields_check
from privmean.audits.recording.tape import Tape
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.queries import BandSums
from privmean.fast.tables.local import matrix_table
from privmean.reference.allowances import MOST_EPSILON
from privmean.reference.arithmetic import Real
from privmean.reference.ledger_accountant import delta_at
from privmean.reference.queries import SUM_GRID

# The steering chooses which bands to believe. It may add faint ones, but must count those this far above the noise.
_CLEAR_BAND = 7
_ERRORS_ALLOWED = 10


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


def mean_check(release: Any, last: Step, opening: Opening) -> Iterator[Check]:
    """Add up the last answer's clear bands and undo its frame. The mean must be near that, by its own margins."""
    query = last.question and last.question.query
    if not (isinstance(query, BandSums) and query.powers == (1,)):
        yield holds(OUTPUT, "no mean is given without a sum", np.isnan(release.mean).all())
        return
    if opening.centring:
        yield _ratio_check(release, query, last.answer, *opening.centring)
        return
    frame, margins, reading = query.frame, release.margins, opening.reading
    columns, centres = frame.columns, frame.centres[0]

    def offsets(values: Floats, origins: Floats | float = 0.0) -> Floats:
        return np.asarray((values[columns] / 2 - origins / 2) * frame.roots * frame.roots)

    with np.errstate(all="ignore"):
        shift, noise = _clear_sums(query, last.answer) / margins.counts[columns]
        expected = np.clip(shift, offsets(reading.lows, centres), offsets(reading.highs, centres))
        errors = noise + offsets(margins.noise + margins.above + margins.below + 2 * np.spacing(np.abs(release.mean)))
        worst = np.fmax.reduce(np.abs(offsets(release.mean, centres) - expected) / errors, initial=0)
    yield Check(OUTPUT, "the released mean", float(worst), _ERRORS_ALLOWED, "in its errors", is_proof_condition=False)


@np.errstate(all="ignore")
def _ratio_check(release: Any, query: BandSums, answer: Answer, centres: Floats, scales: Floats) -> Check:
    """The same for a weighted mean, which is its centre plus the ratio of two columns' means."""
    frame, margins, d = query.frame, release.margins, len(release.mean)
    counts = np.resize(margins.counts, scales.shape[1])[frame.columns]
    means, noise = np.full((2, scales.shape[1]), np.nan)
    means[frame.columns], noise[frame.columns] = 2 * _clear_sums(query, answer) / counts / frame.roots / frame.roots
    means[frame.columns] += frame.centres[0]
    shifts, factors = means[:d] / means[d:], np.abs(scales[0, :d] / means[d:])
    expected = np.clip(centres[0] + scales[0, :d] * shifts, margins.lows, margins.highs)
    errors = factors * (noise[:d] + np.abs(shifts) * noise[d:]) + margins.noise + margins.above + margins.below
    worst = np.fmax.reduce(np.abs(release.mean - expected) / (errors + 2 * np.spacing(np.abs(expected))), initial=0)
    return Check(OUTPUT, "the released mean", float(worst), _ERRORS_ALLOWED, "in its errors", is_proof_condition=False)


def _clear_sums(query: BandSums, answer: Answer) -> Floats:
    """For each column, the sum of the rows' offsets up to the last clear band, and the deviation of its noise."""
    gains, bands = query.gains[0, 0], np.arange(query.bands)
    weights = answer.values[0, : gains.size * query.bands].reshape(*gains.shape, -1)
    is_counted = bands <= (bands * (weights > _CLEAR_BAND * answer.sigma)).max(axis=-1, keepdims=True)
    worth = is_counted * 2.0**bands / gains[..., None] * [[1], [-1]] * query.cap**0.5 / SUM_GRID
    w, m = len(query.frame.columns), len(query.frame.lower)
    unmixing = np.eye(w, w + m) + np.eye(w, w + m, w)
    unmixing[:m, :m] = np.linalg.inv(np.tril(query.frame.lower))
    variances = unmixing**2 @ (worth**2).sum(axis=(1, 2))
    return np.array([unmixing @ (worth * weights).sum(axis=(1, 2)), answer.sigma * np.sqrt(variances)])


def post_processing_check(recording: Recording, terms: Terms, transcript: Transcript) -> Check:
    """The same call, on other rows and with other noise but the same answers, must ask and release the same."""
    release: Any = recording.release
    decoy = _decoy(recording.table.n, recording.table.d, terms, release.keys if terms.finds_keys else [])
    with Tape() as tape:
        again = Transcript(transcript.same_answers).listen(tape)
        other = recording.method.call(matrix_table(decoy), recording.arguments, 2**64)
    wrong = differing_fields(release, other) + ["the number of steps"] * (len(again.steps) != len(transcript.steps))
    centrings = [pickled([opening.centring for opening in run.openings]) for run in (transcript, again)]
    wrong += ["the centres and scales"] * (centrings[0] != centrings[1])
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
