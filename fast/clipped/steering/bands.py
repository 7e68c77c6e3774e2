"""Asking for sums in bands, and telling the bands that hold rows from those that hold only noise."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.queries import SUM_GRID, BandSums
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.scores import CLEAR, HARDLY_EVER, significant
from privmean.fast.clipped.steering.survey import OCTAVES, QUICK_SIZE, Survey
from privmean.fast.numerics.arrays import Floats, Ints

COUNT_WEIGHT = 0.6
"""Beside a row at the edge, for a count that a mean depends on as much as on its sum."""
_RUNS = (4, 8)


@dataclass(frozen=True)
class Bands:
    """An answer, in rows. The first axis is the group."""

    scores: Floats
    """The weights over their noise, by power, axis, side and band."""
    noise: float
    inside: Floats
    """The usable units, less those that are counted as `outside` because they left band 0."""
    outside: Floats
    count_noise: float
    cells: Floats
    """How many units have each column."""
    cell_noise: float
    grid: int


def ask_bands(
    survey: Survey, axes: Axes, widths: dict[int, Floats], share: float, bands: int = 0, everywhere: bool = True
) -> Bands:
    """`widths` has, for each power, where band 0 ends by group, axis and side. With no `bands`, no row leaves it."""
    ledger, w, is_open = survey.ledger, len(axes.columns), bands > 0
    gains = np.stack([width ** -float(power) for power, width in widths.items()], axis=1)
    # Each band of each group needs a draw of noise, so with very many groups there are fewer bands.
    bands = min(bands or 3, max(4 * QUICK_SIZE // gains.size, OCTAVES // 4))
    # A count matters little where the centre is known to be near the mean, and under replacement it is free.
    count = COUNT_WEIGHT if survey.has_groups or not is_open else COUNT_WEIGHT / 2
    unit_weight = SUM_GRID if ledger.replace else int(SUM_GRID * count)
    cell_weight = int(SUM_GRID * count * math.sqrt((2 if ledger.replace else 1) / w)) if survey.reading.keep else 0
    is_signed = not ledger.replace
    query = BandSums(axes.frame(), tuple(widths), gains, bands, unit_weight, cell_weight, survey.cap, is_signed)
    answer = survey.ask(query, share, everywhere)

    grid = math.isqrt(SUM_GRID**2 // survey.cap)
    per_unit, per_cell = grid * unit_weight // SUM_GRID, grid * cell_weight // SUM_GRID
    weights, counts, cells = np.split(answer.values, gains[0].size * bands + np.array([0, 2]), axis=1)
    inside, outside, count_noise = counts[:, 0] / per_unit, counts[:, 1] / per_unit, answer.sigma / per_unit
    is_split = is_signed and is_open
    outside = outside if is_split else np.zeros(len(inside))
    if cell_weight:
        cells, cell_noise = cells / per_cell, answer.sigma / per_cell
    else:
        cells, cell_noise = np.outer(inside + outside, np.ones(w)), count_noise * math.sqrt(2 if is_split else 1)
    scores = weights.reshape(*gains.shape, bands) / answer.sigma
    if is_signed and 1 in widths:
        scores[:, 0, :, 1, 0] = 0
    return Bands(scores, answer.sigma / grid, inside, outside, count_noise, cells, cell_noise, grid)


@dataclass(frozen=True)
class Seen:
    """The scores that are believed, by group, axis, side and band."""

    own: Floats
    """Up to the `last` band that stands out in the group itself."""
    borrowed: Floats
    """Beyond that, the group's share of what the groups show together."""
    last: Ints

    @classmethod
    def among(cls, scores: Floats, sizes: Floats, octaves: Floats) -> "Seen":
        """`sizes` has each group's units, and `octaves` how far each band is from where rows were expected."""
        bands = np.arange(scores.shape[-1])
        last = last_band(scores, octaves)
        is_own = bands <= last[..., None]
        if len(scores) == 1:
            return cls(np.where(is_own, scores, 0.0), np.zeros(scores.shape), last)
        shares = np.where(is_own, 0.0, sizes[:, None, None, None])
        shares /= np.maximum(np.linalg.norm(shares, axis=0), 1)
        together = np.sum(shares * scores, axis=0)
        together[bands > last_band(together, octaves)[..., None]] = 0
        return cls(np.where(is_own, scores, 0.0), shares * together, last)

    @property
    def sums(self) -> Floats:
        sums: Floats = (self.own + self.borrowed) @ 2.0 ** np.arange(self.own.shape[-1])
        return sums

    @property
    def variances(self) -> Floats:
        """Of the noise in the sums."""
        return np.asarray(np.where(self.own != 0, 4.0 ** np.arange(self.own.shape[-1]), 0.0).sum(axis=-1))


def last_band(scores: Floats, octaves: Floats, chance: float = HARDLY_EVER) -> Ints:
    """The last band of each series that stands out from the noise, or 0.

    To believe an empty band costs noise in proportion to its distance, so a near band needs less evidence.
    """
    far = significant(scores.size, chance)
    # A row's weights point between (1, 0) and (4, 3), so a band is also judged with a third of the next.
    evidence = scores.copy()
    evidence[..., :-1] = np.maximum(scores[..., :-1], (3 * scores[..., :-1] + scores[..., 1:]) / math.sqrt(10))
    # Rows may also be spread thinly over a run of bands. It ends with the last that holds some of them.
    faint = np.cumsum(np.where(scores < far, scores, 0.0), axis=-1)
    for run in _RUNS:
        together = np.minimum((faint[..., run:] - faint[..., :-run]) / math.sqrt(run), CLEAR * scores[..., run:])
        evidence[..., run:] = np.maximum(evidence[..., run:], together)
    is_seen = evidence > np.minimum(CLEAR + octaves, far)
    last: Ints = np.where(is_seen, np.arange(scores.shape[-1]), 0).max(axis=-1)
    return last


def at(values: Floats, bands: Ints) -> Floats:
    """The value in one band of each series, or 0 where there is no such band."""
    is_there = (bands >= 0) & (bands < values.shape[-1])
    starts = np.arange(0, values.size, values.shape[-1]).reshape(bands.shape)
    return np.where(is_there, values.take(starts + bands, mode="clip"), 0.0)
