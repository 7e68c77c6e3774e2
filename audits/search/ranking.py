"""Which pairs look best."""

import itertools
import math
from collections.abc import Iterable, Mapping

from privmean.audits.search.bench import WORTH_A_TRIAL, WORTH_MORE_RUNS, Bench
from privmean.audits.search.contrast import GOALS, Contrast, Goal
from privmean.audits.search.inputs.space import Pair


def best(contrasts: Mapping[Pair, Contrast], pairs: Iterable[Pair], count: int) -> list[Pair]:
    """By each goal in turn, since a rare leak and a common one look nothing alike."""
    known = {pair: contrasts[pair] for pair in pairs if pair in contrasts}
    rankings = [sorted(known, key=lambda pair: -known[pair].score(goal)) for goal in GOALS[::-1]]
    odd = sorted((pair for pair in known if known[pair].oddity > 0), key=lambda pair: -known[pair].oddity)
    wide = sorted((pair for pair in known if known[pair].widening > 1), key=lambda pair: -known[pair].widening)
    in_turn = itertools.chain.from_iterable(itertools.zip_longest(*rankings, wide, odd))
    return list(dict.fromkeys(pair for pair in in_turn if pair is not None))[:count]


def favourites(bench: Bench, pairs: Iterable[Pair]) -> list[Pair]:
    """The pair for the last trial, and its rivals."""
    known = {pair: found for pair in pairs if (found := bench.contrasts.get(pair)) and found.leads}
    # With δ > 0 the noise may be Gaussian, and then the pair that moves the output most is the worst.
    goal: Goal = "separation" if bench.claim.delta else "ratio"
    steady = sorted(known, key=lambda pair: -_cautious(known[pair], goal))[:2]
    suspects = [pair for pair in known if _is_suspect(known[pair], bench.claim.epsilon)]
    suspects = sorted(suspects, key=lambda pair: -known[pair].runs * known[pair].score("excess"))[:1]
    return list(dict.fromkeys([*suspects, *steady]))


def _is_suspect(found: Contrast, epsilon: float) -> bool:
    """A handful of lucky runs in some tail give a high excess, but not a high ratio as well."""
    is_steady = math.log(max(found.score("ratio"), 1)) > epsilon
    return found.score("excess") >= (WORTH_MORE_RUNS if is_steady else WORTH_A_TRIAL)


def _cautious(found: Contrast, goal: Goal) -> float:
    """A score that few runs cannot win by luck."""
    margin = 2 / math.sqrt(found.runs)
    score = found.score(goal)
    return score - margin if goal == "separation" else math.log(max(score, 1e-9)) - 5 * margin
