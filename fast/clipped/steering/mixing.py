"""Which columns are whitened together, and the axes that result."""

from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.shape import LEAST_RADIUS, for_columns, moment_error, whiten
from privmean.fast.clipped.steering.spread import Guess, Spread
from privmean.fast.clipped.steering.survey import Survey
from privmean.fast.numerics.arrays import Floats, Ints

_MOST_SHARE = 0.55
# Columns are whitened together while their covariance, tails included, can be measured to this error.
_MOST_ERROR = 0.6


@dataclass(frozen=True)
class Mixing:
    guess: Guess
    order: Ints
    """Of the old axes."""
    deviations: Floats
    """Of the columns, in that order."""


def mixed(survey: Survey, spread: Spread) -> Mixing | None:
    """Axes in which the columns with the lightest tails are uncorrelated, where that is worth its share."""
    guess, axes = spread.guess, spread.guess.axes
    reaches = np.where(spread.looks_constant, np.inf, spread.least_reaches.max(axis=1) / spread.deviations)
    order, sizes = np.argsort(reaches, kind="stable"), np.arange(1, len(reaches) + 1)
    squared_radii = np.maximum(np.cumsum(reaches[order] ** 2) / sizes, sizes * LEAST_RADIUS**2)
    block = order[moment_error(sizes, squared_radii, guess.rows * survey.mu) < _MOST_ERROR]
    if len(block) < 2:
        return None
    # The shape gets what the columns can spare before their error exceeds the sampling error.
    errors = (spread.errors(survey.last_noise) / spread.deviations)[~spread.looks_constant]
    allowed = min(1 - np.mean(errors**2) / (guess.rows * survey.dilution), _MOST_SHARE)
    centre, deviations = axes.moved(spread.means).centre[block], spread.deviations[block]
    found = whiten(
        survey, Axes(axes.columns[block], centre, axes.units[block], np.diag(deviations)), guess.rows, allowed
    )
    if found is None:
        return None
    inner, root = for_columns(found.root, deviations)
    rest, is_mixed = order[len(block) :], sizes <= len(block)
    order = np.append(block[inner], rest)
    along = np.linalg.norm(np.linalg.solve(root, found.root[inner]), axis=1)
    new = Guess(
        axes=Axes(axes.columns[order], np.append(found.centre[inner], axes.centre[rest]), axes.units[order], root),
        is_flat=guess.is_flat[order] & ~is_mixed,
        counts=guess.counts[order],
        deviations=np.append(along, guess.deviations[rest]),
        cores=guess.cores[order] * np.append(along / deviations[inner], np.ones(len(rest))),
        evidence=spread.evidence.of(order, ~is_mixed),
    )
    # Clipped moments miss what the far rows add.
    measured = np.maximum(
        np.linalg.norm(found.root[inner], axis=1), deviations[inner] * (spread.heaviness[block[inner]] > 0)
    )
    return Mixing(new, order, np.append(measured, spread.deviations[rest]))
