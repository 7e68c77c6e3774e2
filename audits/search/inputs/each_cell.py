"""Tables of answers, in which every number may move by up to a step: the relation of the sparse vector technique."""

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.search.inputs.columns import Cells, Column, is_missing
from privmean.audits.search.inputs.containers import Container
from privmean.audits.search.inputs.space import Change, Path, Space

_MOST_MOVED, _FAR_STEPS, _MOST_SIMPLIFIED_PARTS = 4096, 4096, 16


class CellPair(NamedTuple):
    """x has these numbers, row by row, and in x′ each has moved a step the way of its sign. Both are float64 bytes."""

    numbers: bytes
    signs: bytes

    @property
    def tables(self) -> tuple["CellPair", "CellPair"]:
        return CellPair(self.numbers, bytes(len(self.signs))), self


def _pair(numbers: Floats, signs: Floats | float = 0) -> CellPair:
    return CellPair(numbers.tobytes(), (np.zeros(len(numbers)) + signs).tobytes())


class EachCell(Space):
    """The size stays as it is given, and so does every cell that holds no finite number or comes after too many."""

    def __init__(self, container: Container, step: float, accepts: Callable[[Any], object] | None) -> None:
        self._step, columns = step, container.columns
        numeric = (
            (row, place)
            for row in range(len(columns[0].given))
            for place, column in enumerate(columns)
            if column.is_continuous and not is_missing(column.given[row]) and math.isfinite(column.given[row])
        )
        self._places = list(itertools.islice(numeric, _MOST_MOVED))
        self._numbers = np.array([columns[place].given[row] for row, place in self._places], dtype=np.float64)
        if not self._places:
            raise ArgumentError('neighbours="each-cell" needs numbers in data, and a domain that is a range')
        super().__init__(container, _pair(self._numbers), len(columns[0].given), accepts)
        if not any(self.differing(_pair(self._numbers, sign))[0] for sign in (1, -1)):
            raise ArgumentError(f"no cell of data can move by {step:g} within its type and its domain")

    def cells(self, table: CellPair) -> list[Cells]:
        cells, columns = [column.given.copy() for column in self.container.columns], self.container.columns
        for (row, place), number, sign in zip(self._places, *(np.frombuffer(part) for part in table), strict=True):
            cells[place][row] = _moved(columns[place], float(number), float(sign) * self._step)
        return cells

    def differing(self, pair: CellPair) -> tuple[list[int], list[int]]:
        x, x_prime = map(self.cells, pair.tables)
        rows = sorted({row for row, place in self._places if x[place][row] != x_prime[place][row]})
        return rows, rows

    def starts(self, rng: np.random.Generator) -> Iterator[CellPair]:
        yield from self._signed(self._numbers)
        for level in (np.median(self._numbers), 0.0, self._numbers.max(), self._numbers.min()):
            yield from self._signed(np.full(len(self._numbers), level))

    def paths(self, rng: np.random.Generator) -> Iterator[Path]:
        """All the answers rise together, past any threshold that the function has."""
        stride = max(self._step, np.abs(self._numbers).max() / _FAR_STEPS * 4)

        def path(base: Floats) -> Path:
            steps = range(-_FAR_STEPS, _FAR_STEPS + 1)
            return Path(steps, lambda k: _pair(base + k * stride), lambda k: self._signed(base + k * stride))

        yield from map(path, (0 * self._numbers, self._numbers))

    def varied(self, pair: CellPair, rng: np.random.Generator) -> CellPair:
        numbers, signs = (np.frombuffer(part).copy() for part in pair)
        for _ in range(rng.geometric(0.6)):
            length, count = int((len(signs) + 1) ** rng.random()), len(signs)
            begin = rng.choice([0, count - length, int(rng.integers(count - length + 1))])
            some = slice(None) if rng.random() < 0.2 else slice(begin, begin + length)
            match rng.integers(4):
                case 0:
                    signs[some] *= -1
                case 1:
                    signs[some] = rng.choice([-1, 1])
                case 2:
                    numbers[some] = rng.choice(numbers)
                case _:
                    numbers[some] += self._step * rng.choice([-1, 1]) * round(100 ** rng.random())
        return _pair(numbers, signs)

    def simplifications(self) -> Iterator[Change]:
        def still(some: Any, pair: CellPair) -> Iterator[CellPair]:
            numbers, signs = (np.frombuffer(part).copy() for part in pair)
            signs[some] = 0
            yield _pair(numbers, signs)

        count = len(self._numbers)
        return (partial(still, some) for some in np.array_split(np.arange(count), min(count, _MOST_SIMPLIFIED_PARTS)))

    def _signed(self, numbers: Floats) -> Iterator[CellPair]:
        """The patterns of [DWWZK18, Section 5.1], and their opposites."""
        places, count = np.arange(len(numbers)), len(numbers)
        rises = [places >= 0, places < count // 2, places == 0, places == count - 1, places % 2 == 0]
        for signs in (*(2.0 * rise - 1 for rise in rises), 1.0 * rises[2]):
            yield from (_pair(numbers, signs), _pair(numbers, -signs))


def _moved(column: Column, number: float, step: float) -> float:
    """The column's nearest value to `number`, moved as far towards number + step as its type and domain allow."""
    start = column.fitted(number)
    end = column.fitted(start + (math.trunc(step) if isinstance(start, int) else step))
    # A rounded sum may have gone further than the step.
    while abs(Fraction(end) - Fraction(start)) > abs(step):
        end = column.next_towards(end, start)
    return end
