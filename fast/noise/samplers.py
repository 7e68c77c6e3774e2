"""Samplers at unit scale, whose tails never end.

Uniform integers are exact, and so is `choose` given its weights. The others err by a relative 2**-39 or less, out to
probabilities far below any delta (docs/proofs/arithmetic.md); `Privacy.spendable` holds back the cost.
"""

import math
from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Floats, Ints

_TAIL_BITS = 8
_NORMAL_GRID_BITS = 48
_NORMAL_FILL_BITS = 512
MIN_GAUSSIAN_SCALE = 2**26
MAX_GAUSSIAN_SCALE = 2**52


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
    return exponential(stream, size) * _signs(stream, size)


def rounded_gaussian(stream: Stream, scale: int, size: int) -> Ints:
    """Normal(0, scale²) variates rounded to integers.

    Added to an integer statistic they are the Gaussian mechanism followed by rounding, so every bit may be released.
    The scale must be at least MIN_GAUSSIAN_SCALE, where the density is flat across one integer to the stated precision:
    put the statistic on a finer grid to get there.
    """
    if not MIN_GAUSSIAN_SCALE <= scale <= MAX_GAUSSIAN_SCALE:
        raise ValueError(f"the scale must lie between 2**26 and 2**52, not {scale}")
    values = np.empty(0, dtype=np.int64)
    while len(values) < size:
        values = np.concatenate([values, _accepted_gaussians(stream, scale, 2 * (size - len(values)) + 8)])
    return values[:size]


def precise_normals(stream: Stream, size: int) -> list[Fraction]:
    """Standard normal variates with 560 random bits after the point, so that rounding a release hides their grid."""
    half_cell = 1 << (_NORMAL_FILL_BITS - 1)
    denominator = 1 << (_NORMAL_GRID_BITS + _NORMAL_FILL_BITS)
    return [
        Fraction((cell << _NORMAL_FILL_BITS) - half_cell + stream.bits(_NORMAL_FILL_BITS), denominator)
        for cell in rounded_gaussian(stream, 2**_NORMAL_GRID_BITS, size).tolist()
    ]


def _accepted_gaussians(stream: Stream, scale: int, proposals: int) -> Ints:
    """Rejection sampling from a staircase whose step g, one standard deviation wide, has height e**-g."""
    steps = np.floor(exponential(stream, proposals))
    magnitudes = steps.astype(np.int64) * scale + integers_below(stream, scale, proposals)
    signs = _signs(stream, proposals)
    accepted = exponential(stream, proposals) > (magnitudes / scale) ** 2 / 2 - steps + 0.5
    counts_zero_twice = (magnitudes == 0) & (signs < 0)
    values: Ints = (magnitudes * signs)[accepted & ~counts_zero_twice]
    return values


def _signs(stream: Stream, size: int) -> NDArray[np.int8]:
    return (np.frombuffer(stream.take_bytes(size), dtype=np.int8) & 1) * np.int8(2) - np.int8(1)
