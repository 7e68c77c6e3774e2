"""The scenes, settings and probes on which the ladder mean is audited."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.conformance import laws, tables
from privmean.audits.conformance.protocol import Protocol, Scene, Setting
from privmean.audits.ladder import replay as ladder
from privmean.audits.ladder.patches import PLANNERS
from privmean.audits.ladder.plan import entry_checks, menu_check, reference_parameters
from privmean.audits.recording.checks import DECISIONS, Check
from privmean.audits.recording.recording import Arguments, Recording
from privmean.audits.recording.tape import Call
from privmean.fast.ladder import calibration, core
from privmean.fast.ladder.calibration import LadderParameters
from privmean.fast.ladder.menu import Menu
from privmean.reference.arithmetic import Multiprecision
from privmean.reference.ladder import accept_curve

# Finer than the last bit of the accept curve.
_CURVE = Multiprecision(120)
_ENTRIES_PER_MENU = 8
_CRAMPED_POOL = 16
_SETTINGS = [
    Setting(30_000, 3, Arguments(4, 1e-6)),
    Setting(3000, 1, Arguments(2, 0.01)),
    Setting(10**6, 40, Arguments(1, 1e-12)),
    Setting(10**5, 5, Arguments(1000, 1e-60)),
    Setting(10**7, 2, Arguments(0.1, 1e-9)),
    Setting(10**9, 300, Arguments(8, 1e-9)),
]


def _scenes(rng: np.random.Generator) -> Iterator[Scene]:
    n, arguments = int(rng.integers(6000, 7000)), Arguments(4, 1e-6)
    heavy = tables.spoiled(rng, tables.correlated(rng, n, int(rng.integers(2, 4)), degrees=4), outliers=5, missing=300)
    yield Scene("heavy tails and missing rows", heavy, arguments, is_probed=True)
    yield Scene("degenerate columns", tables.spoiled(rng, tables.degenerate(rng, n), outliers=4, missing=2), arguments)
    yield Scene("too many wild rows", np.exp(30 * rng.standard_normal((3000, 2))), arguments)
    yield Scene("a long table", tables.correlated(rng, 30_000, 2, degrees=6), Arguments(1, 1e-9), is_probed=True)


def _probes(recording: Recording, x: Floats, rng: np.random.Generator) -> Iterator[Check]:
    """The accept test on both sides of its threshold, at scores that missing rows or pruned rows bring about."""
    menu: Menu = recording.only("run_ladder").arguments[1]
    real = recording.only("ladder")
    peel, picked, _, normals = real.arguments
    rows = ladder.judged_depths(x, menu, peel, picked.K, None).rows
    curve, one = accept_curve(picked.K, picked.test.epsilon, picked.test.delta, _CURVE), 1 << calibration.ACCEPT_BITS
    for score in (0, 1, int(rng.integers(picked.K)), picked.K - 1, picked.K, picked.K + 2):
        left_out = rows.n - int(rows.G(picked.u - score * picked.spacing).sum())
        chance = curve[min(score, picked.K)]
        # A slack may be negative here: the core only counts with it.
        for p in (replace(picked, M=rows.missing - score), replace(picked, N=min(left_out - score, picked.N))):
            for uniform in {int(chance * (1 - 2 * ladder.ACCEPT_SLACK) * one), min(int(chance * one) + 1, one - 1)}:
                step = Call(real.function, (peel, p, uniform, normals), real.function(peel, p, uniform, normals))
                for check in ladder.accept_checks(step, reference_parameters(menu, p), rows):
                    yield replace(check, name=f"at the edge of the accept test: {check.name}")
    # With so few rows in memory, the peel has to notice that others have overtaken them.
    cramped = type(peel)(recording.table, menu.floor, float(menu.u.max()), menu.rows_to_peel, pool_size=_CRAMPED_POOL)
    yield replace(ladder.judged_depths(x, menu, cramped, picked.K, None).check, name="depths from a small pool")
    yield laws.choice_check(recording.only("choose").function)
    yield from laws.integer_checks(calibration.ACCEPT_BITS, rng)


def _plan_checks(menu: Menu, setting: Setting, rng: np.random.Generator) -> Iterator[Check]:
    yield menu_check(menu, setting.d)
    entries = np.argwhere(menu.allowed).tolist()
    for i, k in [entries[0], entries[-1], *rng.choice(entries, _ENTRIES_PER_MENU).tolist()]:
        p = menu.parameters(i, k)
        yield from entry_checks(menu, (i, k), p, setting.n, setting.d, setting.arguments)
    yield _curve_check(p, rng)


def _curve_check(p: LadderParameters, rng: np.random.Generator) -> Check:
    """π(K) = 0, and π and 1 − π change by no more than (ε₁, δ₁) from one score to the next (Lemma 2)."""

    def pi(score: int) -> object:
        return _CURVE.mp.ldexp(vars(core)["accept_probability"](score, p), -calibration.ACCEPT_BITS)

    growth, delta = _CURVE.exp(_CURVE.number(p.test.epsilon)), _CURVE.number(p.test.delta)
    wrong = int(pi(p.K) != 0)
    for score in {0, p.K - 1, *rng.integers(p.K, size=12).tolist()}:
        here, beyond = _CURVE.array([pi(score), pi(score + 1)])
        wrong += not beyond <= here <= min(1, growth * beyond + delta, 1 - (1 - beyond - delta) / growth)
    return Check(DECISIONS, "steps of the accept curve that are too steep", wrong, 0)


LADDER = Protocol(ladder.LADDER, _scenes, _probes, PLANNERS, _SETTINGS, _plan_checks)
