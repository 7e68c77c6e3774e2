"""A weighted mean, as a guess c plus the ratio of the means of W·(m - c) and W (docs/method.md)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from privmean.fast.clipped.ledger.interface import Questions
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.columns import locate
from privmean.fast.clipped.steering.estimate import estimate_means, trial_units
from privmean.fast.clipped.steering.forecast import rows_needed
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.spread import Spread
from privmean.fast.clipped.steering.survey import MOST_SHARE, ROUND_SHARE, Survey
from privmean.fast.numerics.arrays import Floats


def estimate_ratios(ledger_at: Callable[..., Questions], reading: Reading, has_parts: bool) -> tuple[Outcome, Outcome]:
    """The weighted means, and the means over units of Σ w·x. `ledger_at(centres, scales)` has the centred parts."""
    survey, d = Survey.begin(ledger_at()), len(reading.lows)
    centres, scales = _first_guess(survey, reading)
    estimate = partial(_estimate_parts, d, has_parts)
    wanted = (CLEAR * rows_needed(survey.d, survey.mu / survey.rate) / survey.rows) ** 2 * survey.groups
    share = min(max(wanted, ROUND_SHARE / 2), 2 * ROUND_SHARE)
    if survey.has_groups:
        own, common = estimate(survey.ledger, share), np.hstack([centres, scales[:, d:]])
        guesses = np.where(np.abs(own.mean - common) > 2 * own.noise, own.mean, common)
        centres, scales[:, d:] = guesses[:, :d], np.where(own.mean > CLEAR * own.noise, guesses, common)[:, d:]
    # Rough runs correct the guess for weights that follow the values, if the rows can spare them.
    for _ in range(2 if wanted < 2 * ROUND_SHARE else 0):
        rough = estimate(ledger_at(centres, scales), share=share)
        centres, was_far = _corrected(rough, centres, scales)
        if not was_far:
            break
    last = estimate(ledger_at(centres, scales))
    sums = _combined(last, scales[:, :d] * scales[:, d:], centres * scales[:, d:])
    return _ratios(last, centres, scales), sums


def _first_guess(survey: Survey, reading: Reading) -> tuple[Floats, Floats]:
    """Where the bulk of each column lies, and the scales of the centred parts. All groups get the same."""
    survey.thin(survey.rows)
    found, d = locate(survey, MOST_SHARE).centres, len(reading.lows)
    centres = np.clip(found[:d], reading.lows, reading.highs)
    # A column that looks constant is searched in these units, so they are those of a call without weights.
    scales = np.append(trial_units(centres, reading), found[d:])
    return np.tile(centres, (survey.groups, 1)), np.tile(np.where(scales > 0, scales, 1.0), (survey.groups, 1))


def _estimate_parts(d: int, has_parts: bool, ledger: Questions, share: float = 1.0) -> Outcome:
    parts = estimate_means(ledger, has_parts, share, partial(_with_room_for_weights, d))
    # No weight is below 0, so little can hide on that side.
    hidden = parts.noise + np.maximum(parts.seen_lows, 0) * parts.unseen / parts.counts
    parts.below[:, d:] = np.fmin(parts.below, hidden)[:, d:]
    return parts


def _with_room_for_weights(d: int, survey: Survey, spread: Spread) -> Spread:
    """Nothing is whitened. The weights' means matter little but in small groups, so they get twice the width."""
    is_weight = (spread.bulk.axes.columns >= d) & (not survey.has_groups)
    return replace(spread, least_reaches=np.where(is_weight[:, None], 2 * spread.widths(survey), 0.0))


def _corrected(parts: Outcome, centres: Floats, scales: Floats) -> tuple[Floats, bool]:
    """The ratios that clearly differ from the centres, and whether any shift made up most of its column's variance."""
    ratios, d = _ratios(parts, centres, scales), centres.shape[1]
    is_clear = np.abs(ratios.mean - centres) > CLEAR * ratios.noise
    explained = (parts.mean[:, :d] / parts.mean[:, d:] * parts.sampling[:, d:] / parts.sampling[:, :d]) ** 2
    return np.where(is_clear, ratios.mean, centres), bool((is_clear & (explained > 0.5) & np.isfinite(explained)).any())


def _ratios(parts: Outcome, centres: Floats, scales: Floats) -> Outcome:
    """At the true ratio r, the mean of W·(m - c) less (r - c) times that of W is 0 but for its errors."""
    d = centres.shape[1]
    weights, doubts = parts.mean[:, d:], np.maximum(parts.noise, parts.below)[:, d:]
    shifts = np.where(weights > CLEAR * doubts, parts.mean[:, :d] / weights, np.nan)
    # As in Fieller's interval, the divisor is the low end of the weights' own.
    factors = scales[:, :d] / (weights - 2 * doubts)
    ratios = _combined(parts, factors, -shifts * factors)
    mean = centres + shifts * scales[:, :d]
    return replace(ratios, mean=np.where(np.isfinite(mean), mean, np.nan))


def _combined(parts: Outcome, first: Floats, second: Floats) -> Outcome:
    """`first` times each centred column, plus `second` times its weights. Errors add, whatever their correlation."""
    d = first.shape[1]
    mean = first * parts.mean[:, :d] + second * parts.mean[:, d:]

    def errors(own: Floats, opposite: Floats) -> Floats:
        of_weights = np.where(second > 0, own[:, d:], opposite[:, d:])
        return np.where(np.isfinite(mean), first * own[:, :d] + np.abs(second) * of_weights, np.inf)

    return replace(
        parts,
        mean=mean,
        noise=errors(parts.noise, parts.noise),
        above=errors(parts.above, parts.below),
        below=errors(parts.below, parts.above),
        sampling=errors(parts.sampling, parts.sampling),
        counts=parts.counts[:, :d],
        cells=parts.cells[:, :d],
        cell_noise=parts.cell_noise[:, :d],
        looks_constant=parts.looks_constant[:d],
    )
