"""Reading one column's noisy histogram over the floats: where its rows lie, and where to look more closely.

`sides` holds the scores of a window's cells by side, then step, then whether the cell is past the step's first float.
"""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.images import INFINITY
from privmean.fast.clipped.ledger.kernels import OCTAVE_OF_ONE, OCTAVE_SHIFT
from privmean.fast.clipped.ledger.queries import Window
from privmean.fast.clipped.steering.scores import CERTAIN, CLEAR, LIKELY
from privmean.fast.numerics.arrays import Floats
from privmean.fast.numerics.jit import kernel

# Rows huddle where two steps hold this part of them.
_HUDDLED = 0.7
_CAUTION = 0.2

Cell = tuple[int, int, int, float]
"""Side, step, kind and score."""


@dataclass(frozen=True)
class Place:
    """A deviation of 0 means that the column looks constant. `closer` is a range of magnitudes' ranks to magnify."""

    centre: float
    deviation: float
    closer: tuple[int, int] | None = None


def is_beyond(window: Window, scores: Floats) -> bool:
    """Whether rows lie outside the window's steps."""
    middle = window.half
    return bool(max(scores[0], scores[middle - 1], scores[middle + 1], scores[-1]) > LIKELY)


def place_of(window: Window, scores: Floats, total: float, sign: float) -> Place | None:
    """From the cells that stand out from the noise, or None if none does.

    `total` is the score of all the rows. A magnified window is read only on the side of this `sign`.
    """
    middle, is_octaves = window.half, window.shift == OCTAVE_SHIFT
    zero = float(scores[middle]) if is_octaves else 0.0
    sides = np.array([scores[middle + 2 : -1], scores[middle - 2 : 0 : -1]]).reshape(2, -1, 2)
    if not is_octaves:
        sides[int(sign > 0)] = 0
    score, mass, low, high, side_mask, kind_mask = _best_run(sides, window.first - OCTAVE_OF_ONE, is_octaves)
    if score < CERTAIN and (score < LIKELY or mass < total / 4 or zero > total / 2):
        return Place(0.0, 0.0) if zero > max(total / 2, CLEAR) else None
    huddle, side, step = _best_huddle(sides)
    if huddle > _HUDDLED * total:
        near = [cell for cell in _cells_of(sides, step - 2, step + 2) if cell[0] == side]
        apart = [cell for cell in _cells_of(sides, 0, window.steps, CERTAIN) if cell not in near]
        is_alone = not apart and zero < CERTAIN
        if is_alone and sum(cell[3] for cell in near if cell[2]) > total / 4:
            return _place(window, near, 0.0, magnify=True)
        return _place(window, apart + [cell for cell in near if cell[3] > LIKELY], 0.0 if is_alone else zero)
    # The further a cell is from the run, the more harm a false one does, and the more it must show.
    reach, held = 1 if is_octaves else high - low + 1, []
    for cell in sorted({*_cells_of(sides, low, high), *_cells_of(sides, 0, window.steps, CLEAR)}):
        gap = max(low - cell[1], cell[1] - high)
        is_in_run = gap <= 0 and side_mask >> cell[0] & kind_mask >> cell[2] & 1
        if is_in_run or cell[3] > min(CLEAR + max(gap - 1, 0) / reach, CERTAIN):
            held.append(cell)
    return _place(window, held, zero)


def _cells_of(sides: Floats, first: int, last: int, least: float = CLEAR / 2) -> list[Cell]:
    """Those of these steps whose score is above `least`."""
    first = max(first, 0)
    part = sides[:, first : last + 1]
    places = (part > least).nonzero()
    columns = places[0].tolist(), (places[1] + first).tolist(), places[2].tolist(), part[places].tolist()
    return list(zip(*columns, strict=True))


def _place(window: Window, cells: list[Cell], zero: float, magnify: bool = False) -> Place | None:
    """Of a distribution that is uniform within each cell, with the score `zero` at 0. No step overflows."""
    if not cells:
        return None
    ranks = [
        min(window.first + step + past << window.shift, INFINITY - 1)
        for _, step, kind, _ in cells
        for past in (0, kind)
    ]
    sizes = np.array(ranks).view(np.float64).tolist()
    spans = [
        (inner, outer, score) if side == 0 else (-outer, -inner, score)
        for (side, _, _, score), inner, outer in zip(cells, sizes[::2], sizes[1::2], strict=True)
    ] + [(0.0, 0.0, zero)] * (zero > CLEAR)
    if min(span[0] for span in spans) == max(span[1] for span in spans):
        return Place(spans[0][0], 0.0)
    unit, weight = max(sizes), sum(span[2] for span in spans)
    spans = [(low / unit, high / unit, score / weight) for low, high, score in spans]
    mean = sum((low + high) / 2 * part for low, high, part in spans)
    variance = sum((((low + high) / 2 - mean) ** 2 + (high - low) ** 2 / 12) * part for low, high, part in spans)
    closer = (min(ranks), max(ranks)) if magnify else None
    return Place(unit * max(-1.0, min(mean, 1.0)), unit * min(math.sqrt(variance), 1.0), closer)


@kernel
def _best_huddle(sides: Floats) -> tuple[float, int, int]:
    """The greatest score of a step, the one before it and the next one's first float; and that side and step."""
    best = -np.inf, 0, 0
    for side in range(2):
        for step in range(sides.shape[1]):
            total = sides[side, step, 0] + sides[side, step, 1]
            if step:
                total += sides[side, step - 1, 0] + sides[side, step - 1, 1]
            if step + 1 < sides.shape[1]:
                total += sides[side, step + 1, 0]
            if total > best[0]:
                best = total, side, step
    return best


@kernel
def _best_run(sides: Floats, first_octave: int, is_octaves: bool) -> tuple[float, float, int, int, int, int]:
    """The adjacent steps that are least likely to be noise, on either side or both, in either kind of cell or both.

    Returns their score as one count, their sum, their first and last step, and the sides and kinds as bit masks. Among
    octaves, ordinary magnitudes need less evidence than 1e200, each step must earn its place, and the ends are trimmed.
    """
    steps, caution = sides.shape[1], _CAUTION * is_octaves
    best, found, sums = -np.inf, (0.0, 0, 0, 0, 0), np.zeros(steps + 1)
    for masks in range(9):
        side_mask, kind_mask = 1 + masks // 3, 1 + masks % 3
        for step in range(steps):
            sums[step + 1] = sums[step]
            for cell in range(4):
                sums[step + 1] += sides[cell // 2, step, cell % 2] * (
                    side_mask >> cell // 2 & kind_mask >> cell % 2 & 1
                )
        width = 1
        while width <= steps:
            first, mass = 0, -np.inf
            for start in range(steps - width + 1):
                if sums[start + width] - sums[start] > mass:
                    first, mass = start, sums[start + width] - sums[start]
            doubt = caution * width + 2 * math.log1p(abs(first_octave + first + width - 1) / 8) * is_octaves
            square = max(mass, 0.0) ** 2 / (width * (1 + side_mask // 3) * (1 + kind_mask // 3)) - 2 * doubt
            if square > best:
                low, high = first, first + width - 1
                while low < high and sums[low + 1] - sums[first] < mass * caution:
                    low += 1
                while low < high and sums[first + width] - sums[high] < mass * caution:
                    high -= 1
                best, found = square, (mass, low, high, side_mask, kind_mask)
            width += (width + 1) // 2
    return math.sqrt(max(best, 0.0)), found[0], found[1], found[2], found[3], found[4]
