"""The intervals of one statistic that are worth trying as events, and how often each of them held."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.events import Event, Statistic
from privmean.audits.evidence.outcomes import is_fact

# Numbers closer than these shares of their size and of their spread differ only in their low bits.
SIZE_TOLERANCE, _SPREAD_TOLERANCE = 1e-12, 1e-9
_MOST_ATOMS, _LEAST_IN_A_TAIL = 4, 4


class Intervals:
    """Each interval between two cuts is an event, and so is its outside. The cuts follow the ranks of the values.

    With `fine` there are more cuts, and they may part numbers that differ only in their low bits.
    """

    def __init__(self, statistic: Statistic, values: Sequence[Floats], two_sided: bool, fine: bool = False) -> None:
        self.statistic = statistic
        sides = [side[np.isfinite(side)] for side in values]
        rising = np.sort(np.concatenate(sides))
        rising = rising if len(rising) else np.zeros(1)
        # The spread may be that of a few huge outputs, which must not blur the ordinary ones.
        spread = min(rising[-1 - len(rising) // 10] / 2 - rising[len(rising) // 10] / 2, 1.0)
        tolerances = (SIZE_TOLERANCE * np.abs(rising) + _SPREAD_TOLERANCE * spread) * (not fine)
        possible = np.flatnonzero(np.concatenate([[True], rising[1:] - tolerances[1:] > rising[:-1], [True]]))
        cuts = _chosen_cuts(possible, sides, rising, 128 if fine else 16)
        padded = np.concatenate([[-math.inf], rising, [math.inf]])
        self._before, self._after, self._tolerances = padded[cuts], padded[cuts + 1], tolerances[cuts[:-1]]
        middles = self._before / 2 + self._after / 2
        self.edges: Floats = np.where(self._before < middles, middles, self._after)
        self.edges[0] = -math.inf
        self._begins, self._ends = _pairs_of_cuts(len(cuts), two_sided)
        self.is_inner = np.tile((self._begins > 0) & (self._ends < len(cuts) - 1), 2)
        """There are many more inner intervals than tails, so the best of them owes more to luck."""

    def below(self, values: Sequence[Floats]) -> Ints:
        """For each side, how many of its values lie below each edge."""
        return np.array([np.searchsorted(np.sort(side), self.edges) for side in values])

    def hits(self, below: Ints, runs: int) -> Ints:
        """For each side, in how many runs each event held."""
        inside = below[:, self._ends] - below[:, self._begins]
        return np.hstack([inside, runs - inside])

    @property
    def awkwardness(self) -> Floats:
        """Breaks a tie in favour of the event that is easier to read: an inside, and a fact that holds."""
        outside = np.repeat([False, True], len(self._begins))
        is_denial = np.tile(self._after[self._begins] == 0, 2) != outside
        is_about_a_fact = self.statistic.form == "value" and is_fact(self.statistic.names[0])
        return np.where(is_about_a_fact & is_denial, 1e-6, 1e-7 * outside)

    def event(self, index: int) -> Event:
        outside, interval = divmod(index, len(self._begins))
        begin, end = self._begins[interval], self._ends[interval]
        before, first, last, after = (float(side[cut]) for cut in (begin, end) for side in (self._before, self._after))
        tolerance = float(self._tolerances[begin])
        if last - first <= tolerance and math.isfinite(before) and math.isfinite(after):
            return Event(self.statistic, first - tolerance, last + tolerance, bool(outside))
        return Event(self.statistic, between(before, first), -between(-after, -last) + 0.0, bool(outside))


def between(outer: float, inner: float) -> float:
    """A short decimal near the middle, which is above `outer` unless that is -inf."""
    middle = outer / 2 + inner / 2
    short = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    number = next((number for number in short if abs(number - middle) <= inner / 4 - outer / 4), middle)
    return inner if -math.inf < number <= outer else number


def _chosen_cuts(possible: Ints, sides: Sequence[Floats], rising: Floats, quantiles: int) -> Ints:
    """Quantiles that grow finer in the tails, both ends of each side, and both edges of the values that recur most."""
    if len(possible) <= 1.5 * quantiles:
        return possible
    ends = [np.searchsorted(rising, [side.min(), side.max()]) + np.array([0, 1]) for side in sides if len(side)]
    lengths = np.diff(possible)
    atoms = np.argpartition(lengths, -_MOST_ATOMS)[-_MOST_ATOMS:]
    atoms = atoms[lengths[atoms] > 1]
    wanted = np.concatenate([_quantile_places(len(rising), quantiles), *ends, possible[atoms], possible[atoms + 1]])
    return np.unique(possible[np.searchsorted(possible, wanted)])


@lru_cache(256)
def _quantile_places(count: int, quantiles: int) -> Ints:
    tail = (count / 10 / 2.0 ** np.arange(0, 15, 3 / math.sqrt(quantiles))).astype(np.int64)
    tail = tail[tail >= _LEAST_IN_A_TAIL]
    return np.concatenate([np.linspace(0, count, quantiles + 1).astype(np.int64), tail, count - tail])


@lru_cache(256)
def _pairs_of_cuts(cuts: int, two_sided: bool) -> tuple[Ints, Ints]:
    """Where each interval begins and ends. The tails come first, so that they win a tie."""
    begins, ends = np.triu_indices(cuts, 1)
    is_inner = (begins > 0) & (ends < cuts - 1)
    order = np.argsort(is_inner, kind="stable")[: None if two_sided else np.count_nonzero(~is_inner)]
    return begins[order], ends[order]
