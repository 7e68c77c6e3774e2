"""How far a released mean may be from the truth."""

import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats
from privmean.fast.results.guarantee import BoxSums
from privmean.fast.results.printing import estimate, span


@dataclass(frozen=True, eq=False)
class Margins:
    """The first four are standard deviations, in each column's units, and infinite where nothing limits the error."""

    noise: Floats
    above: Floats
    """For rows above the mean that were not measured."""
    below: Floats
    sampling: Floats
    counts: Floats
    """The noisy number of cells behind each mean."""
    lows: Floats
    highs: Floats
    """The bounds."""
    seen_lows: Floats | None = None
    seen_highs: Floats | None = None
    """A few rows beyond these values would not have shown. Weighted means and version 0.2 lack them and the box."""
    box: BoxSums | None = None

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name != "box"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen_copy(values, -math.inf if "lows" in name else math.inf))
        if isinstance(self.box, dict):
            object.__setattr__(self, "box", BoxSums(**self.box))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @np.errstate(all="ignore")
    def interval(
        self, mean: Floats, confidence: float, population: bool, guaranteed: bool = False
    ) -> tuple[Floats, Floats]:
        if isinstance(confidence, bool) or not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
            raise InputError(f"confidence must lie strictly between 0 and 1, such as 0.95, not {confidence!r}")
        z = -NormalDist().inv_cdf((1 - float(confidence)) / 2)
        if guaranteed:
            if population:
                raise InputError(
                    "the guaranteed interval is for the table's own mean, so it cannot take population=True"
                )
            if self.box is None:
                return self.lows + np.zeros(mean.shape), self.highs + np.zeros(mean.shape)
            return self.box.interval(z, self.lows, self.highs)
        noise = np.hypot(self.noise, self.sampling) if population else self.noise
        # A step outward keeps a width that is below the floats' spacing from vanishing.
        low = np.nextafter(mean - z * np.hypot(noise, self.below), -np.inf)
        high = np.nextafter(mean + z * np.hypot(noise, self.above), np.inf)
        return np.fmax(low, self.lows), np.fmin(high, self.highs)

    @np.errstate(all="ignore")
    def between(self, first: int, second: int, are_independent: bool) -> "Margins":
        """Of one group's means less another's. Rows hidden above the second mean would lower it."""
        samplings = self.sampling[first], self.sampling[second]
        return Margins(
            np.hypot(self.noise[first], self.noise[second]),
            np.hypot(self.above[first], self.below[second]),
            np.hypot(self.below[first], self.above[second]),
            np.hypot(*samplings) if are_independent else np.add(*samplings),
            self.counts[first] + self.counts[second],
            self.lows - self.highs,
            self.highs - self.lows,
        )

    def printed(self, mean: Floats, most: int | None = None) -> list[list[str]]:
        """Columns of text with their headings: up to so many means, their intervals, and the guaranteed ones if any."""

        def texts(text: Callable[[float, float, float], str], guaranteed: bool) -> Iterator[str]:
            numbers = (mean, *self.interval(mean, 0.95, False, guaranteed))
            return map(text, *(values.ravel()[:most].tolist() for values in numbers))

        columns = [["mean", *texts(estimate, False)], ["95% interval", *texts(span, False)]]
        return columns if self.box is None else [*columns, ["95% guaranteed", *texts(span, True)]]


def total_interval(total: Floats | None, margins: Margins | None, confidence: float) -> tuple[Floats, Floats]:
    if total is None or margins is None:
        raise ValueError("this release has no total, because the version that stored it did not measure one")
    return margins.interval(frozen_copy(total), confidence, population=False)


def frozen_copy(values: object, for_null: float = math.nan) -> Floats:
    """A copy, because a view would keep the private array behind it reachable. JSON has null for what is not finite."""
    copy = np.array(values, dtype=np.float64)
    copy[np.isnan(copy)] = for_null
    copy.flags.writeable = False
    return copy


def plain(value: object) -> Any:
    """As values that strict JSON can hold."""
    if isinstance(value, Margins | BoxSums):
        return {name: plain(array) for name, array in vars(value).items() if array is not None}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)
