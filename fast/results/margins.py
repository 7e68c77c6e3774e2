"""How far a released mean may be from the truth."""

import math
import numbers
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Any

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Margins:
    """The first four are standard deviations, in each column's units, and infinite where nothing limits the error."""

    noise: Floats
    above: Floats
    """For what clipping may have cut from above the mean."""
    below: Floats
    sampling: Floats
    counts: Floats
    """The noisy number of cells behind each mean."""
    lows: Floats
    highs: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            values = frozen_copy(getattr(self, field.name), -math.inf if field.name == "lows" else math.inf)
            object.__setattr__(self, field.name, values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @np.errstate(all="ignore")
    def interval(self, mean: Floats, confidence: float, population: bool) -> tuple[Floats, Floats]:
        if isinstance(confidence, bool) or not isinstance(confidence, numbers.Real) or not 0 < float(confidence) < 1:
            raise InputError(f"confidence must lie strictly between 0 and 1, such as 0.95, not {confidence!r}")
        z = -NormalDist().inv_cdf((1 - float(confidence)) / 2)
        noise = np.hypot(self.noise, self.sampling) if population else self.noise
        # A step outward keeps a width that is below the floats' spacing from vanishing.
        low = np.nextafter(mean - z * np.hypot(noise, self.below), -np.inf)
        high = np.nextafter(mean + z * np.hypot(noise, self.above), np.inf)
        return np.fmax(low, self.lows), np.fmin(high, self.highs)


def frozen_copy(values: object, for_null: float = math.nan) -> Floats:
    """A copy, because a view would keep the private array behind it reachable. JSON has null for what is not finite."""
    copy = np.array(values, dtype=np.float64)
    copy[np.isnan(copy)] = for_null
    copy.flags.writeable = False
    return copy


def plain(value: object) -> Any:
    """As values that strict JSON can hold."""
    if isinstance(value, Margins):
        return {name: plain(array) for name, array in vars(value).items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)
