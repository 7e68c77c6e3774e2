"""MEANSAFE's screen: a group's diameter is at most the sum of its two largest distances from any one centre."""

from functools import partial

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.tables.table import Table

_SAMPLE_ROWS = 2048
_ANCHORS = 5
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def far_rows(table: Table, covariance: Covariance, radius: float) -> tuple[Ints, Floats]:
    """The increasing indices of the rows that may lie beyond `radius` of a centre, and bounds on their distances."""
    task = partial(_far_in_block, covariance, _centre(table, covariance), radius)
    far: tuple[Ints, Floats] = table.map_reduce(task, _join)
    return far


def _centre(table: Table, covariance: Covariance) -> Floats:
    """A point near most rows. A poor one costs time and changes no decision."""
    sample = table.take(np.unique((np.arange(_SAMPLE_ROWS) * _GOLDEN_RATIO % 1 * table.n).astype(np.int64)))
    sample = sample[np.isfinite(sample).all(axis=1)]
    if not len(sample):
        return np.zeros(table.d)
    # A median of each column could lie far off the subspace that collinear rows share; a mean of near rows does not.
    anchors = sample[:: -(-len(sample) // _ANCHORS)]
    distances = np.array([covariance.squared_distance_bounds(sample, anchor) for anchor in anchors])
    typical = np.sort(distances, axis=1)[:, len(sample) // 2]
    best = int(np.argmin(typical))
    near = sample[distances[best] <= 16 * typical[best]]
    centre: Floats = anchors[best] + ((near - anchors[best]) / len(near)).sum(axis=0)
    return centre if np.isfinite(centre).all() else anchors[best]


def _far_in_block(
    covariance: Covariance, centre: Floats, radius: float, block: Floats, first_row: int
) -> tuple[Ints, Floats]:
    squares = covariance.squared_distance_bounds(block, centre)
    places = np.flatnonzero(squares > radius**2)
    return first_row + places, np.sqrt(squares[places])


def _join(upper: tuple[Ints, Floats], lower: tuple[Ints, Floats]) -> tuple[Ints, Floats]:
    return np.concatenate([upper[0], lower[0]]), np.concatenate([upper[1], lower[1]])
