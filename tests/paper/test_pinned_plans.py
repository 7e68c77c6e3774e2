"""PRIVMEAN's searches find the plans that the documented figures were measured with.

After a deliberate change, rewrite the record: python -m tests.paper.test_pinned_plans
"""

from dataclasses import astuple
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper.calibration import optimiser, paper, tight
from tests.plan_records import PlanRecord

USUAL = Privacy(1, 1e-6)


def of_plan(plan):
    return [*astuple(plan)[1:], plan.noise_ratio, theorem.stability_epsilon(plan)]


def of_rounds(calibration, *arguments):
    return [value for plan in calibration.adamean_rounds(*arguments) for value in (plan.B_m, plan.sigma_n)]


def of_small_tight_plans(epsilon, delta):
    """Small tables at large budgets, where the search meets its caps and Theorem C's hypotheses."""
    cases = product((100, 200, 400, 800, 1600, 5000, 30_000), (1, 4), (None, 3.0, 300.0, 3e4))
    plans = [optimiser.optimise(n, d, Privacy(epsilon, delta), B, 1.0) for n, d, B in cases]
    return [sum(map(bool, plans)), sum(np.log(plan.sigma_n) for plan in plans if plan)]


SEARCHES = {
    "small tight plans": (of_small_tight_plans, [(4, 0.5), (20, 0.01)]),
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
}
RECORD = PlanRecord(Path(__file__).with_name("pinned_plans.json"), SEARCHES)


@pytest.mark.parametrize(("name", "index"), RECORD.cases)
def test_a_search_finds_what_is_on_record(name, index):
    assert RECORD.found(name, index) == pytest.approx(RECORD.stored[name, index], rel=1e-10, abs=0)


def test_the_record_has_every_case_and_no_other():
    assert list(RECORD.stored) == RECORD.cases


if __name__ == "__main__":
    RECORD.rewrite()
