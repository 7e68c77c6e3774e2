"""Finding the step, on a path between two distant tables, at which the output jumps."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from privmean.audits.search.bench import Bench
from privmean.audits.search.contrast import distance
from privmean.audits.search.inputs.space import Pair, Path
from privmean.audits.search.running import Stalled


def steepest_steps(bench: Bench, rng: np.random.Generator, runs: int) -> Iterator[Pair]:
    for path in bench.space.paths(rng):
        with suppress(Stalled):
            if (step := _bisect(bench, rng, path, runs)) is not None:
                yield from path.pairs(step)


def _bisect(bench: Bench, rng: np.random.Generator, path: Path, runs: int) -> int | None:
    """The step of the path at which the output changes most: a threshold, a tie, or the middle of a median."""

    def gap(*steps: int) -> float:
        bench.allowance.check()
        tables = [path.table(step) for step in steps]
        if not all(map(bench.space.may_search, tables)):
            return 0.0
        return distance(*(bench.sample(table, runs) for table in tables))

    low, high = path.steps[0], path.steps[-1]
    if low == high or gap(low, high) < 1:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        halves = rng.permutation([(low, middle), (middle, high)]).tolist()
        low, high = max(halves, key=lambda half: gap(*half))
    return low
