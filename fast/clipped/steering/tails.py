"""What lies beyond the last band that stands out: a Pareto tail, fitted to the faint bands by Bayes' rule.

In such a tail each band holds a fixed part of the one before it, its `decay`. The candidates are a grid of decays
and of scores for the first faint band (docs/method.md).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from privmean.fast.clipped.steering.survey import FEW, OCTAVES
from privmean.fast.numerics.arrays import Floats, Ints

FAINT_BANDS = OCTAVES // 4
SPILL = 0.4
"""About this part of the rows at the edge of band 0 shows in band 1."""
# The prior falls by these powers of the ratio by which a candidate starts too high, or has another decay.
_RISE, _BEND = 2.0, 0.7


@dataclass(frozen=True)
class TailFit:
    """For each series, the chance of each candidate. A candidate's `shape` is its score in each faint band."""

    chances: Floats
    decays: Floats
    shapes: Floats

    @classmethod
    def of(cls, scores: Floats, last: Ints, anchors: Floats, decays: Floats, power: int) -> "TailFit":
        """The prior continues from the score `anchors` in the last band, at about these `decays` if not NaN."""
        firsts, candidates, shapes = _candidates(power)
        padded = np.concatenate([scores, np.zeros((*last.shape, FAINT_BANDS))], axis=-1)
        faint = np.take_along_axis(padded, last[..., None] + 1 + np.arange(FAINT_BANDS), axis=-1)
        # With many groups these arrays are large, so they are made in place.
        prior = _log_prior(firsts, candidates, anchors.reshape(-1, 1, 1), decays.reshape(-1, 1, 1))
        posterior = faint.reshape(-1, FAINT_BANDS) @ shapes.T
        posterior -= np.sum(shapes**2, axis=1) / 2
        posterior += prior
        for logs in (prior, posterior):
            logs -= logs.max(axis=1, keepdims=True)
            np.exp(logs, out=logs)
        # One table's tails tend to be alike, so the prior moves toward what they favour (empirical Bayes).
        favour = np.ones(len(shapes))
        for _ in range(2):
            before, after = (favour * (1 / (odds @ favour) @ odds) for odds in (prior, posterior))
            doubt = 2 * before / len(prior)
            favour *= (after + doubt) / (before + doubt)
        posterior /= (posterior @ favour)[:, None]
        posterior *= favour
        return cls(posterior.reshape(*last.shape, -1), candidates.repeat(len(firsts)), shapes)

    def typical(self, values: Floats) -> Floats:
        """The geometric mean, which an unlikely heavy tail does not dominate, of a value for each candidate."""
        typical: Floats = np.exp(self.chances @ np.log(values))
        return typical


def _log_prior(firsts: Floats, candidates: Floats, anchors: Floats, decays: Floats) -> Floats:
    """A tail may stop short, but seldom starts again above where it left off."""
    jumps = np.log(firsts / candidates) - np.log(np.maximum(anchors, FEW))
    np.minimum(jumps, -_RISE * jumps, out=jumps)
    jumps -= _BEND * np.where(decays > 0, np.abs(np.log(candidates / decays)), 0.0)
    return np.reshape(jumps, (len(jumps), -1))


@cache
def _candidates(power: int) -> tuple[Floats, Floats, Floats]:
    """An octave has `power` bands. The slowest decay, a half for each octave, is where a mean ceases to exist."""
    firsts, decays = np.geomspace(2**-7, 2**2.5, 15), 2.0 ** (-np.geomspace(1, 16, 9)[:, None] / power)
    return firsts, decays, (firsts[:, None] * decays[..., None] ** np.arange(FAINT_BANDS)).reshape(-1, FAINT_BANDS)
