"""Samplers at unit scale, whose tails never end.

Uniform integers are exact, and so is `choose` given its weights. The others err by a relative 2**-39 or less, out to
probabilities far below any delta (docs/proofs/arithmetic.md); `Privacy.spendable` holds back the cost.
"""

import math
from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate

import numpy as np

from privmean.fast.noise.normal import rounded_gaussian, signs
from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints

_TAIL_BITS = 8
_NORMAL_GRID_BITS = 48
_NORMAL_FILL_BITS = 512


def below(stream: Stream, bound: int) -> int:
    """A uniform integer in [0, bound)."""
    while True:
        value = stream.bits(bound.bit_length())
        if value < bound:
            return value


def integers_below(stream: Stream, bound: int, size: int) -> Ints:
    """Uniform integers in [0, bound), for a bound of at most 2**63."""
    mask = np.uint64((1 << (bound - 1).bit_length()) - 1)
    values = stream.words(size) & mask
    while len(rejected := np.flatnonzero(values >= bound)):
        values[rejected] = stream.words(len(rejected)) & mask
    return values.astype(np.int64)


def choose(stream: Stream, log_weights: Floats) -> int:
    """A flat index, with probability proportional to its weight. A positive weight counts as at least e**-700."""
    possible = np.flatnonzero(log_weights > -np.inf)
    mantissas, exponents = np.frexp(np.exp(np.maximum(log_weights.flat[possible] - log_weights.max(), -700.0)))
    digits = np.ldexp(mantissas, 53).astype(np.int64).tolist()
    shifts = (exponents - exponents.min()).tolist()
    totals = list(accumulate(digit << shift for digit, shift in zip(digits, shifts, strict=True)))
    return int(possible[bisect_right(totals, below(stream, totals[-1]))])


def exponential(stream: Stream, size: int) -> Floats:
    """Exponential variates of mean 1. They may be compared with thresholds, but their low bits must not be released."""
    words = stream.words(size)
    values: Floats = -np.log((words | np.uint64(1)) * 2.0**-64)
    # Small uniforms have few digits. The distribution is memoryless, so its tail is a shifted fresh draw.
    in_tail = np.flatnonzero(words < np.uint64(2 ** (64 - _TAIL_BITS)))
    if len(in_tail):
        values[in_tail] = _TAIL_BITS * math.log(2) + exponential(stream, len(in_tail))
    return values


def laplace(stream: Stream, size: int) -> Floats:
    """Laplace variates of scale 1, under the same restriction as `exponential`."""
    return exponential(stream, size) * signs(stream, size)


def precise_normals(stream: Stream, size: int) -> list[Fraction]:
    """Standard normal variates with 560 random bits after the point, so that rounding a release hides their grid."""
    half_cell = 1 << (_NORMAL_FILL_BITS - 1)
    denominator = 1 << (_NORMAL_GRID_BITS + _NORMAL_FILL_BITS)
    return [
        Fraction((cell << _NORMAL_FILL_BITS) - half_cell + stream.bits(_NORMAL_FILL_BITS), denominator)
        for cell in rounded_gaussian(stream, 2**_NORMAL_GRID_BITS, size).tolist()
    ]
