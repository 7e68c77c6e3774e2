"""The plans of PRIVMEAN and ADAMEAN, judged by the reference's accountant, and the noise, judged by its plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

from privmean.audits.arrays import Floats
from privmean.audits.recording.checks import PLAN, Check, holds, not_wasted, within_budget
from privmean.audits.recording.recording import Arguments
from privmean.audits.recording.variates import Variates
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.privmean import Noise
from privmean.reference import allowances
from privmean.reference.accountant import Guarantee, Rounding, Split, compose, gaussian_delta, mp, theorem_c
from privmean.reference.parameters import NotCoveredError, Parameters, require

# The calibration rounds up by a few times 2⁻²⁰.
_SLACK = 1e-5
_AMPLE_NOISE = 1e100
_MOST_SHARED_CANDIDATES = 16
_FAST_NAMES = {"sigma_Z": "sigma_z", "sigma_N": "sigma_n"}


def reference_parameters(plan: Plan) -> Parameters:
    return Parameters(
        **{field.name: getattr(plan, _FAST_NAMES.get(field.name, field.name)) for field in fields(Parameters)}
    )


def plan_checks(rounds: Sequence[Plan], n: int, d: int, arguments: Arguments) -> Iterator[Check]:
    """Theorem C covers each round that may run, and together they are within the budget."""
    guarantees = []
    for number, plan in enumerate(rounds, start=1):
        prefix = round_prefix(number, len(rounds))
        try:
            guarantee, least_noise = _account(plan, n, d)
        except NotCoveredError as error:
            yield holds(PLAN, f"{prefix}the hypotheses of Theorem C", False, str(error))
            return
        guarantees.append(guarantee)
        detail = f"fast {plan.sigma_n:.7g}, least covered {least_noise:.7g}"
        yield Check(
            PLAN, f"{prefix}shortfall of the Gaussian's scale", max(1 - plan.sigma_n / least_noise, 0), 0, detail
        )
        if plan.variant == "E":
            yield not_wasted(f"{prefix}the Gaussian's scale", plan.sigma_n, least_noise, _SLACK)
    total, (epsilon, delta) = compose(guarantees), allowances.spendable(arguments.epsilon, arguments.delta)
    yield within_budget("overspend of ε", total.epsilon, epsilon)
    yield within_budget("overspend of δ", total.delta, delta)
    if all(plan.variant == "E" for plan in rounds):
        yield not_wasted("ε spent", float(total.epsilon), epsilon, _SLACK)


def round_prefix(number: int, count: int) -> str:
    return f"round {number}: " if count > 1 else ""


def noise_check(plan: Plan, noise: Noise, z: Floats, variates: Variates) -> Check:
    """Each value is a variate of its own, of the law and at the scale that the plan states. `z` is noise.z in full."""
    groups = plan.n // plan.b
    traced = {
        "the pairs' noise": variates.claim("laplace" if plan.variant == "L" else "exponential", plan.sigma_z, z),
        "the pairs' shared noise": variates.claim("laplace", plan.sigma_0, noise.z_0),
        "COVSAFE's test": variates.claim("laplace", plan.w_c, noise.w_cov),
        "MEANSAFE's test": variates.claim("laplace", plan.w_m, noise.w_mean),
        "the normals": len(noise.normals) == plan.d
        and variates.claim("precise_normals", 1, [*map(float, noise.normals)]),
        "the number of groups": len(noise.z_top) == len(noise.z_top_prime) == groups,
    }
    if plan.variant == "L":
        traced["TOPk's selection"] = variates.claim("laplace", plan.sigma_1, noise.z_top)
        traced["TOPk's reports"] = variates.claim("laplace", plan.sigma_2, noise.z_top_prime)
    else:
        traced["the groups' own and shared noise"] = any(
            variates.claim("exponential", plan.sigma_2, noise.z_top_prime - plan.sigma_1 * shared)
            for shared in variates.unclaimed("laplace")[:_MOST_SHARED_CANDIDATES]
        )
    wrong = [name for name, is_traced in traced.items() if not is_traced]
    return Check(PLAN, "noises that are not a draw of their own at the plan's scale", len(wrong), 0, ", ".join(wrong))


def _account(plan: Plan, n: int, d: int) -> tuple[Guarantee, float]:
    """What the plan spends if its σ_N suffices, and the least σ_N that does. Any split of δ is a valid one."""
    require(plan.n <= n and plan.d == d, "a plan for the table's shape")
    require(math.isfinite(plan.m + plan.m_2), "abort tests with finite limits")
    log_scales = (plan.sigma_z, plan.sigma_0, plan.sigma_1, plan.sigma_2)
    require(max(log_scales) <= allowances.MOST_LOG_NOISE, "scales of at most 16 on logarithms")
    split = Split(
        delta_G=plan.delta_g, delta_R=plan.delta_r, delta_T=plan.delta_t, delta_C=plan.delta_c, epsilon_N=plan.epsilon_n
    )
    ample = replace(reference_parameters(plan), sigma_N=_AMPLE_NOISE)
    terms = theorem_c(ample, split, Rounding(d, allowances.leverage_error(d)))
    room = plan.delta_t - mp.exp(plan.epsilon_n) * plan.delta_c
    covered, uncovered = 1e-12, 1e3
    for _ in range(40):
        shift = math.sqrt(covered * uncovered)
        covered, uncovered = (shift, uncovered) if gaussian_delta(plan.epsilon_n, shift) <= room else (covered, shift)
    return terms.guarantee, float(terms.Delta / covered)
