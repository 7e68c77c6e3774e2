"""The clipped mean as a deterministic function of the table and the noise."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.ledger import Answer, Ledger, Noise
from privmean.fast.clipped.ledger.plan import survey_stride
from privmean.fast.clipped.ledger.queries import SUM_GRID, SUM_LAST, ClippedSum
from privmean.fast.clipped.steering.cells import LARGEST
from privmean.fast.clipped.steering.columns import add_outliers, locate
from privmean.fast.clipped.steering.radius import best_radius, enclose, lengths
from privmean.fast.clipped.steering.shape import Shape, whiten
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Table

# Of what is left, for the histogram that sets the last radius.
_RADIUS_SHARE = 0.04
# Each column's far rows are brought within this multiple of an ordinary row's length.
_FAR_ROW_LENGTH = 1.25
_CLOSE_FIT = 1.6
# Rows beyond this many standard deviations make the shape harder to find, so more rows are read for it.
_HEAVY_TAIL, _HEAVY_TAIL_EFFORT = 8.0, 2
# The outermost rows are few, so the search for them reads this many times more rows than the others.
_EDGE_EFFORT = 12


@dataclass(frozen=True)
class ClippedResult:
    """All of it is private. The two noise figures are None where noise hid a column altogether."""

    mean: Floats
    noise_ratio: float | None
    noise_scale: Floats | None
    transcript: list[Answer]


@np.errstate(all="ignore")
def clipped(table: Table, mu: float, noise: Noise) -> ClippedResult:
    """μ-GDP when `noise` draws what it is asked for."""
    ledger = Ledger(table, mu, noise)
    stride = survey_stride(table.n, table.d, mu)
    columns = locate(ledger.thinned(stride))
    add_outliers(ledger, columns)
    mean, noise_scale, noise_ratio = columns.centres.copy(), np.zeros(table.d), 0.0
    if columns.deviations.any():
        if (columns.reaches > _HEAVY_TAIL * columns.deviations).any():
            stride = math.ceil(stride / _HEAVY_TAIL_EFFORT)
        spread = whiten(ledger.thinned(stride), columns, in_a_hurry=stride > 1)
        varying, scales = spread.columns, spread.scales
        ordinary_length = math.sqrt(len(varying)) + 1
        shape = spread.stretched(columns.reaches[varying] * scales / (_FAR_ROW_LENGTH * ordinary_length))
        # On a large table a closer fit is worth its passes only where the ellipsoid is far off.
        good_enough = _CLOSE_FIT * ordinary_length if stride > 1 else 0.0
        shape = enclose(ledger.thinned(math.ceil(stride / _EDGE_EFFORT)), shape, columns.complete_rows, good_enough)
        centre, noise_root, rows = _last_mean(ledger, shape, columns.complete_rows)
        mean[varying], noise_scale[varying] = centre / scales, np.linalg.norm(noise_root, axis=1) / scales
        noise_ratio = float(np.linalg.norm(np.linalg.solve(spread.root, noise_root)) * math.sqrt(rows / len(varying)))
    mean = np.clip(mean, -LARGEST, LARGEST) + 0.0
    if not columns.found.all():
        return ClippedResult(mean, None, None, ledger.transcript)
    return ClippedResult(mean, noise_ratio, np.minimum(noise_scale, LARGEST), ledger.transcript)


def _last_mean(ledger: Ledger, shape: Shape, rows: float) -> tuple[Floats, Floats, float]:
    """Spend the rest. Returns the mean in the shape's units, a root of its noise's covariance, and the noisy count."""
    radii, counts = lengths(ledger, shape, _RADIUS_SHARE * ledger.unspent, rows)
    radius = best_radius(radii, counts, rows, len(shape.columns), ledger.mu * math.sqrt(ledger.unspent))
    ball, rotation = shape.ball(radius)
    answer = ledger.ask(ClippedSum(ball), 1.0)
    rows = min(max(answer.values[-1], 3 * answer.sigma) / SUM_LAST, ledger.n)
    unwhitener = shape.root @ rotation * (radius / (SUM_GRID * rows))
    return shape.centre + unwhitener @ answer.values[:-1], answer.sigma * unwhitener, rows
