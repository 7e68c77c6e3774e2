"""What a private call returns."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.results.events import gaussian_event, worst_case_event
from privmean.fast.results.margins import Margins, frozen_copy, plain, total_interval
from privmean.fast.results.printing import SEEDED, digits, subject
from privmean.fast.text import aligned, printable


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Release:
    """The private means of a table. Every field is safe to publish, unless `seeded` is true.

    A release cannot be changed. It can be pickled, or stored with `to_dict`. Each array has one value for each column.

    Attributes:
        mean: The means, with NaN where nothing was learned. It is None if the estimator declined.
        low: The lower ends of the 95% intervals, or None if the estimator gives none.
        high: The upper ends.
        total: The sum, or weighted sum, behind each mean. Over people, it adds up their own means and not their rows.
        total_low: The lower ends of the totals' 95% intervals.
        total_high: The upper ends.
        notes: Plain sentences on what was not learned, and on what could be hidden.
        columns: The columns' names, or None if they have none.
        n: The number of rows, or None if it is private.
        count: The noisy number of units behind the means, if the estimator counts them.
        noise_scale: The standard deviation of the noise, in each column's own units. It leaves out any bias.
        noise_ratio: The noise as a multiple of the sampling error. At 0.3, the two together are 4% above the sampling
            error alone.
        epsilon: The ε that this call guarantees on its own.
        delta: Its δ.
        mu: Its parameter of Gaussian differential privacy, for the default estimator.
        neighbours: "replace" or "add-remove".
        over: "people" or "rows" if the call had `person`, and otherwise None. Version 0.2 did not store it.
        weights: The name of the column of weights, or None.
        method: "clipped" for the default estimator, or "ladder", "privmean" or "adamean".
        seeded: Whether the call was given `rng`. Whoever knows the seed can subtract the noise.
        margins: The parts of each mean's error, from which its intervals are computed.
        total_margins: The same for the totals.
    """

    mean: Floats | None
    epsilon: float
    delta: float
    method: str
    n: int | None
    columns: tuple[str, ...] | None = None
    noise_ratio: float | None = None
    noise_scale: Floats | None = None
    seeded: bool = False
    neighbours: str = "replace"
    mu: float | None = None
    count: float | None = None
    notes: tuple[str, ...] = ()
    margins: Margins | None = None
    low: Floats | None = None
    high: Floats | None = None
    total: Floats | None = None
    total_margins: Margins | None = None
    over: str | None = None
    weights: str | None = None
    total_low: Floats | None = None
    total_high: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("margins", "total_margins"):
            if isinstance(margins := getattr(self, name), dict):
                object.__setattr__(self, name, Margins(**margins))
        arrays = {"mean": self.mean, "noise_scale": self.noise_scale, "total": self.total}
        arrays |= dict.fromkeys(["low", "high", "total_low", "total_high"])
        if self.total is not None:
            arrays["total_low"], arrays["total_high"] = self.total_interval()
        if self.margins and self.mean is not None:
            arrays["low"], arrays["high"] = self.margins.interval(frozen_copy(self.mean), 0.95, population=False)
        for name, values in arrays.items():
            object.__setattr__(self, name, None if values is None else frozen_copy(values))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        lines = [f"Release(method={self.method!r}, n={self.n}, epsilon={self.epsilon!r}, delta={self.delta!r})"]
        lines.append(means_table(self))
        if self.noise_ratio is not None and self.mean is not None:
            lines.append(f"The privacy noise is about {self.noise_ratio:.2g} times the sampling error.")
        return "\n".join([*lines, *subject(self.over, self.weights), *self.notes, *[SEEDED] * self.seeded])

    def interval(
        self, confidence: float = 0.95, population: bool = False, guaranteed: bool = False
    ) -> tuple[Floats, Floats]:
        """Give an interval for each of the table's own means, at no cost in privacy.

        It allows for the noise and for the tails. Unless it is `guaranteed`, it assumes that no few rows lie much
        further out than those that showed (docs/means.md). An end is infinite where nothing limits the error.

        Args:
            confidence: The chance that each interval should hold the true value.
            population: Whether to add the sampling error, for the mean of a population of independent rows.
            guaranteed: Whether to give the interval that holds on every table. Without both of a column's bounds it has
                an infinite end. It cannot be combined with `population`.

        Returns:
            An array of the lower ends, and one of the upper ends.

        Raises:
            ValueError: An argument cannot be used, or the release does not know its bias. That is so for the other
                estimators, and for a release that version 0.1 stored.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> low, high = release.interval(0.99)
            >>> bool(9.9 < low[0] < high[0] < 10.1)
            True
        """
        if self.mean is None:
            raise ValueError("the mechanism declined, so there is no interval: check `release.mean is None` first")
        if self.margins is None:
            cause = "it was stored by version 0.1" if self.method == "clipped" else f"it is of method {self.method!r}"
            raise ValueError(
                f"this release has no interval, because {cause} and says nothing of its bias: use fast.mean"
            )
        return self.margins.interval(self.mean, confidence, population, guaranteed)

    def total_interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Give an interval for each column's `total`, at no cost in privacy.

        It assumes what `interval` does, and also allows for the noise in the number of cells.

        Args:
            confidence: The chance that each interval should hold the true value.

        Returns:
            An array of the lower ends, and one of the upper ends.

        Raises:
            ValueError: The release has no total, because another estimator or an older version made it.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> low, high = release.total_interval()
            >>> bool(89_000 < low[0] < high[0] < 91_000)
            True
        """
        if self.method != "clipped":
            raise ValueError(f"this release has no total, because it is of method {self.method!r}: use fast.mean")
        return total_interval(self.total, self.total_margins, confidence)

    def to_dict(self) -> dict[str, Any]:
        """Give every field as plain Python values, to store or to publish.

        Returns:
            A dict for `json.dumps`, with None for numbers that are not finite. `Release(**stored)` reads it back.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> fast.Release(**release.to_dict()).mean.round()
            array([10.])
        """
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}

    def to_series(self) -> Any:
        """Give the means to pandas.

        Returns:
            A Series, indexed by column.

        Raises:
            ValueError: The estimator declined.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> release.to_series().round().to_dict()
            {0: 10.0}
        """
        import pandas as pd

        if self.mean is None:
            raise ValueError("the mechanism declined, so there is no mean: check `release.mean is None` first")
        return pd.Series(self.mean, index=self.columns and list(self.columns), name="mean", copy=True)

    def to_frame(self) -> Any:
        """Give the means, their 95% intervals and their counts to pandas.

        Returns:
            A DataFrame with a row for each column, and NaN for what is not known.

        Raises:
            ValueError: The estimator declined.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> list(release.to_frame())
            ['mean', 'low', 'high', 'count']
        """
        frame, counts = self.to_series().to_frame(), self.margins and self.margins.counts
        for name, values in (("low", self.low), ("high", self.high), ("count", counts)):
            frame[name] = np.nan if values is None else values
        return frame

    def to_dp_event(self) -> Any:
        """Describe this call's guarantee to a `PLDAccountant` of the dp-accounting package.

        Give the accountant the release's own kind of neighbours, or it may report about half the true ε.

        Returns:
            For the default estimator, a Gaussian event. For the others, the worst (ε, δ)-private mechanism, so ask the
            accountant for a δ above the sum of theirs, and read an ε above 64 as no guarantee. That event's class is
            privmean's own, because dp-accounting 0.6 would count repeats of a plain one only once. It can be stored,
            but opening it again needs privmean.

        Raises:
            ImportError: dp-accounting is not installed.

        Example:
            >>> from privmean import fast
            >>> release = fast.mean([9, 10, 11] * 3000, epsilon=1, delta=1e-6, rng=0)
            >>> from dp_accounting import NeighboringRelation, pld
            >>> accountant = pld.PLDAccountant(NeighboringRelation.REPLACE_ONE)
            >>> print(round(accountant.compose(release.to_dp_event()).get_epsilon(1e-6), 1))
            1.0
        """
        return gaussian_event(self.mu, self.neighbours) if self.mu else worst_case_event(self.epsilon, self.delta)


def means_table(release: Release) -> str:
    """One line for each column, with its mean and, where they are known, its interval and its noise."""
    if release.mean is None:
        return "No mean: the mechanism declined, and the budget is spent."
    names = release.columns or range(len(release.mean))
    columns = [["column", *(printable(str(name)) for name in names)]]
    if release.margins:
        columns += release.margins.printed(release.mean)
    else:
        columns.append(["mean", *map(digits, release.mean)])
    if release.noise_scale is not None:
        columns.append(["noise sd", *(f"{scale:.2g}" for scale in release.noise_scale)])
    return aligned(list(zip(*columns, strict=True)))
