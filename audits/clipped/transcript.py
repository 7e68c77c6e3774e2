"""What one call of the clipped mean asked of its ledger, and what it was told."""

import pickle
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from privmean.audits.arrays import Floats, Ints
from privmean.audits.clipped import patches
from privmean.audits.recording.recording import OffScriptError
from privmean.audits.recording.tape import Tape
from privmean.fast.clipped.ledger.account import Account, Entry
from privmean.fast.clipped.ledger.interface import Answer
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.plain import plain_copy
from privmean.fast.clipped.ledger.queries import Query
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.tables.table import Table


@dataclass(frozen=True)
class Opening:
    """What a ledger was given."""

    units: Table
    parts: Table | None
    reading: Reading
    centring: tuple[Floats, ...] = ()
    """In a weighted call, the centres and scales that the steering chose for it, if any."""


@dataclass(frozen=True)
class Sample:
    rate: float
    keys: tuple[bytes, ...]
    """Those that were taken from the call's stream to draw it."""


@dataclass(frozen=True)
class Question:
    query: Query
    sample: Sample | None
    opening: int = 0
    """The number of the ledger that was asked."""


@dataclass(frozen=True)
class Step:
    """One Gaussian mechanism. That which finds the keys has no question, and a total for each of `keys`."""

    account: Account
    question: Question | None
    keys: Sequence[Hashable]
    entry: Entry
    total: NDArray[Any]
    noise: Ints
    answer: Answer

    @property
    def name(self) -> str:
        return type(self.question.query).__name__ if self.question else "keys"

    @property
    def public(self) -> bytes:
        """All that may depend on nothing but the arguments and the earlier answers."""
        asked = self.question
        return pickled((self.entry, asked and (asked.query, asked.sample and asked.sample.rate, asked.opening)))


Script = Callable[[int, Step], Answer]
"""Given a step's number and the step, the answer that the call is to get in place of its own."""


@dataclass
class Transcript:
    script: Script | None = None
    openings: list[Opening] = field(default_factory=list)
    charges: list[Entry] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    _question: Question | None = None
    _keys: Sequence[Hashable] = ()
    _ledgers: list[Ledger] = field(default_factory=list)
    _samples: dict[Ledger, Sample] = field(default_factory=dict)
    unaccounted: int = 0
    """The questions whose answer was not that of exactly one step."""

    def listen(self, tape: Tape) -> "Transcript":
        self._tape = tape
        tape.watch(*patches.NEW_KEY)
        tape.watch(*patches.DRAW)
        tape.intercept(*patches.OPEN, self._open)
        tape.intercept(*patches.CENTRE, self._centre)
        tape.intercept(*patches.DRAW_SAMPLE, self._draw_sample)
        tape.intercept(*patches.ASK, self._ask)
        tape.intercept(*patches.CHARGE, self._charge)
        tape.intercept(*patches.NOISY, self._noisy)
        tape.intercept(*patches.KEY_TOTALS, self._key_totals)
        return self

    def same_answers(self, number: int, step: Step) -> Answer:
        """A script that repeats this transcript. A key that is new to it gets a total of 0."""
        if number >= len(self.steps) or step.public != self.steps[number].public:
            raise OffScriptError(f"step {number + 1}, {step.name}, is another on other rows with the same answers")
        told = self.steps[number]
        if told.question:
            return Answer(told.answer.values.copy(), told.answer.sigma)
        values = dict(zip(told.keys, told.answer.values.tolist(), strict=True))
        return Answer(np.array([values.get(key, 0.0) for key in step.keys]), told.answer.sigma)

    def _open(
        self, function: Callable[..., None], ledger: Ledger, account: Account, units: Table, *rest: Any, **options: Any
    ) -> None:
        function(ledger, account, units, *rest, **options)
        self.openings.append(Opening(units, options.get("parts"), ledger.reading))
        self._ledgers.append(ledger)

    def _centre(self, function: Callable[..., Ledger], *arguments: Any) -> Ledger:
        ledger = function(*arguments)
        centring = tuple(value.copy() for value in arguments if isinstance(value, np.ndarray))
        self.openings[-1] = replace(self.openings[-1], centring=centring)
        return ledger

    def _draw_sample(self, function: Callable[..., float], ledger: Ledger, rate: float) -> float:
        before = len(self._tape.calls["new_key"])
        with self._tape.hearing_noise(False):
            exact = function(ledger, rate)
        self.samples.append(Sample(exact, tuple(call.result for call in self._tape.calls["new_key"][before:])))
        self._samples[ledger] = self.samples[-1]
        return exact

    def _ask(
        self, function: Callable[..., Answer], ledger: Ledger, query: Query, share: float, sample: bool = False
    ) -> Answer:
        drawn = self._samples.get(ledger) if sample else None
        self._question, before = Question(plain_copy(query), drawn, self._ledgers.index(ledger)), len(self.steps)
        answer = function(ledger, query, share, sample)
        self._question = None
        self.unaccounted += [pickled(step.answer) for step in self.steps[before:]] != [pickled(answer)]
        return answer

    def _charge(self, function: Callable[..., Entry], *arguments: Any, **options: Any) -> Entry:
        self.charges.append(function(*arguments, **options))
        return self.charges[-1]

    def _key_totals(self, function: Callable[..., Any], *arguments: Any) -> Any:
        keys, totals = function(*arguments)
        self._keys = list(keys)
        return keys, totals

    def _noisy(self, function: Callable[..., Answer], account: Account, total: NDArray[Any], entry: Entry) -> Answer:
        before, exact = len(self._tape.calls["_draw"]), total.copy()
        answer = function(account, total, entry)
        noise = np.concatenate([np.empty(0, np.int64), *(call.result for call in self._tape.calls["_draw"][before:])])
        known = account, self._question, () if self._question else self._keys, entry, exact, noise
        if self.script:
            answer = self.script(len(self.steps), Step(*known, answer))
        self.steps.append(Step(*known, Answer(answer.values.copy(), answer.sigma)))
        return answer


def pickled(value: object) -> bytes:
    """Equal for two values only if they are equal in every bit and every attribute."""
    return pickle.dumps(value, protocol=4)


def differing_fields(first: object, second: object) -> list[str]:
    one, other = vars(first), vars(second)
    return sorted(name for name in one.keys() | other.keys() if pickled(one.get(name)) != pickled(other.get(name)))
