"""The conformance audit: record real calls, and hold each step against the reference and its accountant.

An audit of outputs cannot see code that has left its proof while the claim still holds on the inputs tried. This one
can. What it finds is a departure from the proof, which need not be a violation of privacy.
"""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass

import numpy as np

from privmean.audits.clipped import budgets
from privmean.audits.clipped import conformance as clipped
from privmean.audits.conformance.freshness import freshness_checks, unseeded_check
from privmean.audits.conformance.laws import final_draw_checks, sampler_checks
from privmean.audits.conformance.protocol import Protocol, Scene, Setting
from privmean.audits.ladder import conformance as ladder
from privmean.audits.paper import conformance as paper
from privmean.audits.recording.checks import OUTPUT, Check, holds
from privmean.audits.recording.recording import Arguments, followed
from privmean.audits.recording.tape import Tape

_ON_A_LEDGER = clipped.ROWS, clipped.PEOPLE, clipped.GROUPS, budgets.BUDGET
PROTOCOLS = {
    protocol.method.name: protocol for protocol in (*_ON_A_LEDGER, ladder.LADDER, paper.PRIVMEAN, paper.ADAMEAN)
}


@dataclass(frozen=True)
class Conformance:
    """The audit ends with the first step that shows a departure, and `step` and `arguments` are then that step's."""

    method: str
    checks: int
    departures: tuple[str, ...]
    step: str
    arguments: Arguments

    @property
    def conforms(self) -> bool:
        return not self.departures

    def __str__(self) -> str:
        if self.conforms:
            return f"{self.method}: no departure from the proof in {self.checks:,} checks"
        return "\n  ".join([f"{self.method}: DEPARTS from the proof on {self.step}", *self.departures])


def conformance(method: str, rng: int | np.random.Generator | None = None) -> Conformance:
    """Audit one of PROTOCOLS, on synthetic tables only."""
    protocol, count = PROTOCOLS[method], 0
    for step, arguments, checks in _steps(protocol, np.random.default_rng(rng)):
        made = [check for check in _survived(checks) if check.is_proof_condition]
        count += len(made)
        if departures := tuple(str(check) for check in made if not check.passed):
            return Conformance(method, count, departures, step, arguments)
    return Conformance(method, count, (), "synthetic tables and plans", protocol.settings[0].arguments)


def _steps(protocol: Protocol, rng: np.random.Generator) -> Iterator[tuple[str, Arguments, Iterator[Check]]]:
    tapes: list[Tape] = []
    for scene in protocol.scenes(rng):
        yield str(scene), scene.arguments, _scene_checks(protocol, scene, tapes, rng)
    for setting in (setting.jittered(rng) for setting in protocol.settings):
        yield str(setting), setting.arguments, _setting_checks(protocol, setting, rng)
    yield "the samplers", protocol.settings[0].arguments, _source_checks(protocol, tapes, rng)


def _scene_checks(protocol: Protocol, scene: Scene, tapes: list[Tape], rng: np.random.Generator) -> Iterator[Check]:
    with _overheard() as said:
        recording = protocol.method.record(scene.table, scene.arguments, int(rng.integers(2**63)))
    yield holds(
        OUTPUT, "the call warns of, logs and prints nothing", not said.getvalue(), said.getvalue()[:200].strip()
    )
    tapes.append(recording.tape)
    checks = [*freshness_checks(tapes), *followed(protocol.method.replay(recording, scene.x, None))]
    yield from checks
    if scene.is_probed and all(check.passed for check in checks if check.is_proof_condition):
        yield from protocol.probes(recording, scene.x, rng)


@contextmanager
def _overheard() -> Iterator[io.StringIO]:
    said, logger = io.StringIO(), logging.getLogger("privmean")
    with ExitStack() as stack, warnings.catch_warnings(record=True) as warned, np.errstate(all="warn", under="ignore"):
        warnings.simplefilter("always")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.DEBUG)
        logger.addHandler(handler := logging.StreamHandler(said))
        stack.callback(logger.removeHandler, handler)
        with redirect_stdout(said), redirect_stderr(said):
            yield said
    said.writelines(f"{warning.message}\n" for warning in warned)


def _setting_checks(protocol: Protocol, setting: Setting, rng: np.random.Generator) -> Iterator[Check]:
    yield from protocol.plan_checks(protocol.plan(setting, 0)[0], setting, rng)


def _source_checks(protocol: Protocol, tapes: list[Tape], rng: np.random.Generator) -> Iterator[Check]:
    yield unseeded_check(protocol)
    yield from final_draw_checks([draw for tape in tapes for draw in tape.calls["gaussian_release"]], rng)
    yield from sampler_checks([draw for tape in tapes for draw in tape.draws], rng)


def _survived(checks: Iterator[Check]) -> list[Check]:
    """Code that raises on these tables has left its proof too: whether it raises may depend on a row."""
    try:
        return followed(checks)
    except Exception as error:
        return [holds(OUTPUT, "the call and its replay run to their end", False, repr(error))]
