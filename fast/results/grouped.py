"""What `grouped_mean` returns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.results.events import gaussian_event
from privmean.fast.results.margins import Margins, frozen_copy, plain, total_interval
from privmean.fast.results.printing import SEEDED, subject
from privmean.fast.text import aligned, printable

_MOST_PRINTED = 60


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GroupedRelease:
    """Private means by group. Every field is safe to publish, unless `seeded` is true."""

    by: tuple[str, ...]
    keys: list[Hashable]
    """As given, or sorted if they were found privately. They are tuples if `by` was a list."""
    columns: tuple[str, ...] | None
    mean: Floats
    """A row for each key, with NaN where nothing was learned."""
    count: Floats
    """The noisy number of units in each group."""
    epsilon: float
    delta: float
    mu: float
    key_risk: float
    """The part of delta that paid for finding the keys, or 0 if they were given."""
    seeded: bool
    notes: tuple[str, ...]
    margins: Margins
    method: str = "clipped"
    neighbours: str = "add-remove"
    n: None = None
    total: Floats | None = None
    """Σ w·x, or Σ x, over the cells behind each mean. Over people it adds up their own means, and not their rows."""
    total_margins: Margins | None = None
    over: str | None = None
    """With `person`, "people" or "rows". It is None without, and in a release that version 0.2 stored."""
    weights: str | None = None
    """The name of the column of weights."""
    overlapping: bool = True
    """Whether more than a few people may be in several groups, by a noisy count. Version 0.2 did not store it."""

    def __post_init__(self) -> None:
        for name in ("mean", "count", "total"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen_copy(values))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        heading = f"GroupedRelease({len(self.keys):,} groups, epsilon={self.epsilon!r}, delta={self.delta!r})"
        lines = [heading, self.table(_MOST_PRINTED), *subject(self.over, self.weights)]
        return "\n".join([*lines, *self.notes, *[SEEDED] * self.seeded])

    @property
    def noise_scale(self) -> Floats:
        """The standard deviation of the privacy noise in each mean."""
        return np.where(np.isnan(self.mean), np.nan, self.margins.noise)

    def interval(
        self, confidence: float = 0.95, population: bool = False, guaranteed: bool = False
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends, shaped like `mean`. See `Release.interval`."""
        return self.margins.interval(self.mean, confidence, population, guaranteed)

    def total_interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper ends, shaped like `total`. See `Release.total_interval`."""
        return total_interval(self.total, self.total_margins, confidence)

    @np.errstate(all="ignore")
    def difference(
        self, a: Hashable, b: Hashable, confidence: float = 0.95, population: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """The means of key `a` less those of key `b`, and the lower and upper ends of an interval, by column.

        It costs no privacy, and assumes what `interval` does. With `population` it allows for the sampling error too.
        Where the groups are `overlapping` the two sampling errors are added, which holds whoever is in both. Otherwise
        they are taken as independent, which assumes that any few people who are in both do not tend to be high in one
        and low in the other.
        """
        first, second = self._place_of(a), self._place_of(b)
        if first == second:
            raise InputError(f"a difference needs two groups, and both keys name {self.keys[first]!r}")
        estimate = self.mean[first] - self.mean[second]
        margins = self.margins.between(first, second, are_independent=not self.overlapping)
        return estimate, *margins.interval(estimate, confidence, population)

    def _place_of(self, key: object) -> int:
        """A key may also be given as it is printed, since those of a text file are text."""
        key = tuple(key) if isinstance(key, list) else key
        places = [k for k, known in enumerate(self.keys) if known == key]
        places = places or [k for k, known in enumerate(self.keys) if _texts(known) == _texts(key)]
        if len(places) != 1:
            cause = "; a group that is too small to stand out from the noise is not listed" * bool(self.key_risk)
            raise InputError(f"{key!r} is not one of this release's keys{cause}")
        return places[0]

    def records(self) -> Iterator[tuple[tuple[Hashable, ...], Hashable, float, float, float, float]]:
        """For each group and column: the key's cells, the column, the mean, its 95% interval's ends, and its count."""
        numbers = np.stack([self.mean, *self.interval(), self.margins.counts], axis=-1).tolist()
        for key, group in zip(self.keys, numbers, strict=True):
            is_several = isinstance(key, tuple) and len(key) == len(self.by)
            cells = key if isinstance(key, tuple) and is_several else (key,)
            for column, (mean, low, high, count) in zip(self.columns or range(len(group)), group, strict=True):
                yield cells, column, mean, low, high, count

    def table(self, most: int | None = None) -> str:
        """The records as text, up to so many."""
        headings, *numbers = zip(*self.margins.printed(self.mean, most), strict=True)
        rows = [
            [*(printable(str(cell)) for cell in (*cells, column)), *texts, f"{count:,.0f}"]
            for (cells, column, *_, count), texts in zip(self.records(), numbers, strict=False)
        ]
        text, left = (
            aligned([[*map(printable, self.by), "column", *headings, "count"], *rows]),
            self.mean.size - len(rows),
        )
        return f"{text}\n... and {left:,} more in to_frame()" if left else text

    def to_dict(self) -> dict[str, Any]:
        """Every field and the 95% intervals, ready for `json.dumps`. What is not finite becomes None."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["low"], values["high"] = self.interval()
        values["total_low"], values["total_high"] = (None, None) if self.total is None else self.total_interval()
        return {name: plain(value) for name, value in values.items()}

    def to_frame(self) -> Any:
        """A pandas DataFrame of mean, low, high and count, indexed by key and column."""
        import pandas as pd

        records, names = list(self.records()), [*self.by, "column"]
        levels = [[(*cells, column)[level] for cells, column, *_ in records] for level in range(len(names))]
        index = pd.MultiIndex.from_arrays(levels, names=names)
        return pd.DataFrame([record[2:] for record in records], index, ["mean", "low", "high", "count"], dtype=float)

    def to_dp_event(self) -> Any:
        """An event for dp-accounting's `PLDAccountant()`: Gaussian, with a rare leak unless the keys were given."""
        return gaussian_event(self.mu, self.neighbours, self.key_risk)

    def plot(self, confidence: float = 0.95, most: int = 50) -> Any:
        """A matplotlib Figure of the means and intervals of the `most` largest groups, with a panel for each column."""
        from privmean.fast.results.plot import plot_groups

        return plot_groups(self, confidence, most)


def _texts(key: object) -> list[str]:
    return [str(cell) for cell in (key if isinstance(key, tuple) else (key,))]
