"""The only runs that a bound rests on: fresh ones, on a pair and events that were fixed beforehand."""

from dataclasses import dataclass, field

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.betting import Tally, Test
from privmean.audits.evidence.outcomes import Outcome
from privmean.audits.evidence.samples import Sample
from privmean.audits.search.contrast import Lead
from privmean.audits.search.inputs.space import Pair

_MOST_PLOTTED = 50_000


class Risks:
    """Shares one risk among any number of trials: half for the last, and 1/(k·(k + 1)) of the rest for the k-th."""

    def __init__(self, total: float) -> None:
        self.last, self.trials = total / 2, 0

    def next(self) -> float:
        self.trials += 1
        return self.last / (self.trials * (self.trials + 1))


@dataclass(eq=False)
class Count:
    """How often one lead's event has held."""

    lead: Lead
    tally: Tally = field(default_factory=Tally)

    def __post_init__(self) -> None:
        self.event = self.lead.event
        self.values: Floats = np.empty((2, 0))
        """The statistic in the first rounds, on x and on x′."""

    def add(self, outcomes: list[list[Outcome]]) -> None:
        statistic = self.event.statistic
        values = np.array([statistic(Sample.of(side, statistic.names)) for side in outcomes])
        holds = self.event.holds_for(values)
        self.tally = self.tally.plus(holds[self.lead.likelier], holds[1 - self.lead.likelier])
        if self.values.shape[1] < _MOST_PLOTTED:
            self.values = np.hstack([self.values, values])


@dataclass(eq=False)
class Trial:
    pair: Pair
    test: Test
    count: Count
    """For the bound on ε."""
    central: Count
    """For the bound on μ."""
    refuted_at: Tally | None = None

    @property
    def rounds(self) -> int:
        return self.count.tally.rounds

    def add(self, outcomes: list[list[Outcome]]) -> None:
        self.count.add(outcomes)
        self.central.add(outcomes)
        if self.test.refutes(self.count.tally):
            self.refuted_at = self.count.tally

    @property
    def tally(self) -> Tally:
        """The last tally that refuted the claim, if any did. The test allows for stopping at any round."""
        return self.refuted_at or self.count.tally

    @property
    def is_failing(self) -> bool:
        """Whether the event's own frequencies are within the claim."""
        likelier, rarer = self.count.tally.hits
        return bool(likelier <= np.exp(min(self.test.epsilon, 100)) * rarer + self.test.delta * self.rounds)
