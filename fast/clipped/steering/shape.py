"""Step 2 of the clipped mean: an ellipsoid shaped like the rows, from rounds of noisy clipped moments [BDKU20]."""

import math
from dataclasses import dataclass, replace

import numpy as np

from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import MOMENT_GRID, MOMENT_LAST, Ball, ClippedMoments
from privmean.fast.clipped.steering.columns import Columns
from privmean.fast.numerics.arrays import Floats, Ints

# Each round shrinks a thin direction by a factor, so many cheap rounds reach further than a few precise ones.
_MOST_ROUNDS = 16
# The ellipsoid's shortest axis over its longest, which keeps the whitener well conditioned.
_THINNEST = 2.0**-24
# Shares of μ²: of one round, and of all the rounds. The two upper limits apply to what is still unspent.
_LEAST_SHARE, _MOST_SHARE, _MOST_TOTAL_SHARE = 0.015, 0.06, 0.62
# Errors are those of a whitened covariance, in the operator norm.
_WANTED_ERROR, _HOPELESS_ERROR = 0.05, 1.0
# The radius is as wide as these allow, which keeps heavy tails in view; a tighter one collapses onto the bulk.
_FIRST_ERROR, _LATER_ERROR = 0.12, 0.25
# A smaller error needs fewer rounds, which on a large table are slow.
_HURRIED_ERROR_FACTOR = 0.4
# In multiples of a row's typical length.
_LEAST_RADIUS, _MOST_RADIUS = 1.12, 30.0
# A variance is never taken to be below its noise, and counts as resolved at a multiple of that floor.
_FLOOR_PER_ERROR, _RESOLVED_FLOORS = 0.6, 2.0
# With few columns that floor is low, and noise alone would often lift a thin direction over it.
_RESOLVED_ERRORS, _SURELY_RESOLVED = 5.0, 0.6
_HELD_OPEN, _THIN_RAW_VARIANCE = 1.2, 0.3
_SETTLED_SHIFT = 0.02
# Priors for shrinking the noisy moments.
_LEAST_SHIFT, _LEAST_VARIANCE_SPREAD = 0.1, 0.3


@dataclass(frozen=True)
class Shape:
    """scales·row[columns] is thought to have this centre and the covariance root·rootᵀ, with `root` symmetric."""

    columns: Ints
    scales: Floats
    centre: Floats
    root: Floats

    def ball(self, radius: float) -> tuple[Ball, Floats]:
        """The ellipsoid of this radius, and the rotation that takes its images to root⁻¹·(row - centre) / radius."""
        rotation, upper = np.linalg.qr(self.root)
        whitener = np.ascontiguousarray(np.linalg.inv(upper).T / radius)
        return Ball(self.columns, self.scales, self.centre, whitener), rotation

    def moved(self, shift: Floats, factor: Floats) -> "Shape":
        """The shape of rows whose whitened mean is `shift` and whose whitened covariance is factor·factorᵀ."""
        axes, lengths, _ = np.linalg.svd(self.root @ factor)
        root = (axes * np.maximum(lengths, _THINNEST * lengths[0])) @ axes.T
        return replace(self, centre=self.centre + self.root @ shift, root=root)

    def stretched(self, deviations: Floats) -> "Shape":
        """Widened to hold the point at each of these deviations along the regression on its column.

        That keeps relations between columns, and a direction that several columns share is widened only once.
        """
        points = self.root * (deviations / np.sum(self.root**2, axis=1))[:, None]
        factor, inverse = np.eye(len(points)), np.eye(len(points))
        for point in points[np.argsort(-np.linalg.norm(points, axis=1))]:
            image = inverse @ point
            length = np.linalg.norm(image)
            if length > 1:
                unit = image / length
                factor += (length - 1) * np.outer(factor @ unit, unit)
                inverse += (1 / length - 1) * np.outer(unit, unit @ inverse)
        return self.moved(np.zeros(len(factor)), factor)


@dataclass(frozen=True)
class NoisyMoments:
    """Noisy sums over the whitened, clipped rows, and the noise of one entry of each."""

    count: float
    first: Floats
    second: Floats
    first_noise: float
    second_noise: float


def ask_moments(ledger: Ledger, shape: Shape, radius: float, share: float, least_radius: float = 0.0) -> NoisyMoments:
    """In the shape's whitened coordinates, over rows at least `least_radius` long, clipped to `radius`."""
    ball, rotation = shape.ball(radius)
    answer = ledger.ask(ClippedMoments(ball, (least_radius / radius) ** 2), share)
    sums, sigma, unit = (answer.values + answer.values.T) / 2, answer.sigma / math.sqrt(2), radius / MOMENT_GRID
    return NoisyMoments(
        count=sums[-1, -1] / MOMENT_LAST**2,
        first=rotation @ sums[-1, :-1] * unit / MOMENT_LAST,
        second=rotation @ sums[:-1, :-1] @ rotation.T * unit**2,
        first_noise=sigma * unit / MOMENT_LAST,
        second_noise=sigma * unit**2,
    )


def _first_shape(columns: Columns) -> Shape:
    varying = np.flatnonzero(columns.deviations)
    scales = np.ldexp(1.0, -np.clip(np.frexp(columns.deviations[varying])[1], -1022, 1022))
    deviations = np.maximum(columns.deviations, columns.reaches / (2 * math.sqrt(len(varying)) + 2))
    return Shape(varying, scales, columns.centres[varying] * scales, np.diag(deviations[varying] * scales))


def whiten(ledger: Ledger, columns: Columns, in_a_hurry: bool) -> Shape:
    """Refine the shape until no direction is too thin for the noise to resolve, or the rounds' budget is spent."""
    shape, rows = _first_shape(columns), columns.complete_rows
    d, trace = len(shape.columns), float(len(shape.columns))
    tails = columns.tail_deviations[shape.columns] * shape.scales
    noise_level = 1.25 * math.sqrt(d) / (rows * ledger.mu)
    share = min(
        max((noise_level * d * _LEAST_RADIUS**2 / _WANTED_ERROR) ** 2, _LEAST_SHARE), _MOST_SHARE * ledger.unspent
    )
    reserve = (1 - _MOST_TOTAL_SHARE) * ledger.unspent
    for step in range(_MOST_ROUNDS):
        allowed = (_LATER_ERROR if step else _FIRST_ERROR) * (_HURRIED_ERROR_FACTOR if in_a_hurry else 1)
        squared_radius = min(max(allowed * math.sqrt(share) / (noise_level * d), _LEAST_RADIUS**2), _MOST_RADIUS**2)
        moments = ask_moments(ledger, shape, math.sqrt(squared_radius * trace), share)
        shift = _shrunk(moments.first / rows, moments.first_noise / rows)
        raw, raw_error = moments.second / rows - np.outer(shift, shift), moments.second_noise / rows
        covariance, error = _denoised(raw, raw_error)
        values, axes = np.linalg.eigh(covariance)
        floor = _FLOOR_PER_ERROR * math.sqrt(d) * error
        kept = (values + np.sqrt(values**2 + 4 * floor**2)) / 2
        kept = np.maximum(kept, floor)
        before, shape = shape.root, shape.moved(shift, axes * np.sqrt(kept)).stretched(tails)
        trace = float(np.sum(np.clip(values / kept, 0.5, 1)))
        thin = values < max(_RESOLVED_FLOORS * floor, min(_RESOLVED_ERRORS * error, _SURELY_RESOLVED))
        # Denoising can lift a lone thin direction well above 0.
        thin |= np.linalg.eigvalsh(raw) < min(_THIN_RAW_VARIANCE, 1 - 3 * math.sqrt(d) * raw_error)
        lengths = np.linalg.svd(shape.root, compute_uv=False)
        settled = np.sum(lengths < 4 * _THINNEST * lengths[0])
        # Clipping about a centre that is off bends the rows, which can hide a thin direction.
        was_centred = shift @ shift < _SETTLED_SHIFT + 2 * d * (moments.first_noise / rows) ** 2
        # A direction that a column's far rows keep open looks thin in every round, and yet does not shrink.
        least_ratio = np.linalg.norm(np.linalg.solve(before, shape.root), -2) ** 2
        is_held_open = least_ratio > _HELD_OPEN * max(math.sqrt(floor), kept[0])
        if (thin.sum() <= settled or is_held_open) and was_centred:
            break
        is_all_noise = noise_level * d * _LEAST_RADIUS**2 / math.sqrt(share) > _HOPELESS_ERROR and values[-1] < 2.5
        if is_all_noise or ledger.unspent - share < reserve:
            break
    return shape


def _shrunk(vector: Floats, noise: float) -> Floats:
    """A noisy vector, pulled toward 0 as far as noise explains its length."""
    signal = max(float(np.mean(vector**2)) - noise**2, _LEAST_SHIFT**2)
    return vector * signal / (signal + noise**2)


def _denoised(matrix: Floats, noise: float) -> tuple[Floats, float]:
    """A noisy covariance pulled toward a multiple of the identity, and the error that is left in one entry."""
    d = len(matrix)
    diagonal = np.diag(matrix)
    level = diagonal.mean()
    signal = max(float(np.var(diagonal)) - 2 * noise**2, (_LEAST_VARIANCE_SPREAD * level) ** 2)
    diagonal = level + (diagonal - level) * signal / (signal + 2 * noise**2)
    if d == 1:
        return np.diag(diagonal), noise
    scores = matrix / noise
    pairs = scores[np.triu_indices(d, 1)]
    # Empirical Bayes: fit a mixture of Gaussians to the off-diagonal scores, and take each one's posterior mean.
    variances = np.concatenate([[0.0], 4.0 ** np.arange(0, 20)])
    likelihood = np.exp(-(pairs[:, None] ** 2) / (2 * (1 + variances))) / np.sqrt(1 + variances) + 1e-300
    weights = np.full(len(variances), 1 / len(variances))
    for _ in range(20):
        posterior = likelihood * weights
        posterior /= posterior.sum(axis=1, keepdims=True)
        weights = posterior.mean(axis=0)
    gains = posterior @ (variances / (1 + variances))
    result = np.zeros((d, d))
    result[np.triu_indices(d, 1)] = gains * pairs * noise
    return result + result.T + np.diag(diagonal), noise * math.sqrt((gains.mean() * (d - 1) + 2) / (d + 1))
