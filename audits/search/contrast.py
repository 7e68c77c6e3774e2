"""How well the runs so far tell a pair apart, and by which events. It steers the search: no guarantee rests on it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.special import xlogy

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.betting import Test
from privmean.audits.evidence.bounds import promise
from privmean.audits.evidence.events import Event, Statistic
from privmean.audits.evidence.fitting import Fitted, joint, single, varying, weighted
from privmean.audits.evidence.intervals import Intervals
from privmean.audits.evidence.moments import Moments
from privmean.audits.evidence.samples import Sample

Goal = Literal["excess", "ratio", "separation"]
"""What an event is good for.

"excess" is by how many standard deviations it seems to break the claim, "ratio" is a cautious (P − δ) / Q, and
"separation" is P − Q, which is the steadiest of the three and so finds the pair that moves the output most.
"""
GOALS: tuple[Goal, ...] = get_args(Goal)

_FITTING_SHARE = 0.4
_MOST_SINGLE_COLUMNS = 3
_WILD = 20
_INNER_HANDICAP, _CAUTION = 0.6, 1.25


class Lead(NamedTuple):
    score: float
    event: Event
    likelier: int
    """0 if the event is likelier on x, and 1 if on x′."""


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


@np.errstate(all="ignore")
def contrast(x: Sample, x_prime: Sample, claim: Test, shifts: Mapping[str, float], low_bits: bool = False) -> Contrast:
    """With `low_bits`, by the lowest set bits alone. Otherwise they are not read."""
    (names, first, second), epsilon, delta = varying(x, x_prime), claim.epsilon, claim.delta
    best: dict[Goal, tuple[float, Intervals, int, int]] = {}
    for statistic, values, two_sided in [*candidates(names, first, second, low_bits), *_expected(x, x_prime, shifts)]:
        intervals, runs = Intervals(statistic, values, two_sided), len(values[0])
        hits, luck = intervals.hits(intervals.below(values), runs), _INNER_HANDICAP * intervals.is_inner
        luck += intervals.awkwardness
        scores: dict[Goal, Floats] = {
            "excess": _excess(hits, hits[::-1], epsilon, delta * runs) - luck,
            "ratio": promise(hits, hits[::-1], runs, delta, _CAUTION) * (1 - luck / 4),
            "separation": (hits - hits[::-1]) / runs - (1 + luck / 2) / math.sqrt(runs),
        }
        for goal, score in scores.items():
            if goal not in best or score.max() > best[goal][0]:
                side, index = divmod(int(score.argmax()), score.shape[1])
                best[goal] = float(score.max()), intervals, side, index
    leads = {goal: Lead(score, of.event(index), side) for goal, (score, of, side, index) in best.items()}
    changes, odd = _changes_of_noise(first, second), _odd_runs(first, second)
    widening = changes.max() * math.sqrt(len(first) / 2) - math.sqrt(2 * math.log(len(changes)))
    return Contrast(len(first), leads, odd.max() - math.log2(np.count_nonzero(odd) or 1), widening)


@np.errstate(all="ignore")
def distance(x: Sample, x_prime: Sample) -> float:
    """In deviations of the most telling number, in place or in spread. It keeps growing once they no longer overlap."""
    moments = Moments(*varying(x, x_prime)[1:])
    return float(np.hypot(moments.gaps, moments.widening).max())


@np.errstate(all="ignore")
def change_of_noise(x: Sample, x_prime: Sample) -> float:
    """The largest factor, as a logarithm, by which a number's noise is wider on one side."""
    return float(_changes_of_noise(*varying(x, x_prime)[1:]).max())


def candidates(
    names: Sequence[str], first: Floats, second: Floats, low_bits: bool = False
) -> Iterator[tuple[Statistic, list[Floats], bool]]:
    """Statistics, simplest first, with their values on the runs that they were not fitted to."""

    def held_out(fitted: Iterator[Fitted], skipped: int) -> Iterator[tuple[Statistic, list[Floats], bool]]:
        samples = [Sample.named(names, side[skipped:]) for side in (first, second)]
        return ((statistic, [*map(statistic, samples)], two_sided) for statistic, two_sided in fitted)

    if low_bits:
        # The leak is plainest in a number that comes near 0, where floats are finest.
        sizes = np.fmin.reduce(np.abs(np.vstack([first, second]))) / np.fmax.reduce(np.abs(first - first[0]))
        numbers = [column for column in np.argsort(sizes, kind="stable").tolist() if (first[:, column] % 1 > 0).any()]
        yield from held_out(((Statistic("lowest bit", [names[at]]), False) for at in numbers[:_MOST_SINGLE_COLUMNS]), 0)
        return
    yield from held_out((one for at in _telling_columns(first, second) for one in single(names[at], first[:, at])), 0)
    if len(first) > (cut := max(int(_FITTING_SHARE * len(first)), 2)):
        yield from held_out(joint(names, first[:cut], second[:cut]), cut)


def _expected(
    x: Sample, x_prime: Sample, shifts: Mapping[str, float]
) -> Iterator[tuple[Statistic, list[Floats], bool]]:
    """The likelihood ratios of Laplace and of Gaussian noise under these shifts, which need no runs to be fitted."""
    if len(names := list(shifts)) < 2:
        return
    sides = [sample.select(names)[: min(len(x), len(x_prime))] for sample in (x, x_prime)]
    moments, shift = Moments(*sides), np.array([*shifts.values()])
    limits = moments.centre + np.outer([-0.5, 0.5], np.abs(shift))
    laplace = weighted("sum", names, np.sign(shift) / moments.scale, moments.scale, moments.centre, limits)
    gaussian = weighted("sum", names, shift / moments.scale**2, moments.scale, moments.centre)
    yield from ((statistic, [*map(statistic.of_columns, sides)], False) for statistic in (laplace, gaussian))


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
    wildness = np.abs(np.diff(moments.is_filled.sum(axis=1), axis=0)[0])
    merits = [moments.gaps, moments.widening, np.maximum(*beyond), absences, wildness, _odd_runs(first, second)]
    return sorted({int(np.argmax(np.abs(merit))) for merit in merits if merit.any()})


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
