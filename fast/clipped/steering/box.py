"""With bounds on every column, the plain Gaussian mechanism on their box is the ellipsoid to beat."""

import math
from dataclasses import replace

import numpy as np

from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.axes import LEAST_UNIT, Axes
from privmean.fast.clipped.steering.columns import Columns
from privmean.fast.clipped.steering.ellipsoid import Ellipsoid
from privmean.fast.numerics.arrays import Floats

# The box cannot be biased, so it is kept unless an ellipsoid promises less than this part of its error.
_PREFERENCE = 0.6


def box_of(reading: Reading) -> Ellipsoid | None:
    """The smallest ellipsoid around the bounds, where all are given."""
    lows, highs, d = reading.lows, reading.highs, len(reading.lows)
    if np.isinf(lows).any() or np.isinf(highs).any():
        return None
    axes = Axes(np.arange(d), lows / 2 + highs / 2, np.maximum(highs / 2 - lows / 2, LEAST_UNIT), np.eye(0))
    return Ellipsoid(axes, np.full(d, math.sqrt(max(int(np.sum(lows < highs)), 1))), np.ones(d))


def is_beaten(box: Ellipsoid, axes: Axes, widths: Floats) -> bool:
    ratios = widths * (axes.units / box.axes.units[axes.columns]) / box.widths[axes.columns]
    return bool(np.sqrt(np.mean(ratios**2)) < _PREFERENCE)


def with_deviations(box: Ellipsoid, columns: Columns) -> Ellipsoid:
    """Those that were measured, in place of the largest that the bounds allow."""
    is_measured = columns.found & (columns.deviations > 0)
    return replace(box, deviations=np.where(is_measured, np.minimum(columns.deviations / box.axes.units, 1), 1.0))
