"""Step 2 of the clipped mean: an ellipsoid shaped like the rows, from rounds of noisy clipped moments [BDKU20]."""

import math
from dataclasses import dataclass, replace

import numpy as np

from privmean.fast.arrays import Floats, Ints
from privmean.fast.cores.clipped_columns import Columns
from privmean.fast.cores.clipped_ledger import Ledger
from privmean.fast.passes.clipped import MOMENT_GRID, MOMENT_LAST, Ball, ClippedMoments

ROUNDS = 8
THINNEST = 2.0**-24
TARGET = 0.03
LEAST = 0.01
MOST = 0.12
TOTAL = 0.6
FLOOR = 0.7
STOP = 2.0
C_MIN = 1.3
C_MAX = 30.0
C_FLOOR = 0.05
C_LATE = 0.1
HOPELESS = 1.0
CENTRE = 0.1
TAILF = 1.0
REACH0 = 2.0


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
        root = (axes * np.maximum(lengths, THINNEST * lengths[0])) @ axes.T
        return replace(self, centre=self.centre + self.root @ shift, root=root)

    def stretched(self, deviations: Floats) -> "Shape":
        """Widened until no column's deviation is below these, along the regression on it, which keeps relations."""
        factor = np.eye(len(self.root))
        for row, deviation in zip(self.root, deviations, strict=True):
            direction = row @ factor
            length = np.linalg.norm(direction)
            if length < deviation:
                factor = factor + (deviation / length - 1) * np.outer(factor @ direction, direction) / length**2
        return self.moved(np.zeros(len(factor)), factor)


@dataclass(frozen=True)
class Moments:
    """Noisy sums over the whitened, clipped rows, and the noise of one entry of each."""

    count: float
    first: Floats
    second: Floats
    first_noise: float
    second_noise: float


def ask_moments(ledger: Ledger, shape: Shape, radius: float, share: float, least_radius: float = 0.0) -> Moments:
    ball, rotation = shape.ball(radius)
    answer = ledger.ask(ClippedMoments(ball, (least_radius / radius) ** 2), share)
    sums, sigma, unit = (answer.values + answer.values.T) / 2, answer.sigma / math.sqrt(2), radius / MOMENT_GRID
    return Moments(
        count=sums[-1, -1] / MOMENT_LAST**2,
        first=rotation @ sums[-1, :-1] * unit / MOMENT_LAST,
        second=rotation @ sums[:-1, :-1] @ rotation.T * unit**2,
        first_noise=sigma * unit / MOMENT_LAST,
        second_noise=sigma * unit**2,
    )


def first_shape(columns: Columns) -> Shape:
    varying = np.flatnonzero(columns.deviations)
    scales = np.ldexp(1.0, -np.clip(np.frexp(columns.deviations[varying])[1], -1022, 1022))
    deviations = np.maximum(columns.deviations, columns.reaches / (REACH0 * math.sqrt(len(varying)) + 2))
    return Shape(varying, scales, columns.centres[varying] * scales, np.diag(deviations[varying] * scales))


def whiten(ledger: Ledger, columns: Columns) -> Shape:
    shape, rows = first_shape(columns), columns.complete_rows
    d, trace = len(shape.columns), float(len(shape.columns))
    tails = columns.tail_deviations[shape.columns] * shape.scales * TAILF
    blur = 1.25 * math.sqrt(d) / (rows * ledger.mu)
    share = min(max((blur * d * C_MIN**2 / TARGET) ** 2, LEAST), MOST * ledger.unspent)
    reserve = (1 - TOTAL) * ledger.unspent
    for step in range(ROUNDS):
        c2 = min(max((C_LATE if step else C_FLOOR) * math.sqrt(share) / (blur * d), C_MIN**2), C_MAX**2)
        moments = ask_moments(ledger, shape, math.sqrt(c2 * trace), share)
        shift = shrunk(moments.first / rows, moments.first_noise / rows)
        covariance, error = denoised(moments.second / rows - np.outer(shift, shift), moments.second_noise / rows)
        values, axes = np.linalg.eigh(covariance)
        floor = FLOOR * math.sqrt(d) * error
        kept = (values + np.sqrt(values**2 + 4 * floor**2)) / 2
        kept = np.maximum(kept, floor)
        shape = shape.moved(shift, axes * np.sqrt(kept)).stretched(tails)
        trace = float(np.sum(np.clip(values / kept, 0.5, 1)))
        thin = values < STOP * floor
        lengths = np.linalg.svd(shape.root, compute_uv=False)
        settled = np.sum(lengths < 4 * THINNEST * lengths[0])
        if thin.sum() <= settled and (step or values[-1] < 3 * 1e9):
            break
        if ledger.unspent - share < reserve or blur * d * C_MIN**2 / math.sqrt(share) > HOPELESS and values[-1] < 2.5:
            break
    return shape


def shrunk(vector: Floats, noise: float) -> Floats:
    """A noisy vector, pulled toward 0 as far as noise explains its length."""
    signal = max(float(np.mean(vector**2)) - noise**2, CENTRE**2)
    return vector * signal / (signal + noise**2)


def denoised(matrix: Floats, noise: float) -> tuple[Floats, float]:
    """A noisy covariance pulled toward a multiple of the identity, and the error that is left in one entry."""
    d = len(matrix)
    diagonal = np.diag(matrix)
    level = diagonal.mean()
    signal = max(float(np.var(diagonal)) - 2 * noise**2, (DIAG * level) ** 2)
    diagonal = level + (diagonal - level) * signal / (signal + 2 * noise**2)
    if d == 1:
        return np.diag(diagonal), noise
    scores = matrix / noise
    pairs = scores[np.triu_indices(d, 1)]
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


DIAG = 0.3
