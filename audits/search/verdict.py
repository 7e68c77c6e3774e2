"""What a check found."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from privmean.audits.evidence.events import Event
from privmean.audits.evidence.histogram import Histogram
from privmean.audits.search import verdict_page, verdict_record, verdict_text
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
    """The place of the row that differs, or that only x′ has."""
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

    @property
    def pair(self) -> tuple[Any, Any] | None:
        """The witness's tables. There are none only if the check ended before its first trial."""
        return None if self.witness is None else self.witness.pair

    @property
    def is_powerless(self) -> bool:
        """Whether there were too few runs for any outputs to refute the claim."""
        return not self.violated and self.epsilon_ceiling <= self.epsilon

    def __str__(self) -> str:
        return verdict_text.to_text(self)

    def to_json(self) -> str:
        return verdict_record.to_json(self)

    def to_html(self) -> str:
        return verdict_page.to_html(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As JSON or HTML, by the end of the name."""
        renderers = {".json": self.to_json, ".html": self.to_html, ".htm": self.to_html}
        path = Path(path)
        if path.suffix.lower() not in renderers:
            raise ValueError(f"the name must end in .json or .html, not {path.name!r}")
        path.write_text(renderers[path.suffix.lower()](), encoding="utf-8", errors="backslashreplace")
