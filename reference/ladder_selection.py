"""The private choice of a ladder by the exponential mechanism [MT07]: step 0 of docs/proofs/ladder.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Real
from privmean.reference.ladder import Ladder, score
from privmean.reference.ladder_rungs import Rows


@dataclass(frozen=True, kw_only=True)
class Rival:
    """The choice to run another estimator, on a table with at most M missing rows."""

    M: int = 0


def selection_score(rows: Rows, option: Ladder | Rival, cap: int) -> int:
    """A score of sensitivity 1. Its pruning part is capped, and its missing part is not."""
    pruning = 0 if isinstance(option, Rival) else score(rows, replace(option, M=rows.n), cap)
    return max(pruning, rows.missing - option.M)


def selection_probabilities(
    rows: Rows, options: Sequence[Ladder | Rival], log_prior: Array, epsilon_0: Real, cap: int
) -> Array:
    """Each option's probability, proportional to prior·exp(-ε₀·score/2). The choice is ε₀-private."""
    ar = rows.ar
    scores = ar.array([selection_score(rows, option, cap) for option in options])
    log_weights = ar.array(log_prior) - scores * ar.number(epsilon_0) / 2
    weights = ar.exp(log_weights - log_weights.max())
    return ar.array(weights / weights.sum())


def select(probabilities: Array, uniform: Real) -> int:
    """The option picked by a uniform variate on [0, 1)."""
    return int(np.count_nonzero(np.cumsum(probabilities)[:-1] <= uniform))


def with_margin(option: Ladder, m: int, ar: Arithmetic = FLOAT64) -> Ladder:
    """The ladder that runs when `option` is picked. Its score is lower by m, or 0."""
    return replace(option, u=option.level(m, ar), N=option.N + m, M=option.M + m)
