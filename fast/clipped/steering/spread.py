"""What is known of the rows along each axis, once their tails have been counted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.survey import FEW, LARGEST, Survey
from privmean.fast.clipped.steering.tails import Evidence, Tails, ask_tails, read_tails
from privmean.fast.numerics.arrays import Bools, Floats

_SHARE, _FLAT_SHARE = 0.08, 0.2
# An axis reaches this many times as far as the outer rows that are as many as the last sum's noise.
_MARGIN = 1.3
# Light tails multiply the deviation that the bulk showed by up to this.
_LIGHT = 1.6


def bulk_radius(d: int) -> float:
    """All but a few Gaussian rows are within so many deviations."""
    return float(np.sqrt(d) + 2)


@dataclass(frozen=True)
class Guess:
    """Axes along which the rows' deviation is thought to be about 1, or on a flat one 0."""

    axes: Axes
    is_flat: Bools
    counts: Floats
    """Of the cells behind each axis."""
    deviations: Floats
    """With missing cells at the centre."""
    cores: Floats
    """The deviations that the bulk alone first showed."""
    evidence: Evidence | None = None
    """What has been counted along these axes already."""

    @cached_property
    def rows(self) -> float:
        return float(self.counts.max())


@dataclass(frozen=True)
class Spread:
    guess: Guess
    evidence: Evidence
    tails: Tails
    means: Floats
    deviations: Floats
    reaches: Floats
    """For each axis and side, with a margin."""
    sure_reaches: Floats
    """How far rows clearly lie, or the trial unit."""
    looks_constant: Bools

    @cached_property
    def widths(self) -> Floats:
        widths: Floats = np.maximum(self.deviations * bulk_radius(len(self.means)), self.reaches.max(axis=1))
        return widths

    @cached_property
    def heaviness(self) -> Floats:
        """The logarithm of how much the tails add to the bulk's deviation, beyond what light ones do.

        Far rows that all lie at one distance, as an indicator's do, are no sign of others further out.
        """
        cores, tails = self.guess.cores, self.tails
        excess = np.where(cores > 0, np.clip(np.log(self.deviations / (_LIGHT * cores)), 0, 1), 0.5)
        octaves = (tails.counts.sum(axis=1) * tails.distances).reshape(len(cores), -1, 4).sum(axis=2)
        heaviness: Floats = excess * np.minimum(2 * (1 - octaves.max(axis=1) / (octaves.sum(axis=1) + 1e-300)), 1)
        return heaviness * ~self.looks_constant

    @cached_property
    def coherence(self) -> float:
        """How far the outer rows point the same way, and so how much of what is cut from them adds up to a bias."""
        sides, noise = self.tails.sums(2, self.widths) / self.deviations[:, None] ** 2, CLEAR * self.tails.noise
        skews = (np.abs(sides @ [1, -1]) + noise) / (sides.sum(axis=1) + noise)
        return float(np.sqrt(2 * np.mean(skews**2)) * len(skews) ** -0.25)

    @cached_property
    def least_reaches(self) -> Floats:
        """The tails show rows that are too few for the histogram of lengths, and no radius may shut those out."""
        trust: Floats = np.minimum(2 * self.heaviness, 1)[:, None]
        return self.sure_reaches + trust * (self.reaches - self.sure_reaches)

    def errors(self, noise: float) -> Floats:
        """The error to expect of the sum along each axis, at this noise of a sum."""
        errors: Floats = np.hypot(noise * self.widths, self.tails.excess(np.outer(self.widths, [1, 1])).max(axis=1))
        return errors

    def rescaled(self) -> Guess | None:
        """A better guess, if many rows counted as far. They take weight from each other, so the counts were low."""
        guess, rows = self.guess, self.guess.rows
        bulk = np.sqrt(guess.counts / rows)
        is_off = (self.deviations > 2 * guess.deviations) & (self.tails.counts.sum(axis=(1, 2)) > rows * FEW)
        is_off &= len(is_off) > 1
        if not is_off.any() and not self.tails.is_doubtful:
            return None
        axes = guess.axes.moved(self.means * is_off)
        units = np.where(is_off, np.minimum(axes.units * self.deviations / bulk, LARGEST), axes.units)
        return Guess(
            replace(axes, units=units),
            guess.is_flat & ~is_off,
            guess.counts,
            np.where(is_off, bulk, guess.deviations),
            guess.cores * (axes.units / units),
            self.evidence.of(np.arange(len(units)), ~is_off),
        )


def measure(survey: Survey, guess: Guess, everywhere: bool = False, is_frugal: bool = False) -> Spread:
    """Flat columns may hide a few rows that differ, so they earn a larger share unless the search `is_frugal`."""
    is_flat, rows = guess.is_flat, guess.rows
    share = _SHARE + _FLAT_SHARE * is_flat.mean() ** 2 * (not is_frugal)
    evidence = ask_tails(survey, guess.axes, is_flat, share, everywhere)
    if guess.evidence:
        evidence += guess.evidence
    tails = read_tails(evidence, is_flat, guess.counts)
    few = min(survey.last_noise, rows * FEW)
    sure = tails.reaches(np.maximum(1.5 * tails.noise, few))
    looks_constant = is_flat & (tails.reaches(CLEAR * tails.noise).max(axis=1) == 0)
    sure[looks_constant] = np.maximum(sure[looks_constant], 1.0)
    reaches = np.maximum(tails.reaches(few), sure)
    limits = reaches.max(axis=1)
    # A quarter of a Gaussian's variance is in what counts as its tails.
    bulk, far = guess.deviations**2, tails.sums(2, limits).sum(axis=1) / rows
    variances = np.maximum(
        np.maximum(bulk, 0.75 * bulk + far), is_flat * limits**2 * np.minimum(few, tails.noise) / rows
    )
    means = tails.sums(1, limits) @ [1, -1] / guess.counts * ~looks_constant
    means[: len(guess.axes.root)] = 0
    return Spread(guess, evidence, tails, means, np.sqrt(variances), _MARGIN * reaches, sure, looks_constant)
