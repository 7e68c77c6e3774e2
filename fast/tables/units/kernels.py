"""Sums that do not depend on the order of their terms, and the fixed hash (docs/proofs/units.md, Lemma 2).

A sum is four integers. Every float is a whole multiple of 2^-1074, so it has digits in base 2^30. Three of the integers
are the sums of the cells' digits at the three highest places that any of them reaches. The fourth is 256 times the
number of cells, plus the lowest of those places.
"""

import math
import sys

import numpy as np
from numpy.typing import NDArray

from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.jit import lean_kernel

SUM_WIDTH = 4
_BITS = 30
_MASK = (1 << _BITS) - 1
_LARGEST = sys.float_info.max
Hashes = NDArray[np.uint64]


def add_rows(sums: Ints, slots: Ints, rows: Floats, keep_incomplete: bool) -> None:
    """Add each row to the sums of its slot, unless that is -1."""
    _add_cells(sums, slots, rows.view(np.int64), keep_incomplete)


@lean_kernel
def _add_cells(sums: Ints, slots: Ints, bits: Ints, keep_incomplete: bool) -> None:
    for i in range(len(bits)):
        is_used = slots[i] >= 0
        for j in range(bits.shape[1]):
            is_used &= keep_incomplete | ((bits[i, j] >> 52) & 2047 < 2047)
        for j in range(bits.shape[1] if is_used else 0):
            word = bits[i, j]
            biased, sign = (word >> 52) & 2047, -1 if word < 0 else 1
            if biased < 2047:
                mantissa, exponent = word & (2**52 - 1) | (2**52 if biased else 0), biased - 1 if biased else 0
                place = (exponent + 52) // _BITS - 2 if exponent + 52 >= 2 * _BITS else 0
                shift = exponent - _BITS * place
                low, middle = _digit(mantissa, shift), _digit(mantissa, shift - _BITS)
                high = _digit(mantissa, shift - 2 * _BITS)
                _add(sums, slots[i], j, sign * low, sign * middle, sign * high, 256 + place)


@lean_kernel
def add_sums(sums: Ints, slots: Ints, others: Ints) -> None:
    for i in range(len(others)):
        for j in range(others.shape[1]):
            _add(sums, slots[i], j, others[i, j, 0], others[i, j, 1], others[i, j, 2], others[i, j, 3])


def means_of(sums: Ints, slots: Ints) -> Floats:
    """By long division, so that the mean of equal cells is that cell. NaN where there is no cell."""
    means = np.empty((len(slots), sums.shape[1]))
    for j in range(sums.shape[1]):
        low, middle, high, tail = sums[slots, j].T
        count, place = np.maximum(tail >> 8, 1), tail & 255
        high, rest = np.divmod(high, count)
        middle, rest = np.divmod((rest << _BITS) + middle, count)
        low, rest = np.divmod((rest << _BITS) + low, count)
        scaled = ((high << _BITS) + middle) * 2.0**_BITS + (low + rest / count)
        with np.errstate(over="ignore", under="ignore"):
            mean = np.ldexp(scaled, (_BITS * place - 1074).astype(np.intc))
        means[:, j] = np.where(tail >> 8, mean.clip(-_LARGEST, _LARGEST), np.nan)
    return means


@lean_kernel
def finish_parts(rows: Floats, codes: Ints, positions: Floats, keep_incomplete: bool) -> None:
    """Make each row a part of its own, in place. The last of `positions` is for the code -1."""
    d = rows.shape[1] - 2
    for i in range(len(rows)):
        rows[i, d], rows[i, d + 1] = positions[codes[i]], 1.0
        if not _is_complete(rows, i, d + 1):
            is_kept = keep_incomplete and not math.isnan(rows[i, d])
            for j in range(d):
                if not (is_kept and math.isfinite(rows[i, j])):
                    rows[i, j] = np.nan


def hashes_of(offsets: Ints, data: NDArray[np.uint8]) -> Hashes:
    """64-bit FNV-1a of each run of bytes, mixed."""
    states = np.full(len(offsets) - 1, 0xCBF29CE484222325, np.uint64)
    _absorb(offsets, data, states)
    return _mixed(states)


@lean_kernel
def _absorb(offsets: Ints, data: NDArray[np.uint8], states: Hashes) -> None:
    for i in range(len(states)):
        for k in range(offsets[i], offsets[i + 1]):
            states[i] = (states[i] ^ np.uint64(data[k])) * np.uint64(0x100000001B3)


def pair_hashes(people: Hashes, keys: Hashes) -> Hashes:
    return _mixed(people ^ keys)


def _mixed(state: Hashes) -> Hashes:
    """The last step of SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@lean_kernel
def _is_complete(rows: Floats, i: int, d: int) -> bool:
    zero = 0.0
    for j in range(d):
        zero += rows[i, j] * 0.0
    return zero == 0.0


@lean_kernel
def _digit(mantissa: int, shift: int) -> int:
    """The lowest digit of the whole part of mantissa · 2^shift."""
    if shift >= 0:
        return ((mantissa & _MASK) << shift) & _MASK
    return (mantissa >> -shift) & _MASK


@lean_kernel
def _add(sums: Ints, slot: int, j: int, low: int, middle: int, high: int, tail: int) -> None:
    own_low, own_middle, own_high, own_tail = sums[slot, j, 0], sums[slot, j, 1], sums[slot, j, 2], sums[slot, j, 3]
    gap = (own_tail & 255) - (tail & 255)
    place = (own_tail if gap > 0 else tail) & 255
    for _ in range(gap if gap < 3 else 3):
        low, middle, high = middle, high, 0
    for _ in range(-gap if gap > -3 else 3):
        own_low, own_middle, own_high = own_middle, own_high, 0
    sums[slot, j, 0], sums[slot, j, 1], sums[slot, j, 2] = own_low + low, own_middle + middle, own_high + high
    sums[slot, j, 3] = 256 * ((own_tail >> 8) + (tail >> 8)) + place
