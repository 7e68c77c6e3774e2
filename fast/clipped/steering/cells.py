"""Reading noisy histograms over the floats: where each column's bulk lies, and where to look more closely."""

from functools import cache
from typing import NamedTuple

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY
from privmean.fast.clipped.ledger.queries import Window
from privmean.fast.clipped.steering.scores import CERTAIN, CLEAR, significant
from privmean.fast.clipped.steering.survey import MOST
from privmean.fast.numerics.arrays import Bools, Floats, Ints

OCTAVE_SHIFT, OCTAVE_OF_ONE = 52, 1023
# Which of a step's four cells a run takes: either side or both, and the step's first float, the others, or both.
_PATTERNS = np.kron([[1, 0], [0, 1], [1, 1]], [[1, 0], [0, 1], [1, 1]]).astype(np.float64)


class Place(NamedTuple):
    """A deviation of 0 means that the column looks constant. `ranks` span the magnitudes that hold rows."""

    is_found: bool
    centre: float
    deviation: float
    is_blurred: bool
    ranks: tuple[int, int]


def is_beyond(window: Window, scores: Floats) -> bool:
    """Whether rows lie outside the window's steps."""
    return bool(max(scores[0], scores[window.half - 1], scores[window.half + 1], scores[-1]) > significant(len(scores)))


def places_of(windows: list[Window], scores: list[Floats], totals: Floats) -> list[Place]:
    """From the cells that stand out from the noise. `totals` are the scores of all the rows."""
    # By window, side, whether the cell is past its step's first float, and step.
    cells, zeros = np.zeros((len(windows), 2, 2, max(w.steps for w in windows))), np.zeros(len(windows))
    for k, (w, line) in enumerate(zip(windows, scores, strict=True)):
        cells[k, ..., : w.steps] = np.array([line[w.half + 2 : -1], line[w.half - 2 : 0 : -1]]).reshape(2, -1, 2).mT
        zeros[k] = line[w.half] if w.shift == OCTAVE_SHIFT else 0.0
    is_held = _in_best_runs(cells, np.where(zeros < totals / 2, totals, np.inf)) & (cells > CLEAR / 2)
    masses = np.where(is_held | (cells > CERTAIN), cells, 0).reshape(len(cells), -1)
    is_found = (totals > CERTAIN) & (masses.any(axis=1) | (zeros > totals / 2))

    (sides, kinds, steps), top = np.indices(cells.shape[1:]).reshape(3, -1), masses.argmax(axis=1, keepdims=True)
    is_near = (sides == sides[top]) & (np.abs(steps - steps[top]) <= 1)
    is_alone = (zeros < CERTAIN) & np.all(is_near | (masses < CERTAIN), axis=1)
    is_concentrated = is_alone & (np.vecdot(masses, is_near) > MOST * totals)
    is_near &= masses >= np.minimum(masses.max(axis=1, keepdims=True), CLEAR)
    masses[is_concentrated[:, None] & ~is_near] = zeros[is_concentrated | (zeros <= CLEAR)] = 0

    firsts, shifts = np.array([(w.first, w.shift) for w in windows]).T[..., None]
    # No rank is that of infinity, so no later step overflows.
    ranks = np.minimum([(firsts + steps) << shifts, (firsts + steps + kinds) << shifts], INFINITY - 1) * (masses > 0)
    centres, deviations = _moments(ranks.view(np.float64) * (1 - 2 * sides), masses, zeros)
    ends = np.column_stack([ranks[0].min(axis=1, initial=INFINITY, where=masses > 0), ranks[1].max(axis=1)]).tolist()
    return list(map(Place, is_found, centres, deviations, is_concentrated & (masses @ kinds > totals / 4), ends))


def _moments(ends: Floats, masses: Floats, zeros: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation of each law that is uniform between pairs of ends, and has the mass `zeros` at 0."""
    units, wholes = np.abs(ends[1]).max(axis=1), masses.sum(axis=1) + zeros
    inner, outer = ends / np.where(units > 0, units, 1)[:, None]
    means = np.vecdot(masses, inner + outer) / (2 * wholes)
    squares = ((inner + outer) / 2 - means[:, None]) ** 2 + (outer - inner) ** 2 / 12
    variances = (np.vecdot(masses, squares) + zeros * means**2) / wholes
    return units * means.clip(-1, 1), units * np.minimum(np.sqrt(variances), 1)


def _in_best_runs(cells: Floats, totals: Floats) -> Bools:
    """The cells of the adjacent steps that are least likely to be noise (a scan statistic), if they are significant."""
    steps, sizes = np.arange(cells.shape[-1]), _PATTERNS.sum(axis=1)
    starts, ends = _runs(len(steps))
    sums = np.zeros((len(cells), 4, len(steps) + 1))
    np.cumsum(cells.reshape(len(cells), 4, -1), axis=-1, out=sums[..., 1:])
    lines = (sums.take(ends, axis=-1) - sums.take(starts, axis=-1)) / np.sqrt(ends - starts)
    scores = (_PATTERNS / np.sqrt(sizes)[:, None] @ lines).reshape(len(cells), -1)
    best, (pattern, run) = scores.max(axis=1), np.divmod(scores.argmax(axis=1), len(starts))
    # A run that holds much of the table was expected to be somewhere, so it needs less evidence.
    masses = best * np.sqrt(sizes[pattern] * (ends - starts)[run])
    is_real = best > np.where(masses > totals / 2, significant(scores.shape[1]), CERTAIN)
    is_within = (steps >= starts[run, None]) & (steps < ends[run, None]) & is_real[:, None]
    return np.reshape((_PATTERNS[pattern, :, None] > 0) & is_within[:, None], cells.shape)


@cache
def _runs(steps: int) -> tuple[Ints, Ints]:
    """Where runs start and end. Each length is about half as long again as the last, and long runs are spaced out."""
    starts, ends, length = [], [], 1
    while length <= steps:
        starts.append(np.arange(0, steps - length + 1, (length + 3) // 4))
        ends.append(starts[-1] + length)
        length += (length + 1) // 2
    return np.concatenate(starts), np.concatenate(ends)
