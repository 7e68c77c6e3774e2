"""Which pair gets the next runs.

Many pairs get a few runs, and the best of them get more, in generations that grow. A pair that seems to break the claim
goes to a trial at once. If none is refuted, the end of the allowance goes to one last trial of the best pair.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from privmean.audits.search.bench import FIRST_RUNS, USUAL_RUNS, WORTH_A_TRIAL, WORTH_MORE_RUNS, Bench
from privmean.audits.search.bisection import steepest_steps
from privmean.audits.search.contrast import Contrast, Goal, change_of_noise
from privmean.audits.search.gaussian import gaussian_leads
from privmean.audits.search.inputs.proposals import starting_pairs
from privmean.audits.search.inputs.tables import Pair, Table, size
from privmean.audits.search.inputs.variations import Variations
from privmean.audits.search.low_bits import low_bit_leak
from privmean.audits.search.ranking import best, favourites
from privmean.audits.search.running import Stalled
from privmean.audits.search.shrinking import shrunk
from privmean.audits.search.trials import Count, Risks, Trial

_FINALISTS, _SEEDED, _VARIATIONS, _GENERATIONS, _GROWTH = 5, 3, 32, 2, 3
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
        self._variations = Variations(bench.space, rng)
        self._proposed: set[frozenset[Table]] = set()
        self._finalists: list[Pair] = []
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
        runs = FIRST_RUNS
        starts: list[Pair] = []
        while True:
            for share, pairs in (
                (0.5, starting_pairs(self._space, self._rng)),
                (0.4, steepest_steps(self._bench, self._rng, runs)),
            ):
                for pair in self._allowance.within(share, self._usable(pairs)):
                    starts.append(pair)
                    self._examine(pair, runs)
            self.has_run_out = not starts
            if not self._bench.runner.returns or not self._bench.comparisons:
                return
            # The first pairs are the worst ones so often that a few unlucky runs should not put them out.
            self._narrow(starts, runs, starts[: _SEEDED * (1 + self._space.adds_rows)])
            # After so few runs the finalists are mostly the lucky ones, and not worth varying.
            for _ in range(_GENERATIONS * (runs > FIRST_RUNS)):
                parents = itertools.islice(itertools.cycle(self._finalists), 4 * _VARIATIONS)
                children = itertools.islice(self._usable(map(self._variations.of, parents)), _VARIATIONS)
                self._narrow(list(children), runs)
            if self._stops_at_low_bits:
                self._try_low_bits()
            runs *= _GROWTH

    def _usable(self, pairs: Iterable[Pair]) -> Iterator[Pair]:
        """Those that are new and in the domain."""
        for pair in pairs:
            self._allowance.check()
            tables = pair.tables
            if pair.row == pair.row_prime or frozenset(tables) in self._proposed:
                continue
            self._proposed.add(frozenset(tables))
            if all(size(table) in self._space.sizes and self._space.allows(table) for table in tables):
                yield pair

    def _narrow(self, pairs: Sequence[Pair], runs: int, seeded: Sequence[Pair] = ()) -> None:
        """Successive halving: the best third get three times the runs. The survivors then meet the finalists."""
        while True:
            if is_last := len(pairs) <= _FINALISTS:
                pairs = [*self._finalists, *pairs]
            for pair in (pairs := list(dict.fromkeys([*seeded, *pairs]))):
                self._examine(pair, runs)
            pairs = best(self._bench.comparisons, pairs, max(len(pairs) // _GROWTH, _FINALISTS))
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
                comparison = self._bench.compare(pair, runs)
                excess, runs = comparison.score("excess"), 2 * comparison.runs
                # Each trial that fails leaves less risk for the next, so the bar rises.
                if excess >= min(WORTH_MORE_RUNS + 0.2 * self._risks.trials, WORTH_A_TRIAL):
                    self._try(pair, comparison)
                    return
                separation = comparison.score("separation") + 1 / math.sqrt(comparison.runs)
                is_apart = separation > (1 + most_separation) / 2 and math.log(comparison.runs / 16) < epsilon
                # These two can last however many runs there are, with no violation behind them.
                is_strange = max(comparison.widening, comparison.oddity) >= WORTH_MORE_RUNS and runs <= most_runs
                if not (is_apart or is_strange or excess >= WORTH_MORE_RUNS or self._has_odd_noise(pair, runs)):
                    return

    def _has_odd_noise(self, pair: Pair, runs: int) -> bool:
        """Noise that depends on the table is a common bug, and a few runs show it only against a distant table."""
        if runs > 8 * FIRST_RUNS:
            return False
        usual = self._bench.sample(self._space.given, USUAL_RUNS)
        return all(change_of_noise(self._bench.samples[table], usual) > math.log(8) for table in pair.tables)

    def _try(self, pair: Pair, comparison: Contrast) -> None:
        trial = self._bench.trial(pair, comparison, "excess", self._risks.next())
        with self._allowance.overtime(0.9):
            if self._bench.conduct(trial, comparison.runs):
                raise Refuted(trial)
        self._bench.compare(pair, 0)

    def _try_low_bits(self) -> None:
        self.low_bits = self.low_bits or low_bit_leak(self._bench, self._low_bit_risks, self._finalists)
        if self.low_bits and self._stops_at_low_bits:
            raise Refuted(self.low_bits)

    def _last_trial(self) -> Trial | None:
        if not self._bench.runner.returns:
            return None
        runs, pairs = self._allowance.runs, favourites(self._bench, self._bench.comparisons)
        with self._allowance.share(0.45):
            for share in (1 / 40, 1 / 12):
                for pair in pairs:
                    self._examine(pair, max(int(share * runs), FIRST_RUNS))
                pairs = favourites(self._bench, pairs)[:1]
        if not (pairs := favourites(self._bench, pairs) or favourites(self._bench, self._bench.comparisons)):
            return None
        pair, comparison = pairs[0], self._bench.comparisons[pairs[0]]
        x, x_prime = (self._bench.samples[table] for table in pair.tables)
        goal: Goal = "excess" if comparison.score("excess") >= WORTH_A_TRIAL else "ratio"
        trial = self._bench.trial(pair, comparison, goal, self._risks.last)
        if leads := gaussian_leads(x, x_prime, comparison.score("separation"), self._bench.claim.delta, runs // 7):
            trial.central = Count(leads[1])
            if goal == "ratio":
                trial.count = Count(leads[0])
        with self._allowance.share(1), suppress(Stalled):
            while not trial.refuted_at:
                self._bench.extend(trial)
        if trial.refuted_at:
            raise Refuted(trial)
        return trial if trial.rounds else None
