"""The steps of an estimate, in order (docs/method.md). A table without groups is one group."""

from collections.abc import Callable

import numpy as np

from privmean.fast.clipped.ledger.interface import Questions
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.bands import ask_bands
from privmean.fast.clipped.steering.box import GUARANTEE_SHARE, Box
from privmean.fast.clipped.steering.columns import Columns, locate
from privmean.fast.clipped.steering.forecast import rows_needed
from privmean.fast.clipped.steering.measuring import settled
from privmean.fast.clipped.steering.mixing import whitened
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.people import choose_cap
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.spread import Bulk, Counts, Spread
from privmean.fast.clipped.steering.summing import last_sum
from privmean.fast.clipped.steering.survey import LARGEST, MOST_SHARE, OCTAVES, ROUND_SHARE, Survey
from privmean.fast.numerics.arrays import Floats
from privmean.fast.results.guarantee import LEAST_UNIT


def estimate_means(
    ledger: Questions,
    has_parts: bool = False,
    share: float = 1.0,
    shaped: Callable[[Survey, Spread], Spread] = whitened,
) -> Outcome:
    """`has_parts` says that a unit may be in several groups. `shaped` is step 3, which settles the ellipsoid."""
    survey, lost_weight = Survey.begin(ledger, share), 0.0
    if has_parts:
        survey.cap, lost_weight = choose_cap(survey)
    box = Box.of(survey, survey.groups if has_parts else 1)
    columns, spread = _search(survey, is_boxed=box is not None and box.part == 1)
    if spread and not (box and box.part == 1 and box.beats(survey, spread)):
        sums = box.ask(min(GUARANTEE_SHARE * box.part / ledger.unspent, MOST_SHARE)) if box else None
        outcome = last_sum(survey, shaped(survey, spread), spread.bulk, lost_weight)
    elif box:
        sums = box.ask(1.0)
        outcome = Outcome.unknown(np.clip(np.nanmax(sums.counts, axis=1), 0, ledger.n), sums.count_noise, survey.d)
    else:
        sums, outcome = None, _counts_alone(survey)
    if box and sums:
        box.improve(outcome, sums, spread)
    outcome.cap, outcome.lost_weight = survey.cap, lost_weight
    if survey.has_groups:
        outcome.dropped = survey.dropped(columns.counts.max(), columns.count_noise.max())
    else:
        outcome.dropped = survey.dropped(outcome.count[0], outcome.count_noise)
        # With kept cells, only the histograms counted a column that was not found.
        unknown = np.isnan(outcome.mean[0]) & survey.reading.keep & np.isfinite(columns.count_noise)
        outcome.counts[0, unknown] = np.clip(columns.counts, 0, ledger.n)[unknown]
    return outcome


def _search(survey: Survey, is_boxed: bool) -> tuple[Columns, Spread | None]:
    """Steps 1 and 2. What they spend is lost to the box, should that win, so they are frugal if there is one."""
    if is_boxed and survey.rows < rows_needed(survey.d, survey.mu):
        return Columns.unknown(survey), None
    survey.thin(survey.rows)
    columns = locate(survey, 2 * ROUND_SHARE if is_boxed else MOST_SHARE)
    guess = _first_guess(survey, columns)
    if guess is None:
        return columns, None
    # Flat columns may hide a few rows that differ, so they earn a larger share.
    extra = 0.0 if is_boxed else 2 * guess.is_flat.mean() ** 2
    return columns, settled(survey, guess, ROUND_SHARE * (1 + extra))


def _first_guess(survey: Survey, columns: Columns) -> Bulk | None:
    """An axis for each column that was found or has bounds, if there is any."""
    lows, highs = survey.reading.lows, survey.reading.highs
    halves = highs / 2 - lows / 2
    used = np.flatnonzero(columns.found | (np.isfinite(halves) & (columns.counts > CLEAR * columns.count_noise)))
    if not len(used):
        return None
    centres = np.where(columns.found, np.clip(columns.centres, lows, highs), lows / 2 + highs / 2)
    deviations = np.where(columns.found, np.minimum(columns.deviations, halves), halves)
    trials = trial_units(centres, survey.reading)
    units = np.clip(np.where(deviations > 0, deviations, trials), LEAST_UNIT, LARGEST)[used]
    counts, is_flat = np.maximum(columns.counts, columns.count_noise)[used], deviations[used] == 0
    each_group = np.ones((survey.groups, 1))
    return Bulk(
        Axes(used, each_group * centres[used], units),
        each_group * np.where(is_flat, 1.0, np.sqrt(counts / counts.max())),
        is_flat,
        Counts(each_group * counts, np.inf if survey.has_groups else columns.count_noise[used].max()),
    )


def trial_units(constants: Floats, reading: Reading) -> Floats:
    """By how much rows may differ from a constant: as far as its bounds, or else by 1, or by its size if less."""
    sizes, negligible = np.abs(constants), 2.0**-OCTAVES
    spans = np.minimum(np.maximum(reading.highs - constants, constants - reading.lows), LARGEST)
    unbounded = np.where(sizes < negligible, 1.0, np.maximum(np.minimum(sizes, 1.0), sizes * negligible))
    return np.where(np.isfinite(reading.lows) & np.isfinite(reading.highs), spans, unbounded)


def _counts_alone(survey: Survey) -> Outcome:
    """Where no column was found there are no means, and any axis will do for the counts."""
    axes = Axes(np.arange(1), np.zeros((survey.groups, 1)), np.ones(1))
    answer = ask_bands(survey, axes, {1: np.full((survey.groups, 1, 2), np.inf)}, share=1.0)
    return Outcome.unknown(np.clip(answer.inside, 0, survey.ledger.n), answer.count_noise, survey.d)
