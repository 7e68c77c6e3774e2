"""Making a witness easy to read."""

import math
from contextlib import suppress

from privmean.audits.evidence.outcomes import kind_of
from privmean.audits.search.bench import FIRST_RUNS, REPORTED_ROUNDS, WORTH_MORE_RUNS, Bench
from privmean.audits.search.contrast import Contrast
from privmean.audits.search.inputs.space import Pair
from privmean.audits.search.running import Stalled
from privmean.audits.search.trials import Risks, Trial

_LEAST_SHRINKING_RUNS = 10_000


def shrunk(bench: Bench, risks: Risks, trial: Trial) -> Trial:
    """A new trial, on a simpler pair and with a better event, if it too refutes the claim. Otherwise this one."""
    pair = trial.pair
    original = bench.contrasts[pair]
    with bench.allowance.share(0.08, max(2 * bench.allowance.runs, _LEAST_SHRINKING_RUNS)), suppress(Stalled):
        original = bench.contrast(pair, FIRST_RUNS, afresh=True)
        for simplification in bench.space.simplifications():
            pair = next((simpler for simpler in simplification(pair) if _is_like(bench, simpler, original)), pair)
    with bench.allowance.share(0.02), suppress(Stalled):
        bench.contrast(pair, max(original.runs, REPORTED_ROUNDS // 4))
    found = bench.contrasts.get(pair)
    if found and found.score("excess") >= WORTH_MORE_RUNS:
        simpler = bench.trial(pair, found, "excess", risks.next())
        with bench.allowance.share(0.3), suppress(Stalled):
            bench.conduct(simpler, found.runs)
        trial = simpler if simpler.refuted_at else trial
    bench.round_off(trial, 0.04)
    return trial


def _is_like(bench: Bench, pair: Pair, original: Contrast) -> bool:
    """Whether it breaks the claim nearly as clearly, and in the same way."""
    bench.allowance.check()
    if len(set(pair.tables)) < 2 or not all(map(bench.space.may_report, pair.tables)):
        return False
    for runs in (max(original.runs // 4, FIRST_RUNS), original.runs):
        found = bench.contrast(pair, runs)
        wanted = 0.8 * max(original.score("excess"), WORTH_MORE_RUNS) * math.sqrt(found.runs / original.runs)
        if found.score("excess") < wanted:
            return False
    old, new = ({*map(kind_of, each.leads["excess"].event.statistic.names)} for each in (original, found))
    return bool(old & new)
