"""A table whose rows are those of another, each changed on its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Declared, Pick, Result, Table, run_task


@dataclass(frozen=True)
class MappedTable(Table):
    """`change` is pure and picklable, and gives d numbers for each row of a block from that row alone."""

    table: Table
    change: Callable[[Floats], Floats]
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None

    @property
    def n(self) -> int:  # type: ignore[override]
        return self.table.n

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return self.table.map_reduce(partial(_run_changed, task, self.change), combine)

    def head(self, rows: int) -> Table:
        return replace(self, table=self.table.head(rows))

    def paired(self) -> Table:
        return MappedTable(self.table.paired(), partial(_in_halves, self.change), 2 * self.d)

    def in_any_blocks(self) -> Table:
        return replace(self, table=self.table.in_any_blocks())

    def gathered(self, pick: Pick) -> Table:
        """`pick` must choose rows by their positions, since it is given them before they are changed."""
        return replace(self, table=self.table.gathered(pick))


def _run_changed(
    task: Callable[[Floats, int], Result], change: Callable[[Floats], Floats], block: Floats, first_row: int
) -> Result:
    return run_task(task, change(block), first_row)


def _in_halves(change: Callable[[Floats], Floats], pairs: Floats) -> Floats:
    return np.hstack([change(half) for half in np.hsplit(pairs, 2)])
