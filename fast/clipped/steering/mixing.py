"""Which columns are whitened together, and the axes that result."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.shape import LEAST_RADIUS, WANTED_ERROR, for_columns, moment_error, whiten
from privmean.fast.clipped.steering.spread import Guess, Spread
from privmean.fast.clipped.steering.survey import Survey
from privmean.fast.numerics.arrays import Bools, Floats, Ints

_MOST_SHARE = 0.55
# Columns are light while their covariance, tails included, can be measured to this error.
_LIGHT_ERROR = 0.6


@dataclass(frozen=True)
class Mixing:
    guess: Guess
    order: Ints
    """Of the old axes."""
    deviations: Floats
    """Of the columns, in that order."""
    is_heavy: Bools
    """Of the mixed columns, in that order."""


def mixed(survey: Survey, spread: Spread) -> Mixing | None:
    """Axes in which the columns with the lightest tails are uncorrelated, where that is worth its share."""
    axes, rows = spread.guess.axes, spread.guess.rows
    reaches = np.where(spread.looks_constant, np.inf, spread.least_reaches.max(axis=1) / spread.deviations)
    order = np.argsort(reaches, kind="stable")[: np.isfinite(reaches).sum()]
    if len(order) < 2:
        return None
    sizes = np.arange(1, len(order) + 1)
    squared_reaches, least = np.cumsum(reaches[order] ** 2) / sizes, sizes.astype(np.float64) * LEAST_RADIUS**2
    light = int(np.sum(moment_error(sizes, np.maximum(squared_reaches, least), rows * survey.mu) < _LIGHT_ERROR))
    # The heavy columns join in, to show exact relations, where the bulk of all can be measured well.
    is_ample = moment_error(sizes, least, rows * survey.mu)[-1] < WANTED_ERROR
    block = order if is_ample else order[:light]
    if len(block) < 2:
        return None
    # The shape gets what the columns can spare before their error exceeds the sampling error. Heavy tails hide theirs.
    errors = (spread.errors(survey.last_noise) * (1 + 2 * spread.heaviness) / spread.deviations)[order]
    allowed = float(np.clip(1 - np.mean(errors**2) / (rows * survey.dilution), is_ample * _MOST_SHARE / 2, _MOST_SHARE))
    centre = axes.moved(spread.means).centre[block]
    start = Axes(axes.columns[block], centre, axes.units[block], np.diag(spread.deviations[block]))
    found = whiten(survey, start, rows, allowed, float(squared_reaches[max(light - 1, 0)]) ** 0.5)
    return None if found is None else _mixing(spread, block, found, is_heavy=sizes[: len(block)] > light)


def remixed(survey: Survey, upright: Spread, mixing: Mixing, rival: Spread) -> Mixing | None:
    """Where most of a mixed axis's variance is in its tail, clipped moments fitted a relation that some rows break.

    Rounds that start from axes which hold those rows find the covariance of all the rows.
    """
    axes, size = mixing.guess.axes, len(mixing.is_heavy)
    deviations = rival.deviations[:size]
    if np.all(deviations < CLEAR * mixing.guess.deviations[:size]):
        return None
    start = Axes(axes.columns[:size], axes.centre[:size], axes.units[:size], axes.root * deviations)
    found = whiten(survey, start, rival.guess.rows, _MOST_SHARE / 4, np.max(rival.reaches[:size].T / deviations))
    return None if found is None else _mixing(upright, mixing.order[:size], found, mixing.is_heavy)


def _mixing(spread: Spread, block: Ints, found: Axes, is_heavy: Bools) -> Mixing:
    guess, axes = spread.guess, spread.guess.axes
    inner, root = for_columns(found.root, spread.deviations[block], is_heavy)
    block, rest = block[inner], np.flatnonzero(np.bincount(block, minlength=len(axes.columns)) == 0)
    order, is_mixed = np.append(block, rest), np.arange(len(axes.columns)) < len(block)
    along = np.linalg.norm(np.linalg.solve(root, found.root[inner]), axis=1)
    new = Guess(
        axes=Axes(axes.columns[order], np.append(found.centre[inner], axes.centre[rest]), axes.units[order], root),
        is_flat=guess.is_flat[order] & ~is_mixed,
        counts=guess.counts[order],
        deviations=np.append(along, guess.deviations[rest]),
        cores=guess.cores[order] * np.append(along / spread.deviations[block], np.ones(len(rest))),
        evidence=spread.evidence.of(order, ~is_mixed),
    )
    # Clipped moments miss what a heavy tail adds.
    with_tails = spread.deviations[block] * (spread.heaviness[block] > 0)
    measured = np.maximum(np.linalg.norm(found.root[inner], axis=1), with_tails)
    return Mixing(new, order, np.append(measured, spread.deviations[rest]), is_heavy[inner])
