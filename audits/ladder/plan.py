"""The ladder's menu and parameters, judged by the reference's accountant."""

from collections.abc import Iterator
from dataclasses import replace

from privmean.audits.recording.checks import PLAN, Check, holds, not_wasted, within_budget
from privmean.audits.recording.recording import Arguments
from privmean.fast.ladder.calibration import LadderParameters as FastParameters
from privmean.fast.ladder.menu import Menu
from privmean.reference import allowances
from privmean.reference.ladder import Ladder, LadderParameters
from privmean.reference.ladder_accountant import FIFTY_DIGITS, check_spacing, draw_epsilon
from privmean.reference.ladder_selection import with_margin
from privmean.reference.parameters import NotCoveredError, require

# The calibration rounds up by a few times 2⁻³⁰.
_SLACK = 1e-6


def options(menu: Menu) -> list[Ladder]:
    """The menu's ladders, each tolerating any number of missing rows."""
    entries = zip(menu.u.tolist(), menu.spacing.tolist(), menu.N.tolist(), strict=True)
    return [Ladder(u=u, sigma=spacing, N=N, M=menu.n, floor=menu.floor) for u, spacing, N in entries]


def reference_parameters(menu: Menu, p: FastParameters) -> LadderParameters:
    ladder = Ladder(u=p.u, sigma=p.spacing, N=p.N, M=p.M, floor=menu.floor)
    return LadderParameters(ladder=ladder, K=p.K, J=p.J, c=p.c, epsilon_1=p.test.epsilon, delta_1=p.test.delta)


def menu_check(menu: Menu, d: int) -> Check:
    """Every score on the menu has sensitivity 1."""
    try:
        require(menu.selection_epsilon >= 0, "ε₀ ≥ 0")
        for option in {replace(option, N=0) for option in options(menu)}:
            check_spacing(option, allowances.leverage_error(d))
    except NotCoveredError as error:
        return holds(PLAN, "the hypotheses of the selection", False, str(error))
    return holds(PLAN, "the hypotheses of the selection", True)


def entry_checks(
    menu: Menu, pick: tuple[int, int], p: FastParameters, n: int, d: int, arguments: Arguments
) -> Iterator[Check]:
    """The pick, the test and the draw are together within the budget (Theorems 1 and 2)."""
    parameters = reference_parameters(menu, p)
    picked = with_margin(replace(options(menu)[pick[0]], M=int(menu.M[pick[1]])), menu.margin)
    yield holds(PLAN, "the ladder is the picked one, with the margin", parameters.ladder == picked)
    try:
        require(min(p.test.epsilon, p.test.delta) >= 0, "ε₁, δ₁ ≥ 0")
        errors = {"eta": allowances.leverage_error(d), "e": allowances.moment_error(d)}
        epsilon_2 = float(draw_epsilon(n, d, parameters, p.alpha, p.draw.delta, ar=FIFTY_DIGITS, **errors))
    except NotCoveredError as error:
        yield holds(PLAN, "the hypotheses of Theorem 1", False, str(error))
        return
    epsilon, delta = allowances.spendable(arguments.epsilon, arguments.delta)
    before_draw = menu.selection_epsilon + p.test.epsilon
    yield within_budget("overspend of the Gaussian's share of ε", epsilon_2, p.draw.epsilon)
    yield within_budget("overspend of ε", before_draw + p.draw.epsilon, epsilon)
    yield within_budget("overspend of δ", p.test.delta + p.draw.delta, delta)
    yield not_wasted("ε spent", before_draw + epsilon_2, epsilon, _SLACK)
