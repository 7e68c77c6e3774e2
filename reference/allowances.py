"""What the proofs allow an implementation in floating point: the constants of docs/proofs/arithmetic.md."""

import math

TAU = 2.0**-32  # The blur.
RESERVE = 2.0**-12  # The share of ε and of δ that pays for the samplers.
MOST_EPSILON = 64.0  # No more is spent, whatever is offered.
MOST_LOG_NOISE = 16.0  # The largest scale of noise on a logarithm (docs/proofs/privmean.md).


def moment_error(d: int) -> float:
    """e: the relative error of the moments from which a release is drawn."""
    return 6 * (d + 2) * 2.0**-29


def leverage_error(d: int) -> float:
    """η: the relative error of a leverage or a norm on which a row is kept or removed."""
    return (16 + math.sqrt(d) * d / 96) * (d + 2) * 2.0**-29


def spendable(epsilon: float, delta: float) -> tuple[float, float]:
    """What the ideal mechanism may spend of a call's budget."""
    return min(epsilon, MOST_EPSILON) * (1 - RESERVE), delta * (1 - RESERVE)
