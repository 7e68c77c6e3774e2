"""Which pair gets the next runs.

Many pairs get a few runs, and the best of them get more, in generations that grow. A pair that seems to break the claim
goes to a trial at once. If none is refuted, the end of the allowance goes to one last trial of the best pair.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from privmean.audits.search.amplifying import ever_bolder
from privmean.audits.search.bench import FIRST_RUNS, USUAL_RUNS, WORTH_A_TRIAL, WORTH_MORE_RUNS, Bench
from privmean.audits.search.bisection import steepest_steps
from privmean.audits.search.contrast import Contrast, Goal, change_of_noise
from privmean.audits.search.gaussian import gaussian_leads
from privmean.audits.search.inputs.space import Pair, Table
from privmean.audits.search.low_bits import low_bit_leak
from privmean.audits.search.ranking import best, favourites
from privmean.audits.search.running import Stalled
from privmean.audits.search.shrinking import shrunk
from privmean.audits.search.trials import Count, Risks, Trial

_FINALISTS, _SEEDED, _VARIATIONS, _GENERATIONS, _GROWTH = 5, 4, 32, 2, 3
_PURSUING_RUNS, _HOPEFUL = 400, 1.7
_SEARCH_SHARE, _MOST_LOW_BIT_RUNS = 0.6, 6000


class Refuted(Exception):
    def __init__(self, trial: Trial) -> None:
        self.trial = trial


class Search:
    def __init__(self, bench: Bench, low_bits: bool, rng: np.random.Generator) -> None:
        """With `low_bits`, a leak in them ends the search, and the claim's risk is shared with it."""
        self._bench, self._stops_at_low_bits, self._rng = bench, low_bits, rng
        self._space, self._allowance = bench.space, bench.allowance
        risk = bench.claim.risk / 2 if low_bits else bench.claim.risk
        self._risks, self._low_bit_risks = Risks(risk), Risks(risk)
        self._proposed: set[frozenset[Table]] = set()
        self._finalists: list[Pair] = []
        self._boldest: list[Pair] = []
        self.has_run_out = False
        """Whether the search ended for want of a pair in the domain."""
        self.low_bits: Trial | None = None
        """A trial that refuted the claim by the lowest set bit."""

    def run(self) -> Trial | None:
        """The trial to report. There is none if the allowance ended before any pair was compared."""
        try:
            with self._allowance.share(1), suppress(Stalled):
                self._bench.warm_up()
            with self._allowance.share(_SEARCH_SHARE):
                self._explore()
            # A slow function needs what is left for the last trial.
            if self._allowance.runs >= _MOST_LOW_BIT_RUNS / 3:
                with self._allowance.share(0.15, _MOST_LOW_BIT_RUNS):
                    self._try_low_bits()
            return self._last_trial()
        except Refuted as refuted:
            return refuted.trial if refuted.trial is self.low_bits else shrunk(self._bench, self._risks, refuted.trial)

    def _explore(self) -> None:
        runs, starts = FIRST_RUNS, list[Pair]()

        def start(share: float, pairs: Iterable[Pair]) -> None:
            for pair in self._allowance.within(share, self._usable(pairs)):
                starts.append(pair)
                self._examine(pair, runs)

        while True:
            before = self._allowance.runs
            start(0.35, self._space.starts(self._rng))
            if runs == FIRST_RUNS and self._bench.runner.returns:
                with self._allowance.share(0.35), suppress(Stalled):
                    for pair in ever_bolder(self._bench, starts):
                        self._boldest = [pair]
            start(0.3, self._space.starts(self._rng))
            start(0.4, steepest_steps(self._bench, self._rng, runs))
            self.has_run_out = not starts
            if not self._bench.runner.returns or not self._bench.contrasts:
                return
            self._pursue(_PURSUING_RUNS)
            # The first pairs are the worst ones so often that a few unlucky runs should not put them out.
            self._narrow(starts, runs, [*self._boldest, *starts[:_SEEDED]])
            self._pursue(_PURSUING_RUNS * runs // 2)
            # After so few runs the finalists are mostly the lucky ones, and not worth varying.
            for _ in range(_GENERATIONS * (runs > FIRST_RUNS)):
                parents = itertools.islice(itertools.cycle(self._finalists), 4 * _VARIATIONS)
                children = self._usable(self._space.varied(parent, self._rng) for parent in parents)
                self._narrow(list(itertools.islice(children, _VARIATIONS)), runs)
            if self._stops_at_low_bits:
                self._try_low_bits()
            if self._allowance.runs == before:
                return
            runs *= _GROWTH

    def _pursue(self, most_runs: int) -> None:
        """A slight excess shows only in thousands of runs, so the boldest pair goes to trial on little evidence."""
        with self._allowance.share(0.6), suppress(Stalled):
            for pair, runs in itertools.product(self._boldest, (most_runs // 4, most_runs)):
                self._examine(pair, runs)
                if (found := self._bench.contrast(pair, runs)).score("excess") >= _HOPEFUL:
                    self._try(pair, found, 2 * found.runs)

    def _usable(self, pairs: Iterable[Pair]) -> Iterator[Pair]:
        """Those that are new and in the domain."""
        for pair in pairs:
            self._allowance.check()
            tables = pair.tables
            if tables[0] == tables[1] or frozenset(tables) in self._proposed:
                continue
            self._proposed.add(frozenset(tables))
            if all(map(self._space.may_search, tables)):
                yield pair

    def _narrow(self, pairs: Sequence[Pair], runs: int, seeded: Sequence[Pair] = ()) -> None:
        """Successive halving: the best third get three times the runs. The survivors then meet the finalists."""
        while True:
            if is_last := len(pairs) <= _FINALISTS:
                pairs = [*self._finalists, *pairs]
            for pair in (pairs := list(dict.fromkeys([*seeded, *pairs]))):
                self._examine(pair, runs)
            pairs = best(self._bench.contrasts, pairs, max(len(pairs) // _GROWTH, _FINALISTS))
            if is_last:
                self._finalists = pairs
                return
            runs *= _GROWTH

    def _examine(self, pair: Pair, runs: int) -> None:
        """Compares the pair on at least so many runs, and on more for as long as it seems to break the claim."""
        epsilon, delta = self._bench.claim.epsilon, self._bench.claim.delta
        most_separation = delta + (1 - delta) * math.tanh(epsilon / 2)
        most_runs = min(128 * runs, max(self._allowance.runs // 4, 256))
        with suppress(Stalled):
            while True:
                self._allowance.check()
                found = self._bench.contrast(pair, runs)
                excess, is_full, runs = found.score("excess"), found.runs < runs, 2 * found.runs
                # Each trial that fails leaves less risk for the next, so the bar rises.
                if excess >= min(WORTH_MORE_RUNS + 0.2 * self._risks.trials, WORTH_A_TRIAL):
                    with self._allowance.overtime(0.8):
                        self._try(pair, found, found.runs)
                    return
                if is_full:
                    return
                separation = found.score("separation") + 1 / math.sqrt(found.runs)
                is_apart = separation > (1 + most_separation) / 2 and math.log(found.runs / 16) < epsilon
                # These two can last however many runs there are, with no violation behind them.
                is_strange = max(found.widening, found.oddity) >= WORTH_MORE_RUNS and runs <= most_runs
                if not (is_apart or is_strange or excess >= WORTH_MORE_RUNS or self._has_odd_noise(pair, runs)):
                    return

    def _has_odd_noise(self, pair: Pair, runs: int) -> bool:
        """Noise that depends on the table is a common bug, and a few runs show it only against a distant table."""
        if runs > 8 * FIRST_RUNS:
            return False
        usual = self._bench.sample(self._space.given, USUAL_RUNS)
        return all(change_of_noise(self._bench.sample(table, FIRST_RUNS), usual) > math.log(8) for table in pair.tables)

    def _try(self, pair: Pair, found: Contrast, usual_rounds: int) -> None:
        trial = self._bench.trial(pair, found, "excess", self._risks.next())
        if self._bench.conduct(trial, usual_rounds):
            raise Refuted(trial)
        self._bench.contrast(pair, FIRST_RUNS, afresh=True)

    def _try_low_bits(self) -> None:
        self.low_bits = self.low_bits or low_bit_leak(self._bench, self._low_bit_risks, self._finalists)
        if self.low_bits and self._stops_at_low_bits:
            raise Refuted(self.low_bits)

    def _last_trial(self) -> Trial | None:
        if not self._bench.runner.returns:
            return None
        runs, pairs = self._allowance.runs, [*self._boldest, *favourites(self._bench, self._bench.contrasts)]
        with self._allowance.share(0.3):
            for share in (1 / 40, 1 / 12):
                for pair in pairs:
                    self._examine(pair, max(int(share * runs), FIRST_RUNS))
                pairs = favourites(self._bench, pairs)[:1]
        if not (pairs := favourites(self._bench, pairs) or favourites(self._bench, self._bench.contrasts)):
            return None
        pair, found = pairs[0], self._bench.contrasts[pairs[0]]
        goal: Goal = "excess" if found.score("excess") >= WORTH_A_TRIAL else "ratio"
        trial = self._bench.trial(pair, found, goal, self._risks.last)
        with self._allowance.share(1), suppress(Stalled):
            x, x_prime = (self._bench.sample(table, FIRST_RUNS) for table in pair.tables)
            if leads := gaussian_leads(x, x_prime, found.score("separation"), self._bench.claim.delta, runs // 7):
                trial.central = Count(leads[1])
                if goal == "ratio":
                    trial.count = Count(leads[0])
            while not trial.refuted_at:
                self._bench.extend(trial)
        if trial.refuted_at:
            raise Refuted(trial)
        return trial if trial.rounds else None
