"""Reading one column's noisy histogram over the floats: where its rows lie, and where to look more closely."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY
from privmean.fast.clipped.ledger.kernels import OCTAVE_OF_ONE, OCTAVE_SHIFT
from privmean.fast.clipped.ledger.queries import Window
from privmean.fast.clipped.steering.survey import CLEAR
from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.jit import kernel

CERTAIN = 7.0
"""Noise reaches this score in one of a wide table's million cells about once in a million calls."""
_LIKELY = 4.3
_HUDDLED = 0.7


@dataclass(frozen=True)
class Place:
    """A deviation of 0 means that the column looks constant. `closer` is a range of magnitudes' ranks to magnify."""

    centre: float
    deviation: float
    closer: tuple[int, int] | None = None


def is_beyond(window: Window, scores: Floats) -> bool:
    """Whether rows lie outside the window's steps."""
    middle = window.half
    return bool(max(scores[0], scores[middle - 1], scores[middle + 1], scores[-1]) > _LIKELY)


def place_of(window: Window, scores: Floats, total: float, sign: float) -> Place | None:
    """From the cells that stand out from the noise, or None if none does.

    `total` is the score of all the rows. A magnified window is read only on the side of this `sign`.
    """
    middle, is_octaves = window.half, window.shift == OCTAVE_SHIFT
    zero = scores[middle] if is_octaves else 0.0
    # Indexed by side, then step, then whether the cell is past the step's first float.
    sides = np.array([scores[middle + 2 : -1], scores[middle - 2 : 0 : -1]]).reshape(2, -1, 2)
    if not is_octaves:
        sides[int(sign > 0)] = 0
    steps = np.arange(window.steps)
    # Ordinary magnitudes need less evidence than 1e200, and few columns span many octaves.
    doubts = 2 * np.log1p(np.abs(window.first + steps - OCTAVE_OF_ONE) / 8) * is_octaves
    score, mass, low, high, used = _best_run(sides, doubts, 0.2 if is_octaves else 0.0)
    if score < CERTAIN and (score < _LIKELY or mass < total / 4 or zero > total / 2):
        return Place(0.0, 0.0) if zero > max(total / 2, CLEAR) else None
    gaps = np.maximum(low - steps, steps - high)
    side, step = divmod(int(np.argmax(around := _around(sides))), window.steps)
    near, is_huddled = np.abs(steps - step) <= 2, around[side, step] > _HUDDLED * total
    # The further a cell is from the run, the more harm a false one does, and the more it must show.
    reach = 1 if is_octaves else high - low + 1
    least = np.minimum(CLEAR + np.maximum(gaps - 1, 0) / reach, CERTAIN)[:, None]
    held = (sides > least) | ((gaps <= 0)[:, None] & used & (sides > 0))
    if is_huddled:
        held = sides > CERTAIN
        if zero < CERTAIN and not held[1 - side].any() and not held[side, ~near].any():
            zero = 0.0
            if sides[side, max(step - 1, 0) : step + 2, 1].sum() > total / 4:
                held[side, near] = sides[side, near] >= min(CLEAR / 2, sides[side, near].max())
                ends = _ends(window, np.flatnonzero(held))
                return _place(ends, sides[held], (int(np.abs(ends).min()), int(np.abs(ends).max())))
        held[side, near] |= sides[side, near] > _LIKELY
    ends, weights = _ends(window, np.flatnonzero(held)), sides[held]
    if zero > CLEAR:
        ends, weights = np.append(ends, [[0], [0]], axis=1), np.append(weights, zero)
    return _place(ends, weights)


def _around(sides: Floats) -> Floats:
    """The score in each step and the one before it, with the next step's first float."""
    around: Floats = sides.sum(axis=2)
    around[:, 1:] += around[:, :-1].copy()
    around[:, :-1] += sides[:, 1:, 0]
    return around


def _ends(window: Window, cells: Ints) -> Ints:
    """The signed ranks of the floats at the inner and the outer end of these cells of `sides`, as two rows."""
    is_negative, cells = np.divmod(cells, 2 * window.steps)
    steps = np.minimum(window.first + np.array([cells // 2, (cells + 1) // 2]), INFINITY >> window.shift)
    ends: Ints = np.minimum(steps << window.shift, INFINITY - 1) * (1 - 2 * is_negative)
    return ends


def _place(ranks: Ints, weights: Floats, closer: tuple[int, int] | None = None) -> Place | None:
    """Of a distribution that is uniform within each cell. No step overflows."""
    if not len(weights):
        return None
    ends = np.copysign(np.abs(ranks).view(np.float64), ranks)
    if ranks.min() == ranks.max():
        return Place(float(ends[0, 0]), 0.0)
    unit, weights = float(np.abs(ends).max()), weights / weights.sum()
    inner, outer = ends / unit
    middles = (inner + outer) / 2
    mean = float(middles @ weights)
    variance = float(((middles - mean) ** 2 + (outer - inner) ** 2 / 12) @ weights)
    return Place(unit * max(-1.0, min(mean, 1.0)), unit * min(math.sqrt(variance), 1.0), closer)


@kernel
def _best_run(sides: Floats, doubts: Floats, caution: float) -> tuple[float, float, int, int, Bools]:
    """The adjacent steps that are least likely to be noise, on either side or both, in either kind of cell or both.

    A run's log likelihood ratio is lowered by the `doubts` about its last step, and by `caution` for each of its steps.
    Returns that as a score, the run's sum, its first and last step without that same part of the sum at each end, and
    which cells were summed.
    """
    steps = sides.shape[1]
    best, mass, low, high = -np.inf, 0.0, 0, 0
    sums, used = np.zeros(steps + 1), np.zeros((2, 1, 2), dtype=np.bool_)
    for side_mask in range(1, 4):
        for kind_mask in range(1, 4):
            series = (1 + (side_mask == 3)) * (1 + (kind_mask == 3))
            for step in range(steps):
                sums[step + 1] = sums[step]
                for side in range(2):
                    for kind in range(2):
                        sums[step + 1] += sides[side, step, kind] * (side_mask >> side & kind_mask >> kind & 1)
            width = 1
            while width <= steps:
                first = 0
                for start in range(steps - width + 1):
                    if sums[start + width] - sums[start] > sums[first + width] - sums[first]:
                        first = start
                total = sums[first + width] - sums[first]
                square = max(total, 0.0) ** 2 / (width * series) - 2 * (doubts[first + width - 1] + caution * width)
                if square > best:
                    best, mass, low, high = square, total, first, first + width - 1
                    while low < high and sums[low + 1] - sums[first] < mass * caution:
                        low += 1
                    while low < high and sums[first + width] - sums[high] < mass * caution:
                        high -= 1
                    for side in range(2):
                        for kind in range(2):
                            used[side, 0, kind] = side_mask >> side & kind_mask >> kind & 1
                width += (width + 1) // 2
    return math.sqrt(max(best, 0.0)), mass, low, high, used
