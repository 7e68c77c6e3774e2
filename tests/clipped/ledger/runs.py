"""Real calls, with all that passed between their steering and their ledger."""

import copy
from dataclasses import dataclass, field

import numpy as np
import pytest

from privmean.fast.clipped import call
from privmean.fast.clipped.ledger import ledger as ledger_module
from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.plain import plain_copy
from privmean.fast.clipped.ledger.rows import sampled


@dataclass
class Step:
    """One call of `ask`, or of `draw_sample` with only a rate for its arguments."""

    arguments: tuple
    result: object
    unspent: float
    noise: np.ndarray | None = None
    coins: tuple | None = None
    """The key and the threshold of the sample that was in force, if there was one."""


@dataclass
class Run:
    public: dict = field(default_factory=dict)
    steps: list = field(default_factory=list)
    units: np.ndarray | None = None
    parts: np.ndarray | None = None
    account: Account | None = None
    release: object = None

    @property
    def questions(self):
        return [step for step in self.steps if step.noise is not None]


def rows_in(table):
    return table and table.map_reduce(lambda block, _: block, lambda upper, lower: np.vstack([upper, lower]))


def recorded(estimator, x, **options):
    run, draws, coins, draw = Run(), [], [None], Account._draw

    class Recording(Ledger):
        def __init__(self, account, units, reading, *, replace, n, parts=None):
            super().__init__(account, units, reading, replace=replace, n=n, parts=parts)
            run.public = {"mu": self.mu, "reading": reading, "replace": replace, "n": n, "unspent": self.unspent}
            run.units, run.parts, run.account = rows_in(units), rows_in(parts), account

        def draw_sample(self, rate):
            coins[0] = None
            run.steps.append(Step((rate,), super().draw_sample(rate), self.unspent))
            return run.steps[-1].result

        def ask(self, query, share, sample=False):
            answer = super().ask(query, share, sample)
            arguments, result = (plain_copy(query), share, sample), copy.deepcopy(answer)
            run.steps.append(Step(arguments, result, self.unspent, draws[-1], coins[0]))
            return answer

    def noted_sample(key, threshold, *block):
        coins[0] = key, threshold
        return sampled(key, threshold, *block)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(call, "Ledger", Recording)
        patch.setattr(ledger_module, "sampled", noted_sample)
        patch.setattr(Account, "_draw", lambda self, size: draws.append(draw(self, size)) or draws[-1])
        run.release = estimator(x, **options)
    return run


class Playback:
    """Implements `Questions` from a run's record, with no table behind it."""

    def __init__(self, run):
        vars(self).update(run.public)
        self.left = copy.deepcopy(run.steps)

    def draw_sample(self, rate):
        return self._next(rate)

    def ask(self, query, share, sample=False):
        return self._next(plain_copy(query), share, sample)

    def _next(self, *arguments):
        step = self.left.pop(0)
        with np.printoptions(floatmode="unique", threshold=10**9):
            assert repr(arguments) == repr(step.arguments)
        self.unspent = step.unspent
        return step.result
