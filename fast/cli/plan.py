"""`privmean plan`: what each method would do, from n, d, epsilon and delta alone."""

import json
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, dataclass

from privmean.fast.cli.report import multiple, paragraph
from privmean.fast.clipped.ledger.plan import grant_of
from privmean.fast.clipped.steering import forecast
from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.noise.privacy import Privacy, checked_budget
from privmean.fast.paper.calibration import paper, tight
from privmean.fast.tables.table import check_shape
from privmean.fast.text import aligned


@dataclass(frozen=True)
class Outlook:
    """`noise_ratio` is for Gaussian rows. Where the method does not apply, it is None and `reason` says why."""

    method: str
    calibration: str | None
    applies: bool
    noise_ratio: float | None
    rows_needed: int | None
    reason: str | None

    @property
    def label(self) -> str:
        return self.method + (f" --calibration {self.calibration}" if self.calibration == "paper" else "")


def run_plan(arguments: Namespace) -> str:
    budget = checked_budget(arguments.epsilon, arguments.delta)
    n, d = check_shape((arguments.n, arguments.d))
    outlooks = _outlooks(n, d, budget)
    if arguments.json:
        return json.dumps({"n": n, "d": d, **asdict(budget), "methods": list(map(asdict, outlooks))})
    rows = [
        [
            outlook.label,
            "yes" if outlook.applies else "no",
            "-" if outlook.noise_ratio is None else multiple(outlook.noise_ratio),
            "-" if outlook.rows_needed is None else f"{outlook.rows_needed:,}",
        ]
        for outlook in outlooks
    ]
    reasons = [
        paragraph(f"{outlook.label}: {outlook.reason}.")
        for outlook in outlooks
        if outlook.reason and (outlook.rows_needed is None or outlook.rows_needed <= n)
    ]
    return "\n\n".join(
        [
            f"n = {n:,}, d = {d:,}, epsilon = {budget.epsilon!r}, delta = {budget.delta!r}",
            aligned([["--method", "applies", "noise", "rows needed"], *rows]),
            *reasons,
            paragraph(
                "Noise is in multiples of the sampling error: below 1, privacy costs less than sampling does. It is "
                "for Gaussian rows. Heavy tails raise it, and can make ladder, privmean and adamean decline. The "
                "default, mean, is the same as clipped and does not decline."
            ),
        ]
    )


def _mu(d: int, privacy: Privacy) -> float:
    grant = grant_of(privacy)
    grant.check(d)
    return grant.mu


def _outlooks(n: int, d: int, total: Privacy) -> list[Outlook]:
    def outlook(
        method: str,
        calibration: str | None,
        budget: Privacy,
        expected_noise: Callable[[int, int, Privacy], float],
        rows_needed: Callable[[int, Privacy], int],
    ) -> Outlook:
        needed = None
        try:
            needed = rows_needed(d, budget)
            return Outlook(method, calibration, True, expected_noise(n, d, budget), needed, None)
        except InputError as error:
            if isinstance(error, NotCoveredError):
                needed = error.rows_needed or needed
            return Outlook(method, calibration, False, None, needed, str(error))

    def clipped(method: str) -> Outlook:
        return outlook(
            method,
            None,
            total,
            lambda n, d, privacy: forecast.expected_noise(n, d, _mu(d, privacy)),
            lambda d, privacy: forecast.rows_needed(d, _mu(d, privacy)),
        )

    return [
        clipped("mean"),
        outlook("ladder", None, total.spendable(), ladder_menu.expected_noise, ladder_menu.rows_needed),
        clipped("clipped"),
        outlook("privmean", "tight", total, tight.expected_noise, tight.rows_needed),
        outlook("adamean", "tight", total, tight.adamean_expected_noise, tight.adamean_rows_needed),
        outlook("privmean", "paper", total, paper.expected_noise, paper.rows_needed),
        outlook("adamean", "paper", total, paper.adamean_expected_noise, paper.adamean_rows_needed),
    ]
