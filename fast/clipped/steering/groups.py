"""The means of groups: an ellipsoid from all of them together, then a centre and a radius for each."""

import math
from dataclasses import dataclass, replace

import numpy as np

from privmean.fast.clipped.ledger.interface import Questions
from privmean.fast.clipped.ledger.queries import SUM_GRID, GroupSums, PartCounts
from privmean.fast.clipped.steering.axes import Axes
from privmean.fast.clipped.steering.ellipsoid import Ellipsoid
from privmean.fast.clipped.steering.fit import fit
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.scores import CLEAR
from privmean.fast.clipped.steering.survey import COUNT_WEIGHT, FEW, HISTOGRAM_SHARE, Survey
from privmean.fast.numerics.arrays import Floats

_PORTION, _ROUND_SHARE, _MOST_FITS = 0.5, 0.12, 3
# The ellipsoid is fitted anew about the groups' own centres where those vary by this part of the bulk's variance.
_EXPLAINED = 0.5


@dataclass(frozen=True)
class _Round:
    """For each group. Sums and widths are along the axes, and the noise is that of one row at the edge."""

    radii: Floats
    widths: Floats
    sums: Floats
    inside: Floats
    outside: Floats
    cells: Floats
    noise: float

    @property
    def count_noise(self) -> float:
        return self.noise / COUNT_WEIGHT

    def clipped_part(self, counts: Floats) -> Floats:
        """The units that were clipped for each that was not, as far as that shows through the noise."""
        return np.maximum(self.outside - self.count_noise, 0) / np.maximum(counts - self.outside, self.count_noise)


class _Groups:
    """What is known of each group so far."""

    def __init__(self, survey: Survey, ellipsoid: Ellipsoid, cap: int, size: float) -> None:
        self.survey, self.ellipsoid, self.cap, groups = survey, ellipsoid, cap, survey.ledger.reading.groups
        self.centres = np.zeros((groups, survey.d))
        self.centres[:, ellipsoid.axes.columns] = ellipsoid.axes.centre
        self.counts, self.count_noise = np.full(groups, size), math.inf
        self.doubts = np.zeros((groups, len(ellipsoid.widths)))
        """How far each centre may be off along each axis."""
        self.margins = self.doubts
        """How much of that the ellipsoid does not allow for."""

    @property
    def axes(self) -> Axes:
        """About each group's own centre."""
        return replace(self.ellipsoid.axes, centre=self.centres[:, self.ellipsoid.axes.columns])

    @property
    def weights(self) -> Floats:
        """The counts of the groups that are clearly there."""
        return np.where(self.counts > CLEAR * self.count_noise, self.counts, 1e-9)

    def ask(self, share: float) -> _Round:
        ledger, ellipsoid, k = self.survey.ledger, self.ellipsoid, len(self.ellipsoid.widths)
        noise = math.sqrt(self.cap / ledger.unspent) / ledger.mu
        radii = ellipsoid.radii(noise * ellipsoid.rows / np.maximum(self.counts, CLEAR * noise))
        distinct, places = np.unique(radii, return_inverse=True)
        widths = np.array([ellipsoid.semi_axes(radius) for radius in distinct])[places]
        widths = np.hypot(widths, (math.sqrt(k) + 2) * self.margins)
        frame = replace(ellipsoid.axes, centre=np.zeros(k)).frame(np.ones(k))
        query = GroupSums(frame, 1 / widths, self.cap, COUNT_WEIGHT, ledger.reading.keep)
        answer = ledger.ask(query, share * ledger.unspent, origins=self.centres.copy())
        values, noise = answer.values * (math.sqrt(self.cap) / SUM_GRID), answer.sigma * math.sqrt(self.cap) / SUM_GRID
        inside, outside = values[:, k] / COUNT_WEIGHT, values[:, k + 1] / COUNT_WEIGHT
        variance = 2 * (noise / COUNT_WEIGHT) ** 2
        gain = 1 / (1 + variance / self.count_noise**2)
        self.counts, self.count_noise = (
            self.counts + gain * (inside + outside - self.counts),
            math.sqrt(gain * variance),
        )
        cells = values[:, k + 2 :] * (math.sqrt(k) / COUNT_WEIGHT)
        return _Round(radii, widths, values[:, :k] * widths, inside, outside, cells, noise)

    def recentre(self, found: _Round) -> bool:
        """Move each centre toward its own rows as far as its count allows. Returns whether the groups lie apart."""
        counts = np.maximum(self.counts, CLEAR * self.count_noise)[:, None]
        offsets, variances = found.sums / counts, (found.noise * found.widths / counts) ** 2
        between = np.maximum(np.average(offsets**2 - variances, axis=0, weights=self.weights), 0)
        prior = np.maximum(np.maximum(between, self.doubts**2), offsets**2 - CLEAR * variances)
        gains = prior / (prior + variances)
        # The rows of a group that was mostly clipped lie further out than their sum shows.
        is_cut_off = (found.outside > CLEAR * found.count_noise) & (found.outside > found.inside / 2)
        self.margins = is_cut_off[:, None] * found.widths + (self.margins > 0) * np.sqrt(gains * variances)
        self.doubts = np.maximum(np.sqrt(gains * variances), self.margins)
        self.centres[:, self.axes.columns] = self.axes.row_at((gains * offsets) @ self.axes.loadings.T)
        spread = self.ellipsoid.spread
        assert spread is not None
        clearly = np.average(np.maximum(offsets**2 - CLEAR**2 * variances, 0), axis=0, weights=self.weights)
        bulk = np.where(
            spread.guess.cores > 0, np.minimum(2 * spread.guess.cores, spread.deviations), spread.deviations
        )
        return bool(np.any(clearly > _EXPLAINED * bulk**2))

    def refit(self) -> bool:
        """Fit the ellipsoid to the rows as measured from their groups' centres, where those are best known."""
        doubts = np.linalg.norm(self.doubts / self.ellipsoid.widths, axis=1)
        usual = np.quantile(doubts, 0.5, weights=self.weights, method="inverted_cdf")
        self.survey.origins = np.where(doubts[:, None] <= 2 * usual, self.centres, np.nan)
        old, ellipsoid = self.ellipsoid.axes, fit(self.survey)[0]
        if ellipsoid is None or set(ellipsoid.axes.columns) != set(old.columns):
            return False
        new = ellipsoid.axes
        places = np.argsort(old.columns)[np.argsort(np.argsort(new.columns))]
        change = np.linalg.solve(
            new.loadings, old.loadings[places] * np.minimum(old.units[places] / new.units, 1e30)[:, None]
        )
        self.ellipsoid, self.margins = ellipsoid, np.sqrt(self.doubts**2 @ change.T**2)
        self.doubts = self.margins
        return True


def estimate_groups(ledger: Questions, has_people: bool) -> Outcome:
    shape = ledger.reading.groups, len(ledger.reading.lows)
    if not shape[0]:
        return Outcome.unknown(shape, np.zeros(0))
    survey = Survey.begin(ledger)
    cap, parts, lighter = _cap(survey) if has_people else (1, 1.0, 0.0)
    survey.portion, survey.dilution = _PORTION, max(math.sqrt(cap) * shape[0] / (2 * parts), 1.0)
    ellipsoid, columns = fit(survey)
    is_blind = ellipsoid is None
    # Without an ellipsoid there are no means, and any axis will do for the counts.
    ellipsoid = ellipsoid or Ellipsoid(Axes(np.arange(1), np.zeros(1), np.ones(1), np.eye(0)), np.ones(1), np.ones(1))
    groups = _Groups(survey, ellipsoid, cap, ellipsoid.rows * parts / shape[0])
    for fits in range(1, _MOST_FITS + 1) if ellipsoid.spread else ():
        if not (groups.recentre(groups.ask(_ROUND_SHARE)) and fits < _MOST_FITS and groups.refit()):
            break
    last = groups.ask(1.0)
    outcome = Outcome.unknown(shape, groups.counts)
    outcome.dropped = survey.dropped(columns.counts.max(), columns.count_noise.max())
    if not is_blind:
        _record(outcome, groups, last, lighter)
    return outcome


def _cap(survey: Survey) -> tuple[int, float, float]:
    """The number of groups up to which people weigh the same, the mean number, and the part of the weight lost."""
    answer = survey.ledger.ask(PartCounts(), HISTOGRAM_SHARE * survey.ledger.unspent)
    people = np.where(answer.values > CLEAR * answer.sigma, answer.values, 0.0)[:-1]
    if not people.any():
        return 1, 1.0, 0.5
    parts = np.floor(2 ** (np.arange(len(people)) / 2))
    cap = parts[np.argmax(np.cumsum(people) >= (1 - FEW) * people.sum())]
    # Some more are taken to hide in the noise just above those who show.
    people[min(np.flatnonzero(people)[-1] + 1, len(people) - 1)] += answer.sigma
    lost = np.average(1 - np.sqrt(np.minimum(cap / parts, 1)), weights=people * parts)
    return int(cap), float(np.average(parts, weights=people)), float(lost)


def _record(outcome: Outcome, groups: _Groups, last: _Round, lighter: float) -> None:
    ellipsoid, axes, k = groups.ellipsoid, groups.axes, len(groups.ellipsoid.widths)
    counts, count_noise = groups.counts[:, None], groups.count_noise
    is_learned = counts > CLEAR * count_noise
    if ellipsoid.spread:
        is_learned = (last.inside > (CLEAR - 0.5) * last.count_noise)[:, None] & (counts > 2 * count_noise)
    if last.cells.size:
        counts, count_noise = np.minimum(last.cells, counts), last.count_noise * math.sqrt(k)
        is_learned = is_learned & (counts > 2 * count_noise)
        outcome.counts[:, axes.columns] = np.maximum(counts, 0)
    offsets, extents = last.sums @ axes.loadings.T / counts, np.sqrt(last.widths**2 @ axes.loadings.T**2)
    noise = np.hypot(last.noise * extents, offsets * count_noise) / counts
    distinct, places = np.unique(last.radii, return_inverse=True)
    pooled = np.array([ellipsoid.in_columns(ellipsoid.losses(radius)) for radius in distinct])[places] / ellipsoid.rows
    own = last.clipped_part(groups.counts)[:, None] * extents * bool(ellipsoid.spread)
    bias = (
        pooled * (groups.counts[:, None] / counts)[..., None]
        + (own + lighter * ellipsoid.deviations + extents / SUM_GRID)[..., None]
    )
    sampling = ellipsoid.deviations * np.sqrt(groups.counts)[:, None] / counts
    outcome.record(axes, is_learned, axes.row_at(offsets), noise, bias, sampling)
