"""The exact sampler of a rounded normal, a bit at a time and in fractions (docs/proofs/arithmetic.md, section 6)."""

import math
from collections.abc import Iterator
from fractions import Fraction

Bits = Iterator[int]


def rounded_gaussian(bits: Bits, scale: int) -> int:
    """Normal(0, scale²) rounded to the nearest integer, from fair and independent bits."""
    while (magnitude := trial(bits, bits, bits, scale)) is None:
        pass
    return magnitude if next(bits) else -magnitude


def trial(step_bits: Bits, position_bits: Bits, height_bits: Bits, scale: int) -> int | None:
    """scale·z, rounded, for z = step + position, if the height is below (4/5)·2**step·exp(-z²/2). Otherwise None."""
    step = 0
    while not next(step_bits):
        step += 1
    peak = Fraction(4, 5) * 2**step
    # The digits drawn so far put z in [z, z + width), and the height in [height, height + width).
    z, height, width = Fraction(step), Fraction(0), Fraction(1)
    while not is_below_exp((height + width) / peak, (z + width) ** 2 / 2):
        if not is_below_exp(height / peak, z**2 / 2):
            return None
        width /= 2
        z, height = z + next(position_bits) * width, height + next(height_bits) * width
    while scale * (z + width) > math.floor(scale * z + Fraction(1, 2)) + Fraction(1, 2):
        width /= 2
        z += next(position_bits) * width
    return math.floor(scale * z + Fraction(1, 2))


def is_below_exp(value: Fraction, t: Fraction) -> bool:
    """Whether value < exp(-t), for t ≥ 0, which lies between any two successive partial sums of its series."""
    if value <= 0 or t == 0:
        return value < 1
    total, term, order = Fraction(1), -t, 1
    while min(total, total + term) <= value <= max(total, total + term):
        order += 1
        total, term = total + term, term * -t / order
    return value < total
