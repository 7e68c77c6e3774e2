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
from privmean.fast.tables.local import DeferredTable, Once, described, matrix_table
from privmean.fast.tables.source import Request, Source, Wanted
from privmean.fast.tables.table import Declared, Result, Table
from privmean.fast.tables.units import people, rows
from privmean.fast.tables.units.canonical import Key, Value, fresh, order
from privmean.fast.tables.units.given import given_keys
from privmean.fast.tables.units.tally import joined, tally_of


class _Shards(Protocol):
    """All the people, in shards that have each of their people whole."""

    def fold(self, task: Callable[[people.People], Result], combine: Callable[[Result, Result], Result]) -> Result: ...

    def table(self, rows: Callable[[people.People], Floats], d: int) -> Table: ...


class _LocalPeople:
    def __init__(self, source: Source, request: Request, keep_incomplete: bool) -> None:
        self._people = people.people_of(source.fold(request, lambda batch: [tally_of(keep_incomplete, batch)], joined))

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
        shards: Once[_Shards] | None,
    ) -> None:
        self._source, self._request, self._declared, self._shards = source, request, declared, shards
        self._by_is_list, self._keep_incomplete = by_is_list, keep_incomplete
        self._by = [source.fields[k] for k in request.by]
        if source.keys_are_text:
            self._by = [replace(field, kind=Kind.TEXT) for field in self._by]
        self.d, self.columns = len(request.values), declared.names
        self.labels: tuple[Hashable, ...] = declared.labels
        self.booleans = declared.booleans
        self.by_names = tuple(str(field.label) for field in self._by)

    def means(self) -> Table:
        """A row for each unit, where there are no groups."""
        if self._by:
            raise InputError("these units are in groups, so they have parts")
        if self._shards is None:
            return described(_deferred(partial(self._source.numbers, self._request), self.d), self._declared)
        return described(self._from_people(people.mean_rows, self.d), self._declared)

    def key_totals(self, weights: Sequence[int] | Ints) -> tuple[list[Value], Ints]:
        """The keys to which some unit adds, sorted, and their totals.

        With m the lesser of len(weights) and its number of keys, a unit adds weights[m - 1] to m of its keys.
        """
        self._check_groups()
        integers = [weight.__index__() for weight in weights]
        if self._shards is None:
            totals = self._source.fold(self._request, partial(rows.key_totals, integers[0]), _added)
        else:
            totals = self._shards().fold(partial(people.key_totals, integers), _added)
        keys = sorted(totals, key=order)
        return list(map(self._shown, keys)), np.array([totals[key] for key in keys], np.int64)

    def checked_keys(self, keys: object) -> list[Value]:
        """A caller's keys in canonical form, or an error that says why they cannot be used."""
        self._check_groups()
        if checked := given_keys(keys, self._by, self._by_is_list):
            return list(map(self._shown, checked))
        raise InputError("keys is empty: give at least one, or leave it out to find the keys privately")

    def parts(self, keys: Sequence[Value]) -> tuple[Table, Table]:
        """Every part in the groups of these keys, and at most one for each unit.

        The keys are from `key_totals` or `checked_keys`. A row has the d values, the group's position among the keys
        (NaN if the row is to be ignored), and the number of parts that its unit has in these groups.
        """
        self._check_groups()
        positions = {key if self._by_is_list else (key,): position for position, key in enumerate(keys)}
        if self._shards is not None:
            parts, leads = (partial(people.part_rows, positions, only_leads) for only_leads in (False, True))
            return self._from_people(parts, self.d + 2), self._from_people(leads, self.d + 2)
        convert = partial(rows.part_rows, positions, self._keep_incomplete)
        table = _deferred(partial(self._source.table, self._request, convert, self.d + 2), self.d + 2)
        return table, table

    def _from_people(self, to_rows: Callable[[people.People], Floats], d: int) -> Table:
        shards = self._shards
        assert shards is not None
        return _deferred(lambda: shards().table(to_rows, d), d)

    def _check_groups(self) -> None:
        if not self._by:
            raise InputError("keys name groups, so they need by")

    def _shown(self, key: Key) -> Value:
        pairs = zip(key, self._by, strict=True)
        values = tuple(bool(v) if field.kind is Kind.BOOLEAN and v in (0, 1) else fresh(v) for v, field in pairs)
        return values if self._by_is_list else values[0]


def as_units(
    x: object, *, columns: object = None, by: object = None, person: object = None, keep_incomplete: bool = False
) -> Units:
    """Check the arguments against the columns of `x`. No row is read, unless `x` leaves its columns to be guessed.

    By default the columns are all but those of `by` and `person`. Rows with no identifier or no key are dropped.
    """
    values, groups = columns_in(x, columns, "columns") or None, columns_in(x, by, "by")
    wanted = Wanted(values, groups, columns_in(x, person, "person"), may_lose_rows=True)
    if len(wanted.person) > 1:
        raise InputTypeError("person names one column: join the columns that identify a person into one")
    source = as_source(x, wanted)
    request, declared = source.choose(wanted)

    def shards() -> _Shards:
        if library_of(x) != "dask":
            return _LocalPeople(source, request, keep_incomplete)
        from privmean.fast.tables.partitions import DaskSource
        from privmean.fast.tables.units.shuffle import ClusterPeople

        assert isinstance(source, DaskSource)
        return ClusterPeople(source, request, keep_incomplete)

    is_one = isinstance(by, str | bytes) or not hasattr(by, "__iter__") or (len(wanted.by) == 1 and wanted.by[0] is by)
    return Units(source, request, declared, not is_one, keep_incomplete, Once(shards) if wanted.person else None)


def _deferred(load: Callable[[], Table], d: int) -> Table:
    return DeferredTable(Once(load), d)


def _added(upper: Counter[Key], lower: Counter[Key]) -> Counter[Key]:
    """Unlike +, this keeps a total of 0."""
    total = upper.copy()
    total.update(lower)
    return total
