"""Tables whose rows this process can read, passed over by one thread per core."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from privmean.fast.arrays import Floats
from privmean.fast.read.table import Result, Table, block_rows


@dataclass(frozen=True)
class LocalTable(Table):
    """`read(start, stop)` returns those rows as float64; `rows_per_block` overrides the default block size."""

    read: Callable[[int, int], Floats]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        with np.errstate(all="ignore"):
            return reduce(combine, self._results(task))

    def head(self, rows: int) -> "LocalTable":
        return replace(self, n=rows)

    def paired(self) -> "LocalTable":
        half = self.n // 2

        def read(start: int, stop: int) -> Floats:
            return np.hstack([self.read(start, stop), self.read(half + start, half + stop)])

        return replace(self, read=read, n=half, d=2 * self.d, columns=None)

    def _results(self, task: Callable[[Floats, int], Result]) -> Iterator[Result]:
        step = self.rows_per_block or block_rows(self.d)

        def run(start: int) -> Result:
            with np.errstate(all="ignore"):
                block = np.ascontiguousarray(self.read(start, min(start + step, self.n))).view()
                block.flags.writeable = False
                return task(block, start)

        if self.n <= step:
            yield run(0)
            return
        workers = os.cpu_count() or 1
        # A pool per pass leaves no thread behind for a fork to inherit.
        with ThreadPoolExecutor(workers) as pool:
            running: deque[Future[Result]] = deque()
            for start in range(0, self.n, step):
                running.append(pool.submit(run, start))
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
