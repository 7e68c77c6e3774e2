"""Finding the change that moves the output most.

One change is lost in the noise until thousands of runs are made. In a sum, the same change made by thirty people at
once shows thirty times as clearly, so a few runs tell which of two changes is the larger by a few percent.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from privmean.audits.evidence.moments import Moments
from privmean.audits.search.bench import FIRST_RUNS, USUAL_RUNS, Bench
from privmean.audits.search.inputs.space import Pair

# In deviations of a number's noise, of which a shift between two small samples can be this many by chance.
_CHANCE, _LEAST_GAIN, _MOST_PASSES, _MOST_SHIFTS = 2.0, 1.06, 2, 64


def ever_bolder(bench: Bench, starts: Sequence[Pair]) -> Iterator[Pair]:
    """Each of these pairs moves the output more than the one before. The bench is told how each moves it."""
    space = bench.space
    usual = bench.sample(space.given, USUAL_RUNS)
    names = list(usual.places)
    with np.errstate(all="ignore"):
        is_noisy, scales = (usual.values != usual.values[0]).any(axis=0), Moments(usual.values, usual.values).scale

    @cache
    def reach(pair: Pair) -> float:
        bench.allowance.check()
        copies, tables = space.amplified(pair)
        if not tables or not all(map(space.may_search, tables)):
            return 0.0
        x, x_prime = (bench.sample(table, FIRST_RUNS).select(names)[:FIRST_RUNS] for table in tables)
        with np.errstate(all="ignore"):
            shifts = Moments(x, x_prime).shift
            sizes = np.maximum(np.abs(shifts) / scales - _CHANCE, 0) * is_noisy
        moved = np.argsort(-sizes)[: np.count_nonzero(sizes > sizes.max() / 10)]
        bench.shifts[pair] = {names[column]: float(shifts[column]) / copies for column in moved[:_MOST_SHIFTS]}
        return float(sizes.sum())

    if not starts or not is_noisy.any():
        return
    boldest = starts[0]

    def climb(pairs: Iterable[Pair]) -> Iterator[Pair]:
        nonlocal boldest
        for pair in pairs:
            if reach(pair) > _LEAST_GAIN * reach(boldest) and all(map(space.may_search, pair.tables)):
                yield (boldest := pair)

    if reach(boldest):
        yield boldest
    yield from climb(bench.allowance.within(0.6, starts))
    for _ in range(_MOST_PASSES * bool(reach(boldest))):
        for alternatives in space.alternatives():
            yield from climb(alternatives(boldest))
