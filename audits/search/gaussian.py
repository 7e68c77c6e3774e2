"""Events for outputs that look like a shifted Gaussian, placed by the fitted law and not by the few runs in a tail."""

import numpy as np
from scipy.special import ndtr

from privmean.audits.arrays import Floats
from privmean.audits.evidence.events import Event
from privmean.audits.evidence.fitting import varying
from privmean.audits.evidence.intervals import between
from privmean.audits.evidence.samples import Sample
from privmean.audits.search.contrast import Lead, candidates

_THRESHOLDS = np.arange(0, 6, 0.05)
# About what the sequential test asks for.
_DEVIATIONS = 3.3


def gaussian_leads(
    x: Sample, x_prime: Sample, separation: float, delta: float, rounds: int
) -> tuple[Lead, Lead] | None:
    """The tail that would give the best bound on ε in so many rounds, and the half-line that is best for μ.

    There are none unless they come near the best `separation` of any event: a sum of unrelated noise is Gaussian too.
    """
    with np.errstate(all="ignore"):
        shifts = [
            (abs(first.mean() - second.mean()) / first.std(), statistic, first, second)
            for statistic, (first, second), _ in candidates(*varying(x, x_prime))
            if statistic.form in ("value", "sum") and not statistic.limits and is_bell_shaped(first, second)
        ]
    if not shifts:
        return None
    mu, statistic, *sides = max(shifts, key=lambda shift: shift[0])
    if 2 * ndtr(mu / 2) - 1 < 0.9 * separation:
        return None
    likelier = int(sides[1].mean() > sides[0].mean())
    centre, deviation = float(sides[1 - likelier].mean()), float(sides[0].std())
    hits, rare_hits = rounds * np.maximum(ndtr(mu - _THRESHOLDS) - delta, 1e-300), rounds * ndtr(-_THRESHOLDS)
    bounds = np.log(hits / rare_hits) - _DEVIATIONS * np.sqrt(1 / hits + 1 / rare_hits)

    def beyond(threshold: float) -> Lead:
        before, first = (centre + (threshold + slack) * deviation for slack in (-0.02, 0.02))
        return Lead(float(mu), Event(statistic, between(before, first)), likelier)

    return beyond(float(_THRESHOLDS[np.argmax(bounds)])), beyond(float(mu) / 2)


def is_bell_shaped(first: Floats, second: Floats) -> bool:
    """Whether skewness, kurtosis and the ratio of the spreads are within four standard errors of a Gaussian shift's."""
    runs = min(len(first), len(second))
    with np.errstate(all="ignore"):
        scores = np.concatenate([(side - side.mean()) / side.std() for side in (first, second)])
        errors = np.array([(scores**3).mean(), (scores**4).mean() - 3, np.log(first.std() / second.std())])
        return runs >= 100 and bool((np.abs(errors) < 0.03 + 4 * np.sqrt(np.array([3, 12, 1]) / runs)).all())
