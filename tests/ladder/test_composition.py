"""`fast.mean` gives the clipped mean exactly what Theorem 2 of docs/proofs/ladder.md leaves on each path."""

from dataclasses import replace

import numpy as np
import pytest

from privmean import fast
from privmean.fast import front_door
from privmean.fast.choice import Route
from privmean.fast.ladder.calibration import least_draw_budget
from privmean.fast.ladder.menu import menu
from privmean.fast.noise.privacy import Privacy

TOTAL = Privacy(4.0, 1e-6)
SPENDABLE = TOTAL.spendable()
N, D = 5000, 2


def only_shallowest(options):
    allowed = np.zeros_like(options.allowed)
    allowed[np.argmin(options.u), 0] = True
    return replace(options, allowed=allowed)


@pytest.mark.parametrize("path", ["accepts", "declines", "clipped is picked", "no ladder"])
def test_the_budget_that_reaches_the_clipped_mean(path, monkeypatch):
    options = only_shallowest(menu(N, D, SPENDABLE))
    route = Route(1.0, None if path == "no ladder" else options, 1e3 if path == "clipped is picked" else -np.inf)
    x = np.random.default_rng(0).uniform(size=(N, D))
    x[: 500 if path == "declines" else 0] = np.nan
    planned, given, run_clipped = [], [], front_door.run_clipped
    monkeypatch.setattr(front_door, "choose_route", lambda n, d, budget: planned.append(budget) or route)
    monkeypatch.setattr(front_door, "run_clipped", lambda *call: given.append(call[1]) or run_clipped(*call))

    release = fast.mean(x, epsilon=TOTAL.epsilon, delta=TOTAL.delta, rng=0)
    expected = {
        "accepts": [],
        "declines": [options.parameters(np.argmin(options.u), 0).draw],
        "clipped is picked": [Privacy(SPENDABLE.epsilon - options.selection_epsilon, SPENDABLE.delta)],
        "no ladder": [SPENDABLE],
    }
    assert (planned, given) == ([SPENDABLE], expected[path])
    assert release.method == ("clipped" if given else "ladder")
    assert (release.epsilon, release.delta) == (TOTAL.epsilon, TOTAL.delta)


def test_no_declined_test_leaves_less_than_the_fallback_was_planned_for():
    options = menu(10**6, D, SPENDABLE)
    least = least_draw_budget(options.remaining)
    draws = [options.parameters(entry, 0).draw for entry in range(len(options.u))]
    assert all(draw.epsilon >= least.epsilon and draw.delta >= least.delta for draw in draws)
