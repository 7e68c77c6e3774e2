"""How the search for an ellipsoid asks its questions: on a sample where the table is large, and within its budget."""

import math
import sys
from dataclasses import dataclass

from privmean.fast.clipped.ledger.interface import Answer, Questions
from privmean.fast.clipped.ledger.queries import Query, RowCount
from privmean.fast.clipped.steering.scores import LIKELY
from privmean.fast.numerics.arrays import Floats

LARGEST = sys.float_info.max
MOST_ROUNDS = 12
"""Of any search that goes on until it is satisfied."""
FEW = 0.02
"""This part of the units is more than a few."""
COUNT_WEIGHT = 0.6
"""Beside a row at the edge, for a count that a mean depends on as much as on its sum."""
HISTOGRAM_SHARE, _COUNT_SHARE = 0.04, 0.01
# With rows·μ this large, for the histograms and for each unit of d^1.5, more rows hardly improve the ellipsoid.
_AMPLE_SIGNAL, _AMPLE_PER_MOMENT = 7000, 45
# A sample of this many cells is quick, so none is smaller. A large table can afford a few times that.
_QUICK_CELLS, _MOST_SAMPLED_CELLS = 10**6, 2**26


@dataclass
class Survey:
    ledger: Questions
    rows: float
    """About how many units there are, usable or not."""
    noise: float = 0.0
    portion: float = 1.0
    """Shares are of this much of what is unspent."""
    dilution: float = 1.0
    """How much more the last sum's noise weighs than if all rows were in it together."""
    rate: float = 1.0
    origins: Floats | None = None

    @classmethod
    def begin(cls, ledger: Questions) -> "Survey":
        if ledger.n is not None:
            return cls(ledger, float(ledger.n))
        answer = ledger.ask(RowCount(), _COUNT_SHARE * ledger.unspent)
        return cls(ledger, max(answer.values[0], answer.sigma), answer.sigma)

    @property
    def d(self) -> int:
        return len(self.ledger.reading.lows)

    @property
    def mu(self) -> float:
        """What a share of 1 is worth, for counts of all the rows."""
        return self.ledger.mu * self.rate * math.sqrt(self.portion * self.ledger.unspent)

    @property
    def last_noise(self) -> float:
        """The noise of a last sum that gets all that is unspent, in rows at the ellipsoid's edge."""
        return self.dilution * (1 + self.ledger.replace) / (self.ledger.mu * math.sqrt(self.ledger.unspent))

    def thin(self, usable: float) -> None:
        """Go on with a sample, where one of at most half the rows holds enough of so many usable ones."""
        needed = (_AMPLE_SIGNAL + _AMPLE_PER_MOMENT * self.d**1.5) / (self.ledger.mu * usable)
        cells = self.d * self.rows
        quick = min(max(cells / 8, _QUICK_CELLS), 3 * _QUICK_CELLS)
        rate = min(max(needed, quick / cells), _MOST_SAMPLED_CELLS / cells)
        # A sample that memory keeps far too small would hide the rows altogether.
        self.rate = self.ledger.draw_sample(rate if rate <= 0.5 and needed < 2 * self.d * rate else 1.0)

    def dropped(self, usable: float, noise: float) -> float:
        """The part of the units that are not usable, or 0 unless that is clearly many."""
        dropped = self.rows - max(usable, 0)
        return dropped / self.rows if dropped > max(LIKELY * math.hypot(noise, self.noise), self.rows / 20) else 0.0

    def ask(self, query: Query, share: float, everywhere: bool = False) -> Answer:
        """The answer, scaled up to all the rows."""
        answer = self.ledger.ask(query, share * self.portion * self.ledger.unspent, not everywhere, self.origins)
        return answer if everywhere else Answer(answer.values / self.rate, answer.sigma / self.rate)
