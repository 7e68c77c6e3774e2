"""The ladder mean beside the reference: steps 0 to 4 of docs/proofs/ladder.md, under its conditions A1 and A2."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.ladder import depths as ladder_depths
from privmean.audits.ladder.depths import PeeledRows
from privmean.audits.ladder.patches import watch
from privmean.audits.ladder.plan import entry_checks, menu_check, options, reference_parameters
from privmean.audits.recording.checks import COVARIANCE, DECISIONS, PLAN, PRUNED, Check, holds, same
from privmean.audits.recording.gaussian import JUDGE, Shape, drawn_mean, gram, precise, rounding_check
from privmean.audits.recording.recording import Method, OffScriptError, Recording, release_check
from privmean.audits.recording.tape import Call, Tape
from privmean.audits.recording.variates import Variates
from privmean.fast.ladder import calibration
from privmean.fast.ladder.menu import Menu
from privmean.fast.ladder.peel import Peel
from privmean.reference import ladder as reference
from privmean.reference.allowances import TAU, leverage_error, moment_error
from privmean.reference.arithmetic import Array, Multiprecision
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import select

ACCEPT_SLACK = 1e-6
"""The fast accept curve grows by 2⁻³⁰ less than it might at each step, which adds up to less than this share."""
_LOG_WEIGHT_ERROR = 2.0**-48


@dataclass(frozen=True)
class Depths:
    """The reference's peel. A depth within η of the fast path's has been replaced by that, as A1 allows."""

    order: Ints
    rows: PeeledRows
    check: Check


def replay(recording: Recording, x: Floats, digits: int | None) -> Iterator[Check]:
    (n, d), whole = x.shape, recording.only("run_ladder")
    menu: Menu = whole.arguments[1]
    yield menu_check(menu, d)
    choice, step = recording.only("choose"), recording.only("ladder")
    peel, p, uniform, normals = step.arguments
    entry, missing_step = divmod(choice.result, len(menu.M))
    yield from entry_checks(menu, (entry, missing_step), p, n, d, recording.arguments)
    yield holds(PLAN, "the parameters follow from the pick alone", p == menu.parameters(entry, missing_step))
    yield _noise_check(recording.tape, uniform, normals, d)

    depths = judged_depths(x, menu, peel, p.K, digits)
    yield depths.check
    if not depths.check.passed:
        return
    yield from _selection_checks(recording, menu, depths.rows)
    parameters = reference_parameters(menu, p)
    checks = list(accept_checks(step, parameters, depths.rows))
    yield from checks
    output = step.result.output
    if output is not None and all(check.passed for check in checks):
        yield from _fit_checks(recording, x, parameters, depths, digits)
    check = release_check(recording, output, None if output is None else p.c * (n - int(menu.M[missing_step])))
    yield replace(check, stage=DECISIONS) if output is None else check


def judged_depths(x: Floats, menu: Menu, peel: Peel, K: int, digits: int | None) -> Depths:
    """A1 holds just if each row's depth is within η of its true one, as far as both sides have peeled."""
    eta, top = leverage_error(x.shape[1]), float(menu.u.max())
    needed = int(menu.N.max()) + max(menu.score_cap, menu.margin + K)
    order, exact = ladder_depths.peel(x, menu.floor, top * (1 + 2 * eta), needed)
    fast = np.full(len(x), np.nan)
    fast[peel.indices] = peel.depths

    def horizon(depths: Floats) -> float:
        """The rows that a peel has left are at least this deep."""
        return min(float(depths[-1]), top) if len(depths) >= needed else top

    def errors(depths: Floats) -> Floats:
        true = np.full(len(x), np.nan)
        true[order] = depths
        # Of a row that one side has left, that side claims only a lower bound.
        ratios = np.minimum(np.where(np.isnan(true), np.fmax(fast, horizon(depths)), true), top)
        ratios /= np.minimum(np.where(np.isnan(fast), np.fmax(true, horizon(peel.depths)), fast), top)
        return np.where(np.isnan(true) & np.isnan(fast), 0.0, np.abs(ratios - 1))

    arithmetic = "in whitened float64"
    if digits is not None or eta / 2 < errors(exact).max() < 2 * eta:
        ar = JUDGE if digits is None else Multiprecision(digits)
        exact = ladder_depths.precise_depths(x, order, menu.floor, ar)
        arithmetic = f"at {ar.mp.dps} digits" + (", which judged a near-tie" if digits is None else "")
    error = errors(exact)
    detail = f"fast peeled {len(peel.depths)}, reference {len(order)} {arithmetic}"
    if error.max() > eta:
        detail += f"; worst at row {np.argmax(error)}"
    adopted = np.where(np.isnan(fast[order]), np.maximum(exact, horizon(peel.depths)), fast[order])
    missing = int(np.count_nonzero(~np.isfinite(x).all(axis=1)))
    check = Check(PRUNED, "relative error of a row's depth", float(error.max()), eta, detail)
    return Depths(order, PeeledRows(adopted, missing), check)


def accept_checks(step: Call, parameters: reference.LadderParameters, rows: PeeledRows) -> Iterator[Check]:
    """Steps 1 and 2, for one call of the fast core."""
    p, transcript = parameters, step.result
    score = reference.score(rows, p.ladder, p.K)
    yield same(DECISIONS, "the score", transcript.score, score)
    chance = reference.accept_curve(p.K, p.epsilon_1, p.delta_1, JUDGE)[score]
    uniform = JUDGE.mp.ldexp(step.arguments[2], -calibration.ACCEPT_BITS)
    accepted, due = transcript.output is not None, bool(uniform < chance)
    is_near_tie = chance * (1 - ACCEPT_SLACK) < uniform < chance
    verdicts = ("declines", "accepts")
    detail = f"{float(uniform):.4g} against {float(chance):.4g}: fast {verdicts[accepted]}, reference {verdicts[due]}"
    yield holds(DECISIONS, "the accept test", accepted == due or is_near_tie, detail)


def _noise_check(tape: Tape, uniform: int, normals: Sequence[Fraction], d: int) -> Check:
    traced = {
        "the accept test": any(
            bits.arguments[1] == calibration.ACCEPT_BITS and bits.result == uniform for bits in tape.calls["bits"]
        ),
        "the normals": len(normals) == d and Variates(tape.draws).claim("precise_normals", 1, [*map(float, normals)]),
    }
    wrong = [name for name, is_traced in traced.items() if not is_traced]
    return Check(PLAN, "noises that are not a draw of their own", len(wrong), 0, ", ".join(wrong))


def _selection_checks(recording: Recording, menu: Menu, rows: PeeledRows) -> Iterator[Check]:
    # An option's score is the larger of a part for pruning and a part for missing rows, so each is found once.
    pruning = np.array([reference.score(rows, option, menu.score_cap) for option in options(menu)])
    missing = rows.missing - menu.M
    log_prior = np.where(menu.allowed, menu.log_prior[:, None] + menu.missing_log_prior, -np.inf)
    expected = log_prior - menu.selection_epsilon * np.maximum(pruning[:, None], missing) / 2
    choice = recording.only("choose")
    log_weights = choice.arguments[1]
    if log_weights.shape != expected.shape:
        raise OffScriptError("the selection is not over the menu")
    errors = np.where(log_weights == expected, 0.0, np.abs(log_weights - expected))
    allowed = _LOG_WEIGHT_ERROR * float(np.abs(expected[np.isfinite(expected)]).max(initial=1.0))
    yield Check(DECISIONS, "log weights of the selection", float(errors.max()), allowed)
    below, weights = recording.only("below"), np.exp(expected - expected.max()).ravel()
    yield same(DECISIONS, "the pick", choice.result, select(weights / weights.sum(), below.result / below.arguments[1]))

    chance, p = recording.only("accept_probability"), recording.only("ladder").arguments[1]
    curve = reference.accept_curve(p.K, p.test.epsilon, p.test.delta, JUDGE)
    due = curve[reference.score(rows, reference_parameters(menu, p).ladder, p.K)]
    error = abs(JUDGE.mp.ldexp(chance.result, -calibration.ACCEPT_BITS) - due)
    yield Check(DECISIONS, "the chance of accepting", float(error), float(ACCEPT_SLACK * due))


def _fit_checks(
    recording: Recording, x: Floats, p: reference.LadderParameters, depths: Depths, digits: int | None
) -> Iterator[Check]:
    step, (n, d) = recording.only("ladder"), x.shape
    peel, _, _, normals = step.arguments
    fast, rungs = np.full(n, float(p.J)), np.full(n, p.J)
    fast[peel.indices] = step.result.peeled_weights * p.J
    rungs[depths.order] = np.rint(reference.weights(depths.rows, p.ladder, p.K, p.J) * p.J)
    wrong = np.count_nonzero(np.abs(fast - rungs) > 1e-6)
    detail = f"{np.count_nonzero(rungs == 0)} rows have weight 0, and {np.count_nonzero(rungs % p.J)} a fraction"
    yield Check(PRUNED, "rows whose weights differ", int(wrong), 0, detail)
    if wrong:
        return

    rungs[~np.isfinite(x).all(axis=1)] = 0
    mu, C = _fit(x[rungs > 0], rungs[rungs > 0], p.J, digits)
    shape, draw, e = Shape(C), recording.only("gaussian_release"), moment_error(d)
    distance = shape.log_distance(draw.arguments[1], draw.arguments[2])
    yield Check(COVARIANCE, "variance in the worst direction", distance, -math.log1p(-e), "as a log ratio")
    # Lemma 7 bounds the error of the mean. An error of e in the scatter moves its whitened root by at most e·√d.
    mean_error = e / ((1 - e) * math.sqrt(rungs.sum() / p.J))
    offset = math.hypot(*(shape.whitener @ (drawn_mean(draw) - mu)).astype(np.float64))
    yield Check(COVARIANCE, "the weighted mean", offset, mean_error, "whitened by the covariance")
    output, allowed = step.result.output, mean_error + e * math.sqrt(d) * p.c * math.hypot(*map(float, normals))
    expected = mu + shape.root @ precise(normals) * p.c
    yield shape.output_check(output, shape.whitener @ (precise(output) - expected), allowed)
    yield rounding_check(replace(draw, result=output), p.c, normals)


def _fit(x: Floats, rungs: Ints, J: int, digits: int | None) -> tuple[Array, Array]:
    """The mean and the scatter at weights rungs/J."""
    if digits is not None:
        ar = Multiprecision(digits)
        mu, C = reference.fit(Rows(x, TAU, ar), ar.array(rungs.tolist()) / J)
        return precise(mu), precise(C)
    products, squares = gram(np.column_stack([np.ones(len(x)), x]), rungs)
    mu = products[0, 1:] / products[0, 0]
    return mu, (products[1:, 1:] - np.outer(mu, products[0, 1:]) + np.diag(squares[1:] * TAU**2)) / J


LADDER = Method("ladder", "ladder_mean", "privmean.fast.ladder", watch, replay)
