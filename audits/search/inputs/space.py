"""What the search needs to know of a relation between tables. The claim is tested only on the pairs that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from privmean.audits.search.inputs.columns import Cells
from privmean.audits.search.inputs.containers import Container

Table = Any
"""A short and hashable recipe for a table."""
Pair = Any
"""A hashable recipe for two tables that are adjacent by construction. They are its `tables`."""
Change = Callable[[Pair], Iterator[Pair]]
_MOST_KEPT_CELLS, _MOST_KEPT_TABLES = 2**20, 512


class Path(NamedTuple):
    """A table for each step. If the ends give different outputs, some step must carry the difference."""

    steps: range
    table: Callable[[int], Table]
    pairs: Callable[[int], Iterator[Pair]]
    """Those to try where the output jumps after this step."""


class Space(ABC):
    def __init__(
        self, container: Container, given: Table, most_rows: int, accepts: Callable[[Any], object] | None
    ) -> None:
        self.container, self.given, self._accepts = container, given, accepts
        kept = min(max(_MOST_KEPT_CELLS // (most_rows * len(container.columns)), 2), _MOST_KEPT_TABLES)
        self.built = lru_cache(kept)(lambda table: container.assemble(self.cells(table)))

    def fresh(self, table: Table) -> Any:
        return self.container.copy(self.built(table))

    def may_report(self, table: Table) -> bool:
        """Whether it is in the user's domain."""
        return self._accepts is None or bool(self._accepts(self.fresh(table)))

    def may_search(self, table: Table) -> bool:
        return self.may_report(table)

    @abstractmethod
    def cells(self, table: Table) -> list[Cells]:
        """Column by column."""

    @abstractmethod
    def differing(self, pair: Pair) -> tuple[list[int], list[int]]:
        """The rows of x that x′ does not share, and those of x′."""

    @abstractmethod
    def starts(self, rng: np.random.Generator) -> Iterator[Pair]:
        """The likeliest to pay come first, since a slow function will not get through them all."""

    @abstractmethod
    def paths(self, rng: np.random.Generator) -> Iterator[Path]: ...

    @abstractmethod
    def varied(self, pair: Pair, rng: np.random.Generator) -> Pair:
        """A random pair near this one."""

    @abstractmethod
    def simplifications(self) -> Iterator[Change]:
        """Each yields simpler pairs, of which the first that still shows the leak is to be kept."""

    def amplified(self, pair: Pair) -> tuple[int, Sequence[Table]]:
        """A number, and two distant tables between which the pair's change is made so many times, if there are such."""
        return 1, ()

    def alternatives(self) -> Iterator[Change]:
        """Each yields the pairs that make another choice for one part of the change."""
        return iter(())
