"""What a method supplies to the conformance audit, beyond its replay by the reference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.recording.checks import Check
from privmean.audits.recording.recording import Arguments, Method, OffScriptError, Recording
from privmean.audits.recording.tape import Tape
from privmean.fast.tables.local import LocalTable


@dataclass(frozen=True)
class Scene:
    """A table that takes a run down some path, and the arguments to run it with."""

    name: str
    x: Floats
    arguments: Arguments
    is_probed: bool = False

    @property
    def table(self) -> LocalTable:
        """In several blocks, so that a fault at their seams shows."""
        n, d = self.x.shape
        return LocalTable(lambda start, stop: self.x[start:stop], n, d, rows_per_block=n // 7)

    def __str__(self) -> str:
        return f"{self.name}, {len(self.x):,} × {self.x.shape[1]}, {self.arguments}"


@dataclass(frozen=True)
class Setting:
    """Public values alone, for which a plan can be checked at any size."""

    n: int
    d: int
    arguments: Arguments

    def jittered(self, rng: np.random.Generator) -> "Setting":
        return replace(self, n=int(self.n * rng.uniform(1, 2)))

    def __str__(self) -> str:
        return f"the plan for {self.n:,} × {self.d}, {self.arguments}"


@dataclass(frozen=True)
class Protocol:
    method: Method
    scenes: Callable[[np.random.Generator], Iterator[Scene]]
    probes: Callable[[Recording, Floats, np.random.Generator], Iterator[Check]]
    """Runs the real code again with noise that puts each threshold and each test at its edge."""
    planners: Sequence[tuple[object, str]]
    """The functions to which a public call hands its plan, as their second argument."""
    settings: Sequence[Setting]
    plan_checks: Callable[[Any, Setting, np.random.Generator], Iterator[Check]]

    def plan(self, setting: Setting, seed: int | None) -> tuple[Any, Tape]:
        """The plan that the public call makes of a table that cannot be read."""

        def stop(_function: object, _table: object, plan: object, *_rest: object, **_options: object) -> None:
            raise _Planned(plan)

        with Tape() as tape:
            for owner, name in self.planners:
                tape.intercept(owner, name, stop)
            try:
                self.method.call(LocalTable(_refuse_to_read, setting.n, setting.d), setting.arguments, seed)
            except _Planned as planned:
                return planned.args[0], tape
        raise OffScriptError("the call returned without a plan")


class _Planned(Exception):
    """Ends a call once it has its plan."""


def _refuse_to_read(start: int, stop: int) -> Floats:
    raise OffScriptError("rows were read before the plan was made")
