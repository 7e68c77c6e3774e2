"""Pairs near a given one: random ones to climb with, and simpler ones to report."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from privmean.audits.search.inputs.blocks import Block, Row, RowPair, joined, mixed, part, put, resized, size
from privmean.audits.search.inputs.columns import ROLES, Role
from privmean.audits.search.inputs.space import Change

if TYPE_CHECKING:
    from privmean.audits.search.inputs.rows import Rows

_Item = TypeVar("_Item")
_MILDER: Sequence[Role] = ("typical", "low", "high", "below", "above", "far below", "far above")
_MOST_SIMPLIFIED_COLUMNS = 8


class Variations:
    def __init__(self, space: Rows, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._changes: list[Callable[[RowPair], RowPair]] = [
            self._set_cell, self._set_row, self._nudge_cell, self._flip_cells, self._recruit, self._recruit,
            self._shift_border, self._fill_column, self._fill_others, self._move_row,
        ]  # fmt: skip
        if len(space.sizes) > 1:
            self._changes.append(self._resize)

    def of(self, pair: RowPair) -> RowPair:
        for _ in range(self._rng.geometric(0.6)):
            pair = self._pick(self._changes)(pair)
        return pair

    def _pick(self, items: Sequence[_Item]) -> _Item:
        return items[int(self._rng.integers(len(items)))]

    def _some(self, most: int) -> int:
        """A count up to `most`, with all orders of magnitude alike."""
        return min(int((most + 1) ** self._rng.random()), most)

    def _column(self) -> int:
        return int(self._rng.integers(len(self._space.columns)))

    def _change_either(self, pair: RowPair, change: Callable[[Row], Row]) -> RowPair:
        if pair.row is None or self._rng.random() < 0.5:
            return pair._replace(row_prime=change(pair.row_prime))
        return pair._replace(row=change(pair.row))

    def _either(self, pair: RowPair) -> Row:
        return self._pick([pair.row_prime, pair.row or self._space.row(self._pick(_MILDER))])

    def _set_cell(self, pair: RowPair) -> RowPair:
        place = self._column()
        return self._change_either(pair, lambda row: put(row, place, self._pick(self._space.columns[place].menu)))

    def _set_row(self, pair: RowPair) -> RowPair:
        given = self._space.settled(self._space.given_row, int(self._rng.integers(self._space.count)))
        return self._change_either(pair, lambda _: self._pick([self._space.row(self._pick(ROLES)), given]))

    def _nudge_cell(self, pair: RowPair) -> RowPair:
        place = self._column()
        column = self._space.columns[place]

        def nudged(row: Row) -> Row:
            value = column.pool[row[place]]
            if not column.is_continuous or not isinstance(value, int | float) or not math.isfinite(value):
                return row
            anchor = column.pool[column.roles[self._pick(_MILDER)]]
            target = self._pick([value / 2 + anchor / 2, 1.25 * value, 2 * value, -value, 0.1 * value])
            return put(row, place, column.nearest(float(f"{target:.{self._pick([1, 2, 4])}g}")))

        return self._change_either(pair, nudged)

    def _flip_cells(self, pair: RowPair) -> RowPair:
        width = self._space.width
        order = self._pick([np.arange(width), np.arange(width)[::-1], self._rng.permutation(width)])
        flipped = (order < self._some(width)).tolist()
        if pair.row is None:
            corner = self._space.row(self._pick(_MILDER[1:]))
            return pair._replace(row_prime=mixed(pair.row_prime, corner, flipped))
        return pair._replace(
            row=mixed(pair.row, pair.row_prime, flipped), row_prime=mixed(pair.row_prime, pair.row, flipped)
        )

    def _recruit(self, pair: RowPair) -> RowPair:
        """Some of the other rows become copies of the one that changes."""
        rows = size(pair.others)
        block = Block(self._some(rows), self._either(pair))
        if self._rng.random() < 0.5:
            return pair.on(joined([block, *part(pair.others, block.length, rows)]))
        return pair.on(joined([*part(pair.others, 0, rows - block.length), block]))

    def _shift_border(self, pair: RowPair) -> RowPair:
        if len(pair.others) < 2:
            return self._recruit(pair)
        blocks = list(pair.others)
        giver, taker = self._rng.permutation(len(blocks))[:2].tolist()
        moved = self._some(self._some(blocks[giver].length))
        blocks[giver] = blocks[giver]._replace(length=blocks[giver].length - moved)
        blocks[taker] = blocks[taker]._replace(length=blocks[taker].length + moved)
        return pair.on(joined(blocks))

    def _fill_column(self, pair: RowPair) -> RowPair:
        place = self._column()
        code = self._pick([self._either(pair)[place], self._pick(self._space.columns[place].menu)])
        return pair.on(joined(block._replace(row=put(block.row, place, code)) for block in pair.others))

    def _fill_others(self, pair: RowPair) -> RowPair:
        row = self._pick([self._either(pair), self._space.row(self._pick(ROLES)), self._space.given_row])
        return pair.on(joined([Block(size(pair.others), row)]))

    def _move_row(self, pair: RowPair) -> RowPair:
        rows = size(pair.others)
        return pair._replace(place=self._pick([0, rows, int(self._rng.integers(rows + 1))]))

    def _resize(self, pair: RowPair) -> RowPair:
        rows = size(pair.others)
        wanted = self._pick([self._some(4 * self._space.count), rows + 1, max(rows - 1, 0)])
        return pair.on(resized(pair.others or self._space.given, wanted))


def simplifications(space: Rows) -> Iterator[Change]:
    def fewer_rows(pair: RowPair) -> Iterator[RowPair]:
        rows = 1
        while rows < size(pair.others):
            yield pair.on(resized(pair.others, rows))
            rows = rows + 1 if rows < 3 else 2 * rows

    def plainer_others(pair: RowPair) -> Iterator[RowPair]:
        if len(pair.others) > 1 or size(pair.others) > 3:
            for row in (
                typical := space.row("typical"),
                mixed(typical, pair.row or pair.row_prime, [True] * space.width),
            ):
                yield pair.on(joined([Block(size(pair.others), row)]))

    def unchanged(places: range) -> Change:
        def simplify(pair: RowPair) -> Iterator[RowPair]:
            chosen = [place in places for place in range(space.width)]
            typical = space.row("typical")
            if pair.row is None:
                yield pair._replace(row_prime=mixed(pair.row_prime, typical, chosen))
            else:
                row = mixed(pair.row, typical, chosen)
                yield pair._replace(row=row, row_prime=mixed(pair.row_prime, row, chosen))

        return simplify

    def milder(field: str) -> Change:
        def simplify(pair: RowPair) -> Iterator[RowPair]:
            if (row := getattr(pair, field)) is None:
                return
            usual = space.row("typical")
            for role in _MILDER:
                simpler = mixed(row, space.row(role), [row[place] != usual[place] for place in range(space.width)])
                if simpler == row:
                    return
                yield pair._replace(**{field: simpler})  # type: ignore[arg-type]

        return simplify

    yield fewer_rows
    width = length = space.width
    while length > max(1, width // _MOST_SIMPLIFIED_COLUMNS**2):
        length = (length + 1) // 2
        yield from (unchanged(range(begin, begin + length)) for begin in range(0, width, length))
    yield from (milder("row"), milder("row_prime"), plainer_others)
