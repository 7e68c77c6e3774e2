"""The pass for the exact sum of the rows. With no rounding at all, the mean's last bits cannot tell what was pruned."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.candidates import block_mask
from privmean.fast.numerics.jit import kernel
from privmean.fast.tables.table import Table

# A float is a whole number of units of 2**-1075. Bin i holds multiples of 256**i units.
_UNIT = Fraction(1, 2**1075)
_BINS = 260
_NOT_FINITE = 0x7FF


@dataclass(frozen=True)
class _Total:
    units: list[int]
    finite: bool

    def __add__(self, other: "_Total") -> "_Total":
        return _Total([a + b for a, b in zip(self.units, other.units, strict=True)], self.finite and other.finite)


def exact_sum(table: Table, skipped: Ints) -> list[Fraction] | None:
    """One pass: each column's sum without the increasing indices `skipped`, or None if a missing row is in it."""
    total: _Total = table.map_reduce(partial(_sum_block, skipped), _Total.__add__)
    return [units * _UNIT for units in total.units] if total.finite else None


def _sum_block(skipped: Ints, block: Floats, first_row: int) -> _Total:
    bins = np.zeros((block.shape[1], _BINS), dtype=np.int64)
    largest_exponent = _add_to_bins(block.view(np.int64), block_mask(skipped, first_row, len(block)), bins)
    units = [0] * len(bins)
    columns, places = np.nonzero(bins)
    for column, place, count in zip(columns.tolist(), places.tolist(), bins[columns, places].tolist(), strict=True):
        units[column] += count << 8 * place
    return _Total(units, largest_exponent != _NOT_FINITE)


@kernel
def _add_to_bins(bits: Ints, skipped: Bools, bins: Ints) -> int:
    """Add each float's digits in two halves of 32 bits, so a bin can take 2**31 rows. Returns the largest exponent."""
    largest = 0
    for j in range(len(bits)):
        if skipped[j]:
            continue
        for k in range(bits.shape[1]):
            word = bits[j, k]
            exponent = (word >> 52) & _NOT_FINITE
            largest = max(largest, exponent)
            fraction, sign = word & (2**52 - 1), word >> 63
            digits = (fraction | 2**52) << (exponent & 7) if exponent else fraction << 1
            digits = (digits ^ sign) - sign
            bins[k, np.uint64(exponent >> 3)] += digits & (2**32 - 1)
            bins[k, np.uint64((exponent >> 3) + 4)] += digits >> 32
    return largest
