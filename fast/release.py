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
    """A private mean. Every field is safe to publish, unless `seeded` is true."""

    mean: Floats | None
    """One value per column, NaN where nothing was learned, or None where the mechanism declined (⊥)."""
    epsilon: float
    delta: float
    method: str
    """The estimator that ran: "ladder", "clipped", "privmean" or "adamean"."""
    n: int | None
    """None where it is private."""
    columns: tuple[str, ...] | None = None
    noise_ratio: float | None = None
    """The privacy noise as a multiple of the sampling error, estimated from public and released values."""
    noise_scale: Floats | None = None
    """The standard deviation of the privacy noise in each column's own units, where that is safe to state."""
    seeded: bool = False
    """True where the caller supplied `rng`: whoever knows the seed can subtract the noise."""
    neighbours: str = "replace"
    mu: float | None = None
    """For the clipped mean, the call's parameter of Gaussian differential privacy."""
    count: float | None = None
    """The noisy number of units behind the mean, where the estimator counts them."""
    notes: tuple[str, ...] = ()
    """What was not learned, in plain sentences."""
    margins: Margins | None = None
    low: Floats | None = None
    """With `high`, the 95% interval. Both are computed from `margins`."""
    high: Floats | None = None
    total: Floats | None = None
    """Σ w·x, or Σ x, over the cells behind each mean. Over people it adds up their own means, and not their rows."""
    total_margins: Margins | None = None
    over: str | None = None
    """With `person`, "people" or "rows". It is None without, and in a release that version 0.2 stored."""
    weights: str | None = None
    """The name of the column of weights."""
    total_low: Floats | None = None
    """With `total_high`, the total's 95% interval."""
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
        """The lower and upper ends of an interval for each column of the table's own mean, at no cost in privacy.

        It allows for the noise and for the tails, and with `population` for the sampling error too. It assumes that no
        few rows lie much further out than those that showed (docs/means.md). The `guaranteed` interval assumes
        nothing, and needs both of a column's bounds; without them it has an infinite end. Raises ValueError where the
        release does not say how far off it may be.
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
        """The lower and upper ends of an interval for each column of `total`, at no cost in privacy.

        It assumes what `interval` does, and also allows for the noise in the number of cells. Raises ValueError where
        the release has no total.
        """
        if self.method != "clipped":
            raise ValueError(f"this release has no total, because it is of method {self.method!r}: use fast.mean")
        return total_interval(self.total, self.total_margins, confidence)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values, ready for `json.dumps`. What is not finite becomes None."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}

    def to_series(self) -> Any:
        """The mean as a pandas Series, indexed by column name. Raises ValueError where the mechanism declined."""
        import pandas as pd

        if self.mean is None:
            raise ValueError("the mechanism declined, so there is no mean: check `release.mean is None` first")
        return pd.Series(self.mean, index=self.columns and list(self.columns), name="mean", copy=True)

    def to_frame(self) -> Any:
        """A pandas DataFrame of mean, low, high and count, a row for each column, with NaN for what is not known."""
        frame, counts = self.to_series().to_frame(), self.margins and self.margins.counts
        for name, values in (("low", self.low), ("high", self.high), ("count", counts)):
            frame[name] = np.nan if values is None else values
        return frame

    def to_dp_event(self) -> Any:
        """This call's guarantee as an event for dp-accounting, whose accountant must have the same neighbour relation.

        For the clipped mean it is a Gaussian event. For the others it is the worst (ε, δ)-private mechanism, for which
        a composed total of ε ≤ 64 is never understated; read a larger one as no guarantee.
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
