"""How the steering asks its early questions: on a sample where the table is large, and within its budget."""

import math
import sys
from dataclasses import dataclass

from privmean.fast.clipped.ledger.interface import Answer, Questions
from privmean.fast.clipped.ledger.queries import Query, RowCount
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.steering.scores import significant

LARGEST = sys.float_info.max
MOST_ROUNDS = 12
"""Of any search that goes on until it is satisfied."""
FEW, MOST = 0.02, 0.7
"""The parts of a whole that count as more than a few, and as most of it."""
SMALL_SHARE, ROUND_SHARE, MOST_SHARE = 0.01, 0.08, 0.55
"""Of what is unspent: for a simple count, for one measurement of the spread, and at most for a whole step."""
OCTAVES = 32
"""How many doublings a sum can see beyond its ellipsoid."""
QUICK_SIZE = 2**19
"""So many cells are quick to read, and a few times as many draws of noise quick to make."""
# With rows·μ this large a sample shows the tails, and can whiten so many columns. More need it to grow as d**1.5.
_AMPLE_SIGNAL, _AMPLE_COLUMNS = 5400, 20


@dataclass
class Survey:
    ledger: Questions
    reading: Reading
    rows: float
    """About how many units there are, usable or not."""
    noise: float = 0.0
    reserve: float = 0.0
    """The share of μ² that is left for later."""
    rate: float = 1.0
    cap: int = 1
    """People weigh the same up to so many groups."""

    @classmethod
    def begin(cls, ledger: Questions, share: float = 1.0) -> "Survey":
        """One that may spend this share of what the ledger has left."""
        reserve = (1 - share) * ledger.unspent
        if ledger.n is not None:
            return cls(ledger, ledger.reading, float(ledger.n), 0.0, reserve)
        answer = ledger.ask(RowCount(), SMALL_SHARE * share * ledger.unspent)
        return cls(ledger, ledger.reading, max(answer.values[0], answer.sigma), answer.sigma, reserve)

    @property
    def unspent(self) -> float:
        return self.ledger.unspent - self.reserve

    @property
    def d(self) -> int:
        return len(self.reading.lows)

    @property
    def has_groups(self) -> bool:
        return self.reading.groups > 0

    @property
    def groups(self) -> int:
        return max(self.reading.groups, 1)

    @property
    def mu(self) -> float:
        """What a share of 1 is worth, for counts of all the rows."""
        return self.ledger.mu * self.rate * math.sqrt(self.unspent)

    @property
    def last_noise(self) -> float:
        """The noise, in rows, of one band of a last sum that gets all that is unspent."""
        return math.sqrt((2 if self.ledger.replace else 1) * self.cap / self.unspent) / self.ledger.mu

    def thin(self, usable: float) -> None:
        """Go on with a sample, where one of less than most rows holds enough of so many usable ones."""
        signal, quick = self.ledger.mu * usable, QUICK_SIZE / (self.d * self.rows)
        needed = _AMPLE_SIGNAL * max(self.d / _AMPLE_COLUMNS, 1) ** 1.5 / signal
        # The sample is held in memory, so it is limited to half a gigabyte.
        rate = min(max(needed, quick), 2**29 / (8 * self.d * self.rows))
        # A sample blurs the tails, so a small table is read whole. So is one whose sample would hide the rows.
        is_worthwhile = rate < MOST and quick < 1 - MOST and rate * signal > _AMPLE_SIGNAL / _AMPLE_COLUMNS
        self.rate = self.ledger.draw_sample(rate if is_worthwhile else 1.0)

    def dropped(self, usable: float, noise: float) -> float:
        """The part of the units that are not usable, or 0 unless that is clearly more than a few."""
        dropped = self.rows - max(usable, 0)
        is_clear = dropped > self.rows * FEW + significant(1) * math.hypot(noise, self.noise)
        return dropped / self.rows if is_clear else 0.0

    def ask(self, query: Query, share: float, everywhere: bool = False) -> Answer:
        """Spend this share of what is left. The answer is scaled up to all the rows."""
        answer = self.ledger.ask(query, share * self.unspent, not everywhere)
        return answer if everywhere else Answer(answer.values / self.rate, answer.sigma / self.rate)
