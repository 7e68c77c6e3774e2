"""What the plans' searches find on a spread of arguments. Rewrite the record: python -m tests.mutation.pinned_plans

Other tests show that every plan is private. The record shows that none has changed unnoticed.
"""

import json
from dataclasses import astuple
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from privmean.fast import choice
from privmean.fast.clipped.ledger import plan as clipped
from privmean.fast.errors import NotCoveredError
from privmean.fast.ladder import calibration as ladder
from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper.calibration import optimiser, paper, tight

PATH = Path(__file__).with_name("pinned_plans.json")
USUAL = Privacy(1, 1e-6)


def of_plan(plan):
    return [*astuple(plan)[1:], plan.noise_ratio, theorem.stability_epsilon(plan)]


def of_rounds(calibration, *arguments):
    return [value for plan in calibration.adamean_rounds(*arguments) for value in (plan.B_m, plan.sigma_n)]


def of_calibration(*arguments):
    found = ladder.calibrate(*arguments)
    return [found.K, found.J, found.c, found.alpha, *astuple(found.test), *astuple(found.draw)]


def of_menu(menu):
    if menu is None:
        return []
    arrays = (menu.u, menu.N, menu.noise, menu.log_prior, menu.M, menu.missing_log_prior, menu.allowed)
    sizes = [menu.margin, menu.score_cap, menu.floor, menu.rows_to_peel, ladder_menu.gaussian_noise(menu)]
    return [*sizes, *(np.sum(values) for values in arrays)]


def of_route(*arguments):
    route = choice.choose_route(*arguments)
    return [route.expected_noise, route.clipped_log_prior, *of_menu(route.ladder)]


def of_clipped(n, d):
    return [clipped.expected_noise(n, d, USUAL), clipped.rows_needed(d, USUAL), clipped.survey_stride(n, d, 0.25)]


def of_small_tight_plans(epsilon, delta):
    """Small tables at large budgets, where the search meets its caps and Theorem C's hypotheses."""
    cases = product((100, 200, 400, 800, 1600, 5000, 30_000), (1, 4), (None, 3.0, 300.0, 3e4))
    plans = [optimiser.optimise(n, d, Privacy(epsilon, delta), B, 1.0) for n, d, B in cases]
    return [sum(map(bool, plans)), sum(np.log(plan.sigma_n) for plan in plans if plan)]


def of_many_menus(epsilon, delta):
    cases = product((60, 150, 400, 1000, 2500, 7000, 20_000, 10**5, 10**6), (1, 3, 30))
    menus = [of_menu(ladder_menu.find_menu(n, d, Privacy(epsilon, delta))) for n, d in cases]
    return np.sum([np.nan_to_num(menu, posinf=0) for menu in menus if menu], axis=0)


SEARCHES = {
    "small tight plans": (of_small_tight_plans, [(4, 0.5), (20, 0.01)]),
    "many menus": (of_many_menus, [(0.5, 1e-6), (3, 0.3), (40, 0.5)]),
    "tight plan": (
        lambda *arguments: of_plan(tight.plan(*arguments)),
        [
            (400_000, 5, USUAL),
            (254_654, 8, Privacy(4, 1e-6), 3000.0),
            (1500, 1, Privacy(8, 0.9)),
            (10**8, 100, Privacy(0.5, 1e-12)),
            (10**12, 2, Privacy(100, 1e-60), 1e6),
            (23_000, 5, Privacy(4, 1e-6)),
            (10**9, 1, Privacy(0.01, 1e-6)),
            (300, 1, Privacy(64, 0.5)),
            (3000, 2, Privacy(64, 1e-3), 1e4),
            (10**6, 3, USUAL, 10.0),
            (10**14, 1, Privacy(64, 0.5), 1e13),
            (50, 1, USUAL),
        ],
    ),
    "tight rows": (tight.rows_needed, [(1, Privacy(8, 1e-6)), (5, Privacy(64, 0.5)), (2, Privacy(0.3, 1e-9))]),
    "tight rounds": (
        partial(of_rounds, tight),
        [(n, 5, Privacy(4, 1e-6)) for n in (70_000, 100_000, 130_000, 170_000, 250_000, 10**6, 10**7, 10**9)],
    ),
    "paper plan": (
        lambda *arguments: of_plan(paper.plan(*arguments)),
        [(2 * 10**8, 1, Privacy(8, 1e-6)), (10**12, 20, Privacy(2, 1e-15))],
    ),
    "paper rows": (paper.rows_needed, [(1, Privacy(8, 1e-6)), (1, Privacy(8, 1e-6), 1e-3)]),
    "paper rounds": (partial(of_rounds, paper), [(10**10, 1, Privacy(8, 1e-6)), (10**10, 1, Privacy(8, 1e-15))]),
    "ladder calibration": (
        of_calibration,
        [(10**4, 5, 400.0, 1.0, 14, 14, Privacy(0.78, 1e-6)), (10**7, 20, 30_000.0, 1.5, 100, 0, Privacy(3, 1e-9))],
    ),
    "ladder menu": (
        lambda *arguments: of_menu(ladder_menu.find_menu(*arguments)),
        [
            *((n, 5, USUAL) for n in (500, 3000, 6000, 30_000, 10**7)),
            (2000, 1, Privacy(4, 1e-3)),
            (300, 1, Privacy(16, 0.1)),
            (10**9, 300, Privacy(0.1, 1e-9)),
            (10**6, 1, Privacy(64, 0.1)),
        ],
    ),
    "ladder rows": (ladder_menu.rows_needed, [(1, USUAL), (20, Privacy(4, 1e-6))]),
    "route": (
        of_route,
        [(n, d, USUAL) for n, d in [(10**5, 100), (300_000, 500), (10**6, 10), (999_999, 10), (10**6, 100)]],
    ),
    "clipped": (
        of_clipped,
        [(1000, 1), (300, 2), (192, 2), (3000, 5), (30_000, 20), (25_000, 100), (10**7, 5), (2**36, 512)],
    ),
}


def found(name, index):
    """A flat list of numbers. A refusal is the number of rows that it names, negated."""
    search, cases = SEARCHES[name]
    try:
        return np.ravel(search(*cases[index])).astype(float).tolist()
    except NotCoveredError as refusal:
        return [-float(refusal.rows_needed or 0)]


if __name__ == "__main__":
    cases = [(name, index) for name, (_, arguments) in SEARCHES.items() for index in range(len(arguments))]
    lines = [json.dumps([*case, [f"{value:.12g}" for value in found(*case)]]) for case in cases]
    PATH.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
