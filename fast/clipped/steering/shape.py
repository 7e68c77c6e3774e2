"""Step 3: how columns move together, from rounds of noisy clipped moments [BDKU20]."""

import math
from dataclasses import replace

import numpy as np

from privmean.fast.clipped.ledger.queries import MOMENT_GRID, MOMENT_LAST, ClippedMoments
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.shrinking import shrunk
from privmean.fast.clipped.steering.survey import MOST_ROUNDS, Survey
from privmean.fast.numerics.arrays import Bools, Floats, Ints

# Each round shrinks a thin direction by a factor, so many cheap rounds reach further than a few precise ones.
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.05
# The radius is as wide as the first error allows, or for heavy tails the second, and at least so many typical lengths.
WANTED_ERROR, _HEAVY_ERROR, LEAST_RADIUS = 0.15, 0.3, 1.2
# Below this variance a direction is thin. None is taken to be thinner than that, beside the error.
_THIN = 0.4
_THINNEST = 2.0**-26


def moment_error(d: int | Ints, squared_radius: float | Floats, signal: float, share: float = _MOST_SHARE) -> Floats:
    """About half the error of a whitened covariance in the operator norm, where `signal` is rows·μ."""
    return np.asarray(1.25 * np.sqrt(d / share) * squared_radius / signal)


def whiten(survey: Survey, axes: Axes, rows: float, allowed: float, reach: float) -> Axes | None:
    """The same columns, centred, with `root` a root of their covariance. None if no direction is thin.

    It goes on until no direction is too thin for the noise to resolve, or the `allowed` share is spent. The rows'
    tails `reach` about so many deviations.
    """
    d = len(axes.columns)
    trace, least_error = float(d), float(moment_error(d, d * LEAST_RADIUS**2, rows * survey.mu, 1.0))
    needed = least_error * max(reach**2 / (d * LEAST_RADIUS**2), 1)
    share = min(max((needed / WANTED_ERROR) ** 2, _LEAST_SHARE), _MOST_SHARE)
    error = min(max(needed / math.sqrt(share), WANTED_ERROR), _HEAVY_ERROR)
    radius = LEAST_RADIUS * min(max(error * math.sqrt(share) / least_error, 1.0), 100.0) ** 0.5
    rounds = min(int(math.log1p(-max(allowed, 0)) / math.log1p(-share)), MOST_ROUNDS)
    if rounds < 2:
        return None
    for step in range(rounds):
        shift, raw, noise = _moments(survey, axes, radius * math.sqrt(trace), share, rows)
        covariance, error = shrunk(raw, noise)
        values, directions = np.linalg.eigh(covariance)
        floor = max(_THIN * math.sqrt(d) * error, _THINNEST * values[-1])
        kept = np.maximum((values + np.sqrt(values**2 + 4 * floor**2)) / 2, floor)
        if not step and values[0] > _THIN * values.mean():
            return None
        # Denoising can lift a lone thin direction well above 0, so the raw moments decide.
        is_resolved = np.linalg.eigvalsh(raw)[0] > min(CLEAR * math.sqrt(2) * noise + shift @ shift / d, _THIN)
        if step and not is_resolved and step < rounds - 1:
            # Each round would cut off more of a tail, so directions that are not thin wait for the last.
            kept = np.where(values > _THIN, np.maximum(kept, 1), kept)
        root = axes.root @ np.linalg.cholesky((directions * kept) @ directions.T)
        np.fill_diagonal(root, np.maximum(root.diagonal(), _THINNEST * np.abs(root).max(axis=1)))
        axes, trace = replace(axes.moved(shift), root=root), float(np.maximum(np.minimum(values / kept, 1), 0.5).sum())
        if is_resolved:
            break
    return axes


def for_columns(root: Floats, deviations: Floats, is_heavy: Bools) -> tuple[Ints, Floats]:
    """An order of the columns, and in it a root between the covariance's and the best for each column alone.

    Thin directions keep their proportions, and thick ones get the square root of theirs. Columns that add little to
    those before them go last, so that a few rows which break their relation stick out along thin axes only. A
    heavy column's far rows do not follow its bulk's correlations, so it keeps its own axis unless it adds little.
    """
    is_thin = root.diagonal() < np.where(is_heavy, np.linalg.norm(root, axis=1) / 2, deviations) * _THIN
    order = np.argsort(is_thin, kind="stable")
    lengths = np.linalg.norm(root, axis=1)[order, None]
    directions, values, _ = np.linalg.svd(root[order] / lengths)
    upper = np.linalg.qr((directions * (values * (2 / (1 + values**2)) ** 0.25)).T)[1]
    np.fill_diagonal(upper, np.copysign(np.maximum(np.abs(upper.diagonal()), _THINNEST), upper.diagonal()))
    lower = lengths * upper.T * np.sign(upper.diagonal())
    # A slight dependence on a thin axis is noise, which the few rows that are far along that axis would magnify.
    slopes = lower / lower.diagonal()[:, None]
    slight = np.tril(slopes * (np.abs(slopes) < _THIN) * (lower.diagonal() < _THIN * deviations[order]), -1)
    lower = np.tril(np.linalg.solve((np.eye(len(lower)) + slight).T, lower.T).T)
    # Clipping shrinks a column that is mostly constant, and its other rows would then seem too far out to be believed.
    lower *= np.maximum(_THIN * deviations[order] / lengths[:, 0], 1)
    is_alone = (is_heavy & ~is_thin)[order]
    if is_alone.any():
        whitener = np.tril(np.linalg.inv(lower))
        whitener[is_alone] = np.diag(1 / deviations[order])[is_alone]
        lower = np.tril(np.linalg.inv(whitener))
    return order, lower


def _moments(survey: Survey, axes: Axes, radius: float, share: float, rows: float) -> tuple[Floats, Floats, float]:
    """The mean and covariance of the rows clipped to this radius, and the noise of one entry of the covariance."""
    answer = survey.ask(ClippedMoments(axes.frame(np.full(len(axes.columns), radius))), share)
    unit = radius / MOMENT_GRID
    sums, noise = (answer.values + answer.values.T) * (unit**2 / (2 * rows)), answer.sigma * unit**2 / (2**0.5 * rows)
    # No true entry exceeds radius², whatever the noise says.
    sums = np.maximum(np.minimum(sums, radius**2), -(radius**2))
    mean, mean_noise = sums[-1, :-1] / (unit * MOMENT_LAST), noise / (unit * MOMENT_LAST)
    mean *= max(1 - mean_noise**2 * len(mean) / float(mean @ mean + mean_noise**2), 0)
    return mean, sums[:-1, :-1] - np.outer(mean, mean), noise
