"""The last step of a release: mean + scale·root·z in exact arithmetic, rounded to float64 once.

Rounding an exact draw is post-processing. Rounding along the way is not: it would let the low bits of the result depend
on the data beyond what the noise hides.
"""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from privmean.fast.numerics.arrays import Floats, Ints

# Far below any entry that matters: in a column's own units its noise is at least 2**-110 of the scale.
_ROOT_BITS = 400
_LARGEST = Fraction(sys.float_info.max)


def gaussian_release(
    mean: Sequence[Fraction], root: Floats, exponents: Ints, scale: float, normals: Sequence[Fraction]
) -> Floats:
    """2**exponents·(mean + scale·root·normals), for a wide matrix `root`, clamped to the finite floats."""
    denominator = math.lcm(*(normal.denominator for normal in normals))
    numerators = np.array([int(normal * denominator) for normal in normals], dtype=object)
    fixed_point_root = np.vectorize(int, otypes=[object])(np.ldexp(root, _ROOT_BITS)).sum(axis=0)
    unit = Fraction(scale) / (denominator << _ROOT_BITS)
    values = [
        (centre + unit * noise) * Fraction(2) ** exponent
        for centre, noise, exponent in zip(mean, fixed_point_root @ numerators, exponents.tolist(), strict=True)
    ]
    # Adding 0.0 removes the sign of a zero.
    return np.array([float(max(-_LARGEST, min(value, _LARGEST))) + 0.0 for value in values])


def exact_values(vector: Floats) -> list[Fraction]:
    """The entries of a wide vector."""
    return [Fraction(high) + Fraction(low) for high, low in vector.T.tolist()]
