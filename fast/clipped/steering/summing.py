"""Step 4: the last sum, which of its bands to add back, and how far off the result may be."""

import numpy as np

from privmean.fast.clipped.ledger.images import LARGEST_OFFSET
from privmean.fast.clipped.ledger.queries import SUM_GRID
from privmean.fast.clipped.steering.axes import ASIDE
from privmean.fast.clipped.steering.bands import Bands, Seen, ask_bands, at, last_band
from privmean.fast.clipped.steering.columns import WANTED_SCORE
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.scores import CLEAR, SELDOM, significant
from privmean.fast.clipped.steering.spread import Bulk, Spread
from privmean.fast.clipped.steering.survey import FEW, LARGEST, OCTAVES, Survey
from privmean.fast.clipped.steering.tails import FAINT_BANDS, SPILL, TailFit
from privmean.fast.numerics.arrays import Bools, Floats

# Even where no tail shows, the band after the last may hold this part of its noise.
_LEAST_ALLOWANCE = 0.4
# The allowance for a fitted tail, in multiples of its expected sum.
_TAIL_ALLOWANCE = 1.4


def last_sum(survey: Survey, spread: Spread, upright: Bulk, lost_weight: float) -> Outcome:
    """`upright` has the columns' own deviations. People in very many groups lack `lost_weight` of all the weight."""
    bulk, axes, n = spread.bulk, spread.bulk.axes, survey.ledger.n
    w, aside = len(axes.columns), len(axes.root)
    widths = np.hstack([spread.widths(survey), np.full((survey.groups, aside, 2), 1 / ASIDE)])
    answer = ask_bands(survey, axes, {1: widths}, share=1.0, bands=OCTAVES)
    counts, scores = bulk.counts.with_answer(answer), answer.scores[:, 0]
    is_flat, is_aside = np.append(bulk.is_flat, np.zeros(aside, bool)), np.arange(w + aside) >= w

    octaves = np.arange(float(scores.shape[-1])) + np.where(is_flat | is_aside, 1.0, 0.0)[:, None, None]
    seen = Seen.among(scores, counts.sizes, octaves)
    # The rows that were set aside count in a column only where they show, be it in band 0.
    seen.own[(seen.last == 0) & (np.abs(scores[..., 0]) < significant(widths.size)) & is_aside[:, None]] = 0
    added, beyond = _faint_tails(survey, spread, widths, answer, seen)
    sums = seen.sums + added
    looks_flat = is_flat[:, None] & (seen.last == 0)
    kept = np.where(looks_flat, _shrunk_to_constant(seen.own[..., 0], is_flat, survey.ledger.replace), sums)
    # Each side's sum may be more or less than what is kept. More on one side moves the mean as less does on the other.
    borrowed = np.abs(seen.borrowed @ 2.0 ** np.arange(scores.shape[-1])) / 2
    more = np.hypot(beyond, np.maximum(sums - kept, 0)) + borrowed + _unsure(answer, seen, octaves)
    less = np.hypot(np.where(looks_flat, 0, added / 2), np.maximum(kept - sums, 0)) + borrowed
    in_rows = answer.noise * widths
    allowances, kept = np.hypot(more * in_rows, (less * in_rows)[..., ::-1]), kept * in_rows @ [1, -1]
    # An image's entries are cut off at this size, so rows that lie there may lie anywhere beyond.
    allowances[widths * 2.0 ** (seen.last + 1) > LARGEST_OFFSET] = np.inf
    noise = np.sqrt(np.sum(seen.variances * in_rows**2, axis=-1))

    cells = np.clip(counts.values, 0, n)
    offsets = kept @ axes.loadings.T / cells
    noise = np.hypot(np.sqrt(noise**2 @ axes.loadings.T**2), offsets * counts.noise) / cells
    extents = _in_columns(axes.loadings[:, :w], (widths * 2.0 ** (seen.last + 1))[:, :w])
    # Rounding to the grid moves a mean by less than a step.
    bias = _in_columns(axes.loadings, allowances) / cells[..., None] + extents * survey.cap**0.5 / SUM_GRID
    deviations = np.where(upright.is_flat, 0, upright.deviations)[:, upright.axes.columns.searchsorted(axes.columns)]
    bias += lost_weight * deviations[..., None]
    is_placed = (answer.inside > (CLEAR - 0.5) * answer.count_noise) | (seen.last > 0).any(axis=(1, 2))
    is_learned = (cells > 2 * counts.noise) & is_placed[:, None]
    if survey.reading.keep:
        outcome = Outcome.unknown(np.clip(answer.inside + answer.outside, 0, n), 2**0.5 * answer.count_noise, survey.d)
    else:
        outcome = Outcome.unknown(cells[:, 0], counts.noise, survey.d)
    sampling = deviations * np.sqrt(cells.max(axis=1, keepdims=True)) / cells
    outcome.record(axes, is_learned, offsets, noise, bias, sampling, cells)
    outcome.record_cells(axes, np.clip(answer.cells, 0, n), answer.cell_noise)
    outcome.seen_highs[:, axes.columns] = axes.rows_at(extents[..., 0])
    outcome.seen_lows[:, axes.columns] = axes.rows_at(-extents[..., 1])
    outcome.looks_constant[axes.columns] = bulk.is_flat & (is_learned & (offsets == 0)).all(axis=0)
    outcome.unseen = answer.noise * significant(scores.size)
    return outcome


def _faint_tails(survey: Survey, spread: Spread, widths: Floats, answer: Bands, seen: Seen) -> tuple[Floats, Floats]:
    """What probably lies beyond the last band of each side, and an allowance for the error on that side."""
    scores, last, w = answer.scores[:, 0] - seen.borrowed, seen.last, len(spread.bulk.is_flat)
    expected, decays = np.zeros(widths.shape), np.full(widths.shape, FEW)
    # Band 0 holds the bulk, so it says nothing of the tail, but the earlier measurement does.
    expected[:, :w], decays[:, :w] = spread.rows_beyond(widths[:, :w]) / answer.noise, spread.decays
    outer = np.where(last == 0, expected, at(scores, last))
    # That measurement could not see a small group's own tail.
    unseen = np.clip(WANTED_SCORE * answer.noise / spread.bulk.counts.sizes, FEW, 0.5)[:, None, None]
    firsts = SPILL * np.maximum(outer, unseen)
    tail = TailFit.of(scores, last, firsts / decays, decays, power=1)
    distances = 2.0 ** np.arange(FAINT_BANDS)
    # Only the next band is added. The rest of the tail, as far as it has whole rows, goes into the allowance.
    totals = np.minimum(tail.shapes * answer.noise, 1) * tail.shapes @ distances
    least = _LEAST_ALLOWANCE * np.sum((2 * decays[..., None]) ** np.arange(2 * FAINT_BANDS), axis=-1)
    if not survey.ledger.replace:
        # A signed sum gives the shorter side the other's width, far beyond where its own tail would go on.
        least[:, :w] *= np.sqrt(spread.variances / spread.variances.max(axis=-1, keepdims=True))
    units = np.where((last > 0) | (np.arange(widths.shape[1]) < w)[:, None], 2.0 ** (last + 1), 0.0)
    return tail.typical(tail.shapes[:, 0]) * units, np.hypot(least, _TAIL_ALLOWANCE * tail.chances @ totals) * units


def _unsure(answer: Bands, seen: Seen, octaves: Floats) -> Floats:
    """An allowance for rows that were noticed but not added back."""
    scores = answer.scores[:, 0]
    suspected = last_band(scores, octaves, SELDOM)
    # A row that is far out on many axes shows only faintly on each. That is noticed where too many series have a hint.
    hinted = last_band(scores, octaves, FEW / 2 * seen.last.size)
    is_hinted, expected = hinted > seen.last + CLEAR, FEW * seen.last[0].size
    hints = is_hinted.sum(axis=(1, 2), keepdims=True)
    # Chernoff's bound on the chance of so many, in logarithms.
    is_too_many = hints * (1 + np.log(expected / np.maximum(hints, expected))) - expected < np.log(FEW / len(scores))
    suspected = np.where(is_hinted & is_too_many, hinted, suspected)
    unsure = np.where(suspected > seen.last, (at(scores, suspected) + at(scores, suspected + 1)) * 2.0**suspected, 0)
    # Some rows were counted as outside band 0, and no band shows where.
    placed = (seen.own + seen.borrowed)[..., 1:].sum(axis=(1, 2, 3))
    unplaced = np.maximum((answer.outside - 2 * answer.count_noise) / answer.noise - placed, 0)
    allowances = unsure + 2 * unplaced[:, None, None]
    return np.where(suspected == scores.shape[-1] - 1, np.inf, allowances)


def _shrunk_to_constant(scores: Floats, is_flat: Bools, is_positive: bool) -> Floats:
    """What is kept of each side's sum on a flat axis: nothing, unless those sums together stand out (a χ² test)."""
    scores = np.maximum(scores, 0) if is_positive else scores
    squares, count = np.sum(scores[:, is_flat] ** 2), len(scores) * is_flat.sum()
    if squares < count + CLEAR * (np.sqrt(2 * count) + 2):
        return np.zeros(scores.shape)
    return scores**5 / (scores**4 + 2**4)


def _in_columns(loadings: Floats, errors: Floats) -> Floats:
    """Independent errors by group, axis and side, as errors by group, column and side."""
    squares = np.minimum(errors**2, LARGEST / errors.shape[1] / 2)
    sums = np.maximum(loadings, 0) ** 2 @ squares + np.minimum(loadings, 0) ** 2 @ squares[..., ::-1]
    is_infinite = (loadings > 0) @ np.isinf(errors) | (loadings < 0) @ np.isinf(errors[..., ::-1])
    return np.where(is_infinite, np.inf, np.sqrt(sums))
