"""Where the runs are made and kept: a sample for each table, a comparison for each pair, and trials on fresh runs."""

from collections.abc import Sequence
from contextlib import suppress

from privmean.audits.evidence.betting import Test
from privmean.audits.evidence.outcomes import Outcome, Sample
from privmean.audits.search.contrast import Contrast, Goal, compare
from privmean.audits.search.gaussian import is_bell_shaped
from privmean.audits.search.inputs.tables import Pair, Space, Table
from privmean.audits.search.running import Allowance, Runner, Spent, Stalled
from privmean.audits.search.trials import Count, Trial

FIRST_RUNS, USUAL_RUNS, REPORTED_ROUNDS = 6, 12, 1000
# In standard deviations beyond the claim. Among the many events of one pair, the best often reaches 2 by chance.
WORTH_MORE_RUNS, WORTH_A_TRIAL = 2.7, 3.4
_BATCH, _MOST_STORED_NUMBERS = 512, 2**25


class Bench:
    def __init__(self, space: Space, runner: Runner, allowance: Allowance, claim: Test) -> None:
        self.space, self.runner, self.allowance, self.claim = space, runner, allowance, claim
        self.samples: dict[Table, Sample] = {}
        self.comparisons: dict[Pair, Contrast] = {}
        self.stalled: set[Table] = set()
        self.error_on_given: BaseException | None = None
        self._stored = 0
        self._drifting: set[str] = set()

    def warm_up(self) -> None:
        """The first run may import and compile, so it is neither timed nor counted as an outcome."""
        self.runner.patience = max(self.allowance.seconds, 1.0)
        self._rounds([self.space.given], 1)
        self.error_on_given, start = self.runner.first_error, self.allowance.elapsed
        self._rounds([self.space.given], 1)
        self.runner.patience = max(self.allowance.seconds / 10, 50 * (self.allowance.elapsed - start), 1.0)
        # A clock in the output would tell any two samples apart in the search, and none in a trial.
        self._drifting = self.sample(self.space.given, USUAL_RUNS).drifting()
        self.samples[self.space.given] = self.samples[self.space.given].without(self._drifting)

    def sample(self, table: Table, runs: int) -> Sample:
        if table in self.stalled:
            raise Stalled
        batches: list[Sample] = []
        missing = runs - len(self.samples.get(table, ()))
        try:
            while missing > 0:
                if self._stored > _MOST_STORED_NUMBERS:
                    raise Spent
                (outcomes,) = self._rounds([table], min(missing, _BATCH))
                batches.append(Sample.of(outcomes))
                self._stored += batches[-1].values.size
                missing -= len(outcomes)
        finally:
            self._store(table, batches)
        return self.samples[table]

    def compare(self, pair: Pair, runs: int) -> Contrast:
        try:
            x, x_prime = (self.sample(table, runs) for table in pair.tables)
        except Stalled:
            self.comparisons.pop(pair, None)
            raise
        known = self.comparisons.get(pair)
        if known is None or known.runs < min(len(x), len(x_prime)):
            self.comparisons[pair] = compare(x, x_prime, self.claim.epsilon, self.claim.delta)
        return self.comparisons[pair]

    def trial(self, pair: Pair, comparison: Contrast, goal: Goal, risk: float) -> Trial:
        test = Test(self.claim.epsilon, self.claim.delta, risk)
        return Trial(pair, test, Count(comparison.leads[goal]), Count(comparison.leads["separation"]))

    def extend(self, trial: Trial) -> list[list[Outcome]]:
        outcomes = self._rounds(trial.pair.tables, min(max(trial.rounds // 4, 8), _BATCH))
        trial.add(outcomes)
        return outcomes

    def conduct(self, trial: Trial, usual_rounds: int) -> bool:
        """Runs a trial until it refutes the claim or looks hopeless. Its runs then join those of the search."""
        batches: list[list[Sample]] = [[], []]
        try:
            while not trial.refuted_at and trial.rounds < 6 * usual_rounds:
                if trial.is_failing and 2 * trial.rounds >= usual_rounds:
                    break
                for side, outcomes in zip(batches, self.extend(trial), strict=True):
                    side.append(Sample.of(outcomes))
        finally:
            for table, side in zip(trial.pair.tables, batches, strict=True):
                self._store(table, side)
        return trial.refuted_at is not None

    def round_off(self, trial: Trial, share: float) -> None:
        """A trial that stops at the first proof shows little more than the claim, and its histograms are bare."""
        with self.allowance.share(share), suppress(Stalled):
            while trial.rounds < REPORTED_ROUNDS:
                self.extend(trial)

    def looks_gaussian(self, trial: Trial) -> bool:
        """Whether the most telling number has the shape of a normal law on both tables, as far as the runs can tell."""
        name = trial.central.event.statistic.names[0]
        return is_bell_shaped(*(self.samples[table].select([name])[:, 0] for table in trial.pair.tables))

    def _store(self, table: Table, batches: list[Sample]) -> None:
        if batches:
            earlier = [self.samples[table]] if table in self.samples else []
            self.samples[table] = Sample.joined([*earlier, *batches]).without(self._drifting)

    def _rounds(self, tables: Sequence[Table], count: int) -> list[list[Outcome]]:
        try:
            return self.runner.rounds([self.space.built(table) for table in tables], count)
        except Stalled:
            self.stalled.update(tables)
            raise
