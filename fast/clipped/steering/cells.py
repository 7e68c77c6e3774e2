"""Reading a noisy histogram over the floats: which cells hold rows, and where those cells lie."""

import math
import sys

import numpy as np

from privmean.fast.clipped.ledger.kernels import OCTAVE_SHIFT
from privmean.fast.clipped.ledger.queries import Window
from privmean.fast.numerics.arrays import Bools, Floats, Ints

LARGEST = sys.float_info.max
_LARGEST_KEY = (2047 << OCTAVE_SHIFT) - 1
OCTAVE_OF_ONE = 1023
# A score is a count in units of its noise; evidence is a log likelihood ratio plus a log prior.
_LEAST_EVIDENCE = 7.0
# Noise reaches this in one of a wide table's million cells about once in a million calls.
_CERTAIN_SCORE = 7.0
_SCORE_PER_DISTANCE = 0.5
_RUN_WIDTHS = (2, 3, 4, 6, 9, 14, 22, 34, 54, 86, 136, 216, 344, 544)


def key_range(window: Window, cell: int) -> tuple[int, int]:
    """The ranks, counted from 0.0, of the floats at the two ends of a cell."""
    low, high = ((window.first + step) << window.shift for step in (cell // 2, (cell + 1) // 2))
    return max(-_LARGEST_KEY, min(low, _LARGEST_KEY)), max(-_LARGEST_KEY, min(high, _LARGEST_KEY))


def cell_ends(window: Window, cells: Ints) -> Floats:
    """The lower and the upper end of each cell, as two rows."""
    keys = np.array([key_range(window, cell) for cell in cells.tolist()], dtype=np.int64).reshape(-1, 2).T
    ends: Floats = np.sign(keys) * np.abs(keys).view(np.float64)
    return ends


def octave_log_prior(octaves: Floats) -> Floats:
    """Ordinary magnitudes need less evidence than 1e200."""
    log_prior: Floats = math.log(4) - 2 * np.log(8 + np.abs(octaves - OCTAVE_OF_ONE - 2))
    return log_prior


def best_run(scores: Floats, log_prior: Floats, nats_per_cell: float = 0.25) -> Ints:
    """The adjacent cells, or adjacent open cells, that are least likely to be noise; none if even those may be.

    Few columns span many octaves, so by default each cell of a run must earn its place.
    """
    best, run, likeliest = _LEAST_EVIDENCE, np.empty(0, dtype=np.int64), log_prior.max()
    for first, stride, widths in ((0, 1, (1, 3, 5, 7, 11)), (1, 2, _RUN_WIDTHS)):
        sums = np.concatenate([[0.0], np.cumsum(scores[first::stride])])
        for width in (width for width in widths if width < len(sums)):
            totals = sums[width:] - sums[:-width]
            if max(totals.max(), 0) ** 2 / (2 * width) + likeliest - nats_per_cell * width <= best:
                continue
            evidence = np.maximum(totals, 0) ** 2 / (2 * width)
            evidence += log_prior[first::stride][width // 2 :][: len(evidence)] - nats_per_cell * width
            start = int(np.argmax(evidence))
            if evidence[start] > best:
                best, run = evidence[start], first + stride * np.arange(start, start + width)
    return run


def stands_out(scores: Floats, distances: Floats, least: float) -> Bools:
    """The further a cell is from those known to hold rows, the more harm a false one does and the more it must show."""
    return scores > np.minimum(least + _SCORE_PER_DISTANCE * np.maximum(distances, 0), _CERTAIN_SCORE)


def bulk_top(scores: Floats, octaves: Floats) -> float:
    """The octave up to which most of a run's rows lie."""
    rising = np.argsort(octaves)
    totals = np.cumsum(scores[rising])
    return float(octaves[rising[np.argmax(totals >= 0.6 * totals[-1])]])


def believed_in_run(scores: Floats, octaves: Floats) -> Bools:
    """A run may reach past the rows into noise, and a false cell far above the others would swamp the scale."""
    return stands_out(scores, 2 * (octaves - bulk_top(scores, octaves) - 1), 0.0)


def mean_and_deviation(ends: Floats, weights: Floats) -> tuple[float, float]:
    """Of a distribution that is uniform within each cell. No step overflows."""
    unit = float(np.abs(ends).max())
    if ends.min() == ends.max():
        return float(ends[0, 0]), 0.0
    low, high = ends / unit
    middles = (low + high) / 2
    mean = float(np.average(middles, weights=weights))
    variance = float(np.average((middles - mean) ** 2 + (high - low) ** 2 / 12, weights=weights))
    return unit * max(-1.0, min(mean, 1.0)), unit * min(math.sqrt(variance), 1.0)
