"""What a pass needs of a table: its rows, a block at a time."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from privmean.fast.numerics.arrays import Floats

Result = TypeVar("Result")


class Blocks(Protocol):
    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        """Run `task(block, first_row)` on consecutive blocks and fold the results in row order."""


def frozen(rows: Floats) -> Floats:
    """The rows laid out like a Table's blocks, so that each kernel is compiled once."""
    view = np.ascontiguousarray(rows).view()
    view.flags.writeable = False
    return view
