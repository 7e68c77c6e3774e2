"""Making a witness easy to read."""

import math
from contextlib import suppress

from privmean.audits.evidence.outcomes import kind_of
from privmean.audits.search.bench import FIRST_RUNS, REPORTED_ROUNDS, WORTH_MORE_RUNS, Bench
from privmean.audits.search.contrast import Contrast
from privmean.audits.search.inputs.tables import Pair
from privmean.audits.search.inputs.variations import simplifications
from privmean.audits.search.running import Stalled
from privmean.audits.search.trials import Risks, Trial

_LEAST_SHRINKING_RUNS = 10_000


def shrunk(bench: Bench, risks: Risks, trial: Trial) -> Trial:
    """A new trial, on a simpler pair and with a better event, if it too refutes the claim. Otherwise this one."""
    pair = trial.pair
    original = bench.compare(pair, 0)
    with bench.allowance.share(0.08, max(2 * bench.allowance.runs, _LEAST_SHRINKING_RUNS)), suppress(Stalled):
        for simplification in simplifications(bench.space):
            pair = next((simpler for simpler in simplification(pair) if _is_like(bench, simpler, original)), pair)
    with bench.allowance.share(0.02), suppress(Stalled):
        bench.compare(pair, max(original.runs, REPORTED_ROUNDS // 4))
    comparison = bench.comparisons.get(pair)
    if comparison and comparison.score("excess") >= WORTH_MORE_RUNS:
        simpler = bench.trial(pair, comparison, "excess", risks.next())
        with bench.allowance.share(0.3), suppress(Stalled):
            bench.conduct(simpler, comparison.runs)
        trial = simpler if simpler.refuted_at else trial
    bench.round_off(trial, 0.04)
    return trial


def _is_like(bench: Bench, pair: Pair, original: Contrast) -> bool:
    """Whether it breaks the claim nearly as clearly, and in the same way."""
    if pair.row == pair.row_prime or not all(map(bench.space.may_report, pair.tables)):
        return False
    for runs in (max(original.runs // 4, FIRST_RUNS), original.runs):
        comparison = bench.compare(pair, runs)
        wanted = 0.8 * max(original.score("excess"), WORTH_MORE_RUNS) * math.sqrt(comparison.runs / original.runs)
        if comparison.score("excess") < wanted:
            return False
    old, new = ({*map(kind_of, each.leads["excess"].statistic.names)} for each in (original, comparison))
    return bool(old & new)
