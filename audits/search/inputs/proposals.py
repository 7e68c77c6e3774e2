"""Where the search starts: changes of one row, other rows that make it matter more, and paths between far tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from privmean.audits.search.inputs.columns import Role
from privmean.audits.search.inputs.tables import Block, Pair, Row, Space, Table, joined, resized, size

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


def starting_pairs(space: Space, rng: np.random.Generator) -> Iterator[Pair]:
    """The likeliest to pay come first, since a slow function will not get through them all."""
    count = shared_rows(space)
    given = resized(space.given, count)
    far_below, far_above = space.row("far below"), space.row("far above")
    missing, typical = space.row("missing"), space.row("typical")
    singles = _single_columns(space, rng)

    def among(others: Table, moves: Sequence[Move]) -> Iterator[Pair]:
        for move in moves:
            yield from space.pairs(others, *move)

    def filled(row: Row, rows: int = count) -> Table:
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
            if len(space.columns) > 1 and role == "low":
                yield from among(others, [(put(far_below, place, alone), put(far_above, place, alone))])
        if len(levels := column.levels) > 1:
            tied = resized(tuple(Block(1, put(space.given_row, place, code)) for code in levels), count)
            yield from among(tied, [(put(typical, place, levels[0]), put(typical, place, levels[1]))])
            # Code often treats one category apart from the others.
            yield from among(given, [(put(far_below, place, code), put(far_above, place, code)) for code in levels])
            yield from among(given, [(typical, put(far_above, place, code)) for code in levels])


def corners(space: Space, rng: np.random.Generator) -> list[Move]:
    """Opposite corners of the box, where some columns rise as the others fall."""
    width = len(space.columns)
    places = np.arange(width)
    signs = [places < width // 2, places % 2 == 0, places < width - 1, places < 1, rng.random(width) < 0.5]
    low, high = space.row("far below"), space.row("far above")
    return [(mixed(low, high, up.tolist()), mixed(high, low, up.tolist())) for up in signs] if width > 1 else []


@dataclass(frozen=True)
class Path:
    """Tables that are each adjacent to the next: after k steps, the first k rows are `end` and the rest are `start`.

    With no `start`, the table grows instead. If the ends give different outputs, some step must carry the difference.
    """

    start: Row | None
    end: Row
    steps: range

    def table(self, step: int) -> Table:
        rest = [] if self.start is None else [Block(self.steps[-1] - step, self.start, step)]
        return joined([Block(step, self.end), *rest])

    def pairs(self, space: Space, step: int) -> Iterator[Pair]:
        """The pairs that take this step."""
        end = space.settled(self.end, step)
        if self.start is None:
            yield Pair(self.table(step), None, end, step)
        else:
            others = joined([Block(step, self.end), Block(self.steps[-1] - step - 1, self.start, step + 1)])
            yield from space.pairs(others, space.settled(self.start, step), end, step)


def paths(space: Space, rng: np.random.Generator) -> Iterator[Path]:
    steps, given = range(space.rows + 1), space.given_row
    yield Path(space.row("low"), space.row("high"), steps)
    if space.adds_rows:
        yield Path(None, given, range(space.sizes.start, min(space.sizes.stop, 4 * space.rows + 1)))
    yield Path(space.row("far below"), space.row("far above"), steps)
    for role in ("missing", "far above", "new", "far below"):
        yield Path(given, space.row(role), steps)
    if len(space.columns) > 1:
        yield Path(*corners(space, rng)[0], steps)
        for place in _single_columns(space, rng):
            roles = space.columns[place].roles
            yield Path(put(given, place, roles["low"]), put(given, place, roles["high"]), steps)
            yield Path(given, put(given, place, roles["new"]), steps)


def shared_rows(space: Space) -> int:
    """How many rows the two tables have in common, when the size is that of the user's table."""
    return min(size(space.given), space.sizes[-1] - 1) if space.adds_rows else size(space.given) - 1


def put(row: Row, place: int, code: int) -> Row:
    return (*row[:place], code, *row[place + 1 :])


def mixed(row: Row, other: Row, takes_other: Sequence[bool]) -> Row:
    return tuple(second if taken else first for first, second, taken in zip(row, other, takes_other, strict=True))


def _single_columns(space: Space, rng: np.random.Generator) -> list[int]:
    places: list[int] = rng.permutation(len(space.columns))[:_MOST_SINGLE_COLUMNS].tolist()
    return sorted(places)
