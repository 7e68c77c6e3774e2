"""Step 3 of the clipped mean: where to put the ellipsoid's edge, from noisy histograms of the rows' lengths."""

import math

import numpy as np

from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import NormCounts
from privmean.fast.clipped.steering.shape import Shape, ask_moments
from privmean.fast.numerics.arrays import Floats

_CELLS_PER_OCTAVE = 4
_SIGNAL_FOR_FINER_CELLS = 3000
_TAIL_SCORE = 3.0
_TYPICAL_TAIL_POWER = 3.0
# Even after a steep drop, a tail this faint may be hiding in the noise.
_UNSEEN_SCORE = 0.4
# How far the rows that are clipped point the same way, in one column. Their bias adds up to that extent.
_COHERENCE = 0.5
# For `enclose`. Shares are of μ², for each round.
_ROUNDS = 3
_LEAST_SHARE, _MOST_SHARE, _HISTOGRAM_SHARE = 0.015, 0.04, 0.005
_OUTER_ROWS_PER_NOISE = 4.0
_MOST_OUTER_FRACTION = 0.2
_FIRST_RATE = 0.5
_FURTHEST_PULL = 3.0


def lengths(ledger: Ledger, shape: Shape, share: float, rows: float) -> tuple[Floats, Floats]:
    """Lengths, and about how many rows have each. Where noise hides the tail, it is continued as a power law."""
    per_octave = _CELLS_PER_OCTAVE * (2 if rows * ledger.mu * math.sqrt(share) > _SIGNAL_FOR_FINER_CELLS else 1)
    edges = math.sqrt(len(shape.columns)) * 2.0 ** (np.arange(-2 * per_octave, 10 * per_octave) / per_octave)
    answer = ledger.ask(NormCounts(shape.ball(1.0)[0], edges**2), share)
    scores = answer.values / answer.sigma
    peak = int(np.argmax(np.convolve(scores, [1, 1, 1], "same") - 0.5 * np.arange(len(scores)) / per_octave))
    last = peak
    for k in range(peak + 1, len(scores)):
        if scores[k] > min(_TAIL_SCORE + (k - last - 1) / per_octave, 4.5):
            last = k
    counts = np.where(scores > 1.5, scores, 0.0)
    # The tail may start below the last cell that stands out, as it does where one side of a column ends.
    powers, drops = (grid.ravel() for grid in np.meshgrid(1.5 * 1.3 ** np.arange(16), [1, 0.5, 0.25, 0.12]))
    start = max(scores[last], 1.0)
    tails = start * drops[:, None] * 2.0 ** (-np.outer(powers, np.arange(1, len(scores) - last)) / per_octave)
    log_weights = -np.sum((tails - scores[last + 1 :]) ** 2, axis=1) / 2 - np.log(powers / _TYPICAL_TAIL_POWER) ** 2 / 2
    weights = np.exp(log_weights - log_weights.max())
    unseen = _UNSEEN_SCORE * 2.0 ** (-_TYPICAL_TAIL_POWER * np.arange(len(scores) - last - 1) / per_octave)
    counts[last], counts[last + 1 :] = start, np.maximum(weights @ tails / weights.sum(), unseen)
    # Quarters of a cell, so that the radius is not tied to the cells' edges.
    parts = 2.0 ** (-(np.arange(4)[::-1] + 0.5) / (4 * per_octave))
    tops = np.append(edges, edges[-1] * 2 ** (1 / per_octave))
    return np.outer(tops, parts).ravel(), np.repeat(counts * answer.sigma / 4, 4)


def best_radius(radii: Floats, counts: Floats, rows: float, d: int, mu: float) -> float:
    """The radius with the least predicted noise² + bias²."""
    excess = np.maximum(radii - radii[:, None], 0)
    coherence = _COHERENCE * d**-0.25
    spread = excess**2 @ counts
    bias = ((coherence * excess @ counts) ** 2 + spread) / (1 + coherence**2 * spread / rows)
    return float(radii[np.argmin(d * (2 * radii / mu) ** 2 + bias)])


def enclose(ledger: Ledger, shape: Shape, rows: float, good_enough: float) -> Shape:
    """Move and stretch the ellipsoid toward the outermost rows, until they lie within `good_enough`."""
    d = len(shape.columns)
    unit = _OUTER_ROWS_PER_NOISE * d**1.5 / ledger.mu
    share = max(_LEAST_SHARE, (unit / (_MOST_OUTER_FRACTION * rows)) ** 2)
    if share > _MOST_SHARE or _ROUNDS * (share + _HISTOGRAM_SHARE) > ledger.unspent / 2:
        return shape
    outer = unit / math.sqrt(share)
    mean, second, fitted = np.zeros(d), np.eye(d), shape
    for step in range(_ROUNDS):
        radii, counts = lengths(ledger, fitted, _HISTOGRAM_SHARE, rows)
        beyond = np.cumsum(counts[::-1])[::-1]
        inner, radius = (float(radii[np.argmin(np.abs(beyond - count))]) for count in (outer, outer / 4))
        if radius <= good_enough:
            break
        # Gross outliers, left unclipped, would drag the centre far away from the bulk.
        radius = min(radius, _FURTHEST_PULL * (math.sqrt(d) + 1))
        moments = ask_moments(ledger, fitted, radius, share, inner)
        count = max(moments.count, outer / 2)
        to_base = np.linalg.solve(shape.root, fitted.root)
        offset = np.linalg.solve(shape.root, fitted.centre - shape.centre)
        first = to_base @ moments.first / count
        new = to_base @ moments.second @ to_base.T / count + np.outer(first, offset) + np.outer(offset, first + offset)
        rate = _FIRST_RATE / (1 + _FIRST_RATE * step)
        mean, second = mean + rate * (first + offset - mean), second + rate * (new - second)
        values, axes = np.linalg.eigh(second - np.outer(mean, mean))
        values = np.maximum(values, 0.5)
        fitted = shape.moved(mean, axes * (values / values.min()) ** 0.25)
    return fitted
