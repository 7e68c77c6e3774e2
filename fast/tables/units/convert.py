"""From whatever the caller passed to Units."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.tables.cells import library_of
from privmean.fast.tables.columns import Kind
from privmean.fast.tables.convert import as_source, columns_in
from privmean.fast.tables.formats.load import Reading
from privmean.fast.tables.local import DeferredTable, Once, described, matrix_table
from privmean.fast.tables.mapped import MappedTable
from privmean.fast.tables.source import Batch, Request, Source, Wanted
from privmean.fast.tables.table import Declared, Result, Table
from privmean.fast.tables.units import people, rows
from privmean.fast.tables.units.canonical import Key, Value, order
from privmean.fast.tables.units.given import GivenKeys, given_keys
from privmean.fast.tables.units.matching import Matching
from privmean.fast.tables.units.naming import shown, stored
from privmean.fast.tables.units.tally import Tally, joined, tally_of
from privmean.fast.tables.units.weights import Weighing


class _Shards(Protocol):
    """All the people, in shards that have each of their people whole."""

    def fold(self, task: Callable[[people.People], Result], combine: Callable[[Result, Result], Result]) -> Result: ...

    def table(self, rows: Callable[[people.People], Floats], d: int) -> Table: ...


class _LocalPeople:
    def __init__(self, source: Source, request: Request, tally: Callable[[Batch], Tally], d: int) -> None:
        self._people = people.people_of(source.fold(request, lambda batch: [tally(batch)], joined))

    def fold(self, task: Callable[[people.People], Result], combine: Callable[[Result, Result], Result]) -> Result:
        return task(self._people)

    def table(self, rows: Callable[[people.People], Floats], d: int) -> Table:
        return matrix_table(rows(self._people))


class Units:
    """A unit is a row, or a person. Its part in a group is its own mean there. Nothing here is private.

    Rows are first read by `key_totals`, or by the first use of a table's `n` or pass. With a person's column they are
    read once in all. `booleans` tells the declared types: a person's mean of such a column lies between 0 and 1.
    """

    def __init__(
        self,
        source: Source,
        request: Request,
        declared: Declared,
        by_is_list: bool,
        keep_incomplete: bool,
        gather: Callable[[Source, Request, Callable[[Batch], Tally], int], _Shards],
    ) -> None:
        self.source, self.request, self._declared, self._gather = source, request, declared, gather
        self._by_is_list, self._keep_incomplete = by_is_list, keep_incomplete
        self._weighing: Weighing | None = None
        self._shards = self._people_by(None)
        self._by = [source.fields[k] for k in request.by]
        if source.keys_are_text:
            self._by = [replace(field, kind=Kind.TEXT) for field in self._by]
        self.d, self.columns = len(declared.booleans), declared.names
        self.weights_name = next((str(source.fields[k].label) for k in request.values[self.d :]), None)
        self.labels: tuple[Hashable, ...] = declared.labels
        self.booleans = declared.booleans
        self.by_names = tuple(str(field.label) for field in self._by)

    def weigh(self, lows: Floats, highs: Floats) -> int:
        """Make a part a unit's weighted means within these bounds, and then its weights. Returns its width."""
        self._weighing = Weighing(lows, highs, self._keep_incomplete, self.weights_name is not None)
        self._shards = self._people_by(None)
        return self._weighing.width

    def means(self) -> Table:
        """A row for each unit, where there are no groups."""
        if self._by:
            raise InputError("these units are in groups, so they have parts")
        if self._shards is None:
            table = self._of_rows(partial(self.source.numbers, self.request), 0)
        else:
            table = self._of_people(self._shards, people.mean_rows, 0)
        return table if self._weighing else described(table, self._declared)

    def key_totals(self, weights: Sequence[int] | Ints) -> tuple[list[Value], Ints]:
        """The keys to which some unit adds, sorted, and their totals.

        With m the lesser of len(weights) and its number of keys, a unit adds weights[m - 1] to m of its keys.
        """
        self._check_groups()
        integers = [weight.__index__() for weight in weights]
        if self._shards is None:
            totals = self.source.fold(self.request, partial(rows.key_totals, integers[0]), _added)
        else:
            totals = self._shards().fold(partial(people.key_totals, integers), _added)
        keys = sorted(totals, key=order)
        return list(map(self.shown, keys)), np.array([totals[key] for key in keys], np.int64)

    def checked_keys(self, keys: object) -> list[Value]:
        """A caller's keys as a release lists them, or an error that says why they cannot be used."""
        self._check_groups()
        return given_keys(keys, self._by, self._by_is_list, self.source)

    def parts(self, keys: Sequence[Value]) -> tuple[Table, Table]:
        """Every part in the groups of these keys, and at most one for each unit.

        The keys are some from `key_totals`, or the very list from `checked_keys`. A row has the d values, the group's
        position among the keys (NaN if the row is to be ignored), and its unit's number of parts in these groups.
        """
        self._check_groups()
        matching = keys.matching if isinstance(keys, GivenKeys) else None
        positions = matching.positions if matching else {self._stored(key): k for k, key in enumerate(keys)}
        if (shards := self._people_by(matching) if matching else self._shards) is not None:
            parts, leads = (partial(people.part_rows, positions, only_leads) for only_leads in (False, True))
            return self._of_people(shards, parts, 2), self._of_people(shards, leads, 2)
        convert = partial(rows.part_rows, positions, matching, self._keep_incomplete)
        table = self._of_rows(partial(self.source.table, self.request, convert, len(self.request.values) + 2), 2)
        return table, table

    def _of_rows(self, load: Callable[[], Table], extra: int) -> Table:
        table, weighing = _deferred(load, len(self.request.values) + extra), self._weighing
        return MappedTable(table, weighing.of_rows, weighing.width + extra) if weighing else table

    def _of_people(self, shards: Once[_Shards], to_rows: Callable[[people.People], Floats], extra: int) -> Table:
        width = extra + (self._weighing.width if self._weighing else self.d)
        to_rows = partial(_weighed, self._weighing, to_rows) if self._weighing else to_rows
        return _deferred(lambda: shards().table(to_rows, width), width)

    def _people_by(self, matching: Matching | None) -> Once[_Shards] | None:
        """None where the units are rows."""
        tally = partial(tally_of, len(self.request.by), matching, self._weighing, self._keep_incomplete)
        terms = self._weighing.width + self.d if self._weighing else len(self.request.values)
        return Once(partial(self._gather, self.source, self.request, tally, terms)) if self.request.person else None

    def _check_groups(self) -> None:
        if not self._by:
            raise InputError("keys name groups, so they need by")

    def shown(self, key: Key) -> Value:
        """A key as a release lists it."""
        values = tuple(map(shown, key, self._by))
        return values if self._by_is_list else values[0]

    def _stored(self, key: Value) -> Key:
        return tuple(map(stored, key if self._by_is_list else (key,), self._by))


def as_units(
    x: object,
    *,
    columns: object = None,
    by: object = None,
    person: object = None,
    weights: object = None,
    keep_incomplete: bool = False,
    may_lose_rows: bool = True,
) -> Units:
    """Check the arguments against the columns of `x`. No row is read, unless `x` leaves its columns to be guessed.

    By default the columns are all but those of `by`, `person` and `weights`. The first two may be several columns, and
    a row that lacks a value in any is dropped. Units with `weights` must be weighed before they are read.
    """
    if hasattr(weights, "__len__") and not isinstance(weights, str | bytes | tuple):
        raise InputTypeError("weights must name one column of the table: add the weights to the table as a column")
    values, groups = columns_in(x, columns, "columns") or None, columns_in(x, by, "by")
    wanted = Wanted(values, groups, columns_in(x, person, "person"), may_lose_rows, columns_in(x, weights, "weights"))
    if len(wanted.weights) > 1:
        raise InputError("weights must name one column")
    source = as_source(x, wanted)
    request, declared = source.choose(wanted)
    is_one = isinstance(by, str | bytes) or not hasattr(by, "__iter__") or (len(wanted.by) == 1 and wanted.by[0] is by)
    gather = _cluster_people if library_of(x) == "dask" else _LocalPeople
    units = Units(source, request, declared, not is_one, keep_incomplete, gather)
    if isinstance(x, Reading):
        x.listener.chosen(units)
    return units


def _cluster_people(source: Source, request: Request, tally: Callable[[Batch], Tally], d: int) -> _Shards:
    from privmean.fast.tables.partitions import DaskSource
    from privmean.fast.tables.units.shuffle import ClusterPeople

    assert isinstance(source, DaskSource)
    return ClusterPeople(source, request, tally, d)


def _weighed(weighing: Weighing, to_rows: Callable[[people.People], Floats], terms: people.People) -> Floats:
    return to_rows(replace(terms, means=weighing.of_people(terms.means, terms.counts)))


def _deferred(load: Callable[[], Table], d: int) -> Table:
    return DeferredTable(Once(load), d)


def _added(upper: Counter[Key], lower: Counter[Key]) -> Counter[Key]:
    """Unlike +, this keeps a total of 0."""
    total = upper.copy()
    total.update(lower)
    return total
