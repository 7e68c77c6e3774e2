"""Tables on Dask. Passes run on the current scheduler, and only their result comes back."""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from typing import Any

import dask
import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Declared, Pick, Result, Table, block_rows, fold_in_order, picked_rows, run_task
from privmean.fast.tables.threads import serial_blas

# Gathered rows are joined into pieces of about this many cells, so that a pass over them has few tasks.
_PIECE_CELLS = 2**22


@dataclass(frozen=True)
class DaskTable(Table):
    """`pieces` are delayed float64 arrays, of these lengths and d columns. None is empty.

    Without `keeps_edges`, their edges move to the nearest block edge. Tasks then see the blocks of a local table,
    which depend on n and d alone, whereas the length of a filtered partition depends on the data.
    """

    pieces: Sequence[Any]
    lengths: Sequence[int]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None
    keeps_edges: bool = False

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return computed_fold(self._results(task, combine), combine)

    def in_any_blocks(self) -> "DaskTable":
        return replace(self, keeps_edges=True)

    def head(self, rows: int) -> "DaskTable":
        n = min(rows, self.n)
        edges = self._edges_up_to(n)
        return replace(self, pieces=self._cut(edges), lengths=np.diff(edges).tolist(), n=n)

    def paired(self) -> "DaskTable":
        half = self.n // 2
        edges = self._edges_up_to(half)
        pairs = zip(self._cut(edges), self._cut([half + edge for edge in edges]), strict=True)
        table = dask_table(list(map(delayed(np.hstack), pairs)), np.diff(edges).tolist(), 2 * self.d)
        return replace(table, rows_per_block=self.rows_per_block)

    def gathered(self, pick: Pick) -> "DaskTable":
        stack = delayed(_stack)
        picked = persisted(map(stack, self._results(partial(picked_rows, pick), operator.add)))
        lengths = computed(map(delayed(len), picked))
        places = [start * self.d // _PIECE_CELLS for start in accumulate(lengths, initial=0)]
        runs = [list(run) for _, run in groupby(range(len(picked)), places.__getitem__)]
        pieces = persisted(stack([picked[k] for k in run]) for run in runs)
        table = dask_table(pieces, [sum(lengths[k] for k in run) for run in runs], self.d, keeps_edges=True)
        return replace(table, columns=self.columns, rows_per_block=self.rows_per_block, declared=self.declared)

    def _results(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> list[Any]:
        step = self.rows_per_block or block_rows(self.d)
        edges = self._edges_up_to(self.n)
        if not self.keeps_edges:
            edges = sorted({0, self.n} | {min(round(edge / step) * step, self.n) for edge in edges})
        run = delayed(partial(_fold_piece, task, combine, step))
        return list(map(run, self._cut(edges) or [np.empty((0, self.d))], edges))

    def _edges_up_to(self, n: int) -> list[int]:
        return [edge for edge in accumulate(self.lengths, initial=0) if edge < n] + [n]

    def _cut(self, edges: Sequence[int]) -> list[Any]:
        """The rows between each two of these increasing edges. A piece is cut where it lies, so little has to move."""
        own, rows_of, stack = self._edges_up_to(self.n), delayed(_rows_between), delayed(_stack)
        pieces = []
        for start, stop in pairwise(edges):
            parts = [
                self.pieces[k]
                if start <= own[k] and own[k + 1] <= stop
                else rows_of(self.pieces[k], max(start - own[k], 0), stop - own[k])
                for k in range(bisect_right(own, start) - 1, bisect_left(own, stop))
            ]
            pieces.append(parts[0] if len(parts) == 1 else stack(parts))
        return pieces


def dask_table(pieces: Sequence[Any], lengths: Sequence[int], d: int, *, keeps_edges: bool = False) -> DaskTable:
    filled = [k for k, length in enumerate(lengths) if length]
    pieces, lengths = [pieces[k] for k in filled], [int(lengths[k]) for k in filled]
    return DaskTable(pieces, lengths, sum(lengths), d, keeps_edges=keeps_edges)


def delayed(function: Callable[..., object]) -> Any:
    """The function as a maker of tasks, in which NumPy's floating-point warnings are off."""
    return dask.delayed(partial(_quietly, function), pure=False)


def computed(tasks: Iterable[Any]) -> tuple[Any, ...]:
    # The default scheduler runs tasks on threads of this process.
    with serial_blas:
        return tuple(dask.compute(*tasks))


def persisted(tasks: Iterable[Any]) -> list[Any]:
    with serial_blas:
        return list(dask.persist(*tasks))


def computed_fold(tasks: Iterable[Any], combine: Callable[[Result, Result], Result]) -> Result:
    result: Result = computed([fold_in_order(tasks, delayed(combine))])[0]
    return result


def of_length(rows: Floats, length: int) -> Floats:
    if len(rows) != length:
        raise InputError("a Dask partition changed its length between passes: call persist() on the collection first")
    return rows


def _quietly(function: Callable[..., Result], *arguments: object) -> Result:
    with np.errstate(all="ignore"):
        return function(*arguments)


def _rows_between(rows: Floats, start: int, stop: int) -> Floats:
    return rows[start:stop]


def _stack(pieces: Sequence[Floats]) -> Floats:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _fold_piece(
    task: Callable[[Floats, int], Result],
    combine: Callable[[Result, Result], Result],
    step: int,
    rows: Floats,
    first_row: int,
) -> Result:
    starts = range(0, len(rows) or 1, step)
    return fold_in_order((run_task(task, rows[start : start + step], first_row + start) for start in starts), combine)
