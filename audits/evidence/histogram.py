"""A statistic's distribution on both inputs, in bars, for plots."""

from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.events import Event

_BARS = 48
_TRIMMED_SHARE = 0.001


@dataclass(frozen=True)
class Histogram:
    """Shares of the outputs in each bar. The outermost bars also hold all beyond them, and an extra one is ⊥."""

    statistic: str
    centres: list[float]
    on_x: list[float]
    on_x_prime: list[float]
    in_event: list[bool]
    """Whether most of a bar's outputs lie in the witnessing event."""


@np.errstate(all="ignore")
def histogram(event: Event, first: Floats, second: Floats) -> Histogram:
    """The histogram of these values of the event's statistic."""
    both = np.concatenate([first, second])
    centres = _centres(np.sort(both[np.isfinite(both)]))
    bars = np.where(np.isnan(both), len(centres), np.searchsorted(centres[:-1] + np.diff(centres / 2), both))
    on_x, on_x_prime, in_event = (
        np.bincount(part, minlength=len(centres) + 1) for part in (*np.split(bars, 2), bars[event.holds_for(both)])
    )
    return Histogram(
        str(event.statistic),
        centres.tolist(),
        (on_x / len(first)).tolist(),
        (on_x_prime / len(second)).tolist(),
        (2 * in_event > on_x + on_x_prime).tolist(),
    )


def _centres(rising: Floats) -> Floats:
    if not len(rising):
        return np.zeros(1)
    distinct = np.unique(rising)
    if len(distinct) <= _BARS:
        return distinct
    trimmed = int(_TRIMMED_SHARE * len(rising))
    # Even bars up to a few huge values would put all the others into one.
    if rising[-1 - trimmed] / 2 - rising[trimmed] / 2 > _BARS * np.ptp(np.quantile(distinct / 2, [0.4, 0.6])) * 4:
        return np.unique(np.quantile(rising, np.linspace(0, 1, _BARS), method="nearest"))
    steps = np.linspace(0, 1, _BARS)
    return np.unique(rising[trimmed] * (1 - steps) + rising[-1 - trimmed] * steps)
