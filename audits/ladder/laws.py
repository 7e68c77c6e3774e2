"""The exact law of the ladder mean's output, read from the fast core or from the reference."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from scipy.special import softmax

from privmean.audits.arrays import Floats
from privmean.audits.ladder.plan import options, reference_parameters
from privmean.audits.whitebox.cells import IDENTICAL, Cells, joined, outcomes
from privmean.audits.whitebox.gaussians import Gaussian, gaussian_cells, probe
from privmean.fast.ladder import core
from privmean.fast.ladder.calibration import ACCEPT_BITS, LadderParameters
from privmean.fast.ladder.menu import Menu
from privmean.fast.tables.convert import as_table
from privmean.reference import ladder as reference
from privmean.reference.allowances import TAU
from privmean.reference.arithmetic import Multiprecision
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import selection_probabilities

# A "uniform" that passes every test, and one that fails every test.
_ACCEPT, _DECLINE = -1, 1 << ACCEPT_BITS
# Rarer entries count only as having been picked. That can only lower the ε found.
_FOLLOWED_ENTRIES = 12


class Ladder(Protocol):
    """One implementation, on one table."""

    def selection(self) -> Floats:
        """The probability of each entry of the menu."""

    def test(self, parameters: LadderParameters) -> tuple[float, float]:
        """The probabilities of accepting and of declining."""

    def draw(self, parameters: LadderParameters) -> Gaussian:
        """The law of the output if the test accepts."""


Implementation = Callable[[Floats, Menu], Ladder]


class FastLadder:
    """Calls the core through its module, where planted bugs take effect."""

    def __init__(self, x: Floats, menu: Menu) -> None:
        self._menu, self._peel = menu, core.peel_for(as_table(x), menu)

    def selection(self) -> Floats:
        probabilities: Floats = softmax(core.selection_log_weights(self._peel, self._menu))
        return probabilities

    def test(self, parameters: LadderParameters) -> tuple[float, float]:
        score = core.ladder(self._peel, parameters, _DECLINE, []).score
        accepting = core.accept_probability(score, parameters)  # type: ignore[attr-defined]
        return accepting / _DECLINE, (_DECLINE - accepting) / _DECLINE

    def draw(self, parameters: LadderParameters) -> Gaussian:
        def release(z: Floats) -> Floats:
            return np.asarray(core.ladder(self._peel, parameters, _ACCEPT, list(map(Fraction, z))).output)

        return probe(release, self._menu.d)


class ReferenceLadder:
    """The reference in float64, with the fast path's parameters, on the entries that tolerate no missing row."""

    def __init__(self, x: Floats, menu: Menu) -> None:
        self._x, self._menu, self._rows = x, menu, Rows(x)

    def selection(self) -> Floats:
        menu = self._menu
        ladders = [replace(option, M=0) for option in options(menu)]
        picks = selection_probabilities(self._rows, ladders, menu.log_prior, menu.selection_epsilon, menu.score_cap)
        return picks[:, None]

    def test(self, parameters: LadderParameters) -> tuple[float, float]:
        p = reference_parameters(self._menu, parameters)
        accepting = reference.accept_curve(p.K, p.epsilon_1, p.delta_1)[reference.score(self._rows, p.ladder, p.K)]
        return accepting, 1 - accepting

    def draw(self, parameters: LadderParameters) -> Gaussian:
        p = reference_parameters(self._menu, parameters)
        return probe(lambda z: np.asarray(reference.ladder_mean(self._x, p, _ACCEPT, z)[0]), self._menu.d)


class BlurredReferenceLadder(ReferenceLadder):
    """Its last step has the blur, in mpmath. In float64 the rank of a collinear table's scatter is left to rounding."""

    def draw(self, parameters: LadderParameters) -> Gaussian:
        p, ar = reference_parameters(self._menu, parameters), Multiprecision(50)
        mean, scatter = reference.fit(Rows(self._x, TAU, ar), reference.weights(self._rows, p.ladder, p.K, p.J))
        return Gaussian(mean.astype(np.float64), reference.cholesky(scatter, ar).astype(np.float64) * p.c)


def release_chance(ladder: Ladder, menu: Menu, least_pick: float = 1e-4) -> float:
    """The probability of a release, leaving out entries that are picked more rarely than `least_pick`."""
    picks = ladder.selection()
    entries = np.argwhere(picks > least_pick).tolist()
    return float(sum(picks[i, k] * ladder.test(menu.parameters(i, k))[0] for i, k in entries))


def selection_cells(first: Ladder, second: Ladder) -> Cells:
    return Cells(first.selection().ravel(), second.selection().ravel())


def accept_cells(first: Ladder, second: Ladder, parameters: LadderParameters) -> Cells:
    return outcomes(first.test(parameters), second.test(parameters))


def draw_cells(first: Ladder, second: Ladder, parameters: LadderParameters) -> Cells:
    """The two Gaussians, however unlikely the test is to accept. The proof claims they are close if it can."""
    if not (first.test(parameters)[0] or second.test(parameters)[0]):
        return IDENTICAL
    return gaussian_cells(first.draw(parameters), second.draw(parameters))


def whole_cells(first: Ladder, second: Ladder, menu: Menu) -> Cells:
    """Selection, test and draw together, for an observer who is told the entry: `noise_ratio` gives it away."""
    picks = selection_cells(first, second)
    likeliest = np.argsort(-(picks.p + picks.q))
    followed, others = np.split(likeliest, [_FOLLOWED_ENTRIES])
    parts = [Cells(picks.p[others], picks.q[others])]
    for entry in followed[(picks.p + picks.q)[followed] > 0].tolist():
        parameters = menu.parameters(*divmod(entry, len(menu.M)))
        accepts, declines = zip(first.test(parameters), second.test(parameters), strict=True)
        branch = joined([draw_cells(first, second, parameters).weighted(*accepts), IDENTICAL.weighted(*declines)])
        parts.append(branch.weighted(picks.p[entry], picks.q[entry]))
    return joined(parts)
