"""The search for an ellipsoid that holds nearly all of every column, and is no larger than that needs."""

from dataclasses import replace

import numpy as np

from privmean.fast.clipped.steering.axes import LEAST_UNIT, Axes
from privmean.fast.clipped.steering.box import box_of, is_beaten, with_deviations
from privmean.fast.clipped.steering.columns import Columns, locate
from privmean.fast.clipped.steering.ellipsoid import Ellipsoid
from privmean.fast.clipped.steering.forecast import rows_needed
from privmean.fast.clipped.steering.mixing import mixed, remixed
from privmean.fast.clipped.steering.radius import ask_lengths
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.spread import Guess, Spread, bulk_radius, measure
from privmean.fast.clipped.steering.survey import LARGEST, Survey
from privmean.fast.numerics.arrays import Floats, Ints

_LOCATE_SHARE, _BOXED_SHARE = 0.7, 0.2
# Following the covariance may multiply the columns' noise by this much.
_SHAPE_PREFERENCE = 2.5


def fit(survey: Survey) -> tuple[Ellipsoid | None, Columns]:
    """The ellipsoid, or None if no column was found; and what the first histograms showed."""
    is_first = survey.origins is None
    box = box_of(survey.ledger.reading) if is_first else None
    # What is spent on the search is lost to the box, should that win.
    allowed = _BOXED_SHARE if box else _LOCATE_SHARE
    if box and survey.rows < rows_needed(survey.d, survey.mu):
        return box, Columns.unknown(survey)
    if is_first:
        survey.thin(survey.rows)
    columns = locate(survey, allowed)
    guess = _first_guess(survey, columns)
    if guess is None:
        return box, columns
    if box and not is_beaten(box, guess.axes, np.where(guess.is_flat, 1.0, bulk_radius(survey.d))):
        return with_deviations(box, columns), columns
    spread = measure(survey, guess, is_frugal=box is not None)
    if box and not is_beaten(box, guess.axes, spread.widths):
        return with_deviations(box, columns), columns
    return _refined(survey, spread), columns


def _first_guess(survey: Survey, columns: Columns) -> Guess | None:
    """An axis for each column that was found or has bounds, if there is any."""
    lows, highs = survey.ledger.reading.lows, survey.ledger.reading.highs
    if survey.origins is not None:
        lows, highs = np.full(survey.d, -np.inf), np.full(survey.d, np.inf)
    halves = highs / 2 - lows / 2
    used = np.flatnonzero(columns.found | (np.isfinite(halves) & (columns.counts > CLEAR * columns.count_noise)))
    if not len(used):
        return None
    centres = np.where(columns.found, np.clip(columns.centres, lows, highs), lows / 2 + highs / 2)
    deviations = np.where(columns.found, np.minimum(columns.deviations, halves), halves)
    # A column that looks constant gets a trial unit, so that rows which differ by about that much are still counted.
    trial = np.maximum(np.where(centres == 0, 1.0, np.minimum(np.abs(centres), 1.0)), np.abs(centres) * 2.0**-40)
    trial = np.where(np.isfinite(halves), np.maximum(highs - centres, centres - lows), trial)
    units = np.clip(np.where(deviations > 0, deviations, trial), LEAST_UNIT, LARGEST)
    counts, is_flat = np.maximum(columns.counts, columns.count_noise)[used], deviations[used] == 0
    bulk = np.sqrt(counts / counts.max()) * ~is_flat
    return Guess(Axes(used, centres[used], units[used], np.eye(0)), is_flat, counts, bulk, bulk)


def _refined(survey: Survey, spread: Spread) -> Ellipsoid:
    if better := spread.rescaled():
        spread = measure(survey, better, is_frugal=True)
    # Tails are made of few rows, so the last count reads all, unless only their part of each group matters.
    everywhere = survey.rate < 1 and not survey.ledger.reading.groups
    if mixing := mixed(survey, spread):
        rival = measure(survey, mixing.guess, everywhere, is_frugal=True)
        if again := remixed(survey, spread, mixing, rival):
            mixing, rival = again, measure(survey, again.guess, is_frugal=True)
        if _is_worth_it(rival, spread, mixing.order):
            ellipsoid = _enclosing(survey, rival, mixing.deviations)
            if not ellipsoid.is_off_scale:
                return ellipsoid
    elif everywhere:
        spread = measure(survey, replace(spread.guess, evidence=spread.evidence), everywhere)
    return _enclosing(survey, spread, spread.deviations)


def _is_worth_it(rival: Spread, upright: Spread, order: Ints) -> bool:
    """Whether the mixed axes are not much longer in any column than its own, nor far short of its clear tail."""
    extents = np.linalg.norm(rival.guess.axes.loadings * rival.widths, axis=1)[np.argsort(order)]
    shortfalls = upright.tails.reaches(CLEAR * upright.tails.noise).max(axis=1) / extents
    return bool(np.mean((extents / upright.widths) ** 2) < _SHAPE_PREFERENCE**2 and shortfalls.max() < 2)


def _enclosing(survey: Survey, spread: Spread, deviations: Floats) -> Ellipsoid:
    widths, offset, d = spread.widths, spread.means, len(spread.means)
    if survey.ledger.replace and not survey.ledger.reading.keep:
        # Under replacement only the diameter counts, so the centre leans toward one-sided tails, which share the room.
        bulk = spread.deviations * bulk_radius(d)
        stretch = (1 - (bulk / widths) ** 2) * ~spread.looks_constant
        lean = spread.reaches @ [0.4, -0.4] * stretch / (max(stretch.sum(), 1) * np.sqrt(d))
        widths, offset = np.maximum(bulk, widths - np.abs(lean)), offset + lean
    axes = spread.guess.axes.moved(offset)
    lengths = ask_lengths(survey, axes.frame(widths), spread.guess.rows)
    return Ellipsoid(axes, widths, deviations, spread, offset, lengths)
