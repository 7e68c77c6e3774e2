"""Step 2: how far out rows lie along each axis. A row has few far entries, so all axes together cost as much as one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from privmean.fast.clipped.ledger.kernels import TAIL_OCTAVES, TAIL_WEIGHT
from privmean.fast.clipped.ledger.queries import TailCounts
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.decay import FALLS, LOG_START, denoised
from privmean.fast.clipped.steering.scores import CLEAR, LIKELY
from privmean.fast.clipped.steering.survey import Survey
from privmean.fast.numerics.arrays import Bools, Floats, Ints

# An entry is far beyond this many deviations. In a flat column, which looks constant, nearly any entry is.
_FAR, _FLAT_OCTAVES = 2.0, 12
_DOUBT = 0.7
_QUARTERS = 2.0 ** (np.arange(4) / 4 + 1 / 8)


@dataclass(frozen=True)
class Evidence:
    """Noisy counts by axis, side and octave, and each axis's noise."""

    counts: Floats
    noise: Floats

    def of(self, places: Ints, is_valid: Bools) -> "Evidence":
        """For axes in a new order, of which some have changed."""
        return Evidence(self.counts[places], np.where(is_valid, self.noise[places], np.inf))

    def __add__(self, other: "Evidence") -> "Evidence":
        precision = self.noise**-2 + other.noise**-2
        weight = (other.noise**-2 / precision)[:, None, None]
        return Evidence(self.counts + weight * (other.counts - self.counts), precision**-0.5)


@dataclass(frozen=True)
class Tails:
    """About counts[axis, side, k] rows lie distances[axis, k] from the centre. Side 0 is the positive one."""

    distances: Floats
    counts: Floats
    feared: Floats
    """The same with the faint counts in full, which is what an interval must allow for."""
    noise: Floats
    is_doubtful: bool
    """Whether a far cell stands out, but not enough to be believed."""

    def reaches(self, rows: float | Floats) -> Floats:
        """For each axis and side, the distance beyond which about so many rows lie; 0 if there are not as many."""
        cells = (self._beyond > np.asarray(rows)[..., None, None]).sum(axis=2)
        return np.where(cells, self.distances[np.arange(len(cells))[:, None], cells - 1], 0.0)

    @cached_property
    def _beyond(self) -> Floats:
        return self.counts[..., ::-1].cumsum(axis=2)

    def sums(self, power: int, limits: Floats) -> Floats:
        """For each axis and side, the sum of this power of the distances, each cut to its axis's limit."""
        sums: Floats = (self.counts @ (np.minimum(self.distances, limits[:, None]) ** power)[..., None])[..., 0]
        return sums

    def excess(self, edges: Floats) -> Floats:
        """For each axis and side, by how much in all the rows lie past its edge."""
        excess: Floats = np.sum(self.counts * np.maximum(self.distances[:, None] - edges[..., None], 0), axis=2)
        return excess

    def feared_excess(self, edges: Floats) -> Floats:
        """The same, with the faint counts in full as far as a few edges out."""
        past = np.clip(self.distances[:, None] - edges[..., None], 0, 3 * np.abs(edges[..., None]))
        return np.asarray(np.maximum(self.excess(edges), np.sum(self.feared * past, axis=2)))

    def feared_beyond(self, edges: Floats) -> Floats:
        """For each axis and side, how many rows may lie past its edge."""
        rows: Floats = np.sum(self.feared * (self.distances[:, None] > edges[..., None]), axis=2)
        return rows


def _limits(is_flat: Bools) -> Floats:
    return np.where(is_flat, 2.0**-_FLAT_OCTAVES, _FAR)


def ask_tails(survey: Survey, axes: Axes, is_flat: Bools, share: float, everywhere: bool) -> Evidence:
    answer = survey.ask(TailCounts(axes.frame(_limits(is_flat))), share, everywhere)
    return Evidence(answer.values / TAIL_WEIGHT, np.full(len(is_flat), answer.sigma / TAIL_WEIGHT))


def read_tails(evidence: Evidence, is_flat: Bools, rows: Floats) -> Tails:
    """`rows` is the number of cells behind each axis."""
    noise, d = evidence.noise, len(is_flat)
    scores = evidence.counts / noise[:, None, None]
    # Past the last cell that stands out, the model finds next to nothing.
    seen = np.flatnonzero((scores > LIKELY).any(axis=(0, 1)))
    octaves = np.arange(min(max(seen.max(initial=0) + 4, _FLAT_OCTAVES * (1 + is_flat.any())), TAIL_OCTAVES))
    # A false group costs noise in proportion to its distance. In a flat column, one unit is the likeliest distance.
    from_unit = octaves - (_FLAT_OCTAVES - 1)
    flat_starts = np.where(from_unit, LOG_START - np.abs(from_unit) / 2 - np.log(max(is_flat.sum(), 1)), 0.0)
    log_starts = np.where(is_flat[:, None], flat_starts, LOG_START - np.log(4) * octaves)
    before = np.where(is_flat, 0.0, rows / (8 * noise))
    series = scores[..., : len(octaves)].reshape(-1, len(octaves))
    means = denoised(series, before.repeat(2), FALLS, log_starts.repeat(2, axis=0))
    # Reaching for rows that are not there costs without limit, and missing a few costs little.
    believed = means**2 / (means + _DOUBT)
    # Within an octave the rows thin out as steeply as they did on the way to it.
    earlier = np.column_stack([before.repeat(2), means[:, :-1]])
    in_rows = _QUARTERS ** -np.log2(np.maximum(earlier / (means + 1), 1))[..., None]
    in_rows *= noise.repeat(2)[:, None, None] / in_rows.sum(axis=2, keepdims=True)
    counts, feared = ((levels[..., None] * in_rows).reshape(d, 2, -1) for levels in (believed, means))
    distances = _limits(is_flat)[:, None, None] * np.outer(2.0**octaves, _QUARTERS)
    # That unit is most often an indicator's, at the top of its octave.
    distances[is_flat, _FLAT_OCTAVES - 1] = 1.0
    is_doubtful = bool(np.any((series > CLEAR + 0.5) & (means < series / 2)))
    return Tails(distances.reshape(d, -1), counts, feared, noise, is_doubtful)
