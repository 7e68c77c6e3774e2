"""Finding the change that moves the output most.

One change is lost in the noise until thousands of runs are made. In a sum, the same change made by thirty people at
once shows thirty times as clearly, so a few runs tell which of two changes is the larger by a few percent.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from privmean.audits.evidence.moments import Moments
from privmean.audits.search.bench import FIRST_RUNS, USUAL_RUNS, Bench
from privmean.audits.search.inputs.space import Pair

# In deviations of a number's noise, of which a shift between two small samples can be this many by chance.
_CHANCE, _LEAST_GAIN, _MOST_PASSES = 2.0, 1.06, 2


def ever_bolder(bench: Bench, starts: Sequence[Pair]) -> Iterator[Pair]:
    """Each of these pairs moves the output more than the one before."""
    space = bench.space
    usual = bench.sample(space.given, USUAL_RUNS)
    with np.errstate(all="ignore"):
        is_noisy, scales = (usual.values != usual.values[0]).any(axis=0), Moments(usual.values, usual.values).scale

    @cache
    def reach(pair: Pair) -> float:
        bench.allowance.check()
        if not (tables := space.amplified(pair)) or not all(map(space.may_search, tables)):
            return 0.0
        x, x_prime = (bench.sample(table, FIRST_RUNS).select(list(usual.places))[:FIRST_RUNS] for table in tables)
        with np.errstate(all="ignore"):
            return float(np.maximum(np.abs(Moments(x, x_prime).shift) / scales - _CHANCE, 0)[is_noisy].sum())

    if not starts or not is_noisy.any():
        return
    most = max(map(reach, starts))
    boldest = next(pair for pair in starts if _LEAST_GAIN * reach(pair) >= most)
    for _ in range(_MOST_PASSES * (most > 0)):
        yield (before := boldest)
        for alternatives in space.alternatives():
            for pair in list(alternatives(boldest)):
                if reach(pair) > _LEAST_GAIN * reach(boldest) and all(map(space.may_search, pair.tables)):
                    yield (boldest := pair)
        if boldest == before:
            return
