"""Statistics that might tell two samples apart, fitted to them."""

from collections.abc import Iterator, Sequence

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.events import LARGEST, Form, Statistic, rounded
from privmean.audits.evidence.statistics import row_hashes

_MOST_SUMMED, _MOST_WHITENED, _MOST_PATTERN_NAMES, _MOST_PATTERNS = 512, 48, 32, 200
# Relative to the variances. It is small enough to cancel shared noise, and too large to magnify rounding errors.
_RIDGE = 1e-10
_LEAST_RUNS_FOR_SHAPES = 24
_PRIOR_COUNT = 3


class Moments:
    """Each column's mean and spread on both sides, with absent numbers filled in and wild ones pulled in."""

    def __init__(self, first: Floats, second: Floats) -> None:
        self.runs = len(first)
        both = np.clip(np.vstack([first, second]), -LARGEST, LARGEST)
        absent = np.isnan(both)
        present = np.maximum((~absent).sum(axis=0), 1)
        rising, columns = np.sort(both, axis=0), np.arange(both.shape[1])
        low, self.centre, high = (
            np.nan_to_num(rising[((present - 1) * share).round().astype(int), columns]) for share in (0.02, 0.5, 0.98)
        )
        sides = (np.where(absent, self.centre, both) - self.centre).reshape(2, self.runs, -1)
        reach = np.where(high > low, 3 * (high - low), np.inf)
        self.sides = np.clip(sides, -reach, reach)
        self.means = self.sides.mean(axis=1)
        self.shift = self.means[0] - self.means[1]
        rounding = 1e-11 * np.abs(self.centre) + 1e-140
        self.scale = np.maximum(np.sqrt(self.sides.var(axis=1).mean(axis=0)), 1e-3 * np.abs(self.shift) + rounding)
        self.gaps = self.shift / self.scale
        self.spreads = np.abs(self.sides - self.means[:, None]).mean(axis=1) + rounding
        self.widening = np.log(self.spreads[0] / self.spreads[1])

    @property
    def differences(self) -> Floats:
        """How far apart the sides are in each column, in place or in spread."""
        differences: Floats = np.hypot(self.gaps, self.widening)
        return differences


def fitted(names: Sequence[str], first: Floats, second: Floats) -> Iterator[tuple[Statistic, Ints, bool]]:
    """Each statistic, the columns that it reads, and whether both of its tails together may be the event."""
    if len(first) >= _LEAST_RUNS_FOR_SHAPES:
        yield from _patterns(names, first, second)
    if len(names) < 2:
        return
    moments = Moments(first, second)
    ranked = np.argsort(-np.abs(moments.gaps), kind="stable")[:_MOST_SUMMED]
    chance = np.sqrt(2 / moments.runs)
    # With the same noise on each number, the likelihood ratio is this sum if it is Gaussian, and the next if Laplace.
    yield _weighted("sum", names, moments, ranked, (moments.gaps / moments.scale)[ranked]), ranked, False
    moved = ranked[: max(np.count_nonzero(np.abs(moments.gaps) > chance * np.sqrt(2 * np.log(len(names)))), 2)]
    if len(moved) < len(ranked) / 2:
        yield _weighted("sum", names, moments, moved, (moments.gaps / moments.scale)[moved]), moved, False
    limits = np.sort(moments.means + moments.centre, axis=0)
    weights = (np.sign(moments.gaps) / moments.scale)[moved]
    yield _weighted("sum", names, moments, moved, weights, limits=limits), moved, False
    yield from _whitened(names, moments, ranked[:_MOST_WHITENED])
    if len(first) >= _LEAST_RUNS_FOR_SHAPES:
        widened = np.argsort(-np.abs(moments.widening), kind="stable")[:_MOST_SUMMED]
        weights = (1 / moments.spreads[1] - 1 / moments.spreads[0])[widened]
        narrower = np.where(moments.widening > 0, moments.means[1], moments.means[0]) + moments.centre
        yield _weighted("distance", names, moments, widened, weights, centres=narrower), widened, False


def _whitened(names: Sequence[str], moments: Moments, columns: Ints) -> Iterator[tuple[Statistic, Ints, bool]]:
    """Directions in which noise that the numbers share cancels: for a shift, and for a change of spread."""
    scale = moments.scale[columns]
    centred = (moments.sides - moments.means[:, None])[:, :, columns] / scale
    first, second = (side.T @ side / moments.runs + _RIDGE * np.eye(len(columns)) for side in centred)
    unmix = np.linalg.inv(np.linalg.cholesky(first + second))
    directions = [(unmix.T @ unmix @ moments.gaps[columns], False)]
    if moments.runs >= _LEAST_RUNS_FOR_SHAPES:
        shares, axes = np.linalg.eigh(unmix @ first @ unmix.T)
        directions.append((unmix.T @ axes[:, np.argmax(np.abs(shares - 0.5))], True))
    for direction, is_two_sided in directions:
        order = np.argsort(-np.abs(direction), kind="stable")
        order = order[: max(np.count_nonzero(np.abs(direction) > 1e-7 * np.abs(direction).max()), 1)]
        statistic = _weighted("sum", names, moments, columns[order], (direction / scale)[order], digits=8)
        yield statistic, columns[order], is_two_sided


def _weighted(
    form: Form,
    names: Sequence[str],
    moments: Moments,
    columns: Ints,
    weights: Floats,
    *,
    centres: Floats | None = None,
    limits: Floats | None = None,
    digits: int = 3,
) -> Statistic:
    """With its numbers rounded, for a person to read."""
    weights = np.nan_to_num(weights / (weights[0] or 1.0))
    decimals = (2 - np.floor(np.log10(moments.scale[columns]))).astype(int).tolist()
    return Statistic(
        form,
        [names[column] for column in columns],
        [float(f"{weight:.{digits}g}") for weight in weights.tolist()],
        rounded((moments.centre if centres is None else centres)[columns], decimals).tolist(),
        () if limits is None else rounded(limits[:, columns], decimals).tolist(),
    )


def _patterns(names: Sequence[str], first: Floats, second: Floats) -> Iterator[tuple[Statistic, Ints, bool]]:
    """The discrete part of the outcome as a whole, scored by how much likelier it was on the first side."""
    both = np.vstack([first, second])
    rising = np.sort(both, axis=0)
    distinct = 1 + (rising[1:] > rising[:-1]).sum(axis=0)
    discrete = np.flatnonzero(distinct <= np.count_nonzero(~np.isnan(both), axis=0) // 4)
    columns = np.sort(discrete[np.argsort(distinct[discrete], kind="stable")[:_MOST_PATTERN_NAMES]])
    if not len(columns):
        return
    sizes = np.fmax.reduce(np.abs(both[:, columns]), axis=0)
    decimals = (10 - np.log10(np.clip(sizes, 1e-100, None))).astype(int).tolist()
    values = rounded(both[:, columns], decimals)
    _, examples, kinds = np.unique(row_hashes(values), return_index=True, return_inverse=True)
    on_first, on_second = (np.bincount(half, minlength=len(examples)) for half in np.split(kinds, 2))
    commonest = np.argsort(-(on_first + on_second), kind="stable")[:_MOST_PATTERNS]
    if len(commonest) > 2:
        scores = np.round(np.log((on_first + _PRIOR_COUNT) / (on_second + _PRIOR_COUNT))[commonest], 3).tolist()
        patterns = values[examples[commonest]].tolist()
        named = [names[column] for column in columns]
        yield Statistic("pattern", named, scores, patterns=patterns, decimals=decimals), columns, False
