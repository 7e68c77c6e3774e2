"""Step 2: measuring the variance and the tails along each axis, and in a grouped table each group's centre."""

from dataclasses import replace

import numpy as np

from privmean.fast.clipped.ledger.images import LARGEST_OFFSET
from privmean.fast.clipped.steering.bands import Bands, Seen, ask_bands, at
from privmean.fast.clipped.steering.pooling import pooled_shifts, pooled_variances
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.spread import Bulk, Counts, Spread
from privmean.fast.clipped.steering.survey import FEW, MOST_ROUNDS, OCTAVES, ROUND_SHARE, Survey
from privmean.fast.clipped.steering.tails import FAINT_BANDS, SPILL, TailFit
from privmean.fast.numerics.arrays import Bools, Floats

# In a group with this many times the noise, rows show in the bands however far out they are.
_LARGE_GROUP = 100


def settled(survey: Survey, guess: Bulk, share: float) -> Spread:
    """Measure, and again from what was found, until that is about what was guessed."""
    for _ in range(MOST_ROUNDS // 3):
        spread, better = measure(survey, guess, share)
        if better is None:
            break
        guess, share = better, ROUND_SHARE
    return spread


def measure(survey: Survey, guess: Bulk, share: float) -> tuple[Spread, Bulk | None]:
    """The spread, and a better guess if that is worth another measurement."""
    w, is_flat = len(guess.is_flat), guess.is_flat
    # A Gaussian row's squares have length √(3w). Several cells need more room, or a long row would look like a tail.
    # So does a small group, which could not see far beyond its edge. A flat axis is searched from far below its unit.
    room = 1.5 if survey.has_groups else min(w**0.25, 1.5)
    edges = guess.deviations * np.where(is_flat, 2.0**-OCTAVES, room * (3 * w) ** 0.25)
    widths = guess.deviations * (np.sqrt(w) + 2)
    answer = _ask(survey, guess, {1: widths, 2: edges} if survey.has_groups else {2: edges}, share)
    counts, scores = guess.counts.with_answer(answer), answer.scores[:, -1, :w]
    rows, bands = counts.sizes[:, None], np.arange(scores.shape[-1])

    octaves = np.where(is_flat[:, None, None], np.abs(bands / 2 - OCTAVES) + 1, bands / 2)
    seen = Seen.among(scores, counts.sizes, octaves)
    weights, decays = _with_faint_bands(scores, seen, is_flat)
    is_seen = (seen.own + seen.borrowed)[..., 1:] != 0
    is_flat = is_flat & ~is_seen.any(axis=(0, 2, 3))
    survival = np.maximum.accumulate(weights[..., ::-1].cumsum(axis=-1).clip(0), axis=-1)[..., ::-1] * answer.noise
    # The variance of a heavy tail grows without end, so it is taken only as far as the ellipsoid will reach.
    is_held = (survival > survey.last_noise) | (seen.own + seen.borrowed != 0)
    scale = (answer.noise * edges**2 / rows)[..., None]
    moments, errors = scale * (np.where(is_held, weights, 0) @ 2.0**bands), scale * np.sqrt(seen.variances.clip(1))

    axes, variances = guess.axes, np.maximum(moments, errors)
    deviations = trials = best = np.sqrt(variances.sum(axis=-1))
    if survey.has_groups:
        shifts, deviations, trials, best = _within_groups(answer, guess, widths, counts, moments, errors)
        axes = axes.moved(np.where(is_flat, 0.0, shifts))
        variances *= (deviations**2 / variances.sum(axis=-1))[..., None]
        # What looked like the tail of a group that lay off its centre was its bulk.
        survival[np.abs(shifts) >= deviations] = 0
    deviations, trials = np.where(is_flat, guess.deviations, np.minimum([deviations, trials], LARGEST_OFFSET))
    bulk = Bulk(axes, deviations, is_flat, counts)

    # Rows that are far out on several axes hide each other's tails.
    is_crowded = (survival[..., 1].sum(axis=-1) > 4 * FEW * rows) & (deviations > 2 * edges) & (w > 1)
    too_wide = np.where(guess.is_flat, 0, np.log(guess.deviations / (CLEAR * deviations)).clip(0))
    gains = np.log(deviations / best) + too_wide + np.where(is_crowded, 1, 0)
    is_large = (rows > CLEAR * counts.noise) & ~is_flat
    # Another round adds half its share to the noise, so it must promise to shrink the typical axis by well over that.
    is_unsettled = gains[is_large].sum() > 2 * ROUND_SHARE * is_large.sum() or is_seen[..., -1].any()
    spread = Spread(bulk, variances, edges[..., None], survival, decays)
    spread = replace(spread, decays=_steadied(spread, answer.noise))
    return spread, replace(bulk, deviations=trials) if is_unsettled else None


def _ask(survey: Survey, guess: Bulk, widths: dict[int, Floats], share: float) -> Bands:
    """Rows that are set aside are left out."""
    aside = np.full((survey.groups, len(guess.axes.root)), np.inf)
    sides = {power: np.stack([np.hstack([width, aside])] * 2, axis=-1) for power, width in widths.items()}
    bands = 2 * OCTAVES * (2 if guess.is_flat.any() else 1)
    return ask_bands(survey, guess.axes, sides, share, bands, everywhere=survey.has_groups)


def _with_faint_bands(scores: Floats, seen: Seen, is_flat: Bools) -> tuple[Floats, Floats]:
    """The believed scores, continued by a fitted tail, and that tail's decay over an octave."""
    known, last = seen.own + seen.borrowed, seen.last
    # Band 0 holds the whole bulk, of which only a part lies near its edge.
    known[..., 0] *= np.where(is_flat[:, None], 0, SPILL)
    outer, inner = at(known, last), at(known, last - 1)
    tail = TailFit.of(scores, last, outer, np.where((inner > outer) & (outer > 0), outer / inner, np.nan), power=2)
    steps = np.arange(scores.shape[-1]) - last[..., None] - 1
    faint = np.take_along_axis(tail.typical(tail.shapes), steps.clip(0, FAINT_BANDS - 1), axis=-1)
    faint = np.maximum(np.where(steps < FAINT_BANDS, faint, 0), seen.borrowed)
    return np.where(steps < 0, seen.own, faint), tail.typical(tail.decays) ** 2


def _steadied(spread: Spread, noise: float) -> Floats:
    """The decays, from three quantiles that clearly show. The fit rests on faint bands, and is far noisier.

    In a Pareto tail the quantiles are evenly spaced in logarithms. A cluster leaves one wide gap, which is ignored.
    """
    outer, middle, inner = (spread.reaches(CLEAR * noise * 2**k) for k in range(3))
    decays = np.minimum(2 ** (-1 / np.log2(np.minimum(outer / middle, middle / inner))), 0.5)
    return np.where(inner > 0, np.fmax(decays, spread.decays / 2), spread.decays)


def _within_groups(
    answer: Bands, guess: Bulk, widths: Floats, counts: Counts, moments: Floats, errors: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """How far to move each centre; and about the new one the deviation, one to try next, and what that might find."""
    scores, units = answer.scores[:, 0, : len(guess.is_flat)], guess.deviations
    seen = Seen.among(scores, counts.sizes, np.arange(scores.shape[-1], dtype=np.float64))
    scale = answer.noise * widths / counts.divisors
    means = scale * (seen.sums @ [1, -1])
    from_count = means * counts.noise / counts.divisors
    mean_errors = np.hypot(scale * np.sqrt(seen.variances.sum(axis=-1).clip(1)), from_count)
    shifts, doubts = pooled_shifts(means / units, mean_errors / units)

    present = counts.divisors / counts.sizes[:, None]
    variances = moments.sum(axis=-1) - present * (means**2 - mean_errors**2)
    variance_errors = np.hypot(np.linalg.norm(errors, axis=-1), 2 * means * mean_errors)
    variances, variance_errors = np.divide(pooled_variances(variances, variance_errors, units**2), units**2)
    deviations = np.sqrt(np.maximum(variances, 0) + variance_errors + doubts**2)
    least = np.maximum(variances - 2 * variance_errors, 0)
    # A guess that is too small does no harm to a group that is large enough to show in the bands.
    is_large = counts.sizes[:, None] > _LARGE_GROUP * answer.noise
    trials = np.where(is_large, np.sqrt(least + doubts**2), deviations)
    # A variance that did not show is known only to within its error, which the next round shrinks as this one did.
    best = np.where(least > 0, deviations, trials * np.minimum(deviations, 1))
    return shifts * units, deviations * units, trials * units, best * units
