"""Histograms of a statistic, with ⊥ as a bin of its own, and the events that are sets of their bins."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from privmean.audits.arrays import Bools, Floats, Ints
from privmean.audits.evidence.statistics import FEW_VALUES, Statistic, log_count_ratio
from privmean.audits.pair.sampling import as_matrix

_EVEN_BINS = 128
_MOST_NAMED_INTERVALS = 4


class Bins:
    """Bin i holds the values in (edges[i - 1], edges[i]]. One more holds the values above them, and the last is ⊥."""

    def __init__(self, statistic: Statistic, first: Floats, second: Floats) -> None:
        self.statistic = statistic
        samples = statistic(first), statistic(second)
        values = np.sort(np.concatenate(samples))
        values = values[np.isfinite(values)]
        distinct, repeats = np.unique(values, return_counts=True)
        # A value that recurs gets a bin to itself: a release without noise is one.
        self._atoms = distinct[repeats > max(1, len(values) // (16 * FEW_VALUES))]
        self.edges = np.unique(np.concatenate([_quantiles(values), self._atoms, np.nextafter(self._atoms, -np.inf)]))
        self._losses = log_count_ratio(*map(self._count_values, samples))

    def __len__(self) -> int:
        return len(self.edges) + 2

    def count(self, outputs: Floats) -> Ints:
        return self._count_values(self.statistic(outputs))

    def locate(self, values: Floats) -> Ints:
        return np.where(np.isnan(values), len(self) - 1, np.searchsorted(self.edges, values))

    def orders(self) -> Iterator[tuple[Ints, bool]]:
        """Sequences of all the bins, whose beginnings are the candidate events, and whether those are scattered."""
        rising, bottom = np.arange(len(self) - 1), [len(self) - 1]
        for tail in (rising, rising[::-1]):
            yield np.concatenate([tail, bottom]), False
            yield np.concatenate([bottom, tail]), False
        by_loss = np.argsort(self._losses, kind="stable")
        yield by_loss, True
        yield by_loss[::-1], True

    def describe(self, first: int, last: int) -> str:
        """The interval that a run of bins covers."""
        low = self.edges[first - 1] if first else -np.inf
        high = self.edges[last] if last < len(self.edges) else np.inf
        above_low, above_high = np.nextafter([low, high], np.inf)
        if above_low == high:
            return f"{{{self._number(high)}}}"
        start = f"[{self._number(above_low)}" if above_low in self._atoms else f"({self._number(low)}"
        if above_high in self._atoms and high not in self._atoms:
            return f"{start}, {self._number(above_high)})"
        return f"{start}, {self._number(high)}]"

    def _number(self, value: float) -> str:
        """Six digits, or all of them where six would confuse two edges."""
        is_crowded = np.count_nonzero(np.isclose(self.edges, value, rtol=1e-5, atol=0)) > 2
        short = f"{value + 0.0:.6g}"
        return repr(float(value)) if is_crowded and float(short) != value else short

    def _count_values(self, values: Floats) -> Ints:
        # Sorting is several times faster than searching for each value, and it puts NaN last.
        ends = np.searchsorted(np.sort(values), np.append(self.edges, np.inf), side="right")
        return np.diff(ends, prepend=0, append=len(values))


@dataclass(frozen=True, eq=False, repr=False)
class Event:
    """The first `length` bins of `order`. Call it on outputs to learn which lie in it; print it to read it."""

    bins: Bins
    order: Ints
    length: int

    @property
    def members(self) -> Ints:
        return self.order[: self.length]

    def __call__(self, outputs: ArrayLike) -> Bools:
        return self.holds_for(self.bins.statistic(as_matrix(outputs)))

    def holds_for(self, values: Floats) -> Bools:
        """Which of these values of the statistic lie in the event."""
        return np.isin(self.bins.locate(values), self.members)

    def __repr__(self) -> str:
        bottom = len(self.bins) - 1
        numeric = np.sort(self.members[self.members != bottom])
        runs = np.split(numeric, np.flatnonzero(np.diff(numeric) > 1) + 1) if len(numeric) else []
        intervals = [self.bins.describe(run[0], run[-1]) for run in runs[:_MOST_NAMED_INTERVALS]]
        if len(runs) > _MOST_NAMED_INTERVALS:
            intervals.append(f"{len(runs) - _MOST_NAMED_INTERVALS} more intervals")
        cases = ["in " + " ∪ ".join(intervals)] if intervals else []
        if bottom in self.members:
            cases.append("⊥")
        return f"{self.bins.statistic.name} is {' or '.join(cases)}"


def _quantiles(rising: Floats) -> Floats:
    """Evenly spaced quantiles, and ever finer ones in both tails, where the privacy loss is often largest."""
    if not len(rising):
        return rising
    last = len(rising) - 1
    tail = np.geomspace(1, last / _EVEN_BINS + 1, 24) - 1
    return rising[np.concatenate([tail, np.linspace(0, last, _EVEN_BINS + 1), last - tail]).astype(np.int64)]
