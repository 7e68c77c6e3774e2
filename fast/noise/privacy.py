"""The privacy budget: its checks, and the share that is held back for the samplers' finite precision."""

import math
import numbers
from dataclasses import dataclass

from privmean.fast.errors import InputError, InputTypeError, NotCoveredError

MIN_EPSILON = 1e-3
MIN_DELTA = 1e-60
# A larger epsilon is accepted and run at this one, which keeps e^epsilon times the samplers' error far below delta.
MAX_SPENT_EPSILON = 64.0
RESERVE = 2.0**-12


@dataclass(frozen=True)
class Privacy:
    """An (epsilon, delta) pair for replace-one adjacency."""

    epsilon: float
    delta: float

    def spendable(self) -> "Privacy":
        """What a calibration may spend, in real arithmetic, of a call's total budget."""
        return Privacy(min(self.epsilon, MAX_SPENT_EPSILON) * (1 - RESERVE), self.delta * (1 - RESERVE))


def real_argument(name: str, value: object) -> float:
    """The argument as a float, or an error that names it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a float") from None


def checked_budget(epsilon: object, delta: object) -> Privacy:
    """The caller's total budget, or an error that says what is wrong with it."""
    budget = Privacy(real_argument("epsilon", epsilon), real_argument("delta", delta))
    if not 0 < budget.epsilon < math.inf:
        raise InputError(f"epsilon must be positive and finite, not {budget.epsilon:g}")
    if not 0 < budget.delta < 1:
        raise InputError(f"delta must lie strictly between 0 and 1, not {budget.delta:g}")
    if budget.epsilon < MIN_EPSILON:
        raise NotCoveredError(f"epsilon must be at least {MIN_EPSILON:g}, the least that the samplers cover")
    if budget.delta < MIN_DELTA:
        raise NotCoveredError(f"delta must be at least {MIN_DELTA:g}, the least that the samplers' tails cover")
    return budget
