"""The public list from which the ladder mean picks (u, N, M) privately, and what it promises on Gaussian rows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from privmean.fast.ladder.calibration import (
    MOST_RAMP,
    LadderParameters,
    calibrate,
    noise_ratios,
    range_of_K,
    rung_spacing,
)
from privmean.fast.least_rows import least_rows, refusal
from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.arrays import Bools, Floats, Ints

SELECTION_SHARE = 0.22
_MARGIN_NATS = 1.5
_HOPELESS_PICK = 0.002
_SLACKS = (0, 25, 50, 100, 200, 400, 800, 1600)
# Beyond this u the noise is a small part of the sampling error, and deeper rungs only cost time.
_DEEPEST = 2.0**15
_MOST_NOISE = 50.0
_MISSING_STEPS = np.arange(57, dtype=np.float64)
_MISSING_STEP_NATS = 1.5


@dataclass(frozen=True)
class Menu:
    """Entry (i, k) is the ladder at (u[i], N[i]) that tolerates M[k] missing rows, where `allowed[i, k]`."""

    n: int
    d: int
    selection_epsilon: float
    remaining: Privacy
    margin: int
    score_cap: int
    u: Floats
    N: Ints
    noise: Floats
    log_prior: Floats
    M: Ints
    missing_log_prior: Floats
    allowed: Bools

    @property
    def spacing(self) -> Floats:
        return rung_spacing(self.u, self.d)

    @property
    def floor(self) -> int:
        """A depth below every rung that can run: the last is above N + K, and above what its ramp leaves of u."""
        least_K, largest_K = range_of_K(self.remaining)
        below_ramps = (1 - MOST_RAMP) * (self.u - (self.margin + largest_K) * self.spacing)
        return max(self.margin + least_K, int(below_ramps.min()))

    @property
    def rows_to_peel(self) -> int:
        """More rows than any score or any weights can need."""
        return int(self.N.max()) + max(self.score_cap, self.margin + range_of_K(self.remaining)[1]) + 1

    def parameters(self, i: int, k: int) -> LadderParameters:
        """What runs when (i, k) is picked: the entry with the margin added, which lowers its score by as much."""
        spacing = float(self.spacing[i])
        u, N, M = float(self.u[i]) - self.margin * spacing, int(self.N[i]) + self.margin, int(self.M[k]) + self.margin
        return calibrate(self.n, self.d, u, spacing, N, M, self.remaining)


def _score_cap(log_prior: Floats, selection_epsilon: float) -> int:
    """A score at which all entries together are unlikely to be picked over the least favoured option."""
    spread = float(np.logaddexp.reduce(log_prior) - log_prior.min())
    return math.ceil(2 / selection_epsilon * (spread - math.log(_HOPELESS_PICK)))


def log_prior_of(cost: Floats, n: int, budget: Privacy) -> Floats:
    """The weight of an option whose error is expected to be `cost` sampling errors.

    Scores rise more steeply with u on larger tables, so there the prior can be greedier without picking a failure.
    """
    power = float(np.interp(math.log10(n * budget.epsilon), [3.6, 4.0, 5.0], [1.5, 5.6, 8.0]))
    return -power * np.log(cost)


@lru_cache(maxsize=64)
def find_menu(n: int, d: int, budget: Privacy) -> Menu | None:
    """The menu for a spendable budget, or None where n allows no ladder at all."""
    selection_epsilon = SELECTION_SHARE * budget.epsilon
    remaining = Privacy(budget.epsilon - selection_epsilon, budget.delta)
    margin = math.ceil(2 * _MARGIN_NATS / selection_epsilon)
    # Leverages sum to the rank, so no set of full rank is stable beyond n / (d + 1).
    deepest = min(n / (d + 1), _DEEPEST / min(budget.epsilon, 1.0))
    depths = deepest * 2.0 ** (-np.arange(40) / 3)
    u, N = (grid.ravel() for grid in np.meshgrid(depths, np.array(_SLACKS)))
    roomy = u > 2 * margin + N
    u, N = u[roomy], N[roomy]
    spacing = rung_spacing(u, d)
    noise = noise_ratios(n - margin, d, u - margin * spacing, spacing, (N + margin).astype(np.float64), remaining)
    useful = noise <= _MOST_NOISE
    if not useful.any():
        return None
    u, N, noise = u[useful], N[useful], noise[useful]
    # The second term stands for the bias of pruning N rows.
    log_prior = log_prior_of(np.sqrt(noise**2 + N**2 / (4 * u * d)), n, budget)
    complete = np.ceil(n * 2.0 ** (-_MISSING_STEPS / 8)).astype(np.int64)
    return Menu(
        n=n,
        d=d,
        selection_epsilon=selection_epsilon,
        remaining=remaining,
        margin=margin,
        score_cap=_score_cap(log_prior, selection_epsilon),
        u=u,
        N=N,
        noise=noise,
        log_prior=log_prior,
        M=n - complete,
        missing_log_prior=-_MISSING_STEP_NATS * _MISSING_STEPS,
        allowed=u[:, None] <= complete / (d + 1),
    )


def menu(n: int, d: int, budget: Privacy) -> Menu:
    """The menu for a spendable budget, or a refusal that names the n needed."""
    found = find_menu(n, d, budget)
    if found is None:
        raise refusal("the ladder mean", d, rows_needed(d, budget), n)
    return found


def expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The noise on Gaussian rows, in multiples of the sampling error."""
    noise = gaussian_noise(find_menu(n, d, budget))
    if math.isinf(noise):
        raise refusal("the ladder mean", d, rows_needed(d, budget), n)
    return noise


def rows_needed(d: int, budget: Privacy) -> int:
    """About the least n at which Gaussian rows get an answer."""
    needed = least_rows(lambda n: math.isfinite(gaussian_noise(find_menu(n, d, budget))), 1024 * d, tolerance=0.02)
    if needed is None:
        raise refusal("the ladder mean", d, None)
    return needed


def gaussian_noise(options: Menu | None) -> float:
    """The noise of the likeliest entry among those that Gaussian rows pass, or inf where they pass none."""
    if options is None:
        return math.inf
    n, d = options.n, options.d
    # The Wilson-Hilferty quantile of the χ² that about N rows exceed.
    deviates = np.array([-NormalDist().inv_cdf(min((N + 0.5) / n, 0.5)) for N in options.N])
    distances = d * (1 - 2 / (9 * d) + deviates * math.sqrt(2 / (9 * d))) ** 3
    passed = options.u <= n / (1 + distances)
    return float(options.noise[passed][np.argmax(options.log_prior[passed])]) if passed.any() else math.inf
