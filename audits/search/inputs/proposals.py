"""Where the search starts: changes of one row, other rows that make it matter more, and paths between far tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from privmean.audits.search.inputs.blocks import Block, Blocks, Row, RowPair, joined, mixed, put, resized, size
from privmean.audits.search.inputs.columns import Role
from privmean.audits.search.inputs.space import Path

if TYPE_CHECKING:
    from privmean.audits.search.inputs.rows import Rows

Move = tuple[Row, Row]

_FIRST_MOVES: Sequence[tuple[Role, Role]] = (
    ("below", "above"), ("typical", "missing"), ("typical", "new"), ("typical", "far above"), ("typical", "far below"),
    ("far below", "far above"), ("low", "high"),
)  # fmt: skip
_LATER_MOVES: Sequence[tuple[Role, Role]] = (
    ("typical", "infinity"), ("typical", "minus infinity"), ("far above", "missing"), ("far below", "missing"),
    ("vast below", "vast above"), ("least", "most"), ("typical", "zero"), ("high", "one"), ("high", "new"),
    ("low", "missing"), ("high", "missing"),
)  # fmt: skip
_COLUMN_MOVES: Sequence[tuple[Role, Role]] = (
    ("far below", "far above"), ("typical", "missing"), ("typical", "new"), ("low", "high"), ("typical", "infinity"),
)  # fmt: skip
_MOST_SINGLE_COLUMNS = 6
_SMALL_SIZES = (0, 1, 2, 5)


def starting_pairs(space: Rows, rng: np.random.Generator) -> Iterator[RowPair]:
    given, count = space.shared, size(space.shared)
    far_below, far_above = space.row("far below"), space.row("far above")
    missing, typical = space.row("missing"), space.row("typical")
    singles = single_columns(space, rng)

    def among(others: Blocks, moves: Sequence[Move]) -> Iterator[RowPair]:
        for move in moves:
            yield from space.pairs(others, *move)

    def filled(row: Row, rows: int = count) -> Blocks:
        return joined([Block(rows, row)])

    def by_role(moves: Sequence[tuple[Role, Role]]) -> list[Move]:
        return [(space.row(first), space.row(second)) for first, second in moves]

    widest = by_role([("far below", "far above"), ("low", "high")])
    yield from among(given, by_role(_FIRST_MOVES))
    yield from among(filled(missing), [(missing, typical), (far_below, far_above)])
    yield from among(joined([Block(1, far_below), Block(count - 1, missing)]), [(missing, far_above)])
    for low, high in widest:
        yield from among(filled(low), [(low, high)])
        yield from among(filled(high), [(high, low)])
        yield from among(joined([Block(count // 2, low), Block(count - count // 2, high)]), [(low, high)])
    for rows in (*_SMALL_SIZES, space.sizes.start):
        yield from among(resized(space.given, rows), widest[:1])
    yield from among(given, [*by_role(_LATER_MOVES), *corners(space, rng)])
    yield from space.pairs(given, far_below, far_above, count)
    yield from among(filled(space.row("zero")), by_role([("zero", "one"), ("zero", "far above"), ("zero", "new")]))
    yield from among(joined([Block(1, typical), Block(count - 1, missing)]), [(missing, typical), *widest[:1]])
    for extreme in ("least", "most"):
        yield from among(filled(space.row(extreme)), by_role([(extreme, "zero")]))
    for place in singles:
        column = space.columns[place]
        moves = [(column.roles[first], column.roles[second]) for first, second in _COLUMN_MOVES]
        yield from among(given, [(put(typical, place, first), put(typical, place, second)) for first, second in moves])
        # The rows of a rare or absent group, or of a column that hardly anyone has filled in, stand alone.
        for role in ("missing", "low", "high"):
            code = column.roles[role]
            others = filled(put(space.given_row, place, code))
            alone = column.roles["low" if role == "high" else "high"]
            yield from among(others, [(put(far_below, place, code), put(far_above, place, alone))])
            if space.width > 1 and role == "low":
                yield from among(others, [(put(far_below, place, alone), put(far_above, place, alone))])
        if len(levels := column.levels) > 1:
            tied = resized(tuple(Block(1, put(space.given_row, place, code)) for code in levels), count)
            yield from among(tied, [(put(typical, place, levels[0]), put(typical, place, levels[1]))])
            # Code often treats one category apart from the others.
            yield from among(given, [(put(far_below, place, code), put(far_above, place, code)) for code in levels])
            yield from among(given, [(typical, put(far_above, place, code)) for code in levels])


def corners(space: Rows, rng: np.random.Generator) -> list[Move]:
    """Opposite corners of the box, where some columns rise as the others fall."""
    width = space.width
    places = np.arange(width)
    signs = [places < width // 2, places % 2 == 0, places < width - 1, places < 1, rng.random(width) < 0.5]
    low, high = space.row("far below"), space.row("far above")
    return [(mixed(low, high, up.tolist()), mixed(high, low, up.tolist())) for up in signs] if width > 1 else []


def paths(space: Rows, rng: np.random.Generator) -> Iterator[Path]:
    def path(start: Row | None, end: Row, steps: range = range(space.count + 1)) -> Path:
        """After k steps, the first k rows are `end` and the rest are `start`. With no `start`, the table grows."""

        def table(step: int, skipped: int = 0) -> Blocks:
            rest = [] if start is None else [Block(steps[-1] - step - skipped, start, step + skipped)]
            return joined([Block(step, end), *rest])

        def pairs(step: int) -> Iterator[RowPair]:
            for near in (near for near in (step, step - 2, step + 2) if near in steps[:-1]):
                yield from space.pairs(
                    table(near, 1), space.settled(start or end, near), space.settled(end, near), near
                )
            for move in [(space.row("far below"), space.row("far above")), *corners(space, rng)[:1]]:
                yield from space.pairs(table(step, 1), *move)

        return Path(steps, table, pairs)

    given = space.given_row
    yield path(space.row("low"), space.row("high"))
    if space.adds:
        yield path(None, given, range(space.sizes.start, min(space.sizes.stop, 4 * space.count + 1)))
    yield path(space.row("far below"), space.row("far above"))
    for role in ("missing", "far above", "new", "far below"):
        yield path(given, space.row(role))
    if space.width > 1:
        yield path(*corners(space, rng)[0])
        for place in single_columns(space, rng):
            roles = space.columns[place].roles
            yield path(put(given, place, roles["low"]), put(given, place, roles["high"]))
            yield path(given, put(given, place, roles["new"]))


def single_columns(space: Rows, rng: np.random.Generator) -> list[int]:
    places: list[int] = rng.permutation(space.width)[:_MOST_SINGLE_COLUMNS].tolist()
    return sorted(places)
