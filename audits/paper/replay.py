"""PRIVMEAN and ADAMEAN beside the reference: conditions P1 to P3 of docs/proofs/privmean.md, round by round."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from privmean.audits.arrays import Bools, Floats
from privmean.audits.paper.groups import Groups
from privmean.audits.paper.plan import noise_check, plan_checks, round_prefix
from privmean.audits.paper.pruning import Pruned, covariance, highest_log_norms, prune_pairs
from privmean.audits.paper.rounds import Round, rounds_on, watch
from privmean.audits.recording.checks import COVARIANCE, DECISIONS, PRUNED, Check, holds
from privmean.audits.recording.gaussian import JUDGE, Shape, precise, rounding_check
from privmean.audits.recording.recording import Method, OffScriptError, Recording, release_check
from privmean.audits.recording.variates import Variates
from privmean.fast.paper.meansafe import MeansafeResult
from privmean.reference.allowances import leverage_error

# More disputed groups than this are no near-ties.
_MOST_JUDGED_GROUPS = 8
_NAMED = 5
_NEAR_THRESHOLD = 5.0


def replay(recording: Recording, x: Floats, digits: int | None) -> Iterator[Check]:
    plans, rounds = recording.only("first_release").arguments[1], rounds_on(recording.tape)
    yield from plan_checks(plans, recording.table.n, recording.table.d, recording.arguments)
    for number, noted in enumerate(rounds, start=1):
        noise = noise_check(noted.plan, noted.noise, noted.z, Variates(noted.draws))
        for checks in ([noise], round_checks(noted, x, digits)):
            yield from (replace(check, name=round_prefix(number, len(plans)) + check.name) for check in checks)
    outputs = [noted.run.output for noted in rounds]
    due = next((number for number, output in enumerate(outputs, start=1) if output is not None), len(plans))
    is_as_planned = [noted.plan for noted in rounds] == list(plans[:due])
    yield holds(DECISIONS, "rounds run as planned until one releases", is_as_planned, f"{len(rounds)} of {len(plans)}")
    if is_as_planned:
        last = rounds[-1]
        noise_ratio = None if last.run.output is None else last.plan.sigma_n * math.sqrt(last.plan.n)
        check = release_check(recording, last.run.output, noise_ratio)
        yield replace(check, stage=DECISIONS) if last.run.output is None else check


def round_checks(noted: Round, x: Floats, digits: int | None) -> Iterator[Check]:
    """They end at the first difference, or where the round aborts."""
    for check in _covsafe_checks(noted, x[: noted.plan.n], digits):
        yield check
        if not check.passed:
            return


def _covsafe_checks(noted: Round, x: Floats, digits: int | None) -> Iterator[Check]:
    plan, result = noted.plan, noted.run.covsafe
    removed, aborted = np.isin(np.arange(plan.n // 2), result.removed), result.covariance is None
    pruned = _judged_pairs(noted, x, removed, aborted, digits)
    yield _pruning_check("pairs", removed, pruned.removed, aborted, pruned.arithmetic)
    count, limit = int(pruned.removed.sum()), plan.m + noted.noise.w_cov
    yield _abort_check("COVSAFE", aborted, count > limit, count, limit)
    if result.covariance is None:
        return
    shape = Shape(covariance(x, pruned))
    distance = shape.log_distance(result.covariance.root, result.covariance.exponents)
    yield Check(COVARIANCE, "variance in the worst direction", distance, leverage_error(plan.d), "as a log ratio")
    pairs, logs = highest_log_norms(x, pruned)
    errors = np.abs(result.covariance.log_pair_norms(pairs) - logs)
    yield Check(PRUNED, "log norms of the outermost pairs", errors.max(initial=0.0), leverage_error(plan.d))
    if noted.run.meansafe is None:
        raise OffScriptError("MEANSAFE did not run")
    groups = Groups(x, noted.partition.completed(), shape, np.flatnonzero(~pruned.removed), digits)
    yield from _meansafe_checks(noted, noted.run.meansafe, groups, shape)


def _judged_pairs(noted: Round, x: Floats, removed: Bools, aborted: bool, digits: int | None) -> Pruned:
    """P1 holds just if the reference agrees once every threshold has moved by η in the fast path's favour."""

    def prune(nudge: float, precision: int | None) -> Pruned:
        z = noted.z + np.where(removed, nudge, -nudge)
        return prune_pairs(x, noted.plan.B_c, z, noted.noise.z_0, precision)

    plain, eta = prune(0.0, digits), leverage_error(noted.plan.d)
    # mpmath is slow, so it is asked only about what float64 finds to be near a tie.
    if (
        not _disputed(removed, plain.removed, aborted).any()
        or _disputed(removed, prune(2 * eta, None).removed, aborted).any()
    ):
        return plain
    judged = prune(eta, digits or JUDGE.mp.dps)
    return replace(judged, arithmetic=f"{judged.arithmetic}, which judged a near-tie")


def _meansafe_checks(noted: Round, result: MeansafeResult, groups: Groups, shape: Shape) -> Iterator[Check]:
    plan, aborted, eta = noted.plan, result.output is None, leverage_error(noted.plan.d)
    removed = np.isin(np.arange(len(groups.members)), result.removed)
    expected, transcript = groups.meansafe(noted)
    due, remark = np.isin(groups.members[:, 0], list(transcript.R)), ""
    if aborted and plan.k < len(removed):
        # TOPk stopped early may have selected other groups, so only their number can be compared.
        removed = due & (np.cumsum(due) <= removed.sum()) if removed.sum() <= due.sum() else removed
    disputed = np.flatnonzero(_disputed(removed, due, aborted))
    if 0 < len(disputed) <= _MOST_JUDGED_GROUPS:
        shifts = np.zeros(len(removed))
        errors = groups.precise_log_diameters(disputed) - transcript.D[disputed].astype(np.float64)
        shifts[disputed] = np.where(np.isfinite(errors), errors, 0) + np.where(removed[disputed], eta, -eta) / 2
        expected, transcript = groups.meansafe(noted, shifts)
        due, remark = np.isin(groups.members[:, 0], list(transcript.R)), "after mpmath judged the disputed ones"
    yield _pruning_check("groups", removed, due, aborted, remark)
    # The fast path gives -∞ for a group that it clears without measuring.
    measured, D = noted.only("topk").arguments[0], transcript.D.astype(np.float64)
    near = (measured > -np.inf) & (np.abs(D - math.log(math.sqrt(plan.B_m) / 4)) < _NEAR_THRESHOLD)
    error = np.abs(measured - D)[near].max(initial=0.0)
    yield Check(PRUNED, "log-diameters near the threshold", error, eta / 2, f"{near.sum()} groups")
    yield _abort_check("MEANSAFE", aborted, expected is None, transcript.t, plan.m_2 + noted.noise.w_mean)
    if result.output is None or expected is None:
        return
    # An error of η in the covariance moves its whitened root by at most η·√d.
    length = math.hypot(*map(float, noted.noise.normals))
    allowed = eta * math.sqrt(plan.d) * plan.sigma_n * max(length, 1.0) + groups.own_error(transcript)
    yield shape.output_check(result.output, groups.whitened(result.output) - precise(expected), allowed)
    yield rounding_check(
        replace(noted.only("gaussian_release"), result=result.output), plan.sigma_n, noted.noise.normals
    )


def _disputed(fast: Bools, reference: Bools, aborted: bool) -> Bools:
    """The fast path stops pruning once it is sure to abort."""
    return fast & ~reference if aborted else fast != reference


def _pruning_check(units: str, fast: Bools, reference: Bools, aborted: bool, remark: str) -> Check:
    disputed = np.flatnonzero(_disputed(fast, reference, aborted))
    stopped = " before it stopped" if aborted else ""
    detail = f"fast {fast.sum()}{stopped}, reference {reference.sum()} {remark}".rstrip()
    if len(disputed):
        detail += f"; first at {disputed[:_NAMED].tolist()}"
    return Check(PRUNED, f"{units} pruned by one side only", len(disputed), 0, detail)


def _abort_check(phase: str, fast: bool, reference: bool, count: int, limit: float) -> Check:
    verdicts = ("passes", "aborts")
    detail = f"{count} against {limit:.6g}: fast {verdicts[fast]}, reference {verdicts[reference]}"
    return holds(DECISIONS, f"{phase}'s test", fast == reference, detail)


PRIVMEAN = Method("privmean", "privmean", "privmean.fast.paper", watch, replay)
ADAMEAN = Method("adamean", "adamean", "privmean.fast.paper", watch, replay)
