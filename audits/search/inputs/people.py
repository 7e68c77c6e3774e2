"""Tables that differ in all the rows of one person.

The search treats a person as it does a row. Two more cells say how many rows the person has and whether they are
scattered, and a cell may be a cycle of values that the rows take in turn. The person who differs, the subject, always
has the least identifier of the user's table. The others have the remaining ones in order, so none is made up, and the
rows of the others are the same, in the same order, in both tables of a pair.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from privmean.audits.arrays import Ints
from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.search.inputs.blocks import GIVEN, Block, Blocks, RowPair, part, put, size
from privmean.audits.search.inputs.columns import ROLES, Allowed, Cells, Column, Cycle
from privmean.audits.search.inputs.containers import Container
from privmean.audits.search.inputs.proposals import single_columns
from privmean.audits.search.inputs.rows import Rows
from privmean.audits.search.inputs.space import Change

_SUBJECT = -1
_MANY, _VERY_MANY, _MOST_ADDED_ROWS = 60, 1000, 10_000


class PersonPair(RowPair):
    @property
    def tables(self) -> tuple[Blocks, Blocks]:
        before, after = part(self.others, 0, self.place), part(self.others, self.place, size(self.others))
        x = self.others if self.row is None else (*before, Block(1, self.row, _SUBJECT), *after)
        return x, (*before, Block(1, self.row_prime, _SUBJECT), *after)


class People(Rows):
    """`lengths` are the numbers of rows that a table may have. With None the number of people may count as public."""

    pair = PersonPair

    def __init__(
        self,
        container: Container,
        person: Hashable,
        adds: bool,
        lengths: range | None,
        handy_rows: int,
        accepts: Callable[[Any], object] | None,
    ) -> None:
        names = [column.name for column in container.columns]
        if person not in names:
            raise ArgumentError(f"person names the column {person!r}, but the columns are {names}")
        self._identifiers = container.columns[names.index(person)]
        if len(self._identifiers.present) < len(self._identifiers.given):
            raise ArgumentError(f"some rows of data belong to nobody: their {person!r} is missing")
        codes = np.array([*map(self._identifiers.code, self._identifiers.given)])
        # A function that takes the first people, by their identifiers, should have the subject among them.
        least = min(self._identifiers.pool, key=lambda name: (type(name).__name__, name))
        self._subject = np.flatnonzero(codes == self._identifiers.code(least))[:1]
        people = np.unique(np.where(codes == codes[self._subject], len(codes), codes), return_inverse=True)[1]
        self._counts = counts = np.bincount(people)
        self._rows, self._firsts = np.argsort(people, kind="stable"), np.cumsum(counts) - counts
        is_fixed = not adds and lengths is None
        room = min(max(handy_rows, lengths.start), lengths[-1]) if lengths else handy_rows
        count = len(counts) if is_fixed else max(int(np.searchsorted(np.cumsum(counts), room, side="right")), 1)
        self._lengths = lengths or range(int(counts[:count].sum()) + 2**31)
        self._most_rows = 2 * int(counts[:count].sum()) + _MOST_ADDED_ROWS
        self._many = max(min(_MANY, self._lengths[-1] - int(counts[:count].sum())), int(counts.max()))
        values = [column for column in container.columns if column is not self._identifiers]
        for column in values:
            column.add_cycles()
        shape = _shape(counts, [1, 2, 3, 5, 10, self._many, _VERY_MANY]), _shape(0 * counts, [0, 1])
        sizes = range(count if is_fixed else 0, len(counts) + 1)
        super().__init__(container, adds, count, sizes, 0, accepts, [*values, *shape], self._most_rows)
        self.width = len(values)

    def may_report(self, table: Blocks) -> bool:
        rows = sum(int(self._counts_in(block).sum()) for block in table)
        return rows in self._lengths and rows <= self._most_rows and super().may_report(table)

    def cells(self, table: Blocks) -> list[Cells]:
        parts: dict[Column, list[Cells]] = {column: [column.given[:0]] for column in self.container.columns}
        keys, others, end = [np.empty(0)], 0, len(self._rows)
        for block in table:
            counts = self._counts_in(block)
            people = np.repeat(np.arange(block.length), counts)
            turns = np.arange(len(people)) - (np.cumsum(counts) - counts)[people]
            sources = (block.start + people) % len(self._counts)
            for column, code in zip(self.columns[: self.width], block.row, strict=False):
                if code == GIVEN:
                    cells = column.given[self._rows[self._firsts[sources] + turns % self._counts[sources]]]
                else:
                    values = value.values if isinstance(value := column.pool[code], Cycle) else [value]
                    cells = np.fromiter(values, object).astype(column.given.dtype)[turns % len(values)]
                parts[column].append(cells)
            # Each of the others takes the identifier and the places of one of the user's people.
            owners = others + people
            places = self._rows[self._firsts[owners] + np.minimum(turns, self._counts[owners] - 1)]
            if block.start != _SUBJECT:
                keys.append(places)
                others += block.length
            elif self.columns[-1].pool[block.row[-1]]:
                keys.append(np.linspace(0, end, len(turns)))
            else:
                keys.append(np.full(len(turns), end if 0 < others == size(table) - 1 else places[0] - 0.5))
            named = self._subject.repeat(len(turns)) if block.start == _SUBJECT else places
            parts[self._identifiers].append(self._identifiers.given[named])
        order = np.argsort(np.concatenate(keys), kind="stable")
        return [np.concatenate(own)[order] for own in parts.values()]

    def differing(self, pair: RowPair) -> tuple[list[int], list[int]]:
        place = self.container.columns.index(self._identifiers)
        subject = self._identifiers.given[self._subject]
        x, x_prime = (np.flatnonzero(self.cells(table)[place] == subject).tolist() for table in pair.tables)
        return x, x_prime

    def starts(self, rng: np.random.Generator) -> Iterator[RowPair]:
        """A person with many rows, in one group or in all, at either end of the values."""
        one, many, very_many = map(self.columns[self.width].code, (1, self._many, _VERY_MANY))
        typical = put(self.row("typical"), self.width, many)
        spread = (*(column.cycles[0] for column in self.columns[: self.width]), *typical[self.width :])
        low, high = (put(self.row(role), self.width, many) for role in ("far below", "far above"))
        moves = [(low, high), (put(typical, self.width, one), spread), (put(typical, self.width, one), typical)]
        for place in single_columns(self, rng):
            moves += [(typical, put(spread, place, code)) for code in self.columns[place].cycles[1:]]
            for base in (spread, typical):
                moves.append((put(base, place, low[place]), put(base, place, high[place])))
                moves.append((put(put(typical, place, low[place]), self.width, one), put(base, place, high[place])))
        moves += [(put(row, self.width, one), put(row, self.width, very_many)) for row in (typical, spread, high)]
        for move in moves:
            yield from self.pairs(self.shared, *move)
        yield from self.pairs(self.shared, low, high, size(self.shared))
        scattered = self.columns[-1].code(1)
        yield from self.pairs(self.shared, put(low, -1, scattered), put(high, -1, scattered))
        yield from super().starts(rng)

    def simplifications(self) -> Iterator[Change]:
        def fewer(is_prime: bool) -> Change:
            def simplify(pair: RowPair) -> Iterator[RowPair]:
                counts, row = self.columns[self.width], pair.row_prime if is_prime else pair.row
                for code in counts.menu if row else ():
                    if row and counts.pool[code] < counts.pool[row[self.width]]:
                        shorter = put(row, self.width, code)
                        yield pair._replace(row_prime=shorter) if is_prime else pair._replace(row=shorter)

            return simplify

        yield from (*super().simplifications(), fewer(False), fewer(True))

    def _counts_in(self, block: Block) -> Ints:
        """How many rows each of its people has."""
        if (code := block.row[self.width]) == GIVEN:
            return self._counts.take(np.arange(block.start, block.start + block.length), mode="wrap")
        return np.full(block.length, self.columns[self.width].pool[code])


def _shape(given: Ints, menu: list[int]) -> Column:
    """A cell that says how a person's rows are laid out. Only a deliberate change makes it unusual."""
    column = Column("", given)
    column.restrict(Allowed(values=[*dict.fromkeys([*menu, *given.tolist()])]))
    column.roles = dict.fromkeys(ROLES, column.code(int(np.median(given))))
    column.levels, column.menu = [], [column.code(value) for value in sorted(menu)]
    return column
