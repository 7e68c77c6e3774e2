"""The law of PRIVMEAN and ADAMEAN: both abort tests and the Gaussian are integrated out, and the rest is sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.targets.pairs import Pair
from privmean.audits.whitebox.mixtures import Mixture
from privmean.fast.noise.stream import open_stream
from privmean.fast.paper import call as wrapper
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.privmean import covsafe_then_meansafe
from privmean.fast.tables.convert import as_table
from privmean.reference.adamean import first_release
from privmean.reference.parameters import Noise, Parameters
from privmean.reference.sampling import sample_noise


@dataclass(frozen=True)
class Round:
    """One round with its tests held open: how far each count lies above its limit, and column 0's Gaussian."""

    excess_pairs: float
    w_c: float
    excess_groups: float
    w_m: float
    mean: float
    spread: float

    def chances(self) -> tuple[float, float]:
        """The probabilities of a release and of ⊥."""
        passes_pairs, fails_pairs = _laplace_sides(self.excess_pairs, self.w_c)
        passes_groups, fails_groups = _laplace_sides(self.excess_groups, self.w_m)
        return passes_pairs * passes_groups, fails_pairs + passes_pairs * fails_groups


Rounds = Callable[[Floats, np.random.Generator], list[Round]]
"""Draws the noise that is not integrated out, and runs every round on a table."""


def fast_rounds(plans: Sequence[Plan], x: Floats, rng: np.random.Generator) -> list[Round]:
    """The fast core, with noise from the public call's own sampler."""
    table, stream, rounds = as_table(x), open_stream(rng), []
    for plan in plans:
        noise = replace(wrapper.draw_noise(plan, stream), w_cov=np.inf, w_mean=np.inf, normals=[Fraction(0)] * plan.d)
        run = covsafe_then_meansafe(table, plan, noise)
        covariance, second = run.covsafe.covariance, run.meansafe
        assert covariance is not None
        assert second is not None
        assert second.output is not None
        spread = plan.sigma_n * math.ldexp(covariance.root[0, 0, 0], int(covariance.exponents[0]))
        excess_pairs, excess_groups = len(run.covsafe.removed) - plan.m, len(second.removed) - plan.m_2
        rounds.append(Round(excess_pairs, plan.w_c, excess_groups, plan.w_m, second.output[0], spread))
    return rounds


def reference_rounds(parameters: Sequence[Parameters], x: Floats, rng: np.random.Generator) -> list[Round]:
    """The reference in float64. Every round fails its last test, so that the next one runs too."""

    def draw(p: Parameters, d: int) -> Noise:
        return replace(sample_noise(p, d, rng), W_cov=np.inf, W_mean=-np.inf)

    rounds = []
    for transcript in first_release(x, parameters, draw)[1]:
        p, first, second = transcript.parameters, transcript.cov, transcript.mean
        assert second is not None
        spread = p.sigma_N * math.sqrt(first.Sigma[-1][0, 0])
        rounds.append(Round(len(first.R[-1]) - p.m, p.w_c, second.t - p.m_2, p.w_m, second.mu_hat[0], spread))
    return rounds


def mixtures(rounds: Rounds, pair: Pair, draws: int, seed: int) -> tuple[Mixture, Mixture]:
    x, x_prime = pair.tables()
    return mixture(rounds, x, draws, seed), mixture(rounds, x_prime, draws, seed)


def mixture(rounds: Rounds, x: Floats, draws: int, seed: int) -> Mixture:
    runs = [rounds(x, np.random.default_rng([seed, draw])) for draw in range(draws)]
    values = np.array([[(*one.chances(), one.mean, one.spread) for one in run] for run in runs])
    releases, declines, means, spreads = np.moveaxis(values, -1, 0)
    reached = np.cumprod(np.column_stack([np.ones(draws), declines]), axis=1, dtype=np.float64)
    return Mixture(reached[:, :-1] * releases, reached[:, -1], means, spreads)


def _laplace_sides(excess: float, scale: float) -> tuple[float, float]:
    """The probabilities that Laplace noise of this scale is at least `excess`, and that it is less."""
    tail = math.exp(-abs(excess) / scale) / 2 if scale else 0.0
    return (tail, 1 - tail) if excess > 0 else (1 - tail, tail)
