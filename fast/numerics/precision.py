"""The public constants of the floating-point design (docs/proofs/arithmetic.md). Calibrations pay for these errors."""

import math

BLUR = 2.0**-32
"""A row x counts as v·vᵀ + BLUR²·diag(0, x²) with v = (1, x), which bounds the condition of every set of rows."""


def summation_error(d: int) -> float:
    """Sums of blurred rows are right to within this factor in every direction: (1 - e)·M ⪯ computed ⪯ (1 + e)·M."""
    return (d + 2) * 2.0**-29


def moment_error(d: int) -> float:
    """The same bound after up to half of a sum has been subtracted and the rest factored."""
    return 6 * summation_error(d)


def leverage_error(d: int) -> float:
    """The relative error η of every leverage on which a row is kept or removed."""
    return (16 + math.sqrt(d) * d / 96) * summation_error(d)
