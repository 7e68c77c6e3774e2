"""What every container and file is to the rest: named, typed columns, of which some are read in batches of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.cells import Column, to_rows
from privmean.fast.tables.columns import (
    AVERAGED,
    Field,
    Kind,
    column_names,
    only_match,
    position_in,
    quoted,
    refuse_without_mean,
)
from privmean.fast.tables.local import LocalTable, Once, StreamedTable
from privmean.fast.tables.table import Declared, Result, Table, block_rows, check_width
from privmean.fast.tables.threads import run_and_fold


class Wanted(NamedTuple):
    """Columns as the caller named them. `values` is None for the default ones.

    `may_lose_rows` says that a neighbouring table may have other rows in number, so that n must not be fixed.
    """

    values: tuple[Hashable, ...] | None
    by: tuple[Hashable, ...] = ()
    person: tuple[Hashable, ...] = ()
    may_lose_rows: bool = False
    weights: tuple[Hashable, ...] = ()

    @property
    def named(self) -> tuple[Hashable, ...]:
        return (*(self.values or ()), *self.by, *self.person, *self.weights)


@dataclass(frozen=True)
class Request:
    """The positions of the columns to read: those to average, those that name a group, and the person's, if any.

    A column of weights is the last of the values.
    """

    values: tuple[int, ...]
    by: tuple[int, ...] = ()
    person: tuple[int, ...] = ()

    @property
    def keys(self) -> tuple[int, ...]:
        return self.by + self.person


class Batch(NamedTuple):
    """Consecutive rows of a request's columns, not yet converted. `values` may be one matrix."""

    values: NDArray[Any] | Sequence[Column]
    keys: Sequence[Column]


def rows_of(batch: Batch) -> Floats:
    return to_rows(batch.values)


class Source(ABC):
    """`length` is None where the rows must be read to be counted. Unnamed columns have their positions as labels."""

    fields: Sequence[Field]
    is_named: bool = True
    keys_are_text: bool = False
    # Whether that text was made from numbers and dates, as in a sheet.
    keys_were_typed: bool = False
    length: int | None = None

    @abstractmethod
    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> Table:
        """The table that has d numbers for each row, by a pure and picklable `convert`. It may count the rows."""

    @abstractmethod
    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        """Read the rows once, in one batch or more, and fold the results in row order."""

    def numbers(self, request: Request) -> Table:
        """The request's values, for many passes."""
        return self.table(request, rows_of, len(request.values))

    def locate(self, wanted: Hashable) -> int:
        if not self.is_named:
            return position_in(len(self.fields), wanted)
        labels = [field.label for field in self.fields]
        matches = [k for k, label in enumerate(labels) if (label is wanted) or (label == wanted) is True]
        return only_match(wanted, matches or [k for k, label in enumerate(labels) if str(label) == wanted], labels)

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        """The columns to average where the caller names none."""
        return [k for k in range(len(self.fields)) if k not in others]

    def choose(self, wanted: Wanted) -> tuple[Request, Declared]:
        """Check the caller's columns against the declared ones."""
        by, person = self._positions(wanted.by, "by"), self._positions(wanted.person, "person")
        for field in (self.fields[k] for k in by + person):
            if field.kind is Kind.UNUSABLE:
                raise InputError(
                    f"the column {quoted(field.label)} has type {field.type}, which names no group or person"
                )
        weights = self._positions(wanted.weights, "weights")
        for field in (self.fields[k] for k in weights if self.fields[k].kind not in AVERAGED):
            raise InputTypeError(f"weights must be numbers, and the column {quoted(field.label)} has type {field.type}")
        others = by + person + weights
        values = self._positions(wanted.values, "columns") if wanted.values else self.default_values(others)
        check_width(len(values))
        fields = [self.fields[k] for k in values]
        refuse_without_mean(fields)
        labels = tuple(field.label for field in fields)
        names = column_names(labels) if self.is_named else None
        booleans = tuple(field.kind is Kind.BOOLEAN for field in fields)
        return Request((*values, *weights), by, person), Declared(names, labels, booleans)

    def _positions(self, wanted: Sequence[Hashable], argument: str) -> tuple[int, ...]:
        positions: dict[int, None] = {}
        for name in wanted:
            if (position := self.locate(name)) in positions:
                raise InputError(f"{argument} names {quoted(name)} twice")
            positions[position] = None
        return tuple(positions)


class SlicedSource(Source):
    """A source of which any rows can be had at once."""

    length: int

    @abstractmethod
    def batch(self, request: Request, start: int, stop: int) -> Batch: ...

    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> LocalTable:
        return LocalTable(lambda start, stop: convert(self.batch(request, start, stop)), self.length, d)

    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        def run(start: int) -> Result:
            return task(self.batch(request, start, min(start + step, self.length)))

        step = block_rows(len(request.values) + len(request.keys))
        with np.errstate(all="ignore"):
            return run_and_fold((partial(run, start) for start in range(0, self.length or 1, step)), combine)

    def numbers(self, request: Request) -> LocalTable:
        table = self.table(request, rows_of, len(request.values))
        # Objects are converted at Python's speed, so once and not in every pass.
        return table.held() if any(self.fields[k].kind is Kind.UNDECLARED for k in request.values) else table


class StreamedSource(Source):
    """A source that is read from front to back."""

    @abstractmethod
    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        """The rows from `start` on, in batches of any length."""

    def table(self, request: Request, convert: Callable[[Batch], Floats], d: int) -> Table:
        def count() -> int:
            return sum(map(len, pieces(0))) if self.length is None else self.length

        def pieces(start: int) -> Iterator[Floats]:
            return map(convert, self.batches(request, start))

        return StreamedTable(pieces, Once(count), d)

    def fold(
        self, request: Request, task: Callable[[Batch], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        def jobs() -> Iterator[Callable[[], Result]]:
            batches = self.batches(request)
            yield partial(task, next(batches, Batch(np.empty((0, len(request.values))), [[] for _ in request.keys])))
            yield from (partial(task, batch) for batch in batches)

        with np.errstate(all="ignore"):
            return run_and_fold(jobs(), combine)
