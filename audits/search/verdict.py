"""What a check found."""

import os
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from privmean.audits.evidence.events import Event
from privmean.audits.evidence.histogram import Histogram
from privmean.audits.report.record import as_json, fields_of, record
from privmean.audits.search import wording
from privmean.audits.search.inputs.columns import Cells


@dataclass(frozen=True, eq=False, kw_only=True)
class Leak:
    """A pair of adjacent tables and an event, with how often it held in runs that played no part in choosing them."""

    pair: tuple[Any, Any] = field(repr=False)
    """x and x′, of the same type as the given table."""
    event: Event
    hits: tuple[int, int]
    """On x and on x′."""
    trials: int
    epsilon_lower: float
    row: int
    """The place in x′ of the first row that differs, or that only x′ has."""
    rows: tuple[Sequence[int], Sequence[int]] = field(default=((), ()), repr=False)
    """The places of all such rows, in x and in x′."""
    person: object = None
    """With `person=`, the identifier of the person whose rows they are."""
    columns: Sequence[str] = field(repr=False)
    cells: tuple[Sequence[Cells], Sequence[Cells]] = field(repr=False)
    """The two tables, column by column."""
    histogram: Histogram = field(repr=False)
    snippet: str = field(repr=False)
    """Python code that builds the pair and counts the event again."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """Print it to read it. docs/audits.md describes the fields."""

    function: str
    epsilon: float
    delta: float
    neighbours: str
    confidence: float
    violated: bool
    epsilon_lower: float = 0.0
    """If the function is (ε, δ)-private, this exceeds ε with probability at most 1 - confidence."""
    witness: Leak | None = None
    """The pair and event behind `epsilon_lower`, whether or not they refute the claim."""
    low_bits: Leak | None = None
    """A leak in the lowest set bit of an output that exceeds the claim."""
    mu_lower: float = 0.0
    """A lower bound on the μ of Gaussian differential privacy, at the same confidence by itself."""
    epsilon_if_gaussian: float = 0.0
    """The ε that `mu_lower` implies at δ. It rests on the assumption that the noise is Gaussian."""
    looks_gaussian: bool = False
    epsilon_ceiling: float = 0.0
    """The bound that outputs with nothing in common would have given."""
    detectable_epsilon: float
    """The least true ε that the last trial would refute about 9 times in 10, if the noise were Laplace."""
    detectable_rate: float
    """The same for the probability of an outcome that one of the two tables rules out."""
    pairs_tried: int
    runs: int
    seconds: float
    seed: int | None
    notes: Sequence[str]
    person: Hashable | None = None
    step: float | None = None
    unseen: str | None = None
    """Why the outputs could not have shown a leak, if they never varied or could not be read."""

    @property
    def pair(self) -> tuple[Any, Any] | None:
        """The witness's tables. There are none only if the check ended before its first trial."""
        return None if self.witness is None else self.witness.pair

    @property
    def is_powerless(self) -> bool:
        """Whether there were too few runs for any outputs to refute the claim."""
        return not self.violated and self.epsilon_ceiling <= self.epsilon

    @property
    def conclusive(self) -> bool:
        """False after too few runs, or an output that could not be read or never varied. Then a pass means nothing."""
        return self.violated or not (self.is_powerless or self.unseen)

    def __bool__(self) -> bool:
        advice = "a verdict is true even if the claim was refuted: test `not verdict.violated`, or call assert_private"
        warnings.warn(advice, stacklevel=2)
        return True

    def __str__(self) -> str:
        return wording.to_text(self)

    def to_json(self) -> str:
        leaks = {"witness": _record(self.witness), "low_bits": _record(self.low_bits)}
        return as_json(
            record("check", verdict=wording.status(self), conclusive=self.conclusive, **fields_of(self) | leaks)
        )

    def to_html(self) -> str:
        return wording.to_html(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As JSON or HTML, by the end of the name."""
        renderers = {".json": self.to_json, ".html": self.to_html, ".htm": self.to_html}
        path = Path(path)
        if path.suffix.lower() not in renderers:
            raise ValueError(f"the name must end in .json or .html, not {path.name!r}")
        path.write_text(renderers[path.suffix.lower()](), encoding="utf-8", errors="backslashreplace")


def _record(leak: Leak | None) -> dict[str, object] | None:
    if leak is None:
        return None
    x, x_prime = (list(zip(*(cells.tolist() for cells in table), strict=True)) for table in leak.cells)
    plain = {name: value for name, value in fields_of(leak).items() if name not in ("pair", "cells")}
    return plain | {"x": x, "x_prime": x_prime, "event": leak.event.to_dict(), "event_in_words": str(leak.event)}
