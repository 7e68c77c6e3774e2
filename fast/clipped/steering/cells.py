"""Reading one column's noisy histogram over the floats: where its bulk lies, and where to look more closely."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY
from privmean.fast.clipped.ledger.kernels import OCTAVE_SHIFT
from privmean.fast.clipped.ledger.queries import Window
from privmean.fast.clipped.steering.scores import CERTAIN, CLEAR, significant
from privmean.fast.clipped.steering.survey import MOST
from privmean.fast.numerics.arrays import Bools, Floats, Ints

# Which of a step's four cells a run takes: either side or both, and the step's first float, the others, or both.
_PATTERNS = np.kron([[1, 0], [0, 1], [1, 1]], [[1, 0], [0, 1], [1, 1]]).astype(np.float64)


@dataclass(frozen=True)
class Place:
    """A deviation of 0 means that the column looks constant. `closer` is a range of magnitudes' ranks to magnify."""

    centre: float
    deviation: float
    closer: tuple[int, int] | None = None


def is_beyond(window: Window, scores: Floats) -> bool:
    """Whether rows lie outside the window's steps."""
    middle = window.half
    return bool(max(scores[0], scores[middle - 1], scores[middle + 1], scores[-1]) > significant(len(scores)))


def place_of(window: Window, scores: Floats, total: float) -> Place | None:
    """From the cells that stand out from the noise, or None if none does. `total` is the score of all the rows."""
    middle = window.half
    zero = float(scores[middle]) if window.shift == OCTAVE_SHIFT else 0.0
    # By side, then whether the cell is past its step's first float, then step.
    cells = np.array([scores[middle + 2 : -1], scores[middle - 2 : 0 : -1]]).reshape(2, -1, 2).transpose(0, 2, 1)
    is_held = _in_best_run(cells, total if zero < total / 2 else np.inf) & (cells > CLEAR / 2) | (cells > CERTAIN)
    if not is_held.any():
        return Place(0.0, 0.0) if zero > max(total / 2, CLEAR) else None
    sides, kinds, steps = is_held.nonzero()
    masses = cells[is_held]
    is_near = (sides == sides[masses.argmax()]) & (np.abs(steps - steps[masses.argmax()]) <= 1)
    is_alone = zero < CERTAIN and bool(np.all(is_near | (masses < CERTAIN)))
    is_concentrated = is_alone and masses[is_near].sum() > MOST * total
    if is_concentrated:
        is_near &= masses >= min(masses.max(), CLEAR)
        sides, kinds, steps, masses, zero = sides[is_near], kinds[is_near], steps[is_near], masses[is_near], 0.0
    # No rank is that of infinity, so no later step overflows.
    ranks = np.minimum((window.first + np.array([steps, steps + kinds])) << window.shift, INFINITY - 1)
    centre, deviation = _moments(ranks.view(np.float64) * (1 - 2 * sides), masses, zero if zero > CLEAR else 0.0)
    is_blurred = is_concentrated and masses @ kinds > total / 4
    return Place(centre, deviation, (int(ranks.min()), int(ranks.max())) if is_blurred else None)


def _moments(ends: Floats, masses: Floats, zero: float) -> tuple[float, float]:
    """The mean and deviation of a law that is uniform between each pair of ends, and has the mass `zero` at 0."""
    if not zero and ends.min() == ends.max():
        return float(ends[0, 0]), 0.0
    unit, whole = float(np.abs(ends).max()) or 1.0, masses.sum() + zero
    middles, lengths = (ends[0] / unit + ends[1] / unit) / 2, ends[1] / unit - ends[0] / unit
    mean = masses @ middles / whole
    variance = (masses @ ((middles - mean) ** 2 + lengths**2 / 12) + zero * mean**2) / whole
    return unit * max(-1.0, min(mean, 1.0)), unit * min(math.sqrt(variance), 1.0)


def _in_best_run(cells: Floats, total: float) -> Bools:
    """The cells of the adjacent steps that are least likely to be noise (a scan statistic), if they are significant."""
    steps = cells.shape[2]
    starts, ends = _runs(steps)
    sums = np.zeros((len(_PATTERNS), steps + 1))
    np.cumsum(_PATTERNS @ cells.reshape(4, steps), axis=1, out=sums[:, 1:])
    masses = sums[:, ends] - sums[:, starts]
    scores = masses / np.sqrt(np.outer(_PATTERNS.sum(axis=1), ends - starts))
    pattern, run = np.unravel_index(scores.argmax(), scores.shape)
    is_in_run = np.zeros((4, steps), dtype=bool)
    # A run that holds much of the table was expected to be somewhere, so it needs less evidence.
    if scores[pattern, run] > (significant(scores.size) if masses[pattern, run] > total / 2 else CERTAIN):
        is_in_run[:, starts[run] : ends[run]] = _PATTERNS[pattern, :, None]
    return is_in_run.reshape(cells.shape)


@cache
def _runs(steps: int) -> tuple[Ints, Ints]:
    """Where runs start and end. Each length is about half as long again as the last, and long runs are spaced out."""
    starts, ends, length = [], [], 1
    while length <= steps:
        starts.append(np.arange(0, steps - length + 1, (length + 3) // 4))
        ends.append(starts[-1] + length)
        length += (length + 1) // 2
    return np.concatenate(starts), np.concatenate(ends)
