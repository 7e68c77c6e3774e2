"""What a private call returns."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from privmean.fast.numerics.arrays import Floats
from privmean.fast.text import aligned, printable

# dp-accounting has no event with infinite privacy loss, so this loss stands in for it.
_FAILURE_LOSS = 100.0
_MAX_ACCOUNTED_EPSILON = 64.0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Release:
    """A private mean. Every field is safe to publish, unless `seeded` is true."""

    mean: Floats | None
    """One value per column, or None where the mechanism declined (⊥). The budget is spent either way."""
    epsilon: float
    delta: float
    method: str
    """The estimator that ran: "ladder", "clipped", "privmean" or "adamean"."""
    n: int
    columns: tuple[str, ...] | None = None
    noise_ratio: float | None = None
    """The privacy noise as a multiple of the sampling error, estimated from public and released values."""
    noise_scale: Floats | None = None
    """The standard deviation of the privacy noise in each column's own units, where that is safe to state."""
    seeded: bool = False
    """True where the caller supplied `rng`: whoever knows the seed can subtract the noise."""

    def __post_init__(self) -> None:
        for name in ("mean", "noise_scale"):
            if (values := getattr(self, name)) is not None:
                # A copy, because a view would keep the private array behind it reachable.
                copy = np.array(values, dtype=np.float64)
                copy.flags.writeable = False
                object.__setattr__(self, name, copy)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        lines = [f"Release(method={self.method!r}, n={self.n}, epsilon={self.epsilon!r}, delta={self.delta!r})"]
        lines.append(means_table(self))
        if self.noise_ratio is not None and self.mean is not None:
            lines.append(f"The privacy noise is about {self.noise_ratio:.2g} times the sampling error.")
        if self.seeded:
            lines.append("Seeded: not private, because whoever knows the seed can subtract the noise.")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values, ready for `json.dumps`."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    def to_series(self) -> Any:
        """The mean as a pandas Series, indexed by column name. Raises ValueError where the mechanism declined."""
        import pandas as pd

        if self.mean is None:
            raise ValueError("the mechanism declined, so there is no mean: check `release.mean is None` first")
        return pd.Series(self.mean, index=self.columns and list(self.columns), name="mean", copy=True)

    def to_dp_event(self) -> Any:
        """This call's guarantee as an event for dp-accounting's `PLDAccountant(NeighboringRelation.REPLACE_ONE)`.

        The worst (ε, δ)-private mechanism is ε-randomized response together with a leak of the whole row with
        probability δ [KOV15]. The leak is written as randomized response over very many buckets, whose privacy loss
        is at least 100 instead of infinite. A composed total of ε ≤ 64 is therefore never understated; read a larger
        one as no guarantee. Compose each release's event on its own: in dp-accounting 0.6, PLDAccountant counts
        randomized response once whatever `count` or `SelfComposedDpEvent` says.
        """
        import dp_accounting

        # The margins outweigh the accountant's rounding, and the e^(64 - 100) by which a finite loss falls short.
        leak = self.delta * (1 + 2.0**-30) + 2.0**-52
        if self.epsilon > _MAX_ACCOUNTED_EPSILON or leak >= 1:
            return dp_accounting.NonPrivateDpEvent()
        flip = 2 / (1 + math.exp(self.epsilon)) * (1 - 2.0**-40)
        buckets = 2 ** math.ceil(math.log2(math.exp(_FAILURE_LOSS) / leak))
        return dp_accounting.ComposedDpEvent(
            [
                dp_accounting.RandomizedResponseDpEvent(noise_parameter=flip, num_buckets=2),
                dp_accounting.RandomizedResponseDpEvent(noise_parameter=1 - leak, num_buckets=buckets),
            ]
        )


def means_table(release: Release) -> str:
    """One line for each column, with its mean and, where it is known, its noise."""
    if release.mean is None:
        return "No mean: the mechanism declined, and the budget is spent."
    names = release.columns or range(len(release.mean))
    columns = [
        ["column", *(printable(str(name)) for name in names)],
        ["mean", *(_digits(value) for value in release.mean)],
    ]
    if release.noise_scale is not None:
        columns.append(["noise sd", *(f"{scale:.2g}" for scale in release.noise_scale)])
    return aligned(list(zip(*columns, strict=True)))


def _digits(value: float) -> str:
    """Seven significant digits, and more for a large value so that a small spread at a large offset still shows."""
    return f"{value:.4f}" if 1e3 <= abs(value) < 1e16 else f"{value:.7g}"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value
