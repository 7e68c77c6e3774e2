"""Normal variates rounded to integers, drawn exactly and with integer arithmetic alone.

A trial picks a step k = 0, 1, 2, ... with probability 2**-(k + 1), and a position and a height, each uniform in [0, 1).
It accepts z = k + position if the height is below the curve (4/5)·2**k·exp(-z²/2), which never reaches 1. So the
density of an accepted z is proportional to exp(-z²/2), and half of all trials are accepted.

The position and the height are real numbers, whose digits are drawn a word at a time until integer bounds on the curve
decide the comparison. A table of those bounds decides all but one trial in a thousand from the first words.
"""

from functools import cache
from typing import Any

import numpy as np

from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.arrays import Ints

MAX_SCALE = 2**52
_WORD_BITS = 64
# The most for which the table's arithmetic fits an int64.
_TABLE_BITS = 10
_TABLE_STEPS = 8


def rounded_gaussian(stream: Stream, scale: int, size: int) -> Ints:
    """Normal(0, scale²) variates rounded to the nearest integer, for a scale that is a power of two.

    Added to an integer statistic they are the Gaussian mechanism followed by rounding, so every bit may be released.
    """
    if not 0 < scale <= MAX_SCALE or scale.bit_count() != 1:
        raise ValueError(f"the scale must be a power of two, and at most 2**52, not {scale}")
    magnitudes = np.empty(0, dtype=np.int64)
    while (missing := size - len(magnitudes)) > 0:
        magnitudes = np.concatenate([magnitudes, _accepted(stream, scale, 2 * missing + missing // 16 + 8)])
    return magnitudes[:size] * signs(stream, size)


def signs(stream: Stream, size: int) -> Ints:
    """Each is 1 or -1."""
    return (np.frombuffer(stream.take_bytes(size), dtype=np.int8) & 1).astype(np.int64) * 2 - 1


def _accepted(stream: Stream, scale: int, trials: int) -> Ints:
    """scale·z, rounded, for each of these trials that is accepted."""
    steps, positions, heights = _steps(stream, trials), stream.words(trials), stream.words(trials)
    floors, ceilings = _table()
    # The curve is lower on each later step than where the table ends, so its last strip serves for all of them.
    strips = np.minimum((steps << _TABLE_BITS) + _leading(positions, _TABLE_BITS), len(floors) - 1)
    levels = _leading(heights, _precision(_TABLE_BITS))
    is_accepted = levels < floors[strips]
    for trial in np.flatnonzero(~is_accepted & (levels < ceilings[strips])):
        is_accepted[trial] = _is_below_curve(stream, int(steps[trial]), int(positions[trial]), int(heights[trial]))
    accepted = np.flatnonzero(is_accepted)
    # One digit beyond the scale's settles the rounding, whatever digits follow it.
    halves = _leading(positions[accepted], scale.bit_length())
    return steps[accepted] * scale + ((halves + 1) >> 1)


def _steps(stream: Stream, size: int) -> Ints:
    """For each, the number of 0 bits before the first 1."""
    words = stream.words(size)
    steps: Ints = np.bitwise_count(~words & (words - np.uint64(1))).astype(np.int64)
    if len(unfinished := np.flatnonzero(words == 0)):
        steps[unfinished] = _WORD_BITS + _steps(stream, len(unfinished))
    return steps


def _is_below_curve(stream: Stream, step: int, position: int, height: int) -> bool:
    """Given the first word of the position and of the height. While they cannot tell, each gets one more."""
    drawn = _WORD_BITS
    # Fewer digits are quicker to judge by, and nearly always enough.
    bits = 2 * _TABLE_BITS
    while True:
        floor, ceiling = _curve_bounds((step << bits) + (position >> drawn - bits), bits)
        if (height + 1) << _precision(bits) <= floor << drawn:
            return True
        if height << _precision(bits) >= ceiling << drawn:
            return False
        if bits == drawn:
            more_position, more_height = stream.words(2).tolist()
            position, height = (position << _WORD_BITS) + more_position, (height << _WORD_BITS) + more_height
            drawn += _WORD_BITS
        bits = drawn


@cache
def _table() -> tuple[Ints, Ints]:
    return _curve_bounds(np.arange((_TABLE_STEPS << _TABLE_BITS) + 1), _TABLE_BITS)


def _curve_bounds(strip: Any, bits: int) -> tuple[Any, Any]:
    """Below and above the curve, in units of 2**-_precision(bits), while strip ≤ z·2**bits < strip + 1.

    With t = z²/2**(bits + 1), they are 1 - t ≤ exp(-t) ≤ 1/(1 + t), squared `bits` times and rounded outward. The strip
    is an int, or an array of them.
    """
    precision = _precision(bits)
    one = 1 << precision
    floor, ceiling = one - (strip + 1) ** 2, one * one // (one + strip**2) + 1
    floor *= floor > 0
    for _ in range(bits):
        floor, ceiling = floor * floor >> precision, (ceiling * ceiling >> precision) + 1
    step = strip >> bits
    return (4 * floor << step) // 5, (4 * ceiling << step) // 5 + 1


def _precision(bits: int) -> int:
    """The bits after the point at which t is a whole number."""
    return 3 * bits + 1


def _leading(words: Any, bits: int) -> Ints:
    leading: Ints = (words >> np.uint64(_WORD_BITS - bits)).view(np.int64)
    return leading
