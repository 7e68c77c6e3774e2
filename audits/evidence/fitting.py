"""Statistics that might tell two samples apart, fitted to them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.evidence.events import Form, Statistic, rounded, row_hashes
from privmean.audits.evidence.intervals import SIZE_TOLERANCE
from privmean.audits.evidence.moments import Moments
from privmean.audits.evidence.outcomes import is_fact
from privmean.audits.evidence.samples import Sample

Fitted = tuple[Statistic, bool]
"""A statistic, and whether both of its tails together may be the event."""

_MOST_SUMMED, _MOST_WHITENED, _MOST_PATTERN_NAMES, _MOST_PATTERNS = 512, 48, 32, 200
_FINE_FACTOR = 10
_LEAST_RUNS_FOR_SHAPES = 24
_PRIOR_COUNT = 3


def varying(x: Sample, x_prime: Sample, tolerance: float = SIZE_TOLERANCE) -> tuple[list[str], Floats, Floats]:
    """The names and the values of the columns that are not constant, or if there is none, of the first."""
    runs, names = min(len(x), len(x_prime)), list(x.places | x_prime.places) or ["nothing happens?"]
    both = np.vstack([x.select(names)[:runs], x_prime.select(names)[:runs]])
    low, high, absent = np.fmin.reduce(both), np.fmax.reduce(both), np.isnan(both)
    varies = (high - low > tolerance * np.abs(high)) | (absent.any(axis=0) & ~absent.all(axis=0))
    # Many names say the same thing, such as a text and its words. The first one speaks for them.
    distinct = {hash(both[:, column].tobytes()): column for column in np.flatnonzero(varies)[::-1].tolist()}
    # The first of several equally good ones is chosen, so the easiest to read go first.
    lacking = absent.sum(axis=0) > 0
    columns = sorted(distinct.values(), key=lambda at: (not is_fact(names[at]), lacking[at], len(names[at]), at)) or [0]
    return [names[column] for column in columns], both[:runs, columns], both[runs:, columns]


def single(name: str, values: Floats) -> Iterator[Fitted]:
    """Statistics of one number."""
    yield Statistic("value", [name]), not is_fact(name)
    # Whole-number noise leaves the fractional part of what it is added to.
    fraction, some = Statistic("fraction", [name]), values[:64, None]
    is_coarse = not np.nanmax(np.abs(some), initial=0) < 1e9
    if not is_coarse and 2 * len(np.unique(fraction.of_columns(some))) < len(np.unique(np.floor(some))):
        yield fraction, True


def binned(statistic: Statistic, edges: Floats, below: Ints) -> Statistic:
    """Scores each bin of a statistic by how much likelier it was on the first side, for events that are scattered."""
    return replace(statistic, edges=edges[1:-1].tolist(), scores=_log_ratios(*np.diff(below)))


def joint(names: Sequence[str], first: Floats, second: Floats, fine: bool = False) -> Iterator[Fitted]:
    """Statistics of several numbers. With `fine` they take in more, reach down to the low bits, and are not rounded."""
    room = _FINE_FACTOR if fine else 1
    if len(first) >= _LEAST_RUNS_FOR_SHAPES:
        yield from _patterns(names, first, second, room)
    if len(names) < 2:
        return
    moments = Moments(first, second)
    means = np.sort(moments.means + moments.centre, axis=0)
    core = means + np.outer([-2, 2], moments.scale)

    def fitted(
        form: Form,
        columns: Ints,
        weights: Floats,
        centres: Floats = moments.centre,
        limits: Floats | None = None,
        digits: int = 3,
    ) -> Statistic:
        limits = core if limits is None and moments.has_heavy_tails[columns].any() else limits
        own = moments.scale[columns], centres[columns], None if limits is None else limits[:, columns]
        return weighted(form, [names[column] for column in columns], weights, *own, 17 if fine else digits)

    ranked = np.argsort(-np.abs(moments.gaps), kind="stable")[: room * _MOST_SUMMED]
    # With the same noise on each number, the likelihood ratio is this sum if it is Gaussian, and the next if Laplace.
    yield fitted("sum", ranked, (moments.gaps / moments.scale)[ranked]), False
    chance = np.sqrt(2 / moments.runs) * np.sqrt(2 * np.log(len(names)))
    moved = ranked[: max(np.count_nonzero(np.abs(moments.gaps) > chance), 2)]
    if len(moved) < len(ranked) / 2:
        yield fitted("sum", moved, (moments.gaps / moments.scale)[moved]), False
    yield fitted("sum", moved, (np.sign(moments.gaps) / moments.scale)[moved], limits=means), False
    columns, finest = ranked[: room * _MOST_WHITENED], 1e-15 if fine else 1e-5
    for direction, is_two_sided in _whitened(moments, columns, finest):
        order = np.argsort(-np.abs(direction), kind="stable")
        order = order[: max(np.count_nonzero(np.abs(direction) > finest / 100 * np.abs(direction).max()), 1)]
        yield fitted("sum", columns[order], (direction / moments.scale[columns])[order], digits=8), is_two_sided
    if len(first) >= _LEAST_RUNS_FOR_SHAPES:
        widened = np.argsort(-np.abs(moments.widening), kind="stable")[: room * _MOST_SUMMED]
        weights = (1 / moments.spreads[1] - 1 / moments.spreads[0])[widened]
        narrower = np.where(moments.widening > 0, moments.means[1], moments.means[0]) + moments.centre
        yield fitted("distance", widened, weights, centres=narrower), False


def weighted(
    form: Form,
    names: Sequence[str],
    weights: Floats,
    scales: Floats,
    centres: Floats,
    limits: Floats | None = None,
    digits: int = 3,
) -> Statistic:
    """With its numbers rounded, for a person to read. `scales` are the spreads of the named ones."""
    decimals = (digits - 1 - np.floor(np.log10(scales))).astype(int).tolist()
    short = [float(f"{weight:.{digits}g}") for weight in np.nan_to_num(weights / (weights[0] or 1.0)).tolist()]
    ends = () if limits is None else rounded(limits, decimals).tolist()
    return Statistic(form, names, short, rounded(centres, decimals).tolist(), ends)


def _whitened(moments: Moments, columns: Ints, finest: float) -> Iterator[tuple[Floats, bool]]:
    """Directions in which noise that the numbers share cancels, down to `finest` of it: for a shift, and a spread."""
    # A number that was filled in breaks an exact relation among the others.
    is_whole = ~moments.is_filled[:, :, columns].any(axis=2)
    if is_whole.sum(axis=1).min() < max(moments.runs / 4, len(columns)):
        is_whole[:] = True
    sides = [
        side[kept][:, columns] / moments.scale[columns] for side, kept in zip(moments.sides, is_whole, strict=True)
    ]
    first, second = ((side - side.mean(axis=0)) / np.sqrt(len(side)) for side in sides)
    # Factoring the values, not their covariance, keeps the thinnest directions.
    unmix = np.linalg.inv(np.linalg.qr(np.vstack([first, second, finest * np.eye(len(columns))]), mode="r"))
    yield unmix @ (unmix.T @ (sides[0].mean(axis=0) - sides[1].mean(axis=0))), False
    if moments.runs >= _LEAST_RUNS_FOR_SHAPES:
        first, second = first @ unmix, second @ unmix
        changes, axes = np.linalg.eigh(first.T @ first - second.T @ second)
        yield unmix @ axes[:, np.argmax(np.abs(changes))], True


def _patterns(names: Sequence[str], first: Floats, second: Floats, room: int) -> Iterator[Fitted]:
    """The discrete part of the outcome as a whole, scored by how much likelier it was on the first side."""
    both = np.vstack([first, second])
    rising = np.sort(both, axis=0)
    distinct = 1 + (rising[1:] > rising[:-1]).sum(axis=0)
    discrete = np.flatnonzero(distinct <= np.minimum((both == both).sum(axis=0) // 4, room * _MOST_PATTERNS))
    columns = np.sort(discrete[np.argsort(distinct[discrete], kind="stable")[: room * _MOST_PATTERN_NAMES]])
    if not len(columns):
        return
    sizes = np.fmax.reduce(np.abs(both[:, columns]), axis=0)
    decimals = (10 - np.log10(np.clip(sizes, 1e-100, None))).astype(int).tolist()
    values = rounded(both[:, columns], decimals)
    _, examples, kinds = np.unique(row_hashes(values), return_index=True, return_inverse=True)
    counts = np.array([np.bincount(half, minlength=len(examples)) for half in np.split(kinds, 2)])
    commonest = np.argsort(-counts.sum(axis=0), kind="stable")[: room * _MOST_PATTERNS]
    if len(commonest) > 2:
        named, patterns = [names[column] for column in columns], values[examples[commonest]].tolist()
        scores = _log_ratios(*counts[:, commonest])
        yield Statistic("pattern", named, scores, patterns=patterns, decimals=decimals), False


def _log_ratios(first: Ints, second: Ints) -> list[float]:
    """An estimate of each cell's privacy loss, shrunk towards 0 where the counts are small."""
    ratios: list[float] = np.round(np.log((first + _PRIOR_COUNT) / (second + _PRIOR_COUNT)), 3).tolist()
    return ratios
