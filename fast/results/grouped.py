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
    """The private means of a table's groups. Every field is safe to publish, unless `seeded` is true.

    Attributes:
        by: The names of the columns that hold the keys.
        keys: The groups' keys, as given, or sorted if they were found. They are tuples if `by` was a list.
        columns: The names of the columns that were averaged, or None if they have none.
        mean: The means, with a row for each key, and NaN where nothing was learned.
        total: The sums behind the means, in the same shape. Over people, they add up the people's own means.
        count: The noisy number of units in each group.
        notes: Plain sentences on what was not learned, and on what could be hidden.
        epsilon: The ε that this call guarantees on its own.
        delta: Its δ.
        mu: Its parameter of Gaussian differential privacy.
        key_risk: The part of δ that paid for finding the keys, or 0 if they were given.
        over: "people" or "rows" if the call had `person`, and otherwise None. Version 0.2 did not store it.
        weights: The name of the column of weights, or None.
        overlapping: Whether a noisy count says that more than a few people may be in several groups. It is True in a
            release that version 0.2 stored.
        seeded: Whether the call was given `rng`. Whoever knows the seed can subtract the noise.
        margins: The parts of each mean's error, from which its intervals are computed.
        total_margins: The same for the totals.
        method: Always "clipped".
        neighbours: Always "add-remove".
        n: Always None, because the number of rows is private.
    """

    by: tuple[str, ...]
    keys: list[Hashable]
    columns: tuple[str, ...] | None
    mean: Floats
    count: Floats
    epsilon: float
    delta: float
    mu: float
    key_risk: float
    seeded: bool
    notes: tuple[str, ...]
    margins: Margins
    method: str = "clipped"
    neighbours: str = "add-remove"
    n: None = None
    total: Floats | None = None
    total_margins: Margins | None = None
    over: str | None = None
    weights: str | None = None
    overlapping: bool = True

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
        """Give an interval for each group's means, at no cost in privacy. It assumes what `Release.interval` does.

        Args:
            confidence: The chance that each interval should hold the true value.
            population: Whether to add the sampling error, for the mean of a population of independent rows.
            guaranteed: Whether to give the interval that holds on every table. Without both of a column's bounds it has
                an infinite end. It cannot be combined with `population`.

        Returns:
            The lower ends and the upper ends, each shaped like `mean`.

        Raises:
            InputError: An argument cannot be used.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> low, high = groups.interval()
            >>> low.round().tolist()
            [[10.0], [20.0]]
        """
        return self.margins.interval(self.mean, confidence, population, guaranteed)

    def total_interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Give an interval for each group's totals, at no cost in privacy, as `Release.total_interval` does.

        Args:
            confidence: The chance that each interval should hold the true value.

        Returns:
            The lower ends and the upper ends, each shaped like `total`.

        Raises:
            ValueError: The release has no totals, because an older version made it.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> low, high = groups.total_interval()
            >>> low.round(-4).tolist()
            [[40000.0], [80000.0]]
        """
        return total_interval(self.total, self.total_margins, confidence)

    @np.errstate(all="ignore")
    def difference(
        self, a: Hashable, b: Hashable, confidence: float = 0.95, population: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Subtract one group's means from another's, with an interval, at no cost in privacy.

        The interval assumes what `interval` does. If the groups are `overlapping`, their two sampling errors are added,
        which is safe whoever is in both. Otherwise they are taken as independent. That assumes that any few people who
        are in both groups do not tend to be high in one and low in the other.

        Args:
            a: The first group's key, which may also be given as it is printed.
            b: The key of the group to subtract.
            confidence: The chance that each interval should hold the true value.
            population: Whether to add the sampling error, as a test of two treatments needs.

        Returns:
            Three arrays with a value for each column: the differences, the lower ends and the upper ends.

        Raises:
            InputError: A key is not in the release, or both name the same group.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> estimate, low, high = groups.difference(2, 1)
            >>> estimate.round()
            array([10.])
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
        """Go through the results one at a time.

        Returns:
            An iterator with a tuple for each group and column. It holds the key's cells, the column, the mean, the two
            ends of its 95% interval, and its count.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> [(key, round(mean)) for key, column, mean, low, high, count in groups.records()]
            [((1,), 10), ((2,), 20)]
        """
        numbers = np.stack([self.mean, *self.interval(), self.margins.counts], axis=-1).tolist()
        for key, group in zip(self.keys, numbers, strict=True):
            is_several = isinstance(key, tuple) and len(key) == len(self.by)
            cells = key if isinstance(key, tuple) and is_several else (key,)
            for column, (mean, low, high, count) in zip(self.columns or range(len(group)), group, strict=True):
                yield cells, column, mean, low, high, count

    def table(self, most: int | None = None) -> str:
        """Write the results as text.

        Args:
            most: The most results to show, or None for all.

        Returns:
            A line of headings, and a line for each group and column.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> groups.table(most=1).splitlines()[-1]
            '... and 1 more in to_frame()'
        """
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
        """Give every field and the 95% intervals as plain Python values.

        Returns:
            A dict for `json.dumps`, with None for numbers that are not finite.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> groups.to_dict()["keys"]
            [1, 2]
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["low"], values["high"] = self.interval()
        values["total_low"], values["total_high"] = (None, None) if self.total is None else self.total_interval()
        return {name: plain(value) for name, value in values.items()}

    def to_frame(self) -> Any:
        """Give the means, their 95% intervals and their counts to pandas.

        Returns:
            A DataFrame with the columns mean, low, high and count, indexed by key and column.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> groups.to_frame()["mean"].round().tolist()
            [10.0, 20.0]
        """
        import pandas as pd

        records, names = list(self.records()), [*self.by, "column"]
        levels = [[(*cells, column)[level] for cells, column, *_ in records] for level in range(len(names))]
        index = pd.MultiIndex.from_arrays(levels, names=names)
        return pd.DataFrame([record[2:] for record in records], index, ["mean", "low", "high", "count"], dtype=float)

    def to_dp_event(self) -> Any:
        """Describe this call's guarantee to a `PLDAccountant()` of the dp-accounting package.

        Returns:
            A Gaussian event. If the keys were found and not given, it is combined with the rare event of a key that
            exposes someone.

        Raises:
            ImportError: dp-accounting is not installed.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> groups.to_dp_event()
            GaussianDpEvent(...)
        """
        return gaussian_event(self.mu, self.neighbours, self.key_risk)

    def plot(self, confidence: float = 0.95, most: int = 50) -> Any:
        """Draw the means and intervals of the largest groups.

        Args:
            confidence: The chance that each interval should hold the true value.
            most: The most groups to draw.

        Returns:
            A matplotlib Figure, with a panel for each column.

        Raises:
            InputError: matplotlib is not installed. The `plot` extra installs it.

        Example:
            >>> from privmean import fast
            >>> rows = [[1, 9], [1, 11], [2, 19], [2, 21]] * 2000
            >>> groups = fast.grouped_mean(rows, by=0, columns=[1], keys=[1, 2], epsilon=1, delta=1e-6, rng=0)
            >>> groups.plot()
            <Figure ...>
        """
        from privmean.fast.results.plot import plot_groups

        return plot_groups(self, confidence, most)


def _texts(key: object) -> list[str]:
    return [str(cell) for cell in (key if isinstance(key, tuple) else (key,))]
