"""The thresholds, noise scales and noise values of one run of COVSAFE followed by MEANSAFE."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from privmean.reference.arithmetic import Array, Real


class NotCoveredError(ValueError):
    """The public values fail a hypothesis of the privacy theorem."""


def require(holds: bool, hypothesis: str) -> None:
    """Refuse, naming the hypothesis, unless it holds."""
    if not holds:
        raise NotCoveredError(f"the privacy theorem needs {hypothesis}")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Public parameters. Algorithm 4 is one setting of variant L; docs/proofs/privmean.md covers the others.

    Variant L: z_j ~ Lap(sigma_Z), the shared z_0 ~ Lap(sigma_0) with sigma_0 = sigma_Z, and TOPk selects with
    Lap(sigma_1) and reports with Lap(sigma_2).

    Variant E: z_j is exponential with mean sigma_Z, and z_0 ~ Lap(sigma_0). k = n/b, so TOPk keeps every group; it
    reports with an exponential of mean sigma_2 for each group plus one shared Lap(sigma_1).
    """

    variant: Literal["L", "E"]
    n: int  # The rows used: a multiple of 2b.
    B_c: Real  # COVSAFE's B.
    m: Real  # COVSAFE aborts when it removes more than m + Lap(w_c) pairs.
    w_c: Real
    sigma_Z: Real
    sigma_0: Real
    B_m: Real  # MEANSAFE's B.
    b: int
    k: int
    m_2: Real  # MEANSAFE aborts when it removes more than m_2 + Lap(w_m) groups. The paper has 2k/3.
    w_m: Real
    sigma_1: Real
    sigma_2: Real
    sigma_N: Real


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Every random value of one run, already scaled."""

    Z_cov: Array  # n/2 + 1 entries, the shared one last.
    W_cov: Real
    S: Array  # n/b × b row indices.
    Z_top: Array  # n/b entries.
    Z_top_prime: Array  # n/b entries.
    W_mean: Real
    Z_N: Array  # d entries.


Draw: TypeAlias = Callable[[Parameters, int], Noise]
"""A source of noise: given the parameters and d, it returns the noise of one run."""
