"""Tables on Dask. Passes run on the current scheduler, and only their result comes back."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from typing import Any

import dask
import dask.array as da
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

    Unless they are persisted, their edges move to the nearest block edge. Tasks then see the blocks of a local table,
    which depend on n and d alone, whereas the length of a filtered partition depends on the data.
    """

    pieces: Sequence[Any]
    lengths: Sequence[int]
    n: int
    d: int
    columns: tuple[str, ...] | None = None
    rows_per_block: int | None = None
    declared: Declared | None = None
    is_persisted: bool = False

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return computed_fold(self._results(task, combine), combine)

    def head(self, rows: int) -> "DaskTable":
        return self._with(self._array()[:rows]) if self.n else self

    def paired(self) -> "DaskTable":
        half, array = self.n // 2, self._array()
        return replace(self._with(da.hstack([array[:half], array[half : 2 * half]])), columns=None, declared=None)

    def gathered(self, pick: Pick) -> "DaskTable":
        stack = delayed(_stack)
        picked = persisted(map(stack, self._results(partial(picked_rows, pick), operator.add)))
        lengths = computed(map(delayed(len), picked))
        places = [start * self.d // _PIECE_CELLS for start in accumulate(lengths, initial=0)]
        runs = [list(run) for _, run in groupby(range(len(picked)), places.__getitem__)]
        pieces = persisted(stack([picked[k] for k in run]) for run in runs)
        table = dask_table(pieces, [sum(lengths[k] for k in run) for run in runs], self.d, is_persisted=True)
        return replace(table, columns=self.columns, rows_per_block=self.rows_per_block, declared=self.declared)

    def _results(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> list[Any]:
        step = self.rows_per_block or block_rows(self.d)
        pieces, edges = self.pieces or [np.empty((0, self.d))], [0, *accumulate(self.lengths)]
        if self.n and not self.is_persisted:
            moved = sorted({0, self.n} | {min(round(edge / step) * step, self.n) for edge in edges})
            if moved != edges:
                chunks = (tuple(stop - start for start, stop in pairwise(moved)), (self.d,))
                pieces, edges = list(self._array().rechunk(chunks, method="tasks").to_delayed().ravel()), moved
        run = delayed(partial(_fold_piece, task, combine, step))
        return [run(piece, start) for piece, start in zip(pieces, edges, strict=False)]

    def _array(self) -> Any:
        pairs = zip(self.pieces, self.lengths, strict=True)
        chunks = [da.from_delayed(piece, (length, self.d), meta=np.empty((0, 0))) for piece, length in pairs]
        return da.concatenate(chunks) if chunks else da.zeros((0, self.d))

    def _with(self, array: Any) -> "DaskTable":
        array = array.rechunk({1: -1}, method="tasks")
        table = dask_table(list(array.to_delayed().ravel()), array.chunks[0], array.shape[1])
        return replace(table, columns=self.columns, rows_per_block=self.rows_per_block, declared=self.declared)


def dask_table(pieces: Sequence[Any], lengths: Sequence[int], d: int, *, is_persisted: bool = False) -> DaskTable:
    filled = [k for k, length in enumerate(lengths) if length]
    pieces, lengths = [pieces[k] for k in filled], [int(lengths[k]) for k in filled]
    return DaskTable(pieces, lengths, sum(lengths), d, is_persisted=is_persisted)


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
