"""The worst (ε, δ)-private mechanism as an event of dp-accounting. Stored events name this module and its class."""

import math
from typing import Any

import attr
import dp_accounting

from privmean.fast.results.events import FAILURE_LOSS


@attr.s(frozen=True, auto_attribs=True)
class _Parameters:
    epsilon: float
    leak: float


class WorstCaseDpEvent(_Parameters, dp_accounting.ComposedDpEvent):  # type: ignore[misc]
    """ε-randomized response, and a leak of the row with probability `leak` [KOV15].

    Those two numbers are its whole state, so a copy, a pickle and a named tuple are all the same event. An accountant
    takes it for a ComposedDpEvent, and is given new `events` each time that it asks.
    """

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.epsilon, self.leak)

    @property
    def events(self) -> list[Any]:
        # The margin outweighs the accountant's rounding. The leak is randomized response over very many buckets.
        flip = 2 / (1 + math.exp(self.epsilon)) * (1 - 2.0**-40)
        buckets = 2 ** math.ceil(math.log2(math.exp(FAILURE_LOSS) / self.leak))
        responses = [
            dp_accounting.RandomizedResponseDpEvent(noise_parameter=flip, num_buckets=2),
            dp_accounting.RandomizedResponseDpEvent(noise_parameter=1 - self.leak, num_buckets=buckets),
        ]
        return [dp_accounting.SelfComposedDpEvent(dp_accounting.ComposedDpEvent(responses), _Unrolling(responses))]


class _Unrolling(int):
    """A count of 1 that turns the accountant's own count into so many copies of the responses.

    PLDAccountant 0.6 composes randomized response once, whatever the count, and under replacement it has no other event
    whose loss is bounded. This object lives only while one accountant reads one event.
    """

    responses: list[Any]

    def __new__(cls, responses: list[Any]) -> "_Unrolling":
        count = super().__new__(cls, 1)
        count.responses = responses
        return count

    def __mul__(self, count: int) -> int:
        # An accountant asks whether it supports an event with a count of 0.
        self.responses *= max(count, 1)
        return 1

    __rmul__ = __mul__
