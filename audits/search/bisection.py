"""Finding the step, on a path between two distant tables, at which the output jumps."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from privmean.audits.search.bench import Bench
from privmean.audits.search.contrast import distance
from privmean.audits.search.inputs.proposals import Path, corners, paths
from privmean.audits.search.inputs.tables import Pair
from privmean.audits.search.running import Stalled


def steepest_steps(bench: Bench, rng: np.random.Generator, runs: int) -> Iterator[Pair]:
    for path in paths(bench.space, rng):
        with suppress(Stalled):
            if (step := _bisect(bench, rng, path, runs)) is None:
                continue
            for near in (step, step - 2, step + 2):
                if near in path.steps[:-1]:
                    yield from path.pairs(bench.space, near)
            others = next(path.pairs(bench.space, step)).others
            widest = bench.space.row("far below"), bench.space.row("far above")
            for move in [widest, *corners(bench.space, rng)[:1]]:
                yield from bench.space.pairs(others, *move)


def _bisect(bench: Bench, rng: np.random.Generator, path: Path, runs: int) -> int | None:
    """The step of the path at which the output changes most: a threshold, a tie, or the middle of a median."""

    def gap(*steps: int) -> float:
        tables = [path.table(step) for step in steps]
        return distance(*(bench.sample(table, runs) for table in tables)) if all(map(allows, tables)) else 0.0

    allows, low, high = bench.space.allows, path.steps[0], path.steps[-1]
    if low == high or gap(low, high) < 1:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        halves = rng.permutation([(low, middle), (middle, high)]).tolist()
        low, high = max(halves, key=lambda half: gap(*half))
    return low
