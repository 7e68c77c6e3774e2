"""MEANSAFE [DHK23, Algorithm 3], measuring only the groups that the triangle inequality cannot clear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from privmean.fast.noise.gaussian import gaussian_release
from privmean.fast.noise.partition import Partition
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.passes.exact_sum import exact_sum
from privmean.fast.paper.passes.far_rows import far_rows
from privmean.fast.paper.topk import topk
from privmean.fast.tables.table import Table

# A row is near if it lies within this part of the diameter that all but a small share of the groups are allowed.
_NEAR_PART, _STRICT_SHARE = 0.475, 1 / 64
_LARGEST_LOG_RADIUS = 300.0
# Larger than any rounding of a noisy log-diameter, so that stopping early never changes the verdict.
_CLEAR_MARGIN = 2.0**-30
# Cells fetched by one pass: about one for every two rows of the table, within these limits.
_LEAST_BATCH, _LARGEST_BATCH = 2**20, 2**27


@dataclass(frozen=True)
class MeansafeResult:
    """Only `output` is private. At ⊥ it and `mean` are None, and `removed` may be cut short: pass w = inf for all."""

    output: Floats | None
    removed: Ints  # The numbers of the pruned groups.
    mean: list[Fraction] | None  # Exact. It is 0 if no row is left, or a missing one is; the proof charges that to δ.


@np.errstate(all="ignore")
def meansafe(
    table: Table,
    A: Covariance,
    B: float,
    k: int,
    m_2: float,
    partition: Partition,
    z: Floats,
    z_prime: Floats,
    w: float,
    sigma_n: float,
    normals: Sequence[Fraction],
) -> MeansafeResult:
    """Prune groups by TOPk with noise z and z_prime, abort above m_2 + w groups, and add sigma_n·A.root·normals.

    Departure: A.root is the Cholesky factor, not the symmetric root. The output has the same distribution.
    """
    level = math.log(B) / 2 - math.log(4)
    if k >= len(z):
        z = z_prime
    gaps = z_prime - z
    # A group with D + z + max(gaps) ≤ level is not pruned, and TOPk ranks it below every group that is.
    numbers, members = _doubtful_groups(table, A, partition, level - z - gaps.max())

    D = np.full(len(z), -np.inf)
    step = max(min(max(table.n // 2, _LEAST_BATCH), _LARGEST_BATCH) // (members.shape[1] * table.d), 1)
    surely_beyond = 0
    for start in range(0, len(numbers), step):
        batch = numbers[start : start + step]
        D[batch] = A.log_diameters(_rows_of(table, members[start : start + step]))
        # TOPk prunes each of these that it selects, and selects them first.
        surely_beyond += int(np.count_nonzero(D[batch] + z[batch] + gaps.min() > level + _CLEAR_MARGIN))
        if min(surely_beyond, k) > m_2 + w:
            break

    selected, D_tilde = topk(D, k, z, z_prime)
    removed = selected[D_tilde > level]
    if len(removed) > m_2 + w:
        return MeansafeResult(None, removed, None)
    mean = _mean_without(table, np.sort(members[np.searchsorted(numbers, removed)], axis=None))
    in_units = [value / Fraction(2) ** exponent for value, exponent in zip(mean, A.exponents.tolist(), strict=True)]
    return MeansafeResult(gaussian_release(in_units, A.root, A.exponents, sigma_n, normals), removed, mean)


def _doubtful_groups(table: Table, A: Covariance, partition: Partition, allowed: Floats) -> tuple[Ints, Ints]:
    """The numbers and members of some groups, such that any other group j has a log-diameter within allowed[j]."""
    strict = float(np.quantile(allowed, _STRICT_SHARE, method="lower"))
    radius = _NEAR_PART * math.exp(min(strict, _LARGEST_LOG_RADIUS))
    rows, distances = far_rows(table, A, radius)

    def pick(groups: Ints) -> Ints:
        diameters = 2 * radius + np.bincount(groups, weights=distances - radius, minlength=len(allowed))
        return np.flatnonzero(np.log(diameters) > allowed)

    return partition.reveal(rows, pick)


def _rows_of(table: Table, members: Ints) -> Floats:
    order = np.argsort(members, axis=None)
    rows = np.empty((members.size, table.d))
    rows[order] = table.take(members.ravel()[order])
    return rows.reshape(*members.shape, table.d)


def _mean_without(table: Table, removed_rows: Ints) -> list[Fraction]:
    sums = exact_sum(table, removed_rows) or [Fraction(0)] * table.d
    return [total / max(table.n - len(removed_rows), 1) for total in sums]
