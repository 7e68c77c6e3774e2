"""The scenes and settings on which PRIVMEAN and ADAMEAN are audited, under both calibrations."""

from collections.abc import Iterator, Sequence

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.conformance import tables
from privmean.audits.conformance.protocol import Protocol, Scene, Setting
from privmean.audits.paper import plan as paper_plan
from privmean.audits.paper import replay as paper
from privmean.audits.paper.patches import PLANNERS
from privmean.audits.paper.probes import probes
from privmean.audits.recording.checks import Check
from privmean.audits.recording.recording import Arguments
from privmean.fast.paper.accountant import Plan

_PAPER = {"calibration": "paper"}
_SETTINGS = [
    Setting(30_000, 3, Arguments(4, 1e-6)),
    Setting(10**6, 1, Arguments(1, 0.01)),
    Setting(10**7, 40, Arguments(2, 1e-12)),
    Setting(10**6, 5, Arguments(1000, 1e-60)),
    Setting(10**9, 2, Arguments(0.1, 1e-9)),
    Setting(10**9, 300, Arguments(8, 1e-9)),
    Setting(10**10, 2, Arguments(4, 1e-6, _PAPER)),
    Setting(10**11, 5, Arguments(1, 1e-15, _PAPER)),
]


def _privmean_scenes(rng: np.random.Generator) -> Iterator[Scene]:
    n, arguments = int(rng.integers(6000, 7000)), Arguments(16, 1e-6)
    ordinary = tables.spoiled(rng, tables.correlated(rng, n, int(rng.integers(2, 4))), outliers=3, missing=2)
    yield Scene("a few wild rows", ordinary, arguments, is_probed=True)
    yield Scene(
        "degenerate columns", tables.spoiled(rng, tables.degenerate(rng, n), outliers=2, missing=1), arguments, True
    )
    yield Scene("too many wild rows", tables.spoiled(rng, ordinary, outliers=60, missing=60), arguments)
    yield Scene("heavy tails", tables.correlated(rng, 40_000, 1, degrees=6), Arguments(8, 1e-9, {"B": 3000.0}))
    # Only a table with no spread passes the paper's constants at a size that is quick.
    flat = tables.spoiled(rng, np.zeros((12_000, 2)), outliers=2, missing=2)
    yield Scene("zeros", flat, Arguments(8, 1e-3, {**_PAPER, "B": 0.1}))


def _adamean_scenes(rng: np.random.Generator) -> Iterator[Scene]:
    n, arguments = int(rng.integers(16_000, 17_000)), Arguments(64, 1e-4)
    ordinary = tables.spoiled(rng, tables.correlated(rng, n, 2), outliers=3, missing=2)
    yield Scene("a few wild rows", ordinary, arguments)
    yield Scene("tails too heavy for one round", tables.correlated(rng, n, 2, degrees=7), arguments)
    yield Scene("too many wild rows", tables.spoiled(rng, ordinary, outliers=60, missing=60), arguments)
    yield Scene("far rows that only MEANSAFE sees", _with_twins(ordinary, arguments), arguments)
    yield Scene(
        "a short table", tables.spoiled(rng, tables.correlated(rng, 5000, 2), outliers=1, missing=1), arguments, True
    )
    flat = tables.spoiled(rng, np.zeros((40_000, 1)), outliers=2, missing=2)
    yield Scene("zeros", flat, Arguments(13, 1e-2, _PAPER))


def _with_twins(x: Floats, arguments: Arguments) -> Floats:
    """With pairs of equal far rows, which make every round draw its groups and then abort."""
    half = ADAMEAN.plan(Setting(len(x), x.shape[1], arguments), 0)[0][0].n // 2
    x = x.copy()
    x[:100] = x[half : half + 100] = 1e6
    return x


def _plan_checks(rounds: Sequence[Plan], setting: Setting, _rng: np.random.Generator) -> Iterator[Check]:
    return paper_plan.plan_checks(rounds, setting.n, setting.d, setting.arguments)


PRIVMEAN = Protocol(
    paper.PRIVMEAN,
    _privmean_scenes,
    probes,
    PLANNERS,
    [*_SETTINGS, Setting(10**7, 3, Arguments(1, 1e-6, {"B": 1e4}))],
    _plan_checks,
)
ADAMEAN = Protocol(paper.ADAMEAN, _adamean_scenes, probes, PLANNERS, _SETTINGS, _plan_checks)
