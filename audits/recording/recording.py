"""A real public call with its tape, and what a method must supply for that call to be replayed."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

import numpy as np

from privmean import fast
from privmean.audits.arrays import Floats
from privmean.audits.recording.checks import OUTPUT, Check, holds
from privmean.audits.recording.tape import Call, Tape, modules_of
from privmean.fast.tables.table import Table


@dataclass(frozen=True)
class Arguments:
    """The public arguments of a call, all but `rng`."""

    epsilon: float
    delta: float
    options: Mapping[str, object] = field(default_factory=dict)

    def __str__(self) -> str:
        options = (f"{name} = {shorten(str(value), 40, placeholder=' …')}" for name, value in self.options.items())
        return ", ".join([f"ε = {self.epsilon:g}, δ = {self.delta:g}", *options])


@dataclass(frozen=True)
class Recording:
    method: "Method"
    table: Table
    arguments: Arguments
    release: fast.Release
    tape: Tape
    watched: Any
    """What the method's `watch` returned."""

    def only(self, name: str) -> Call:
        return only_call(name, self.tape.calls[name])


class OffScriptError(Exception):
    """The fast path left out a step or repeated one, so that the reference cannot follow it further."""


@dataclass(frozen=True)
class Method:
    name: str
    estimator: str
    """The name of the public call in privmean.fast."""
    package: str
    """The estimator's folder, whose cached plans are dropped around each call: else an edit could hide, or linger."""
    watch: Callable[[Tape], object]
    replay: Callable[[Recording, Floats, int | None], Iterator[Check]]
    """Given the recording, the table's cells and the digits of the reference, the checks of each stage."""

    def call(self, table: Table, arguments: Arguments, seed: int | None) -> fast.Release:
        estimator: Callable[..., fast.Release] = getattr(fast, self.estimator)
        with fresh_caches(self.package):
            return estimator(table, epsilon=arguments.epsilon, delta=arguments.delta, rng=seed, **arguments.options)

    def record(self, table: Table, arguments: Arguments, seed: int) -> Recording:
        """The call is always seeded, so that its Release says that it is not private."""
        with Tape() as tape:
            watched = self.watch(tape)
            return Recording(self, table, arguments, self.call(table, arguments, seed), tape, watched)


def only_call(name: str, calls: list[Call]) -> Call:
    if len(calls) != 1:
        raise OffScriptError(f"{name} ran {len(calls)} times, and not once")
    return calls[0]


@contextmanager
def fresh_caches(package: str) -> Iterator[None]:
    _clear_caches(package)
    try:
        yield
    finally:
        _clear_caches(package)


def _clear_caches(package: str) -> None:
    for module in modules_of(package):
        for value in list(vars(module).values()):
            if hasattr(value, "cache_clear") and value.__module__.startswith(package):
                value.cache_clear()


def followed(checks: Iterator[Check]) -> list[Check]:
    """The checks, ending with a failed one where the fast path cannot be followed."""
    made: list[Check] = []
    try:
        # The reference overflows to infinity on wild rows, which is the value that they should have.
        with np.errstate(all="ignore"):
            for check in checks:
                made.append(check)
    except OffScriptError as error:
        made.append(holds(made[-1].stage if made else OUTPUT, "the steps are those of the proof", False, str(error)))
    return made


def release_check(recording: Recording, mean: Floats | None, noise_ratio: float | None) -> Check:
    """The Release holds the mechanism's output and public values, and nothing else."""
    release, arguments = recording.release, recording.arguments
    expected: dict[str, Any] = {
        "mean": mean,
        "epsilon": arguments.epsilon,
        "delta": arguments.delta,
        "method": recording.method.name,
        "n": recording.table.n,
        "noise_ratio": noise_ratio,
        "noise_scale": None,
        "seeded": True,
    }
    return fields_check(release, expected)


def fields_check(release: object, expected: Mapping[str, Any]) -> Check:
    wrong = [name for name, value in expected.items() if not np.array_equal(getattr(release, name), value)]
    return Check(OUTPUT, "fields of the Release", len(wrong), 0, ", ".join(wrong))
