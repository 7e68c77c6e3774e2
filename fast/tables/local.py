"""Tables whose rows this process can read, passed over by one thread per core."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Result, Table, block_rows, run_task
from privmean.fast.tables.threads import run_and_fold


@dataclass(frozen=True)
class LocalTable(Table):
    """`read(start, stop)` returns those rows as float64; `rows_per_block` overrides the default block size."""

    read: Callable[[int, int], Floats]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        step = self.rows_per_block or block_rows(self.d)
        starts = range(0, self.n, step)

        def run(start: int) -> Result:
            return run_task(task, self.read(start, min(start + step, self.n)), start)

        with np.errstate(all="ignore"):
            return run_and_fold((partial(run, start) for start in starts), len(starts), combine)

    def head(self, rows: int) -> "LocalTable":
        return replace(self, n=min(rows, self.n))

    def paired(self) -> "LocalTable":
        half = self.n // 2

        def read(start: int, stop: int) -> Floats:
            return np.hstack([self.read(start, stop), self.read(half + start, half + stop)])

        return replace(self, read=read, n=half, d=2 * self.d, columns=None)


@dataclass(frozen=True)
class StreamedTable(Table):
    """For a source that is read from front to back: `blocks(start, stop, step)` yields those rows, `step` at a time."""

    blocks: Callable[[int, int, int], Iterator[Floats]]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        step = self.rows_per_block or block_rows(self.d)
        starts = range(0, self.n, step)
        blocks = zip(self.blocks(0, self.n, step), starts, strict=True)
        with np.errstate(all="ignore"):
            return run_and_fold((partial(run_task, task, rows, start) for rows, start in blocks), len(starts), combine)

    def head(self, rows: int) -> "StreamedTable":
        return replace(self, n=min(rows, self.n))

    def paired(self) -> "StreamedTable":
        half = self.n // 2

        def blocks(start: int, stop: int, step: int) -> Iterator[Floats]:
            upper, lower = self.blocks(start, stop, step), self.blocks(half + start, half + stop, step)
            return (np.hstack(pair) for pair in zip(upper, lower, strict=True))

        return replace(self, blocks=blocks, n=half, d=2 * self.d, columns=None)
