"""The search behind the "tight" calibration. It need not find the optimum: `is_covered` judges whatever it finds.

Every point of the search releases on Gaussian rows with probability about 1 - 2·_DECLINE, by construction. What the
tests and shifts leave of ε goes to the Gaussian noise, which is then made least.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.precision import leverage_error
from privmean.fast.paper.accountant import (
    MARGIN,
    Plan,
    gaussian_delta,
    influence,
    is_covered,
    sensitivity,
    stability_epsilon,
)
from privmean.fast.paper.calibration.tails import estimation_margin, group_distance

MOST_NOISE = 1.0
"""A plan is refused where its noise exceeds this many standard deviations of the rows that it suits."""
_DECLINE = 0.005
_SHARED_NOISE_SCALES = 3.0
# With B given, 1% more spread is worth this many per cent more noise: a release matters more than its precision.
_WORTH_OF_SPREAD = 2.0
# Shares of δ, and the covariance's share of δ_T.
_DELTA_G, _DELTA_R, _DELTA_P, _DELTA_C = 0.1, 0.05, 0.05, 0.05
_LARGEST_DELTA_T = 0.25
# Costs that rank any plan that overspends ε above any that does not, and any that fails a hypothesis above those.
_OVERSPENT, _UNCOVERED = 1e3, 1e6
_FIRST_STEP, _LAST_STEP, _MOST_SWEEPS = 0.4, 0.03, 40
_LARGEST_COORDINATE = 25.0


@lru_cache(maxsize=256)
def optimise(rows: int, d: int, spendable: Privacy, B: float | None, spread: float) -> Plan | None:
    """The plan of least noise for rows whose squared distances are `spread` times Gaussian, or None.

    Where B is given, the spread is whatever B and the noise on diameters leave room for, and the search widens it.
    """
    b = math.ceil(2 + math.log2(rows / (_DELTA_P * spendable.delta)))
    if rows < 4 * b:
        return None
    return _solve(_Problem(rows - rows % (2 * b), d, b, spendable, B, spread))


def _solve(problem: "_Problem") -> Plan | None:
    spendable = problem.spendable
    point = _compass_search(problem.cost, problem.start())
    if problem.cost(point) >= _OVERSPENT:
        return None
    draft, spread = problem.draft(point)
    epsilon = spendable.epsilon / MARGIN**2
    draft = replace(draft, delta_c=draft.delta_t * _DELTA_C * math.exp(stability_epsilon(draft) - epsilon))
    epsilon_n = epsilon - stability_epsilon(draft)
    shift = _largest_shift(epsilon_n, draft.delta_t / MARGIN**2 - math.exp(epsilon_n) * draft.delta_c)
    found = replace(draft, epsilon_n=epsilon_n, sigma_n=sensitivity(draft) * MARGIN**2 / shift)
    if found.sigma_n > MOST_NOISE * math.sqrt(spread) or not is_covered(found, spendable):
        return None
    return found


@dataclass(frozen=True)
class _Problem:
    """A point holds the logarithms of w_c, w_m, σ_Z, σ_0, σ_1 and the expected numbers of pruned pairs and groups."""

    n: int
    d: int
    b: int
    spendable: Privacy
    B: float | None
    spread: float

    def start(self) -> list[float]:
        epsilon, nats = self.spendable.epsilon, -math.log(self.spendable.delta)
        spread = self.spread if self.B is None else self.B / (100 * (self.d + 12))
        shift = spread * 4 * (self.d + 12) / self.n + 2 * leverage_error(self.d)
        w_c = 4.5 / epsilon + 0.3
        sigma_z = min(10 * shift * w_c * (nats + 6) / epsilon, 0.2)
        shared = min(math.sqrt(shift / epsilon) / 3, 0.02)
        return [math.log(value) for value in (w_c, 2 * w_c, sigma_z, shared, shared, w_c, w_c)]

    def draft(self, point: list[float]) -> tuple[Plan, float]:
        """The plan, all but its Gaussian noise, and the spread that it suits."""
        w_c, w_m, sigma_z, sigma_0, sigma_1, pairs, groups = map(math.exp, point)
        n, d, b, delta = self.n, self.d, self.b, self.spendable.delta
        # This makes the two terms of the maximum in ε_S equal.
        sigma_2 = sigma_z * w_m / (2 * w_c)
        log_B_c = group_distance(d, 2).level(min(2 * pairs / n, 0.2), sigma_z) + _SHARED_NOISE_SCALES * sigma_0
        log_B_m = group_distance(d, b).level(min(b * groups / n, 0.2), 2 * sigma_2) + 2 * _SHARED_NOISE_SCALES * sigma_1
        # Pruned pairs take their share of the trace n·d with them, which raises every norm. Allow for twice that.
        margin = estimation_margin(n, d) + 2 * pairs * (math.exp(min(log_B_c, 99.0)) + 4) / (n * d)
        gaussian_B_c, gaussian_B_m = math.exp(min(log_B_c + margin, 99.0)), 16 * math.exp(min(log_B_m + margin, 99.0))
        spread = self.spread if self.B is None else self.B / gaussian_B_m
        delta_t = min(delta * (1 - _DELTA_G - _DELTA_R) / MARGIN**2 - math.ldexp(n, 2 - b), _LARGEST_DELTA_T)
        draft = Plan(
            variant="E",
            n=n,
            d=d,
            B_c=spread * gaussian_B_c,
            m=_tolerated(pairs, w_c),
            w_c=w_c,
            sigma_z=sigma_z,
            sigma_0=sigma_0,
            B_m=spread * gaussian_B_m if self.B is None else self.B,
            b=b,
            k=n // b,
            m_2=_tolerated(groups, w_m),
            w_m=w_m,
            sigma_1=sigma_1,
            sigma_2=sigma_2,
            sigma_n=math.inf,
            delta_g=delta * _DELTA_G / MARGIN**2,
            delta_r=delta * _DELTA_R / MARGIN**2,
            delta_t=delta_t,
            # ε_N is not known yet, and is less than ε.
            delta_c=delta_t * _DELTA_C * math.exp(-self.spendable.epsilon),
            epsilon_n=0.0,
        )
        return draft, spread

    def cost(self, point: list[float]) -> float:
        """The logarithm of the noise, by a closed form that is close enough to steer by."""
        if max(map(abs, point)) > _LARGEST_COORDINATE:
            return math.inf
        draft, spread = self.draft(point)
        worst_hypothesis = max(4 * influence(draft), 2 * (1 - (draft.rows_kept - draft.b) / draft.n))
        if worst_hypothesis >= 1:
            return _UNCOVERED + math.log(worst_hypothesis)
        spent = stability_epsilon(draft) / self.spendable.epsilon
        if spent > 0.999:
            return _OVERSPENT + spent
        epsilon_n, deviate = (1 - spent) * self.spendable.epsilon, math.sqrt(-1.4 * math.log(draft.delta_t))
        shift = 2 * epsilon_n / (math.sqrt(deviate**2 + 2 * epsilon_n) + deviate)
        return math.log(sensitivity(draft) / shift) - _WORTH_OF_SPREAD * math.log(spread)


def _tolerated(expected: float, scale: float) -> float:
    """An m such that a Poisson count exceeds m + Lap(scale) with probability at most _DECLINE, by Chernoff's bound."""
    return scale * (expected * math.expm1(min(1 / scale, 99.0)) - math.log(2 * _DECLINE))


def _largest_shift(epsilon: float, delta: float) -> float:
    """The largest distance between unit Gaussians that are (ε, δ)-close, from below."""
    low, high = 1e-12, 1e3
    for _ in range(50):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if gaussian_delta(epsilon, middle) <= delta else (low, middle)
    return low


def _compass_search(cost: Callable[[list[float]], float], point: list[float]) -> list[float]:
    """Move one coordinate at a time. SciPy's optimisers take longer to import than this takes to run."""
    point = [max(-_LARGEST_COORDINATE, min(value, _LARGEST_COORDINATE)) for value in point]
    least, steps = cost(point), [_FIRST_STEP] * len(point)
    for _ in range(_MOST_SWEEPS):
        was_feasible = least < _OVERSPENT
        for axis, step in enumerate(steps):
            steps[axis] = step / 2
            for move in (step, -step):
                trial = [*point[:axis], point[axis] + move, *point[axis + 1 :]]
                if (trial_cost := cost(trial)) < least:
                    point, least, steps[axis] = trial, trial_cost, 1.5 * move
                    break
        if least < _OVERSPENT and not was_feasible:
            steps = [_FIRST_STEP] * len(point)
        if max(map(abs, steps)) < _LAST_STEP:
            break
    return point
