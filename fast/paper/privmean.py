"""COVSAFE followed by MEANSAFE [DHK23, Algorithm 4], for any Plan and any noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from privmean.fast.noise.partition import Partition
from privmean.fast.numerics.arrays import Floats
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.covsafe import CovsafeResult, covsafe
from privmean.fast.paper.meansafe import MeansafeResult, meansafe
from privmean.fast.paper.passes.pairs import PairNoise
from privmean.fast.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Every random value of one run. All are already scaled, except `normals`."""

    z: PairNoise
    z_0: float
    w_cov: float
    partition: Partition
    z_top: Floats
    z_top_prime: Floats
    w_mean: float
    normals: Sequence[Fraction]


@dataclass(frozen=True)
class Run:
    """Only `output` is private. `meansafe` is None where COVSAFE aborted."""

    covsafe: CovsafeResult
    meansafe: MeansafeResult | None

    @property
    def output(self) -> Floats | None:
        return None if self.meansafe is None else self.meansafe.output


def covsafe_then_meansafe(table: Table, plan: Plan, noise: Noise) -> Run:
    """One run on the first plan.n rows."""
    table = table.head(plan.n)
    first = covsafe(table, plan.B_c, plan.m, noise.z, noise.z_0, noise.w_cov)
    if first.covariance is None:
        return Run(first, None)
    second = meansafe(
        table,
        first.covariance,
        plan.B_m,
        plan.k,
        plan.m_2,
        noise.partition,
        noise.z_top,
        noise.z_top_prime,
        noise.w_mean,
        plan.sigma_n,
        noise.normals,
    )
    return Run(first, second)
