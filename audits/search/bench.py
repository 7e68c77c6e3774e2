"""Where the runs are made and kept: a sample for each table, a contrast for each pair, and trials on fresh runs."""

from collections.abc import Sequence
from contextlib import suppress

from privmean.audits.evidence.betting import Test
from privmean.audits.evidence.outcomes import Outcome
from privmean.audits.evidence.samples import Sample
from privmean.audits.search import incidentals
from privmean.audits.search.contrast import Contrast, Goal, contrast
from privmean.audits.search.inputs.space import Pair, Space, Table
from privmean.audits.search.running import Allowance, Runner, Stalled
from privmean.audits.search.trials import Count, Trial

FIRST_RUNS, USUAL_RUNS, REPORTED_ROUNDS = 6, 12, 1000
# In standard deviations beyond the claim. Among the many events of one pair, the best often reaches 2 by chance.
WORTH_MORE_RUNS, WORTH_A_TRIAL = 2.7, 3.4
# These bound the memory, and the time that one contrast takes. Only a trial, which keeps counts, has more runs.
_MOST_RUNS, _MOST_SAMPLE_NUMBERS, _MOST_STORED_NUMBERS = 2**17, 2**20, 2**23
_DELAY, _SLOWED_RUNS = 0.04, 8


class Bench:
    def __init__(self, space: Space, runner: Runner, allowance: Allowance, claim: Test) -> None:
        self.space, self.runner, self.allowance, self.claim = space, runner, allowance, claim
        self.contrasts: dict[Pair, Contrast] = {}
        self.shifts: dict[Pair, dict[str, float]] = {}
        """For some pairs, by how much each number is expected to be larger on x."""
        self.stalled: set[Table] = set()
        self.error_on_given: BaseException | None = None
        self._samples: dict[Table, Sample] = {}
        """The one that was used last comes last."""
        self._stored = 0
        self._varied: set[str] = set()
        self._usual: set[tuple[str, float]] | None = None

    @property
    def has_varied(self) -> bool:
        """Whether any two runs did different things, apart from what is incidental."""
        return not self._varied <= self.runner.ignored

    def warm_up(self) -> None:
        """The first run may import and compile, so it is neither timed nor counted as an outcome."""
        given, runner = [self.space.given], self.runner
        self._rounds(given, 1)
        self.error_on_given, self._usual, start = runner.first_error, None, self.allowance.elapsed
        function, slowed = runner.function, incidentals.SlowedClocks(runner.function)

        def slowed_run() -> Outcome:
            runner.function = slowed
            try:
                return self._rounds(given, 1)[0][0]
            finally:
                runner.function = function

        slowed_run()
        duration = self.allowance.elapsed - start
        runner.patience = max(self.allowance.seconds / 10, 50 * duration, 1.0)
        usual = self.sample(self.space.given, USUAL_RUNS)
        runner.ignored |= incidentals.counters_and_addresses(usual)
        if slowed.readings:
            slowed.delay = max(min(_DELAY, self.allowance.seconds / 200), duration) / slowed.readings
            runner.ignored |= incidentals.durations(usual, Sample.of([slowed_run() for _ in range(_SLOWED_RUNS)]))

    def sample(self, table: Table, runs: int) -> Sample:
        """At least so many runs, or as many as are kept of one table."""
        if table in self.stalled:
            raise Stalled
        while (known := self._samples.get(table)) is None or (missing := self._missing(known, runs)) > 0:
            self._store(table, self._rounds([table], runs if known is None else missing)[0])
        self._samples[table] = self._samples.pop(table)
        return known.without(self.runner.ignored)

    def contrast(self, pair: Pair, runs: int, afresh: bool = False) -> Contrast:
        known, kept = self.contrasts.get(pair), min(len(self._samples.get(table, ())) for table in pair.tables)
        if known and known.runs >= max(runs, kept) and not afresh:
            return known
        try:
            x, x_prime = (self.sample(table, runs) for table in pair.tables)
        except Stalled:
            self.contrasts.pop(pair, None)
            raise
        if afresh or known is None or known.runs < min(len(x), len(x_prime)):
            self.contrasts[pair] = contrast(x, x_prime, self.claim, self.shifts.get(pair, {}))
        return self.contrasts[pair]

    def trial(self, pair: Pair, found: Contrast, goal: Goal, risk: float) -> Trial:
        test = Test(self.claim.epsilon, self.claim.delta, risk)
        return Trial(pair, test, Count(found.leads[goal]), Count(found.leads["separation"]))

    def extend(self, trial: Trial) -> list[list[Outcome]]:
        outcomes = self._rounds(trial.pair.tables, max(trial.rounds // 4, 8))
        trial.add(outcomes)
        return outcomes

    def conduct(self, trial: Trial, usual_rounds: int) -> bool:
        """Runs a trial until it refutes the claim or looks hopeless. Its runs then join those of the search."""
        while not trial.refuted_at and trial.rounds < 6 * usual_rounds:
            if trial.is_failing and 2 * trial.rounds >= usual_rounds:
                break
            for table, outcomes in zip(trial.pair.tables, self.extend(trial), strict=True):
                self._store(table, outcomes)
        return trial.refuted_at is not None

    def round_off(self, trial: Trial, share: float) -> None:
        """A trial that stops at the first proof shows little more than the claim, and its histograms are bare."""
        with self.allowance.share(share), suppress(Stalled):
            while trial.rounds < REPORTED_ROUNDS:
                self.extend(trial)

    def kept(self, table: Table) -> Sample | None:
        return self._samples.get(table)

    def _missing(self, sample: Sample, runs: int) -> int:
        return min(runs, _MOST_RUNS, _MOST_SAMPLE_NUMBERS // max(len(sample.places), 1)) - len(sample)

    def _store(self, table: Table, outcomes: Sequence[Outcome]) -> None:
        sample = Sample.of(outcomes).without(self.runner.ignored)
        if (earlier := self._samples.pop(table, None)) is not None:
            self.runner.ignored |= incidentals.moved_on(earlier, sample)
            self._stored -= earlier.values.size
            sample = earlier.joined(sample, _MOST_SAMPLE_NUMBERS)
        self._samples[table] = sample
        self._stored += sample.values.size
        while self._stored > _MOST_STORED_NUMBERS:
            self._stored -= self._samples.pop(next(iter(self._samples))).values.size

    def _rounds(self, tables: Sequence[Table], count: int) -> list[list[Outcome]]:
        try:
            outcomes = self.runner.rounds([self.space.built(table) for table in tables], count)
        except Stalled:
            self.stalled.update(tables)
            raise
        for outcome in () if self.has_varied else (outcome for side in outcomes for outcome in side):
            seen = set(zip(outcome.names, outcome.values, strict=True))
            self._usual = seen if self._usual is None else self._usual
            self._varied |= {name for name, _ in seen ^ self._usual}
        return outcomes
