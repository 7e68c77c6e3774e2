"""All that steering is given: public values, and noisy answers to its queries."""

from dataclasses import dataclass
from typing import Protocol

from privmean.fast.clipped.ledger.queries import Query
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.numerics.arrays import Floats


@dataclass(frozen=True)
class Answer:
    """values = the query's total + Gaussian noise of standard deviation `sigma`."""

    values: Floats
    sigma: float


class Questions(Protocol):
    @property
    def mu(self) -> float: ...

    @property
    def reading(self) -> Reading: ...

    @property
    def replace(self) -> bool:
        """Whether sensitivities cover replacing a unit, and not only adding or removing one."""

    @property
    def n(self) -> int | None:
        """The number of units, where that is public."""

    @property
    def unspent(self) -> float:
        """The share of μ² that is left."""

    def draw_sample(self, rate: float) -> float:
        """Draw a secret sample of the units at about this rate, in place of any earlier one. Returns the exact rate."""

    def ask(self, query: Query, share: float, sample: bool = False) -> Answer:
        """Spend this share of μ², or all that is left if that is less, on all units or on the sample.

        In a grouped table, `BandSums` always reads every part.
        """
