"""Step 4: where to put the ellipsoid's edge, from a noisy histogram of the rows' lengths."""

import math
from dataclasses import dataclass

import numpy as np

from privmean.fast.clipped.ledger.kernels import FIRST_NORM_STEP, NORM_CELLS, NORM_SHIFT
from privmean.fast.clipped.ledger.queries import Frame, NormCounts
from privmean.fast.clipped.steering.decay import FALLS, LOG_START, denoised
from privmean.fast.clipped.steering.scores import WANTED
from privmean.fast.clipped.steering.survey import HISTOGRAM_SHARE, Survey
from privmean.fast.numerics.arrays import Floats

_DOUBT = 0.2
# Quarters of a cell, so that the radius is not tied to the cells' edges.
RADII = np.sqrt(((FIRST_NORM_STEP << NORM_SHIFT) + (np.arange(1, 4 * NORM_CELLS + 1) << NORM_SHIFT - 2)).view(float))
# Row r has what each length loses to radius r. Far rows are mostly far in one entry, which the tails account for.
_LOST = np.clip(RADII - RADII[:, None], 0, 2 * RADII[:, None])


@dataclass(frozen=True)
class Lengths:
    """About how many rows have each of the RADII, and the noise of a count."""

    counts: Floats
    noise: float

    @property
    def lost(self) -> Floats:
        """For each radius, the total length that is cut off."""
        return np.asarray(_LOST @ self.counts)

    def best(self, d: int, coherence: float, noise: Floats) -> Floats:
        """For each noise of a sum, the radius with the least predicted noise² + bias²."""
        bias = coherence * self.lost
        best: Floats = RADII[np.argmin(d * np.outer(noise, RADII) ** 2 + bias**2, axis=1)]
        return best


def ask_lengths(survey: Survey, frame: Frame, rows: float) -> Lengths | None:
    """None where so many rows would not stand out from the noise, spread over several cells."""
    if rows * survey.mu * math.sqrt(HISTOGRAM_SHARE) < WANTED:
        return None
    answer = survey.ask(NormCounts(frame), HISTOGRAM_SHARE)
    scores = answer.values / answer.sigma
    tail = int(np.argmax(scores - np.arange(NORM_CELLS) / 8)) + 1
    counts = np.maximum(scores, 0)
    # An octave has four cells, and a length's tail is steeper than one entry's.
    falls = tuple(fall / 3 for fall in FALLS)
    log_starts = LOG_START - np.arange(NORM_CELLS - tail)[None] / 3
    counts[tail:] = denoised(scores[None, tail:].copy(), scores[tail - 1 : tail], falls, log_starts)[0]
    counts *= counts / (counts + _DOUBT)
    return Lengths(np.repeat(counts * (answer.sigma / 4), 4), answer.sigma)
