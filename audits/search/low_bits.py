"""The search for a leak in the lowest set bit of an output [Mir12], which is kept apart from the main one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from privmean.audits.evidence.samples import Sample
from privmean.audits.search.bench import FIRST_RUNS, WORTH_MORE_RUNS, Bench
from privmean.audits.search.contrast import Contrast, contrast
from privmean.audits.search.inputs.space import Pair
from privmean.audits.search.ranking import best
from privmean.audits.search.running import Stalled
from privmean.audits.search.trials import Risks, Trial

_ROUNDS = ((FIRST_RUNS, 8), (36, 3), (108, 1))
"""The runs that each pair gets, and how many pairs then go on."""


def low_bit_leak(bench: Bench, risks: Risks, finalists: Sequence[Pair]) -> Trial | None:
    """A trial that refutes the claim by it, if one does."""

    def nearness(pair: Pair) -> float:
        return min(_distance_from_zero(bench.kept(table)) for table in pair.tables)

    near = {pair: distance for pair in bench.contrasts if (distance := nearness(pair)) < 2}
    pairs = [*finalists, *best(bench.contrasts, near, 12), *sorted(near, key=near.__getitem__)[:12]]
    leads: dict[Pair, Contrast] = {}
    with suppress(Stalled):
        for runs, count in _ROUNDS:
            for pair in pairs:
                bench.allowance.check()
                x, x_prime = (bench.sample(table, runs) for table in pair.tables)
                leads[pair] = contrast(x, x_prime, bench.claim, {}, low_bits=True)
            pairs = sorted(dict.fromkeys(pairs), key=lambda pair: -leads[pair].score("excess"))[:count]
        if pairs and leads[pairs[0]].score("excess") >= WORTH_MORE_RUNS:
            trial = bench.trial(pairs[0], leads[pairs[0]], "excess", risks.next())
            if bench.conduct(trial, leads[pairs[0]].runs):
                bench.round_off(trial, 0.3)
                return trial
    return None


@np.errstate(all="ignore")
def _distance_from_zero(sample: Sample | None) -> float:
    """In standard deviations, of the nearest number that is not whole. Floats leak most near 0."""
    values = np.zeros((1, 1)) if sample is None else sample.values[:64]
    distances = np.abs(values.mean(axis=0)) / values.std(axis=0)
    return float(np.fmin.reduce(distances[(values % 1 > 0).any(axis=0)], initial=np.inf))
