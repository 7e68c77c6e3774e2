"""Audits of the ladder mean: each stage against its own share of the budget, and the whole against the claim."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from privmean import fast
from privmean.audits.ladder import laws
from privmean.audits.ladder.pairs import edge_pair, hard_pairs
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import Pair, degenerate_pairs
from privmean.audits.targets.releases import audit_call
from privmean.audits.targets.target import Run, Target, exact_white_box
from privmean.audits.whitebox.cells import Cells
from privmean.fast.ladder import menu as ladder_menu
from privmean.fast.ladder.calibration import LadderParameters

ROWS = 4000
CLAIM, SAMPLED_CLAIM = Claim(1.0, 1e-6), Claim(2.0, 0.01)
# The tables' bulk has depth n / (d + 1). The selection favours an entry a little shallower than that, and the bounds
# on the test and the draw are tightest for one that leaves outliers more room.
_LIKELY_DEPTH, _ROOMY_DEPTH = 0.85, 0.25


def menu_for(d: int, claim: Claim = CLAIM) -> ladder_menu.Menu:
    return ladder_menu.menu(ROWS, d, claim.budget.spendable())


def likely_entry(menu: ladder_menu.Menu, depth: float = _LIKELY_DEPTH) -> LadderParameters:
    passed = menu.u <= depth * menu.n / (menu.d + 1)
    return menu.parameters(int(np.argmax(np.where(passed, menu.log_prior, -np.inf))), 0)


def abort_edge(menu: ladder_menu.Menu) -> Pair:
    """As many outliers as make the whole mechanism decline half the time. Fewer only move its choice of entry."""

    def mostly_declines(outliers: int) -> bool:
        return laws.release_chance(laws.FastLadder(edge_pair(ROWS, outliers).tables()[0], menu), menu) < 0.5

    return edge_pair(ROWS, bisect_left(range(ROWS // 2), True, key=mostly_declines) - 1)


def _audit(
    run: Run,
    cells: Callable[[laws.Ladder, laws.Ladder], Cells],
    claim: Claim,
    implementation: laws.Implementation,
    menu: ladder_menu.Menu,
    pairs: Sequence[Pair],
) -> Evidence:
    def law(pair: Pair) -> Cells:
        return cells(*(implementation(table, menu) for table in pair.tables()))

    return exact_white_box(run, law, pairs, claim)


def _pairs(*entries: LadderParameters) -> list[Pair]:
    return [pair for entry in entries for pair in hard_pairs(ROWS, entry).values()]


def selection(run: Run, implementation: laws.Implementation = laws.FastLadder) -> Evidence:
    menu = menu_for(1)
    return _audit(
        run, laws.selection_cells, Claim(menu.selection_epsilon, 0.0), implementation, menu, _pairs(likely_entry(menu))
    )


def accept_test(run: Run, implementation: laws.Implementation = laws.FastLadder) -> Evidence:
    entry = likely_entry(menu_for(1), _ROOMY_DEPTH)
    claim = Claim(entry.test.epsilon, entry.test.delta)
    return _audit(run, partial(laws.accept_cells, parameters=entry), claim, implementation, menu_for(1), _pairs(entry))


def draw(run: Run, implementation: laws.Implementation = laws.FastLadder) -> Evidence:
    entry = likely_entry(menu_for(1), _ROOMY_DEPTH)
    claim = Claim(entry.draw.epsilon, entry.draw.delta)
    return _audit(run, partial(laws.draw_cells, parameters=entry), claim, implementation, menu_for(1), _pairs(entry))


def degenerate_draw(
    run: Run, implementation: laws.Implementation = laws.FastLadder, names: Sequence[str] = ()
) -> Evidence:
    entry, pairs = likely_entry(menu_for(2)), degenerate_pairs(ROWS)
    claim, chosen = Claim(entry.draw.epsilon, entry.draw.delta), [pairs[name] for name in names or pairs]
    return _audit(run, partial(laws.draw_cells, parameters=entry), claim, implementation, menu_for(2), chosen)


def whole(run: Run) -> Evidence:
    menu = menu_for(1)
    pairs = [*_pairs(likely_entry(menu)), abort_edge(menu)]
    return _audit(run, partial(laws.whole_cells, menu=menu), CLAIM, laws.FastLadder, menu, pairs)


def sampled(run: Run, pair: str) -> Evidence:
    pairs = hard_pairs(ROWS, likely_entry(menu_for(1, SAMPLED_CLAIM))) | degenerate_pairs(ROWS)
    return audit_call(run, fast.ladder_mean, pairs[pair], SAMPLED_CLAIM)


def _reference(stage: Callable[..., Evidence]) -> Callable[[Run], Evidence]:
    return partial(stage, implementation=laws.ReferenceLadder)


TARGETS = [
    Target("ladder/fast/selection", "The ladder's private choice of an entry", selection, 150),
    Target("ladder/fast/test", "The ladder's accept test", accept_test, 150),
    Target("ladder/fast/draw", "The ladder's Gaussian draw", draw, 400),
    Target("ladder/fast/degenerate", "The ladder's Gaussian draw on degenerate tables", degenerate_draw, 0),
    Target("ladder/fast/whole", "The ladder's selection, test and draw together", whole, 120),
    Target("ladder/fast/call", "fast.ladder_mean with a row at the threshold", partial(sampled, pair="row"), 1200),
    Target("ladder/fast/constant", "fast.ladder_mean on a constant column", partial(sampled, pair="constant"), 400),
    Target("ladder/reference/selection", "The reference's choice of an entry", _reference(selection), 0),
    Target("ladder/reference/test", "The reference's accept test", _reference(accept_test), 30),
    Target("ladder/reference/draw", "The reference's Gaussian draw", _reference(draw), 30),
    Target(
        "ladder/reference/degenerate",
        "The reference's Gaussian draw where a rank changes or a cell is missing",
        partial(degenerate_draw, implementation=laws.BlurredReferenceLadder, names=("zeros", "line", "missing")),
        0,
    ),
]
