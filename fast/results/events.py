"""A release's guarantee as an event of the dp-accounting package."""

import math
from typing import Any

# dp-accounting has no event with infinite privacy loss, so this loss stands in for it.
_FAILURE_LOSS = 100.0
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
    laplace = dp_accounting.LaplaceDpEvent(1 / (_FAILURE_LOSS - math.log(chance)))
    return dp_accounting.ComposedDpEvent([gaussian, dp_accounting.PoissonSampledDpEvent(chance, laplace)])


def worst_case_event(epsilon: float, delta: float) -> Any:
    """The worst (ε, δ)-private mechanism: ε-randomized response, and a leak of the row with probability δ [KOV15].

    The leak is randomized response over very many buckets, whose privacy loss is at least 100 instead of infinite.
    """
    import dp_accounting

    # The margins outweigh the accountant's rounding, and the e^(64 - 100) by which a finite loss falls short.
    leak = delta * (1 + 2.0**-30) + 2.0**-52
    if epsilon > _MAX_ACCOUNTED_EPSILON or leak >= 1:
        return dp_accounting.NonPrivateDpEvent()
    flip = 2 / (1 + math.exp(epsilon)) * (1 - 2.0**-40)
    buckets = 2 ** math.ceil(math.log2(math.exp(_FAILURE_LOSS) / leak))
    events = [
        dp_accounting.RandomizedResponseDpEvent(noise_parameter=flip, num_buckets=2),
        dp_accounting.RandomizedResponseDpEvent(noise_parameter=1 - leak, num_buckets=buckets),
    ]
    repeated = dp_accounting.SelfComposedDpEvent(dp_accounting.ComposedDpEvent(events), _Repeater(events))
    # DpEventBuilder, which also keeps an accountant's ledger, would unwrap this and lose the repeater.
    return dp_accounting.ComposedDpEvent([repeated])


class _Repeater(int):
    """A count of 1 which, when an accountant multiplies it by its own count, lists the events that many times.

    PLDAccountant in dp-accounting 0.6 composes randomized response once, whatever the count.
    """

    _events: list[Any]
    _once: list[Any]

    def __new__(cls, events: list[Any]) -> "_Repeater":
        repeater = super().__new__(cls, 1)
        repeater._events, repeater._once = events, events[:2]
        return repeater

    def __getnewargs__(self) -> tuple[Any]:
        return (self._events,)

    def __mul__(self, count: int) -> int:
        # An accountant asks whether it supports an event with a count of 0.
        self._events[:] = self._once * max(count, 1)
        return 1

    __rmul__ = __mul__
