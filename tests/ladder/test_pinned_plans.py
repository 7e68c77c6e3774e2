"""The ladder's searches find the plans that the documented figures were measured with.

After a deliberate change, rewrite the record: python -m tests.ladder.test_pinned_plans
"""

from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from privmean.fast.ladder import calibration as ladder
from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.noise.privacy import Privacy
from tests.plan_records import PlanRecord

USUAL = Privacy(1, 1e-6)


def of_calibration(*arguments):
    found = ladder.calibrate(*arguments)
    return [found.K, found.J, found.c, found.alpha, *astuple(found.test), *astuple(found.draw)]


def of_menu(menu):
    if menu is None:
        return []
    arrays = (menu.u, menu.N, menu.noise, menu.log_prior, menu.M, menu.missing_log_prior, menu.allowed)
    sizes = [menu.margin, menu.score_cap, menu.floor, menu.rows_to_peel, ladder_menu.gaussian_noise(menu)]
    return [*sizes, *(np.sum(values) for values in arrays)]


def of_many_menus(epsilon, delta):
    cases = product((60, 150, 400, 1000, 2500, 7000, 20_000, 10**5, 10**6), (1, 3, 30))
    menus = [of_menu(ladder_menu.find_menu(n, d, Privacy(epsilon, delta))) for n, d in cases]
    return np.sum([np.nan_to_num(menu, posinf=0) for menu in menus if menu], axis=0)


SEARCHES = {
    "many menus": (of_many_menus, [(0.5, 1e-6), (3, 0.3), (40, 0.5)]),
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
}
RECORD = PlanRecord(Path(__file__).with_name("pinned_plans.json"), SEARCHES)


@pytest.mark.parametrize(("name", "index"), RECORD.cases)
def test_a_search_finds_what_is_on_record(name, index):
    assert RECORD.found(name, index) == pytest.approx(RECORD.stored[name, index], rel=1e-10, abs=0)


def test_the_record_has_every_case_and_no_other():
    assert list(RECORD.stored) == RECORD.cases


if __name__ == "__main__":
    RECORD.rewrite()
