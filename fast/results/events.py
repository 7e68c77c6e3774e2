"""A release's guarantee as an event of the dp-accounting package."""

import math
from typing import Any

# dp-accounting has no event with infinite privacy loss, so this loss stands in for it.
FAILURE_LOSS = 100.0
_MAX_ACCOUNTED_EPSILON = 64.0


def gaussian_event(mu: float, neighbours: str, leak: float = 0.0) -> Any:
    """For a PLDAccountant with the same relation. Under replacement it takes a multiplier to be of half the
    sensitivity. RdpAccountant does not, so it understates a release under replacement.

    `leak` is the chance of naming a key that only the unit has. A Laplace loss is at its greatest half of the time.
    """
    import dp_accounting

    gaussian = dp_accounting.GaussianDpEvent((2 if neighbours == "replace" else 1) / mu)
    if not leak:
        return gaussian
    chance = 2 * leak + 2.0**-50
    laplace = dp_accounting.LaplaceDpEvent(1 / (FAILURE_LOSS - math.log(chance)))
    return dp_accounting.ComposedDpEvent([gaussian, dp_accounting.PoissonSampledDpEvent(chance, laplace)])


def worst_case_event(epsilon: float, delta: float) -> Any:
    """The worst (ε, δ)-private mechanism, in which a leak has a privacy loss of at least 100 instead of infinite."""
    import dp_accounting

    from privmean.fast.results.worst_case import WorstCaseDpEvent

    # The margins outweigh the accountant's rounding, and the e^(64 - 100) by which a finite loss falls short.
    leak = delta * (1 + 2.0**-30) + 2.0**-52
    if epsilon > _MAX_ACCOUNTED_EPSILON or leak >= 1:
        return dp_accounting.NonPrivateDpEvent()
    return WorstCaseDpEvent(epsilon, leak)
