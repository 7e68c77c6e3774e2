"""A search for adjacent tables that are worse than the hand-made ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from tqdm import trange

from privmean.audits.targets.pairs import ClusterPair, Pair

_CLIMBERS = 3
_WIDEST_CASCADE = 1e12


def worst_pair(
    pairs: Sequence[Pair], leak: Callable[[Pair], float], steps: int, rng: np.random.Generator, progress: bool = False
) -> Pair:
    """The pair of largest leak among these, and among `steps` random changes that climb from the worst few."""
    ranked = sorted(((leak(pair), pair) for pair in pairs), key=lambda entry: -entry[0])
    climbers = [(score, pair) for score, pair in ranked if isinstance(pair, ClusterPair)][:_CLIMBERS]
    for step in trange(steps if climbers else 0, disable=not progress, unit=" pairs", leave=False, delay=0.5):
        score, pair = climbers[step % len(climbers)]
        changed = _changed(pair, rng)
        if (changed_score := leak(changed)) > score:
            climbers[step % len(climbers)] = changed_score, changed
    return max([ranked[0], *climbers], key=lambda entry: entry[0])[1]


def _changed(pair: ClusterPair, rng: np.random.Generator) -> ClusterPair:
    """One field moved, by a step of any size: thresholds need fine steps, and plateaus need coarse ones."""
    step = rng.standard_normal() * 10 ** rng.uniform(-3, 0)
    pair = replace(pair, name=pair.name.removesuffix(", then searched") + ", then searched")
    match rng.integers(5 if pair.count else 2):
        case 0:
            return replace(pair, row=pair.row + step * (1 + abs(pair.row)))
        case 1:
            return replace(pair, replacement=pair.replacement + step * (1 + abs(pair.replacement)))
        case 2:
            return replace(pair, position=pair.position * (1 + step))
        case 3:
            count = pair.count + int(np.sign(step) + step * pair.count)
            return replace(pair, count=min(max(count, 1), pair.n // 2 - 1 - pair.far))
        case _:
            limit = _WIDEST_CASCADE ** (1 / pair.count)
            return replace(pair, ratio=min(max(pair.ratio * np.exp(step / pair.count), 1 / limit), limit))
