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
    """Two neighbouring tables and an event, with how often it held in runs that played no part in choosing them.

    Attributes:
        pair: The tables x and x′, of the same type as the given table.
        event: The event. Print it to read it.
        hits: The number of runs in which it held on x, and on x′.
        trials: The number of runs on each.
        epsilon_lower: The lower bound on ε that these counts give.
        row: The place in x′ of the first row that differs, or that only x′ has.
        rows: The places of all such rows, in x and in x′.
        person: With `person=`, the identifier of the person whose rows they are.
        columns: The names of the columns.
        cells: The two tables, column by column.
        histogram: The outputs on both tables, for a picture.
        snippet: Python code that builds the pair and counts the event again.
    """

    pair: tuple[Any, Any] = field(repr=False)
    event: Event
    hits: tuple[int, int]
    trials: int
    epsilon_lower: float
    row: int
    rows: tuple[Sequence[int], Sequence[int]] = field(default=((), ()), repr=False)
    person: object = None
    columns: Sequence[str] = field(repr=False)
    cells: tuple[Sequence[Cells], Sequence[Cells]] = field(repr=False)
    histogram: Histogram = field(repr=False)
    snippet: str = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """What `check` found. Print it to read it. Every verdict is true in an `if`, so test `violated` instead.

    Attributes:
        function: The name of the function that was checked.
        epsilon: The claimed ε.
        delta: The claimed δ.
        neighbours: The kind of neighbours in the claim.
        confidence: The confidence that was asked for.
        violated: Whether the claim was refuted.
        epsilon_lower: A lower bound on the function's ε. It is too high with probability at most 1 - confidence.
        witness: The `Leak` behind `epsilon_lower`, whether or not it refutes the claim.
        low_bits: A `Leak` through the lowest set bit of an output, if one exceeds the claim.
        mu_lower: A lower bound on the μ of Gaussian differential privacy [DRS22], at the same confidence by itself.
        epsilon_if_gaussian: The ε that `mu_lower` implies at δ, if the noise is Gaussian.
        looks_gaussian: Whether the noise passed a test of its shape.
        epsilon_ceiling: The most that these runs could have shown.
        detectable_epsilon: The least true ε that the last pair would show about 9 times in 10, for Laplace noise.
        detectable_rate: The same for the probability of an outcome that one of the two tables rules out.
        pairs_tried: The number of pairs that were run.
        runs: The number of calls of the function.
        seconds: How long the check took.
        seed: The seed of the search, or None if it was given a generator.
        notes: Advice, in plain sentences.
        person: The column of people, if one was given.
        step: How far each cell could move, under "each-cell".
        unseen: Why the outputs could not have shown a leak, if they never varied or could not be read.
    """

    function: str
    epsilon: float
    delta: float
    neighbours: str
    confidence: float
    violated: bool
    epsilon_lower: float = 0.0
    witness: Leak | None = None
    low_bits: Leak | None = None
    mu_lower: float = 0.0
    epsilon_if_gaussian: float = 0.0
    looks_gaussian: bool = False
    epsilon_ceiling: float = 0.0
    detectable_epsilon: float
    detectable_rate: float
    pairs_tried: int
    runs: int
    seconds: float
    seed: int | None
    notes: Sequence[str]
    person: Hashable | None = None
    step: float | None = None
    unseen: str | None = None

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
        """Write the verdict as JSON.

        Returns:
            The text of one object with the verdict's fields. Its `format` is "privmean-check", and its `format_version`
            is 1. A number that is not finite is a string.

        Example:
            >>> from privmean import audits
            >>> verdict = audits.check(sum, [1.0, 2.0, 3.0], epsilon=1, rng=0)
            >>> import json
            >>> json.loads(verdict.to_json())["violated"]
            True
        """
        leaks = {"witness": _record(self.witness), "low_bits": _record(self.low_bits)}
        return as_json(
            record("check", verdict=wording.status(self), conclusive=self.conclusive, **fields_of(self) | leaks)
        )

    def to_html(self) -> str:
        """Write the verdict as a page.

        Returns:
            The text of a self-contained page, with the report and a histogram of the outputs on both tables.

        Example:
            >>> from privmean import audits
            >>> verdict = audits.check(sum, [1.0, 2.0, 3.0], epsilon=1, rng=0)
            >>> "<svg" in verdict.to_html()
            True
        """
        return wording.to_html(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the verdict to a file.

        Args:
            path: A name that ends in .json or .html, which chooses the format.

        Raises:
            ValueError: The name has another ending.

        Example:
            >>> from privmean import audits
            >>> verdict = audits.check(sum, [1.0, 2.0, 3.0], epsilon=1, rng=0)
            >>> from pathlib import Path
            >>> verdict.save("verdict.html")
            >>> Path("verdict.html").exists()
            True
        """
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
