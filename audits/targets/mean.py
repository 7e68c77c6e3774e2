"""Audits of `fast.mean`, where the ladder and the clipped mean share one budget."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from privmean import fast
from privmean.audits.findings import Claim, Evidence
from privmean.audits.targets import clipped, ladder, ladder_laws
from privmean.audits.targets.ladder_pairs import hard_pairs
from privmean.audits.targets.pairs import FAR, Pair
from privmean.audits.targets.releases import audit_call
from privmean.audits.targets.target import Run, Target, exact_white_box
from privmean.audits.whitebox.cells import Cells
from privmean.fast import front_door as mean_call
from privmean.fast.choice import Route
from privmean.fast.ladder import call as ladder_call
from privmean.fast.ladder import core as ladder_core
from privmean.fast.ladder.menu import Menu


def _even_odds(menu: Menu) -> float:
    """A prior under which the clipped mean is picked about as often as the ladder."""
    return float(menu.log_prior.max())


def _through_ladder(menu: Menu) -> AbstractContextManager[object]:
    """On a table small enough to audit, the call would skip the ladder. That choice is public, so we override it."""
    return patch.object(mean_call, "choose_route", lambda *public: Route(0.0, menu, _even_odds(menu)))


def _fallback_cells(menu: Menu, seed: int, pair: Pair, entry: int) -> Cells:
    """The clipped mean's steps in the real call, when the selection is made to pick `entry` and the test to decline."""
    with (
        _through_ladder(menu),
        patch.object(ladder_call, "choose", return_value=entry),
        patch.object(ladder_core, "accept_probability", return_value=0),
    ):
        return clipped.step_cells(fast.mean, seed, pair)


def fallback(run: Run, after_test: bool) -> Evidence:
    """The clipped mean against what is left of the claim once the selection, and perhaps the test, are paid for."""
    menu, claim = ladder.menu_for(1, clipped.CLAIM), clipped.CLAIM
    left, i = Claim(claim.epsilon - menu.selection_epsilon, claim.delta), len(menu.u)
    if after_test:
        i = int(np.argmax(menu.log_prior))
        test = menu.parameters(i, 0).test
        left = Claim(left.epsilon - test.epsilon, left.delta - test.delta)
    law = partial(_fallback_cells, menu, int(run.rng.integers(2**63)), entry=i * len(menu.M))
    return exact_white_box(run, law, list(clipped.cluster_pairs(menu.n).values()), left)


def whole(run: Run) -> Evidence:
    menu, seed = ladder.menu_for(1, clipped.CLAIM), int(run.rng.integers(2**63))

    def law(pair: Pair) -> Cells:
        first, second = (ladder_laws.FastLadder(table, menu, _even_odds(menu)) for table in pair.tables())
        return ladder_laws.whole_cells(first, second, menu, partial(_fallback_cells, menu, seed, pair))

    pairs = hard_pairs(menu.n, ladder.likely_entry(menu))
    opposite = replace(pairs["edge"], name="a row clipped at opposite ends", row=-FAR, count=menu.margin)
    return exact_white_box(run, law, [pairs["cluster"], opposite], clipped.CLAIM)


def sampled(run: Run) -> Evidence:
    menu = ladder.menu_for(1, clipped.SAMPLED_CLAIM)
    with _through_ladder(menu):
        return audit_call(run, fast.mean, hard_pairs(menu.n, ladder.likely_entry(menu))["row"], clipped.SAMPLED_CLAIM)


TARGETS = [
    Target(
        "mean/fast/rival", "The clipped mean, where the selection picks it", partial(fallback, after_test=False), 60
    ),
    Target("mean/fast/fallback", "The clipped mean, where the ladder declines", partial(fallback, after_test=True), 60),
    Target("mean/fast/whole", "fast.mean's selection, ladder and fallback together", whole, 24),
    Target("mean/fast/call", "fast.mean with a row at the ladder's threshold", sampled, 800),
]
