"""How well the runs so far tell a pair apart, and by which events. It steers the search: no guarantee rests on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from scipy.special import xlogy

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.bounds import promise
from privmean.audits.evidence.events import Event, Statistic
from privmean.audits.evidence.fitting import Moments, fitted
from privmean.audits.evidence.outcomes import Sample, is_fact

Goal = Literal["excess", "ratio", "separation"]
"""What an event is good for.

"excess" is by how many standard deviations it seems to break the claim, "ratio" is a cautious (P − δ) / Q, and
"separation" is P − Q, which is the steadiest of the three and so finds the pair that moves the output most.
"""
GOALS: tuple[Goal, ...] = get_args(Goal)

_FITTING_SHARE = 0.4
_MOST_ATOMS, _MOST_SINGLE_COLUMNS = 4, 3
# Numbers closer than these shares of their size and of their spread differ only in their low bits.
_SIZE_TOLERANCE, _SPREAD_TOLERANCE = 1e-12, 1e-9
_WILD = 20
_INNER_HANDICAP = 0.6


@dataclass(frozen=True)
class Lead:
    score: float
    statistic: Statistic
    ends: tuple[float, float, float, float]
    """The last value before the interval, its first, its last, and the first after it."""
    tolerance: float
    outside: bool
    likelier: int
    """0 if the event is likelier on x, and 1 if on x′."""

    @property
    def event(self) -> Event:
        before, first, last, after = self.ends
        if last - first <= self.tolerance and math.isfinite(before) and math.isfinite(after):
            return Event(self.statistic, first - self.tolerance, last + self.tolerance, self.outside)
        return Event(self.statistic, _between(before, first), _between(last, after), self.outside)


@dataclass(frozen=True)
class Contrast:
    runs: int
    leads: dict[Goal, Lead]
    oddity: float
    """The trace of a rare leak: how often one side did something odd that the other never did, less luck."""
    widening: float
    """By how many standard errors the noise is wider on one side. That breaks a claim only far out in the tails."""

    def score(self, goal: Goal) -> float:
        return self.leads[goal].score if self.leads else -math.inf


def compare(x: Sample, x_prime: Sample, epsilon: float, delta: float, low_bits: bool = False) -> Contrast:
    """With `low_bits`, by the lowest set bits alone. Otherwise they are not read."""
    with np.errstate(all="ignore"):
        names, first, second = varying(x, x_prime)
        leads: dict[Goal, Lead] = {}
        for statistic, values, two_sided in candidates(names, first, second, low_bits):
            for goal, lead in _best_intervals(statistic, *values, epsilon, delta, two_sided):
                if goal not in leads or lead.score > leads[goal].score:
                    leads[goal] = lead
        changes = _changes_of_noise(first, second)
        widening = changes.max() * math.sqrt(len(first) / 2) - math.sqrt(2 * math.log(len(changes)))
        odd = _odd_runs(first, second)
        return Contrast(len(first), leads, odd.max() - math.log2(np.count_nonzero(odd) or 1), widening)


def distance(x: Sample, x_prime: Sample) -> float:
    """In standard deviations of the most telling number. It keeps growing once the two no longer overlap."""
    with np.errstate(all="ignore"):
        _, first, second = varying(x, x_prime)
        return float(Moments(first, second).differences.max())


def distance_from_zero(sample: Sample) -> float:
    """In standard deviations, of the nearest number that is not whole. Floats leak most near 0."""
    values = sample.values[:64]
    with np.errstate(all="ignore"):
        distances = np.abs(values.mean(axis=0)) / values.std(axis=0)
        return float(np.fmin.reduce(distances[(values % 1 > 0).any(axis=0)], initial=np.inf))


def change_of_noise(x: Sample, x_prime: Sample) -> float:
    """The largest factor, as a logarithm, by which a number's noise is wider on one side."""
    with np.errstate(all="ignore"):
        return float(_changes_of_noise(*varying(x, x_prime)[1:]).max())


def varying(x: Sample, x_prime: Sample) -> tuple[list[str], Floats, Floats]:
    """The columns that are not constant, or if there is none, the first."""
    runs, names = min(len(x), len(x_prime)), list(x.places | x_prime.places)
    both = np.vstack([x.select(names)[:runs], x_prime.select(names)[:runs]])
    low, high, absent = np.fmin.reduce(both), np.fmax.reduce(both), np.isnan(both)
    varies = (high - low > _SIZE_TOLERANCE * np.abs(high)) | (absent.any(axis=0) & ~absent.all(axis=0))
    # Many names say the same thing, such as a text and its words. The first one speaks for them.
    distinct = {both[:, column].tobytes(): column for column in np.flatnonzero(varies)[::-1].tolist()}
    # The first of several equally good ones is chosen, so the easiest to read go first.
    lacking = absent.sum(axis=0) > 0
    columns = sorted(distinct.values(), key=lambda at: (not is_fact(names[at]), lacking[at], len(names[at]))) or [0]
    return [names[column] for column in columns], both[:runs, columns], both[runs:, columns]


def candidates(
    names: Sequence[str], first: Floats, second: Floats, low_bits: bool
) -> Iterator[tuple[Statistic, tuple[Floats, Floats], bool]]:
    """Statistics, simplest first, with their values on the runs that they were not fitted to."""
    if low_bits:
        # The leak is plainest in a number that comes near 0, where floats are finest.
        sizes = np.fmin.reduce(np.abs(np.vstack([first, second]))) / np.fmax.reduce(np.abs(first - first[0]))
        numbers = [column for column in np.argsort(sizes, kind="stable").tolist() if (first[:, column] % 1 > 0).any()]
        for column in numbers[:_MOST_SINGLE_COLUMNS]:
            statistic = Statistic("lowest bit", [names[column]])
            yield (
                statistic,
                (statistic.of_columns(first[:, [column]]), statistic.of_columns(second[:, [column]])),
                False,
            )
        return
    for column in _telling_columns(first, second):
        yield Statistic("value", [names[column]]), (first[:, column], second[:, column]), not is_fact(names[column])
        # Whole-number noise leaves the fractional part of what it is added to.
        fraction = Statistic("fraction", [names[column]])
        parts = fraction.of_columns(first[:, [column]]), fraction.of_columns(second[:, [column]])
        is_coarse = not np.nanmax(np.abs(first[:, column]), initial=0) < 1e9
        if not is_coarse and 2 * len(np.unique(parts[0][:64])) < len(np.unique(np.floor(first[:64, column]))):
            yield fraction, parts, True
    cut = max(int(_FITTING_SHARE * len(first)), 2)
    if len(first) > cut:
        for statistic, columns, two_sided in fitted(names, first[:cut], second[:cut]):
            held_out = statistic.of_columns(first[cut:, columns]), statistic.of_columns(second[cut:, columns])
            yield statistic, held_out, two_sided


def _telling_columns(first: Floats, second: Floats) -> list[int]:
    if first.shape[1] <= _MOST_SINGLE_COLUMNS:
        return list(range(first.shape[1]))
    moments = Moments(first, second)
    absences = np.abs(np.isnan(first).mean(axis=0) - np.isnan(second).mean(axis=0))
    # A run beyond all those of the other side is the mark of an event that one table rules out.
    beyond = [
        ((one > np.fmax.reduce(other)) | (one < np.fmin.reduce(other))).sum(axis=0)
        for one, other in ((first, second), (second, first))
    ]
    merits = [np.abs(moments.gaps), np.abs(moments.widening), np.maximum(*beyond), absences, _odd_runs(first, second)]
    return sorted({int(np.argmax(merit)) for merit in merits if merit.any()})


def _odd_runs(first: Floats, second: Floats) -> Ints:
    """For each column, the wild runs if only one side has any, or the exact repeats if the sides share none."""
    both, runs = np.vstack([first, second]), len(first)
    order = np.argsort(both, axis=0)
    rising = np.take_along_axis(both, order, axis=0)
    low, high = rising[runs // 2], rising[-1 - runs // 2]
    wild = (rising < low - _WILD * (high - low)) | (rising > high + _WILD * (high - low))
    is_first = order < runs
    on_first, on_second = (wild & is_first).sum(axis=0), (wild & ~is_first).sum(axis=0)
    repeats = rising[1:] == rising[:-1]
    is_shared = (repeats & (is_first[1:] != is_first[:-1])).any(axis=0) | (repeats.sum(axis=0) > runs // 4)
    return np.maximum(
        np.where(on_first * on_second, 0, on_first + on_second), np.where(is_shared, 0, repeats.sum(axis=0))
    )


def _changes_of_noise(first: Floats, second: Floats) -> Floats:
    """The size of the log ratio of the spreads, for each number that is noisy on both sides."""
    is_noisy = (np.abs(np.diff(first, axis=0)) > 0).mean(axis=0) + (np.abs(np.diff(second, axis=0)) > 0).mean(axis=0)
    if not (is_noisy := is_noisy > 1.5).any():
        return np.zeros(1)
    changes: Floats = np.abs(Moments(first[:, is_noisy], second[:, is_noisy]).widening)
    return changes


def _best_intervals(
    statistic: Statistic, first: Floats, second: Floats, epsilon: float, delta: float, two_sided: bool
) -> Iterator[tuple[Goal, Lead]]:
    runs = len(first)
    sides = [np.sort(side[np.isfinite(side)]) for side in (first, second)]
    rising = np.sort(np.concatenate(sides))
    if not len(rising):
        return
    spread = rising[-1 - len(rising) // 10] / 2 - rising[len(rising) // 10] / 2
    tolerances = _SIZE_TOLERANCE * np.abs(rising) + _SPREAD_TOLERANCE * spread
    # A cut is a place in `rising`, where an interval may begin or end.
    possible = np.flatnonzero(np.concatenate([[True], np.diff(rising) > tolerances[1:], [True]]))
    cuts = _chosen_cuts(possible, sides, rising)
    below = np.array([np.append(np.searchsorted(side, rising[cuts[:-1]]), len(side)) for side in sides])
    begins, ends = _intervals(len(cuts), two_sided)
    inside = below[:, ends] - below[:, begins]
    likelier = np.concatenate([inside.ravel(), runs - inside.ravel()])
    rarer = np.concatenate([inside[::-1].ravel(), runs - inside[::-1].ravel()])
    # There are many more inner intervals than tails, so the best of them owes more to luck.
    handicap = np.tile((begins > 0) & (ends < len(cuts) - 1), 4) * _INNER_HANDICAP
    if statistic.form == "value" and is_fact(statistic.names[0]):
        # Between "it is so on x" and "it is not so on x′", a tie goes to the first.
        handicap += 1e-6 * (np.tile(rising[cuts[begins]] == 0, 4) == np.repeat([True, False], 2 * len(begins)))
    scores: dict[Goal, Floats] = {
        "excess": _excess(likelier, rarer, epsilon, delta * runs) - handicap,
        "ratio": promise(likelier, rarer, max(runs, 2), delta, True) * (1 - handicap / 4),
        "separation": (likelier - rarer) / runs - (1 + handicap / 2) / math.sqrt(runs),
    }
    for goal, score in scores.items():
        best = int(np.argmax(score))
        kind, interval = divmod(best, len(begins))
        begin, end = cuts[begins[interval]], cuts[ends[interval]]
        before, after = rising[begin - 1] if begin else -math.inf, rising[end] if end < len(rising) else math.inf
        places = float(before), float(rising[begin]), float(rising[end - 1]), float(after)
        yield goal, Lead(float(score[best]), statistic, places, float(tolerances[begin]), kind >= 2, kind % 2)


def _chosen_cuts(possible: Ints, sides: Sequence[Floats], rising: Floats) -> Ints:
    """Quantiles that grow finer in the tails, both ends of each side, and both edges of the values that recur most."""
    if len(possible) <= 24:
        return possible
    ends = [np.searchsorted(rising, side[[0, -1]]) + np.array([0, 1]) for side in sides if len(side)]
    lengths = np.diff(possible)
    atoms = np.argpartition(lengths, -_MOST_ATOMS)[-_MOST_ATOMS:]
    atoms = atoms[lengths[atoms] > 1]
    wanted = np.concatenate([_quantile_places(len(rising)), *ends, possible[atoms], possible[atoms + 1]])
    return np.unique(possible[np.searchsorted(possible, wanted)])


@lru_cache(256)
def _quantile_places(count: int) -> Ints:
    tail = (count / 10 / 2.0 ** np.arange(0, 12, 0.75)).astype(np.int64)
    tail = tail[tail >= 4]
    return np.concatenate([np.linspace(0, count, 17).astype(np.int64), tail, count - tail])


@lru_cache(256)
def _intervals(cuts: int, two_sided: bool) -> tuple[Ints, Ints]:
    """Where each begins and ends. The tails come first, so that they win a tie."""
    begins, ends = np.triu_indices(cuts, 1)
    is_inner = (begins > 0) & (ends < cuts - 1)
    order = np.argsort(is_inner, kind="stable")[: None if two_sided else np.count_nonzero(~is_inner)]
    return begins[order], ends[order]


def _excess(hits: Ints, rarer: Ints, epsilon: float, excused: float) -> Floats:
    """The signed root of the likelihood ratio against the odds e^ε, once δ has excused some of the hits."""
    likelier = np.maximum(hits - excused, 0)
    total = likelier + rarer + 1e-9
    rare_share = 1 / (1 + math.exp(min(epsilon, 30)))
    deviance = xlogy(likelier, likelier / (total * (1 - rare_share))) + xlogy(rarer, rarer / (total * rare_share))
    # The excused hits vary too.
    deviance *= total / (total + excused * math.exp(-epsilon))
    excess: Floats = np.sqrt(2 * np.maximum(deviance, 0)) * np.sign(total * rare_share - rarer)
    return excess


def _between(low: float, high: float) -> float:
    """A short decimal near the middle, or the infinite end."""
    middle = low / 2 + high / 2
    short = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next((number for number in short if abs(number - middle) <= high / 4 - low / 4), middle)
