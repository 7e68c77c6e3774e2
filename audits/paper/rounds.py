"""Records each round of PRIVMEAN or ADAMEAN: its plan, all its noise, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.paper.patches import PLANNERS, ROUND, STEPS
from privmean.audits.recording.recording import OffScriptError, only_call
from privmean.audits.recording.tape import Call, Draw, Tape
from privmean.fast.noise.partition import Partition
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.privmean import Noise, Run
from privmean.fast.tables.table import Table

_STEPS = [name for _, name in STEPS]


class WatchedPartition:
    """The fast path draws only the groups that it looks at. The reference needs them all."""

    def __init__(self, partition: Partition, plan: Plan, tape: Tape) -> None:
        self._partition, self._plan, self._tape = partition, plan, tape
        self._revealed: list[tuple[Ints, Ints, Ints, Ints]] = []

    def reveal(self, rows: Ints, pick: Callable[[Ints], Ints]) -> tuple[Ints, Ints]:
        told = []

        def noting_pick(groups: Ints) -> Ints:
            told.append(groups.copy())
            return pick(groups)

        with self._tape.hearing_noise(True):
            numbers, members = self._partition.reveal(rows, noting_pick)
        self._revealed.extend((rows.copy(), groups, numbers.copy(), members.copy()) for groups in told)
        return numbers, members

    def completed(self) -> Ints:
        """A whole partition that agrees with what was revealed. The rest must not matter, so any filling will do."""
        n, b = self._plan.n, self._plan.b
        if len(self._revealed) > 1:
            raise OffScriptError("the partition was drawn more than once")
        group_of = np.full(n, -1)
        for rows, groups, numbers, members in self._revealed:
            group_of[rows] = np.where(np.isin(groups, numbers), -1, groups)
            group_of[members] = numbers[:, None]
            if (group_of[rows] != groups).any() or len(np.unique(members)) != len(numbers) * b:
                raise OffScriptError("the revealed groups contradict each other")
        vacancies = b - np.bincount(group_of[group_of >= 0], minlength=n // b)
        if len(vacancies) > n // b or vacancies.min() < 0:
            raise OffScriptError(f"the rows are not in {n // b} groups of {b}")
        group_of[group_of < 0] = np.random.default_rng(0).permutation(np.repeat(np.arange(n // b), vacancies))
        return np.argsort(group_of, kind="stable").reshape(-1, b)


@dataclass(frozen=True)
class Round:
    plan: Plan
    noise: Noise
    z: Floats
    """Every pair's own noise."""
    partition: WatchedPartition
    draws: list[Draw]
    run: Run
    steps: dict[str, list[Call]]

    def only(self, name: str) -> Call:
        return only_call(name, self.steps[name])


def watch(tape: Tape) -> None:
    for owner, name in (*PLANNERS, *STEPS):
        tape.watch(owner, name)
    tape.intercept(*ROUND, partial(_note_round, tape))


def rounds_on(tape: Tape) -> list[Round]:
    return [noted.result for noted in tape.calls["round"]]


def run_round(table: Table, plan: Plan, noise: Noise) -> Round:
    """One more round of the real code, on noise of the caller's choosing."""
    with Tape() as tape:
        watch(tape)
        getattr(*ROUND)(table, plan, noise)
    return rounds_on(tape)[0]


def _note_round(tape: Tape, core: Callable[[Table, Plan, Noise], Run], table: Table, plan: Plan, noise: Noise) -> Run:
    z = np.array(noise.z[0 : plan.n // 2])
    draws = tape.draws[sum(len(earlier.draws) for earlier in rounds_on(tape)) :]
    partition, before = WatchedPartition(noise.partition, plan, tape), {name: len(tape.calls[name]) for name in _STEPS}
    with tape.hearing_noise(False):
        run = core(table, plan, replace(noise, partition=partition))
    noted = Round(plan, noise, z, partition, draws, run, {name: tape.calls[name][before[name] :] for name in _STEPS})
    tape.calls["round"].append(Call(core, (table, plan, noise), noted))
    return run
