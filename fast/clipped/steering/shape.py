"""How columns move together, from rounds of noisy clipped moments [BDKU20]."""

import math
from dataclasses import replace

import numpy as np

from privmean.fast.clipped.ledger.queries import MOMENT_GRID, MOMENT_LAST, ClippedMoments
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.shrinking import shrunk
from privmean.fast.clipped.steering.survey import MOST, MOST_ROUNDS, ROUND_SHARE, SMALL_SHARE, Survey
from privmean.fast.numerics.arrays import Floats, Ints

WANTED_ERROR = 0.15
"""Of a round's whitened covariance. Twice that is borne to make room for tails."""
TIGHT_RADIUS = 1.2
"""In typical lengths of a row. It suits columns that all spread evenly over the rows."""
THIN = 0.4
"""A direction is thin where it has less than this part of the usual spread."""
# Each round shrinks a thin direction by a factor, so many cheap rounds reach further than a few precise ones.
_SHARE = ROUND_SHARE / 2
_THINNEST = math.sqrt(math.ulp(1.0))


def moment_error(d: int | Ints, radius: float | Floats, signal: float) -> Floats:
    """About half the error of a round in the operator norm, for a radius in typical lengths. `signal` is rows·μ."""
    return np.asarray(np.sqrt(d / _SHARE) * d * radius**2 / signal)


def whiten(survey: Survey, axes: Axes, rows: float, allowed: float) -> Axes | None:
    """The same columns, centred, with `root` a root of their covariance. None if no direction is thin.

    It goes on until no direction is too thin for the noise to resolve, or the `allowed` share is spent.
    """
    d, reserve = len(axes.columns), survey.unspent * (1 - allowed)
    if allowed < 2 * _SHARE:
        return None
    unit_error, radius, trace = float(moment_error(d, 1.0, rows * survey.mu)), TIGHT_RADIUS, float(d)
    wide = math.sqrt(2 * WANTED_ERROR / unit_error)
    start = axes
    for step in range(MOST_ROUNDS + 1):
        share = max(_SHARE * min(unit_error * radius**2 / WANTED_ERROR, 1) ** 2, SMALL_SHARE)
        if survey.unspent * (1 - share) < reserve:
            break
        shift, raw, noise = _moments(survey, axes, radius * math.sqrt(trace), share, rows)
        # A column that does not keep most of its variance has it in rows that are being cut off.
        if not step and wide > radius and raw.diagonal().min() + 2 * noise < MOST * raw.diagonal().mean():
            # On a large table wide rounds are slow as well as dear, and later ones would only sharpen relations.
            radius, reserve = wide, max(reserve, survey.unspent * (1 - 3 * ROUND_SHARE) if survey.rate < 1 else 0)
            continue
        covariance, error = shrunk(raw, noise)
        values, directions = np.linalg.eigh(covariance)
        if not step and values[0] > THIN * values.mean():
            return None
        floor = max(THIN * math.sqrt(d) * error, _THINNEST * values[-1])
        kept = np.maximum((values + np.sqrt(values**2 + 4 * floor**2)) / 2, floor)
        root = axes.root @ np.linalg.cholesky((directions * kept) @ directions.T)
        np.fill_diagonal(root, np.maximum(root.diagonal(), _THINNEST * np.abs(root).max(axis=1)))
        axes, trace = replace(axes.moved(shift), root=root), float(np.clip(values / kept, 0.5, 1).sum())
        # Denoising can lift a lone thin direction well above 0, so the raw moments decide.
        if np.linalg.eigvalsh(raw)[0] > min(CLEAR * math.sqrt(2) * noise + shift @ shift / d, THIN):
            break
    return None if axes is start else axes


def pivoted(root: Floats) -> Ints:
    """An order of the columns in which those that add little to the ones before them go last, the thinnest last of all.

    Then no axis leans on a thinner one, which would magnify the few rows that break a relation.
    """
    residuals, order = root / np.linalg.norm(root, axis=1)[:, None], list[int]()
    for _ in range(len(root)):
        lengths = np.linalg.norm(residuals, axis=1)
        lengths[order] = -1
        order.append(int(np.minimum(lengths, THIN).argmax()))
        pivot = residuals[order[-1]] / max(lengths[order[-1]], _THINNEST**2)
        residuals -= np.outer(residuals @ pivot, pivot)
    return np.array(order)


def balanced(root: Floats) -> Floats:
    """A triangular root between the covariance's and the best for each column alone.

    Thin directions keep their proportions, and thick ones get the square root of theirs.
    """
    lengths = np.linalg.norm(root, axis=1)[:, None]
    directions, values, _ = np.linalg.svd(root / lengths)
    upper = np.linalg.qr((directions * (values * (2 / (1 + values**2)) ** 0.25)).T)[1]
    np.fill_diagonal(upper, np.copysign(np.maximum(np.abs(upper.diagonal()), _THINNEST), upper.diagonal()))
    lower: Floats = lengths * upper.T * np.sign(upper.diagonal())
    return lower


def _moments(survey: Survey, axes: Axes, radius: float, share: float, rows: float) -> tuple[Floats, Floats, float]:
    """The mean and covariance of the rows clipped to this radius, and the noise of one entry of the covariance."""
    answer = survey.ask(ClippedMoments(axes.frame(radius)), share)
    unit = radius / MOMENT_GRID
    sums, noise = (answer.values + answer.values.T) * (unit**2 / (2 * rows)), answer.sigma * unit**2 / (2**0.5 * rows)
    # No true entry exceeds radius², whatever the noise says.
    sums = np.clip(sums, -(radius**2), radius**2)
    mean, mean_noise = sums[-1, :-1] / (unit * MOMENT_LAST), noise / (unit * MOMENT_LAST)
    mean *= max(1 - mean_noise**2 * len(mean) / float(mean @ mean + mean_noise**2), 0)
    return mean, sums[:-1, :-1] - np.outer(mean, mean), noise
