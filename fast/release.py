"""What a private call returns."""

from dataclasses import dataclass

from privmean.fast.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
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
