"""The plain Gaussian mechanism on the box of the columns that have both bounds. Nothing can hide from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.bands import ask_bands
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.scores import CLEAR, significant
from privmean.fast.clipped.steering.spread import Spread
from privmean.fast.clipped.steering.survey import Survey
from privmean.fast.results.guarantee import BoxSums, middles_and_halves

GUARANTEE_SHARE = 0.25
"""With its count, this makes the guaranteed interval at most 2.5 times as wide as the whole budget on the box would."""
# The box is kept unless an ellipsoid promises less than this part of its noise.
_PREFERENCE = 0.6
# Room for rounding, so that a row in a corner stays in band 0.
_SLACK = 1 + 2.0**-8


@dataclass(frozen=True)
class Box:
    survey: Survey
    axes: Axes
    """On which the bounds are ±1."""
    width: float
    part: float
    """Of the columns that it has."""

    @classmethod
    def of(cls, survey: Survey, most_parts: int) -> "Box | None":
        """Every person weighs the same in it, however many groups they are in."""
        lows, highs = survey.reading.lows, survey.reading.highs
        middles, halves = middles_and_halves(lows, highs)
        columns = np.flatnonzero(np.isfinite(halves))
        if not len(columns):
            return None
        axes = Axes(columns, np.tile(middles[columns], (survey.groups, 1)), halves[columns])
        width = _SLACK * math.sqrt(max(int((lows < highs)[columns].sum()), 1))
        return cls(replace(survey, cap=most_parts), axes, width, len(columns) / survey.d)

    def beats(self, survey: Survey, spread: Spread) -> bool:
        """Whether it is the better use of all that is left. It has the advantage that it cannot be biased."""
        axes = spread.bulk.axes
        widths = np.sqrt(np.mean(spread.widths(survey) ** 2, axis=-1)) * (axes.units / self.axes.units[axes.columns])
        ratios = np.mean(widths**2, axis=1) * survey.cap / (self.width**2 * self.survey.cap)
        return bool(np.average(ratios, weights=spread.bulk.counts.sizes) > _PREFERENCE**2)

    def ask(self, share: float) -> BoxSums:
        """Spend this share of what is left."""
        survey, columns = self.survey, self.axes.columns
        widths = np.full((survey.groups, len(columns), 2), self.width)
        answer = ask_bands(survey, self.axes, {1: widths}, share)
        sums, counts = np.full((2, survey.groups, survey.d), np.nan)
        noise = answer.noise * self.width
        sums[:, columns], counts[:, columns] = answer.scores[:, 0, :, :, 0] @ [1, -1] * noise, answer.cells
        sides = 2 if survey.ledger.replace else 1
        return BoxSums(sums, counts, noise * math.sqrt(sides), answer.cell_noise, self.width / answer.grid)

    def improve(self, outcome: Outcome, box: BoxSums, spread: Spread | None) -> None:
        """Take the box's mean where it is the surer one, or where it shows that rows hid from the other."""
        axes, n = self.axes, self.survey.ledger.n
        counts = np.clip(box.counts[:, axes.columns], 0, n)
        outcome.record_cells(axes, counts, box.count_noise)
        is_counted = counts > CLEAR * box.count_noise
        if n:
            # Where the count cannot tell a full table from an empty one, the box still gives a bounded guess.
            is_full = ~is_counted & (counts > n - CLEAR * box.count_noise)
            counts, is_counted = np.where(is_full, n, counts), is_counted | is_full
        offsets = box.sums[:, axes.columns] / counts
        noise = np.hypot(box.sum_noise, offsets * box.count_noise) / counts
        errors = np.hypot(outcome.noise, (outcome.above + outcome.below) / 2)[:, axes.columns] / axes.units
        gaps = np.abs(outcome.mean[:, axes.columns] / 2 - axes.rows_at(offsets) / 2) * 2 / axes.units
        is_taken = is_counted & ((noise < errors) | (gaps > significant(gaps.size) * np.hypot(noise, errors)))
        deviations = np.full(outcome.mean.shape, np.nan)
        if spread:
            found = spread.bulk
            deviations[:, found.axes.columns] = np.where(found.is_flat, np.nan, found.deviations * found.axes.units)
        sampling = np.fmin(deviations[:, axes.columns] / axes.units, 1) / np.sqrt(counts)
        counts = np.where(np.isinf(errors), counts, outcome.counts[:, axes.columns])
        outcome.record(axes, is_taken, offsets, noise, np.full((*noise.shape, 2), box.step), sampling, counts)
        for seen, end in ((outcome.seen_lows, -np.inf), (outcome.seen_highs, np.inf)):
            seen[:, axes.columns] = np.where(is_taken, end, seen[:, axes.columns])
        outcome.looks_constant[axes.columns] &= ~is_taken.any(axis=0)
        outcome.box = box
