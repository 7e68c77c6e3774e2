"""The clipped mean as a deterministic function of the table and the noise."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.arrays import Floats
from privmean.fast.cores.clipped_cells import LARGEST
from privmean.fast.cores.clipped_columns import locate
from privmean.fast.cores.clipped_ledger import Answer, Ledger, Noise
from privmean.fast.cores.clipped_radius import best_radius, enclose, lengths
from privmean.fast.cores.clipped_shape import whiten
from privmean.fast.passes.clipped import SUM_GRID, SUM_LAST, ClippedSum
from privmean.fast.read.table import Table

HIST = 0.04
REACH = 1.5


@dataclass(frozen=True)
class ClippedResult:
    """All of it is private. The two noise figures are None where noise hid a column altogether."""

    mean: Floats
    noise_ratio: float | None
    noise_scale: Floats | None
    transcript: list[Answer]


def clipped(table: Table, mu: float, noise: Noise) -> ClippedResult:
    """μ-GDP when `noise` draws what it is asked for."""
    ledger = Ledger(table, mu, noise)
    with np.errstate(all="ignore"):
        columns = locate(ledger)
        mean, noise_scale, ratio = columns.centres.copy(), np.zeros(table.d), 0.0
        if columns.deviations.any():
            rows = columns.complete_rows
            base = whiten(ledger, columns)
            d = len(base.columns)
            shape = base.stretched(columns.reaches[base.columns] * base.scales / (REACH * (math.sqrt(d) + 1)))
            shape = enclose(ledger, shape, rows)
            radii, counts = lengths(ledger, shape, rows, HIST * ledger.unspent)
            radius = best_radius(radii, counts, rows, d, mu * math.sqrt(ledger.unspent))
            ball, rotation = shape.ball(radius)
            answer = ledger.ask(ClippedSum(ball), 1.0)
            rows = min(max(answer.values[-1] / SUM_LAST, 3 * answer.sigma / SUM_LAST), table.n)
            back = shape.root @ rotation * (radius / (SUM_GRID * rows))
            mean[shape.columns] = (shape.centre + back @ answer.values[:-1]) / shape.scales
            noise_scale[shape.columns] = answer.sigma * np.linalg.norm(back, axis=1) / shape.scales
            ratio = float(answer.sigma * np.linalg.norm(np.linalg.solve(base.root, back)) * math.sqrt(rows / d))
    mean = np.clip(mean, -LARGEST, LARGEST) + 0.0
    if not columns.found.all():
        return ClippedResult(mean, None, None, ledger.transcript)
    return ClippedResult(mean, ratio, np.minimum(noise_scale, LARGEST), ledger.transcript)
