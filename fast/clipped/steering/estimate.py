"""The mean of one table: fit an ellipsoid, spend the rest on the clipped sum, and say how far off that may be."""

import math

import numpy as np

from privmean.fast.clipped.ledger.interface import Answer, Questions
from privmean.fast.clipped.ledger.queries import SUM_GRID, ClippedSum
from privmean.fast.clipped.steering.columns import Columns
from privmean.fast.clipped.steering.ellipsoid import Ellipsoid
from privmean.fast.clipped.steering.fit import fit
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.spread import Spread
from privmean.fast.clipped.steering.survey import COUNT_WEIGHT, Survey
from privmean.fast.numerics.arrays import Floats

# A count's weight beside a row at the edge. It matters little where the centre is near the mean, unlike a box's.
_FREE_COUNT, _CHEAP_COUNT = 27 / 16, 1 / 4


def estimate_mean(ledger: Questions) -> Outcome:
    survey = Survey.begin(ledger)
    ellipsoid, columns = fit(survey)
    if ellipsoid:
        return _last_sum(survey, ellipsoid, columns)
    counts = np.clip(columns.counts, 0, ledger.n)
    outcome = Outcome.unknown((survey.d,), counts.max())
    outcome.counts, outcome.dropped = counts, survey.dropped(counts.max(), columns.count_noise.max())
    return outcome


def _last_sum(survey: Survey, ellipsoid: Ellipsoid, columns: Columns) -> Outcome:
    ledger, axes, spread, k = survey.ledger, ellipsoid.axes, ellipsoid.spread, len(ellipsoid.widths)
    radius = float(ellipsoid.radii(np.array([survey.last_noise]))[0])
    widths, weight, keep = ellipsoid.semi_axes(radius), _CHEAP_COUNT if spread else COUNT_WEIGHT, ledger.reading.keep
    last = int(SUM_GRID * (_FREE_COUNT if ledger.replace else _CHEAP_COUNT if keep else weight))
    query = ClippedSum(axes.frame(widths), last, int(keep * SUM_GRID * weight * (1 + ledger.replace) / math.sqrt(k)))
    answer = ledger.ask(query, 1.0)
    count = float(np.clip(answer.values[k] / last, 0, ledger.n))
    counts, count_noise = _counts(survey, query, answer, columns, is_box=spread is None)
    outcome = Outcome.unknown((survey.d,), count)
    outcome.dropped = survey.dropped(count, answer.sigma / last)
    if keep:
        outcome.counts = np.clip(columns.counts, 0, ledger.n)
        outcome.counts[axes.columns] = counts

    sums, losses = answer.values[:k] / SUM_GRID * widths, ellipsoid.losses(radius)
    extents = np.linalg.norm(axes.loadings * widths, axis=1)
    noise, is_learned = answer.sigma / SUM_GRID * extents, (counts > CLEAR * count_noise) | (counts == (ledger.n or -1))
    if spread and spread.looks_constant.any():
        sums, losses = _where_constant(spread, sums, losses, noise)
        outcome.looks_constant[axes.columns] = spread.looks_constant & is_learned & (sums == 0)
        outcome.unseen = CLEAR * float(noise[spread.looks_constant].max())
    offsets = axes.loadings @ sums / counts
    # Rounding to the grid moves a mean by at most half a step.
    bias = ellipsoid.in_columns(losses) / counts[:, None] + extents[:, None] / (2 * SUM_GRID)
    sampling = ellipsoid.deviations * np.sqrt(counts.max() if spread else counts) / counts
    outcome.record(
        axes, is_learned, axes.row_at(offsets), np.hypot(noise, offsets * count_noise) / counts, bias, sampling
    )
    return outcome


def _counts(survey: Survey, query: ClippedSum, answer: Answer, columns: Columns, is_box: bool) -> tuple[Floats, Floats]:
    """The number of cells behind each of the frame's columns, with its noise."""
    used, n = query.frame.columns, survey.ledger.n
    counts = answer.values[len(used) + 1 :] / query.cell if query.cell else answer.values[len(used)] / query.last
    variance = (answer.sigma / (query.cell or query.last)) ** 2
    gain = variance / (variance + columns.count_noise[used] ** 2)
    counts, noise = counts + gain * (columns.counts[used] - counts), np.sqrt(variance * (1 - gain))
    if n and is_box:
        # Where the count cannot tell a full table from an empty one, the box still gives a bounded guess.
        counts = np.where((counts < CLEAR * noise) & (counts > n - CLEAR * noise), n, counts)
    return np.clip(counts, 0, n), noise


def _where_constant(spread: Spread, sums: Floats, losses: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Columns that looked constant are released as they looked, unless their sums together stand out from the noise."""
    is_constant, near = spread.looks_constant, spread.tails.sums(1, np.ones(len(sums)))
    squares = (sums / noise) ** 2 + (near.max(axis=1) / spread.tails.noise) ** 2
    count = int(is_constant.sum())
    is_real = squares[is_constant].sum() > count + CLEAR * (math.sqrt(2 * count) + 2)
    taken = np.where(is_constant, sums / (1 + is_real * squares / CLEAR), 0.0)
    losses = np.hypot(losses, np.maximum(np.outer(taken, [1, -1]), 0))
    # If more rows differ than the tails found near the trial unit, they may be any distance away.
    unexplained = np.outer(sums, [1, -1]) - near > CLEAR * np.hypot(noise, spread.tails.noise)[:, None]
    return sums - taken, np.where(is_constant[:, None] & unexplained, np.inf, losses)
