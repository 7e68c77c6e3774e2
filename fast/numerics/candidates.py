"""The few rows that a pass brings back, and the pass that finds those of highest leverage."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.blocks import Blocks
from privmean.fast.numerics.frame import Frame


@dataclass(frozen=True)
class Candidates:
    """Rows, their places in the table, and the keys by which they were chosen."""

    indices: Ints
    rows: Floats
    keys: Floats

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: Ints | Bools) -> "Candidates":
        return Candidates(self.indices[which], self.rows[which], self.keys[which])

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(
            np.concatenate([self.indices, other.indices]),
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.keys, other.keys]),
        )

    def highest_first(self) -> "Candidates":
        return self[np.argsort(-self.keys)]


def split_largest(keys: Floats, count: int) -> tuple[Ints, Ints]:
    """The places of the `count` largest keys, and of the others."""
    others = max(len(keys) - count, 0)
    order = np.argpartition(keys, others - 1) if others else np.arange(len(keys))
    return order[others:], order[:others]


def block_mask(indices: Ints, first_row: int, length: int) -> Bools:
    """Which rows of a block are among these increasing table indices."""
    start, stop = np.searchsorted(indices, [first_row, first_row + length])
    mask = np.zeros(length, dtype=np.bool_)
    mask[indices[start:stop] - first_row] = True
    return mask


def highest_leverages(table: Blocks, frame: Frame, count: int, skipped: Ints) -> Candidates:
    """One pass: the `count` complete rows of highest leverage bound, leaving out the increasing indices `skipped`."""
    task, combine = partial(_highest_in_block, frame, count, skipped), partial(merge_highest, count)
    highest: Candidates = table.map_reduce(task, combine)
    return highest


def _highest_in_block(frame: Frame, count: int, skipped: Ints, block: Floats, first_row: int) -> Candidates:
    leverages = frame.leverage_bounds(block)
    leverages[block_mask(skipped, first_row, len(block))] = 0.0
    highest, _ = split_largest(leverages, count)
    highest = highest[leverages[highest] > 0]
    return Candidates(first_row + highest, block[highest], leverages[highest])


def merge_highest(count: int, upper: Candidates, lower: Candidates) -> Candidates:
    both = upper + lower
    return both[split_largest(both.keys, count)[0]]
