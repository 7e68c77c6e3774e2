"""Tables whose rows this process can read, passed over by one thread per core."""

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Generic

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Declared, Pick, Result, Table, block_rows, fold_in_order, run_task
from privmean.fast.tables.threads import run_and_fold

# An exact task reads so many in about the time that it can take to start and stop threads.
_FEW_CELLS = 2**22


class Once(Generic[Result]):
    """Calls `compute` on first use, from whichever thread, and keeps the result."""

    def __init__(self, compute: Callable[[], Result]) -> None:
        self._compute, self._lock = compute, threading.Lock()
        self.results: list[Result] = []

    def __call__(self) -> Result:
        if not self.results:
            with self._lock:
                if not self.results:
                    self.results.append(self._compute())
        return self.results[0]


@dataclass(frozen=True)
class LocalTable(Table):
    """`read(start, stop)` returns those rows as float64."""

    read: Callable[[int, int], Floats]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None
    is_threaded: bool = True

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        step = self.rows_per_block or block_rows(self.d)

        def run(start: int) -> Result:
            return run_task(task, self.read(start, min(start + step, self.n)), start)

        starts = range(0, self.n or 1, step)
        with np.errstate(all="ignore"):
            if self.is_threaded:
                return run_and_fold((partial(run, start) for start in starts), combine)
            return fold_in_order(map(run, starts), combine)

    def in_any_blocks(self) -> "LocalTable":
        return replace(self, is_threaded=self.n * self.d > _FEW_CELLS or self.rows_per_block is not None)

    def head(self, rows: int) -> "LocalTable":
        return replace(self, n=min(rows, self.n))

    def paired(self) -> "LocalTable":
        half = self.n // 2

        def read(start: int, stop: int) -> Floats:
            return np.hstack([self.read(start, stop), self.read(half + start, half + stop)])

        return replace(self, read=read, n=half, d=2 * self.d, columns=None, declared=None)

    def held(self) -> "LocalTable":
        """The same table, read once on first use and then kept in memory."""
        step = block_rows(self.d)
        starts = range(0, self.n, step)
        table = Once(lambda: held_table((self.read(start, min(start + step, self.n)) for start in starts), self.d))
        return replace(self, read=lambda start, stop: table().read(start, stop))


@dataclass(frozen=True)
class StreamedTable(Table):
    """For a source that is read from front to back: `pieces(start)` yields the rows from there on, cut anywhere.

    A pass over all the rows needs no `count`.
    """

    pieces: Callable[[int], Iterator[Floats]]
    count: Callable[[], int]
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return self.count()

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        step = self.rows_per_block or block_rows(self.d)
        blocks = enumerate(in_blocks(self.pieces(0), step, self.d))
        with np.errstate(all="ignore"):
            return run_and_fold((partial(run_task, task, rows, index * step) for index, rows in blocks), combine)

    def head(self, rows: int) -> "StreamedTable":
        n = min(rows, self.n)
        return replace(self, pieces=lambda start: first_rows(self.pieces(start), n - start), count=lambda: n)

    def paired(self) -> "StreamedTable":
        half = self.n // 2

        def pieces(start: int) -> Iterator[Floats]:
            halves = (first_rows(self.pieces(offset + start), half - start) for offset in (0, half))
            return map(
                np.hstack, zip(*(in_blocks(rows, block_rows(2 * self.d), self.d) for rows in halves), strict=True)
            )

        return replace(self, pieces=pieces, count=lambda: half, d=2 * self.d, columns=None, declared=None)


@dataclass(frozen=True)
class DeferredTable(Table):
    """A table whose columns are known, and whose rows are not touched until `n` or a pass needs them."""

    load: Once[Table]
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return self.load().n

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return self._loaded().map_reduce(task, combine)

    def head(self, rows: int) -> Table:
        return self._loaded().head(rows)

    def paired(self) -> Table:
        return self._loaded().paired()

    def in_any_blocks(self) -> Table:
        return self._loaded().in_any_blocks()

    def gathered(self, pick: Pick) -> Table:
        return self._loaded().gathered(pick)

    def _loaded(self) -> Table:
        return described(self.load(), self.declared, columns=self.columns, rows_per_block=self.rows_per_block)


def described(table: Table, declared: Declared | None, **changes: object) -> Table:
    """One of the tables of this package, with these columns."""
    changes = {"columns": declared and declared.names, "declared": declared} | changes
    return replace(table, **changes)  # type: ignore[type-var]


def matrix_table(rows: Floats) -> LocalTable:
    return LocalTable(lambda start, stop: rows[start:stop], *rows.shape)


def held_table(pieces: Iterable[Floats], d: int, rows_per_block: int | None = None) -> LocalTable:
    """These rows in memory. They are kept in blocks, since joining them would take twice the room."""
    step = rows_per_block or block_rows(d)
    blocks = list(in_blocks(pieces, step, d))

    def read(start: int, stop: int) -> Floats:
        indices = range(start // step, min(-(-stop // step), len(blocks)))
        cuts = [blocks[k][max(start - k * step, 0) : stop - k * step] for k in indices]
        return cuts[0] if len(cuts) == 1 else np.concatenate([np.empty((0, d)), *cuts])

    return LocalTable(read, sum(map(len, blocks)), d)


def in_blocks(pieces: Iterable[Floats], step: int, d: int) -> Iterator[Floats]:
    """The rows in blocks of `step` rows and a last, shorter one, which is empty only if it is alone."""
    waiting: list[Floats] = []
    room, is_first = step, True
    for piece in pieces:
        while len(piece) >= room:
            yield np.concatenate([*waiting, piece[:room]]) if waiting else piece[:room]
            waiting, piece, room, is_first = [], piece[room:], step, False
        if len(piece):
            waiting.append(piece)
            room -= len(piece)
    if waiting or is_first:
        yield np.concatenate([np.empty((0, d)), *waiting])


def first_rows(pieces: Iterator[Floats], count: int) -> Iterator[Floats]:
    while count > 0:
        if (piece := next(pieces, None)) is None:
            raise InputError("the file lost rows while it was being read")
        yield piece[:count]
        count -= len(piece)
