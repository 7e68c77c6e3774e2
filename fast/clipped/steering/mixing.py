"""Step 3: which columns are whitened together, and whether the axes that result are worth having."""

from dataclasses import replace

import numpy as np

from privmean.fast.clipped.steering.axes import ASIDE, Axes
from privmean.fast.clipped.steering.measuring import measure
from privmean.fast.clipped.steering.shape import (
    THIN,
    TIGHT_RADIUS,
    WANTED_ERROR,
    balanced,
    moment_error,
    pivoted,
    whiten,
)
from privmean.fast.clipped.steering.spread import Bulk, Counts, Spread
from privmean.fast.clipped.steering.survey import MOST_SHARE, ROUND_SHARE, Survey
from privmean.fast.numerics.arrays import Floats, Ints

# A tail adds to a column's error about so many times its decay, in multiples of the noise.
_TAIL_ERROR = 5.0


def whitened(survey: Survey, upright: Spread) -> Spread:
    """The spread on axes along which the columns with the lightest tails are uncorrelated, or else the upright one."""
    bulk, axes, widths = upright.bulk, upright.bulk.axes, upright.widths(survey)
    rows, reaches = min(float(bulk.counts.sizes.sum()), survey.rows), upright.reaches(survey.last_noise)
    block, allowed = _plan(survey, upright, rows, widths, reaches)
    if len(block) < 2:
        return upright
    deviations = np.sqrt(np.average(bulk.deviations**2, axis=0, weights=bulk.counts.sizes))[block]
    limits = ASIDE * widths.max(axis=(0, 2))[block]
    start = Axes(axes.columns[block], axes.centres[:, block], axes.units[block], np.diag(deviations), limits)
    white = whiten(survey, start, rows, allowed)
    if white is None:
        return upright

    inner = pivoted(white.root)
    block, deviations, limits, covariance_root = block[inner], deviations[inner], limits[inner], white.root[inner]
    root, rest = balanced(covariance_root), np.setdiff1d(np.arange(len(axes.columns)), block)
    order, along = np.append(block, rest), np.linalg.norm(np.linalg.solve(root, covariance_root), axis=1)
    centres = np.hstack([white.centres[:, inner], axes.centres[:, rest]])
    guess = Bulk(
        Axes(axes.columns[order], centres, axes.units[order], root, limits),
        bulk.deviations[:, order] * np.append(along / deviations, np.ones(len(rest))),
        bulk.is_flat[order],
        Counts(bulk.counts.values[:, order], bulk.counts.noise),
    )
    # The few far rows of a skewed column are harder to see on mixed axes, so what was seen of them is kept.
    reaches, loadings = reaches[:, order], guess.axes.loadings[:, : len(order)]
    lengths = np.linalg.norm(loadings, axis=1)
    least = (reaches - reaches[..., ::-1]) * np.where(loadings.diagonal() > THIN * lengths, 1 / lengths, 0)[:, None]
    mixed = measure(survey, guess, ROUND_SHARE)[0]
    mixed = replace(mixed, least_reaches=least, decays=np.maximum(mixed.decays, upright.decays[:, order]))
    # Mixing is not worth losing sight of the rows that made up several columns' variance.
    variances = mixed.bulk.deviations**2 @ loadings[: len(block)].T ** 2
    is_lost = np.mean(variances / bulk.deviations[:, block] ** 2, axis=0) < THIN**2
    return upright if is_lost.sum() > 1 else mixed


def _plan(survey: Survey, upright: Spread, rows: float, widths: Floats, reaches: Floats) -> tuple[Ints, float]:
    """The axes to whiten, and the share for that. Light tails go first, so that no heavy one adds to their noise."""
    bulk, sizes = upright.bulk, upright.bulk.counts.sizes
    reaches = np.average(reaches.max(axis=-1) / bulk.deviations, axis=0, weights=sizes)
    order = np.array([k for k in np.argsort(reaches, kind="stable") if not bulk.is_flat[k]], np.int64)
    if len(order) < 2:
        return order, 0.0
    # The shape gets what the columns can spare before their error exceeds the sampling error.
    inflation = 1 + _TAIL_ERROR * upright.decays.max(axis=-1)
    errors = survey.last_noise * np.linalg.norm(widths, axis=-1) * inflation / bulk.deviations
    spare = 1 - np.median(np.mean(errors[:, order] ** 2, axis=1) / sizes)
    # Where the bulk of all columns can be measured well they all join in, to show exact relations.
    if (error := moment_error(len(order), TIGHT_RADIUS, rows * survey.mu)) < 1.5 * WANTED_ERROR:
        # That earns a share of its own, unless heavy tails would spoil the measurement.
        is_earned = not survey.has_groups and error * inflation.mean() < 3 * WANTED_ERROR
        return order, float(np.clip(spare, MOST_SHARE / 2 if is_earned else 0, MOST_SHARE))
    # Otherwise only those do whose covariance can be measured with its tails.
    lengths = np.arange(1, len(order) + 1)
    radii = np.maximum(np.sqrt(np.cumsum(reaches[order] ** 2)) / lengths, 1)
    is_light = moment_error(lengths, radii, rows * survey.mu) < 3 * WANTED_ERROR
    return order[: is_light.sum()], min(float(spare), MOST_SHARE)
