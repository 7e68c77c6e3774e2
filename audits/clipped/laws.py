"""The law of all that calls of the clipped mean are told, on two neighbouring tables, along one run's answers.

The real calls run on x, and then on x′ with the same answers. If they then ask and release the same, the steps add up
to one Gaussian, shifted by the length of all their shifts in units of their noise. If not, the rows got out some other
way. The samplers are taken on trust.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.transcript import Step, Transcript, differing_fields
from privmean.audits.recording.recording import OffScriptError
from privmean.audits.recording.tape import Tape
from privmean.audits.targets.findings import Claim
from privmean.audits.targets.pairs import Pair
from privmean.audits.whitebox.cells import DISJOINT, Cells
from privmean.audits.whitebox.gaussians import line_cells
from privmean.fast import GroupedRelease, Release
from privmean.fast.clipped.ledger.account import WHOLE

Calls = Callable[[Floats, Claim, np.random.Generator], Sequence[Release | GroupedRelease]]
"""Everything that is released of a table under one claim."""


@dataclass(frozen=True)
class Shift:
    step: Step
    length: float
    """In deviations of the step's noise."""


def all_steps(calls: Calls, claim: Claim, seed: int, pair: Pair) -> Cells:
    found = _shifts(calls, claim, seed, pair)
    return DISJOINT if found is None else line_cells(math.hypot(*(shift.length for shift in found)), 1.0, 1.0)


def one_query(name: str, calls: Calls, claim: Claim, seed: int, pair: Pair) -> Cells:
    """The worst step of this name, as if it had the whole budget. So a query with a small share is held to that."""
    found = _shifts(calls, claim, seed, pair)
    if found is None:
        return DISJOINT
    lengths = [one.length * math.sqrt(WHOLE / one.step.entry.share) for one in found if one.step.name == name]
    return line_cells(max(lengths, default=0.0), 1.0, 1.0)


def _shifts(calls: Calls, claim: Claim, seed: int, pair: Pair) -> list[Shift] | None:
    x, x_prime = pair.tables()
    with Tape() as tape:
        first = Transcript().listen(tape)
        releases = calls(x, claim, np.random.default_rng(seed))
    try:
        with Tape() as tape:
            second = Transcript(first.same_answers).listen(tape)
            others = calls(x_prime, claim, np.random.default_rng(seed))
    except OffScriptError:
        return None
    if len(releases) != len(others) or any(map(differing_fields, releases, others)):
        return None
    return [Shift(one, _distance(one, other)) for one, other in zip(first.steps, second.steps, strict=True)]


def _distance(one: Step, other: Step) -> float:
    """A key that x lacks is left to the black box, since its threshold and not its noise protects it."""
    totals = other.total if one.question else other.total[[other.keys.index(key) for key in one.keys]]
    return float(np.linalg.norm((one.total - totals).astype(np.float64))) / one.answer.sigma
