"""Step 1 of the clipped mean: each column's place and scale, from noisy histograms."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.kernels import DISTANCE_CELLS, OCTAVE_SHIFT, OUTLIER_WEIGHT
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import CellCounts, OutlierCounts, Window
from privmean.fast.clipped.steering import cells
from privmean.fast.numerics.arrays import Bools, Floats, Ints

_MOST_ZOOMS = 12
_ALL_STEPS = 4096
# Shares are of μ². Each histogram gets enough for the complete rows, if all in one cell, to reach this score.
_WANTED_SCORE = 22.0
_LEAST_FIRST_SHARE, _LEAST_LATER_SHARE, _MOST_TOTAL_SHARE = 0.01, 0.002, 0.7
_OCCUPIED_SCORE = 2.5
_OUTLIER_SCORE = 3.3
_OUTLIER_DEVIATIONS = 3.0
# A column that looks constant may be a rare indicator, so such columns earn the search for outliers a larger share.
_OUTLIER_SHARE, _FLAT_COLUMNS_SHARE = 0.05, 0.3
_LOG_PRIOR_OF_ONE = 2.0
# Below this n·μ, outliers in a column that already has a spread cannot be told from noise.
_LEAST_OUTLIER_SIGNAL = 400


@dataclass
class Columns:
    """Estimates, for each column. One whose deviation is 0 looks constant, and is released as its centre."""

    complete_rows: float
    centres: Floats
    deviations: Floats
    found: Bools
    tail_deviations: Floats
    """The part of the deviation that is due to a few far rows."""
    reaches: Floats
    """How far from the centre those rows lie."""


def locate(ledger: Ledger) -> Columns:
    """Start from all the floats, an octave a step, and magnify each column until its rows fall in different cells."""
    d = ledger.d
    columns = Columns(ledger.n, np.zeros(d), np.zeros(d), np.zeros(d, dtype=bool), np.zeros(d), np.zeros(d))
    windows = [Window(k, OCTAVE_SHIFT, -_ALL_STEPS // 2, _ALL_STEPS) for k in range(ledger.d)]
    precision = weighted_count = 0.0
    for depth in range(_MOST_ZOOMS):
        query = CellCounts(tuple(windows))
        clearance = _WANTED_SCORE * (1.5 if depth and not columns.found.all() else 1)
        wanted = query.squared_sensitivity * (clearance / (columns.complete_rows * ledger.mu)) ** 2
        share = min(
            max(wanted, _LEAST_LATER_SHARE if depth else _LEAST_FIRST_SHARE),
            0.6 * (ledger.unspent - 1 + _MOST_TOTAL_SHARE),
        )
        if share < 1e-4:
            break
        answer = ledger.ask(query, share)
        # Each histogram also counts the complete rows; the counts are averaged by their precision.
        precision += (query.count_weight / answer.sigma) ** 2
        weighted_count += answer.values[-1] * query.count_weight / answer.sigma**2
        columns.complete_rows = min(max(weighted_count / precision, precision**-0.5, 1.0), ledger.n)
        total = columns.complete_rows / answer.sigma
        deficit_noise = math.sqrt(3 + 1 / (precision * answer.sigma**2))
        # As many steps as leave the rows visible in the next histogram, if they fill a quarter of them.
        next_total = columns.complete_rows * ledger.mu * math.sqrt(_LEAST_LATER_SHARE / query.squared_sensitivity)
        steps = int(min(max((max(next_total, min(total, _WANTED_SCORE)) / 2.5) ** 2, 32) * 2**depth, _ALL_STEPS))
        histograms, asked, windows = np.split(answer.values[:-1] / answer.sigma, query.offsets[1:-1]), windows, []
        for window, scores in zip(asked, histograms, strict=True):
            k, held = window.column, _occupied(window, scores, total)
            if not len(held):
                windows += [] if columns.found[k] else [window]
                continue
            columns.found[k] = True
            ends = cells.cell_ends(window, held)
            columns.centres[k], columns.deviations[k] = cells.mean_and_deviation(ends, scores[held])
            if columns.deviations[k] > 0 and (narrow := _narrow(scores, held, total - 3.5 * deficit_noise)) is not None:
                windows += _magnified(window, narrow, steps)
        if not windows:
            break
    return columns


def _occupied(window: Window, scores: Floats, total: float) -> Ints:
    """The cells that seem to hold rows."""
    steps = np.arange(len(scores)) / 2
    if window.shift == OCTAVE_SHIFT:
        steps = np.abs(window.first + steps)
        zero = steps == 0
        run = cells.best_run(np.where(zero, 0, scores), cells.octave_log_prior(steps) - math.log(2))
        if not len(run):
            return np.flatnonzero(zero & (scores > max(total / 2, _OCCUPIED_SCORE)))
        believed = cells.believed_in_run(scores[run], steps[run])
        top = cells.bulk_top(scores[run], steps[run])
        distances = np.where(zero, 0, np.maximum(steps[run].min() - steps, steps - top - 1))
    else:
        run = cells.best_run(scores, np.full(len(scores), 2 - math.log(len(scores))), nats_per_cell=0.0)
        if not len(run):
            return run
        distances = np.maximum(steps[run[0]] - steps, steps - steps[run[-1]]) * 2 / (steps[run[-1]] - steps[run[0]] + 1)
        believed = scores[run] > 0
    held = cells.stands_out(scores, distances, _OCCUPIED_SCORE)
    held[run] = believed
    return np.flatnonzero(held)


def _narrow(scores: Floats, held: Ints, nearly_all: float) -> Ints | None:
    """The cells to magnify, unless it is plain that the rows do not all huddle around one step's first float."""
    padded = np.concatenate([[0.0], scores, [0.0, 0.0]])
    around = padded[:-2:2] + padded[1:-1:2] + padded[2::2]
    point = 2 * int(np.argmax(around))
    apart = np.abs(held - point) > 1
    if around.max() < nearly_all or (scores[held[apart]] > 4.5).any():
        return None
    near = held[np.abs(held - point) <= 5]
    return near if len(near) else None


def _magnified(window: Window, narrow: Ints, steps: int) -> list[Window]:
    low, high = cells.key_range(window, int(narrow[0]))[0], cells.key_range(window, int(narrow[-1]))[1]
    shift = min(((high - low) // steps).bit_length(), window.shift - 1)
    if shift < 0:
        return []
    return [Window(window.column, shift, low >> shift, (high >> shift) - (low >> shift) + 1)]


def add_outliers(ledger: Ledger, columns: Columns) -> None:
    """Look again at the few far cells. A row has few of them, so all columns together cost as much as one."""
    flat = columns.deviations == 0
    if not flat.any() and columns.complete_rows * ledger.mu < _LEAST_OUTLIER_SIGNAL:
        return
    share = (_OUTLIER_SHARE + _FLAT_COLUMNS_SHARE * flat.mean() ** 0.75) * ledger.unspent
    limits = _OUTLIER_DEVIATIONS * columns.deviations
    answer = ledger.ask(OutlierCounts(columns.centres.copy(), limits), share)
    window, octaves = Window(0, OCTAVE_SHIFT, 0, DISTANCE_CELLS // 2), np.arange(DISTANCE_CELLS) / 2
    log_prior = cells.octave_log_prior(octaves)
    log_prior[2 * cells.OCTAVE_OF_ONE] = _LOG_PRIOR_OF_ONE
    for k, scores in enumerate(answer.values / answer.sigma):
        if flat[k]:
            run = cells.best_run(np.where(octaves > 0, scores, 0), log_prior)
            if not len(run):
                continue
            held = cells.stands_out(scores, np.abs(octaves - octaves[run[-1]]), _OUTLIER_SCORE)
            held[run] = cells.believed_in_run(scores[run], octaves[run])
        else:
            beyond = octaves - cells.OCTAVE_OF_ONE - math.log2(min(limits[k], cells.LARGEST))
            held = cells.stands_out(scores, beyond, _OUTLIER_SCORE) & (beyond > -0.5)
        if not held.any():
            continue
        low, high = cells.cell_ends(window, np.flatnonzero(held))
        distances = low + 0.35 * (high - low)
        fractions = scores[held] * answer.sigma / (OUTLIER_WEIGHT * columns.complete_rows)
        tail = min(math.hypot(*(distances * np.sqrt(fractions / max(fractions.sum(), 1)))), cells.LARGEST)
        columns.tail_deviations[k], columns.reaches[k] = tail, distances[-1]
        columns.deviations[k] = min(math.hypot(0.9 * columns.deviations[k], tail), cells.LARGEST)
