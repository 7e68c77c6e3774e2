"""Step 1: roughly where each column's bulk lies and how wide it is, from noisy histograms."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from privmean.fast.clipped.ledger.queries import CellCounts, Window
from privmean.fast.clipped.steering.cells import OCTAVE_OF_ONE, OCTAVE_SHIFT, Place, is_beyond, places_of
from privmean.fast.clipped.steering.survey import MOST_ROUNDS, OCTAVES, SMALL_SHARE, Survey
from privmean.fast.numerics.arrays import Bools, Floats

WANTED_SCORE = 30.0
"""Of all the rows together, for a histogram to show how they are spread."""
_AT_ONCE = 32


@dataclass
class Columns:
    """Estimates, for each column. One whose deviation is 0 looks constant."""

    centres: Floats
    deviations: Floats
    found: Bools
    counts: Floats
    """Of usable cells."""
    count_noise: Floats

    @classmethod
    def unknown(cls, survey: Survey) -> "Columns":
        d = survey.d
        return cls(np.zeros(d), np.zeros(d), np.zeros(d, dtype=bool), np.full(d, survey.rows), np.full(d, np.inf))


def locate(survey: Survey, allowed: float) -> Columns:
    """Start from the usual magnitudes, an octave a step, and magnify each column until its rows fall in several cells.

    Spends at most the `allowed` share.
    """
    reserve, columns = survey.unspent * (1 - allowed), Columns.unknown(survey)
    windows = [Window(k, OCTAVE_SHIFT, OCTAVE_OF_ONE - OCTAVES, 3 * OCTAVES) for k in range(survey.d)]
    for look in range(MOST_ROUNDS):
        asked, most = [window.column for window in windows], 1 - reserve / survey.unspent
        if not windows or most < SMALL_SHARE:
            break
        expected = np.maximum(columns.counts, columns.count_noise)[asked].min() if look else survey.rows
        wanted = max(2 * len(windows) * (WANTED_SCORE / (expected * survey.mu)) ** 2, SMALL_SHARE / 2)
        # A wish for more than is allowed is met in part, so that something is left for the next look.
        answer = survey.ask(CellCounts(tuple(windows)), wanted / (1 + wanted / most))
        ends = np.cumsum([2 * window.half + 2 for window in windows])
        _add_counts(columns, asked, answer.values[ends - 1], answer.sigma, survey)
        scores = [line[:-1] for line in np.split(answer.values / answer.sigma, ends[:-1])]
        places = _places(columns, windows, scores, columns.counts[asked] / answer.sigma)
        windows = list(filter(None, map(partial(_read, columns, look), windows, scores, places)))
        if windows and not look and survey.rate < 1 and (usable := columns.counts.min()) < survey.rows / 4:
            survey.thin(max(usable, columns.count_noise.max()))
    return columns


def _add_counts(columns: Columns, asked: list[int], counts: Floats, noise: float, survey: Survey) -> None:
    """Average in the new counts by their precision. Unless cells are kept, all columns have the same count."""
    places: list[int] | slice = asked
    if not survey.reading.keep:
        places, counts, noise = slice(None), counts.mean(keepdims=True), noise / len(asked) ** 0.5
    variance = noise**2 + np.abs(counts) * (1 / survey.rate - 1)
    precision = columns.count_noise[places] ** -2 + 1 / variance
    columns.counts[places] += (counts - columns.counts[places]) / (variance * precision)
    columns.count_noise[places] = precision**-0.5


def _places(columns: Columns, windows: list[Window], scores: list[Floats], totals: Floats) -> list[Place]:
    """Many histograms are read at once, which is quick, but not so many that they fill the memory."""
    for window, line in zip(windows, scores, strict=True):
        if window.shift != OCTAVE_SHIFT:
            # The bulk is known to lie on one side of 0.
            line[slice(window.half) if columns.centres[window.column] > 0 else slice(window.half, None)] = 0
    parts = (slice(k, k + _AT_ONCE) for k in range(0, len(windows), _AT_ONCE))
    return [place for part in parts for place in places_of(windows[part], scores[part], totals[part])]


def _read(columns: Columns, look: int, window: Window, scores: Floats, place: Place) -> Window | None:
    """Note what one histogram shows. Returns the next window to look through, if any."""
    k, is_octaves = window.column, window.shift == OCTAVE_SHIFT
    all_octaves = Window(k, OCTAVE_SHIFT, 0, 2 * OCTAVE_OF_ONE + 1)
    if is_octaves and window != all_octaves and is_beyond(window, scores):
        return all_octaves
    if not place.is_found:
        return window if is_octaves and look < 2 else None
    columns.found[k], columns.centres[k], columns.deviations[k] = True, place.centre, place.deviation
    (low, high), steps = place.ranks, min(OCTAVES * 4**look, all_octaves.steps)
    shift = min(((high - low) // steps).bit_length(), window.shift - 1) if place.is_blurred else -1
    return Window(k, shift, low >> shift, (high >> shift) - (low >> shift) + 1) if shift >= 0 else None
