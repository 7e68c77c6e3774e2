"""Audits of conditions C.i to C.iv of [DHK23, Section 4], each against the bound that the paper's lemma gives.

The parameters are about the smallest at which those bounds say anything, so that thousands of runs are affordable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.paper.pairs import row_with_norm, threshold_cluster
from privmean.audits.targets.findings import Claim, Evidence
from privmean.audits.targets.pairs import FAR, ClusterPair
from privmean.audits.targets.releases import audit_single
from privmean.audits.targets.target import Run, Target, black_box
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper.covsafe import covsafe as fast_covsafe
from privmean.fast.paper.meansafe import meansafe as fast_meansafe
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.tables.convert import as_table
from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.meansafe import meansafe
from privmean.reference.psd import d_psd

_ROOT_E = math.exp(0.5)


@dataclass(frozen=True)
class Covsafe:
    """COVSAFE with Laplace noise, returning the removed pairs, or None for ⊥."""

    in_reference: bool
    B: float
    m: float
    sigma_Z: float
    sigma_W: float

    def __call__(self, x: Floats, rng: np.random.Generator) -> frozenset[int] | None:
        z, w = rng.laplace(scale=self.sigma_Z, size=len(x) // 2 + 1), rng.laplace(scale=self.sigma_W)
        if self.in_reference:
            Sigma, transcript = covsafe(x, self.B, self.m, z, w)
            return None if Sigma is None else transcript.R[-1]
        result = fast_covsafe(as_table(x), self.B, self.m, z[:-1], z[-1], w)
        return None if result.covariance is None else frozenset(result.removed.tolist())


@dataclass(frozen=True)
class Meansafe:
    """MEANSAFE with the noise of Algorithm 4, on one column of variance A."""

    in_reference: bool
    B: float
    sigma_top: float
    sigma_N: float = 1.0
    A: float = 1.0
    b: int = 28
    k: int = 12
    sigma_W: float = 1.0

    @property
    def n(self) -> int:
        return 2 * self.b * (self.k + 1)

    def __call__(self, x: Floats, rng: np.random.Generator) -> Floats | None:
        groups: Ints = rng.permutation(self.n).reshape(-1, self.b)
        z, z_prime = rng.laplace(scale=self.sigma_top, size=(2, len(groups)))
        w, normal, A = rng.laplace(scale=self.sigma_W), rng.standard_normal(), np.array([[self.A]])
        if self.in_reference:
            return meansafe(x, A, self.B, self.b, self.k, groups, z, z_prime, w, np.array([self.sigma_N * normal]))[0]
        norm, partition, limit = Covariance.from_matrix(A), FixedPartition(groups), 2 * self.k / 3
        return fast_meansafe(
            as_table(x), norm, self.B, self.k, limit, partition, z, z_prime, w, self.sigma_N, [Fraction(normal)]
        ).output


def internal_stability(run: Run, in_reference: bool) -> Evidence:
    """C.i bounds the probability of one event by γ. That is (0, γ)-closeness to a run in which it cannot happen."""
    n, algorithm = 200, Covsafe(in_reference, B=12.0, m=10.0, sigma_Z=0.15, sigma_W=1.0)
    largest_share = algorithm.B * _ROOT_E / n
    row = row_with_norm(1.001 * n * largest_share, 1, n)
    x = ClusterPair(name="", n=n, row=row, replacement=row).tables()[0]
    pairs = Pairs(x)

    def is_unstable(left_out: frozenset[int], rng: np.random.Generator) -> bool:
        removed = algorithm(x, rng)
        if removed is None:
            return False
        distance = d_psd(pairs.covariance(removed | left_out), pairs.covariance(removed | {0}))
        return bool(distance > largest_share / (1 - largest_share))

    def mechanism(left_out: frozenset[int], size: int, rng: np.random.Generator) -> list[bool]:
        return [is_unstable(left_out, rng) for _ in range(size)]

    claim = Claim(0.0, math.exp(-1 / (4 * algorithm.sigma_Z)))
    inputs = "pair 0 is just too large to keep; y is 1 if Σ̂ (for x) or Σ̂₋₀ (for x′) is further than a/n from Σ̂₋₀"
    return black_box(run, mechanism, frozenset(), frozenset({0}), claim, inputs)


def external_stability(run: Run, in_reference: bool) -> Evidence:
    n, gamma, algorithm = 8000, 0.002, Covsafe(in_reference, B=4.0, m=4.0, sigma_Z=0.016, sigma_W=1.0)
    m_max = algorithm.m + algorithm.sigma_W * math.log(1 / gamma)
    alpha = 1 / algorithm.sigma_W + 2 * _ROOT_E * algorithm.B * (m_max + 1) / (n * algorithm.sigma_Z)
    beta = gamma / 2 + n / 2 * math.exp(-1 / (4 * algorithm.sigma_Z))

    def covariance_without_pair_0(x: Floats, rng: np.random.Generator) -> Floats | None:
        removed = algorithm(x, rng)
        if removed is None:
            return None
        differences = np.delete(x[: n // 2] - x[n // 2 :], list(removed | {0}), axis=0)
        return np.array([math.fsum(differences[:, 0] ** 2) / n])

    pair = threshold_cluster(n, algorithm.B, count=8, far=int(algorithm.m))
    return audit_single(run, covariance_without_pair_0, pair, Claim(2 * alpha, (1 + math.exp(alpha)) * beta))


def sample_stability(run: Run, in_reference: bool) -> Evidence:
    alpha, beta_1, gamma, algorithm = 1.0, 0.01, 0.005, Meansafe(in_reference, B=1600.0, sigma_top=0.01)
    n, b, k = algorithm.n, algorithm.b, algorithm.k
    Delta = 5 * b * math.sqrt(algorithm.B) / (2 * n) * math.exp(3 * algorithm.sigma_top * math.log(2 * n / (b * gamma)))
    algorithm = replace(algorithm, sigma_N=Delta / alpha * math.sqrt(2 * math.log(5 / (4 * beta_1))))
    beta_2 = math.exp(-(k / 3 - 1) / algorithm.sigma_W) / 2 + gamma + n**2 * 2.0 ** (1 - b)
    pair = ClusterPair(name="the edge of the abort test", n=n, row=1.0, replacement=FAR, far=9)
    return audit_single(run, algorithm, pair, Claim(alpha + 1 / algorithm.sigma_W, beta_1 + beta_2))


def covariance_stability(run: Run, in_reference: bool) -> Evidence:
    distance, beta, sigma_top = 0.01, 0.02, 0.12
    # Every group of the table has diameter 2, which this B puts at the threshold.
    algorithm = Meansafe(in_reference, B=64.0, sigma_top=sigma_top)
    x = ClusterPair(name="", n=algorithm.n, row=1.0, replacement=1.0).tables()[0]

    def mechanism(A: float, size: int, rng: np.random.Generator) -> list[float]:
        outputs = (replace(algorithm, A=A)(x, rng) for _ in range(size))
        return [np.nan if output is None else output[0] for output in outputs]

    claim = Claim(6 * distance * math.log(2 / beta) + algorithm.k * distance / sigma_top, beta)
    inputs = f"one table with every group at the threshold, under A = 1 (for x) and A = {1 + distance} (for x′)"
    return black_box(run, mechanism, 1.0, 1 + distance, claim, inputs)


_CONDITIONS: list[tuple[str, str, Callable[..., Evidence]]] = [
    ("covsafe/{}/c1", "C.i: leaving one pair out barely moves COVSAFE's covariance", internal_stability),
    ("covsafe/{}/c2", "C.ii: COVSAFE's leave-one-out covariance is private", external_stability),
    ("meansafe/{}/c3", "C.iii: MEANSAFE is private at a fixed covariance", sample_stability),
    ("meansafe/{}/c4", "C.iv: MEANSAFE hides a small change of covariance", covariance_stability),
]
TARGETS = [
    Target(name.format(code), summary, partial(condition, in_reference=code == "reference"), 1500)
    for name, summary, condition in _CONDITIONS
    for code in ("fast", "reference")
]
