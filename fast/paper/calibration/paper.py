"""The "paper" calibration: [DHK23, Algorithms 4 and 5] with the errata applied. Budgets here are a call's total."""

import math

from privmean.fast.errors import NotCoveredError
from privmean.fast.least_rows import least_rows, refusal
from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.precision import leverage_error
from privmean.fast.paper.accountant import MARGIN, Plan, is_covered
from privmean.fast.paper.calibration.tails import estimation_margin, group_distance

MAX_EPSILON = 8.0
_PRIVMEAN = 'PRIVMEAN with calibration="paper"'
_ADAMEAN = 'ADAMEAN with calibration="paper"'
_FIRST_GUESS = 10**6
# Reached only where the rounding bound, and not n, sets σ_top; the noise is then astronomical.
_MOST_LOG_INFLATION = 100.0


def plan(n: int, d: int, budget: Privacy, B: float | None = None) -> Plan:
    """PRIVMEAN's parameters, or a refusal that names the n needed. The default B suits Gaussian rows."""
    _check_epsilon(budget.epsilon, MAX_EPSILON)
    found = _find(n, d, budget.spendable(), B)
    if found is None:
        raise refusal(_PRIVMEAN, d, rows_needed(d, budget, B), n)
    return found


def rows_needed(d: int, budget: Privacy, B: float | None = None) -> int:
    """The least n that `plan` accepts."""
    _check_epsilon(budget.epsilon, MAX_EPSILON)
    needed = least_rows(lambda n: _find(n, d, budget.spendable(), B) is not None, _FIRST_GUESS, 0.0)
    if needed is None:
        raise refusal(_PRIVMEAN, d, None)
    return needed


def expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The noise on Gaussian rows, in multiples of the sampling error."""
    return plan(n, d, budget).noise_ratio


def adamean_rounds(n: int, d: int, budget: Privacy) -> list[Plan]:
    """ADAMEAN's rounds, up to the last that is covered."""
    _check_epsilon(budget.epsilon, MAX_EPSILON / _share(1))
    rounds: list[Plan] = []
    while found := _find_round(n, d, budget, len(rounds) + 1):
        rounds.append(found)
    if not rounds:
        raise refusal(_ADAMEAN, d, adamean_rows_needed(d, budget), n)
    return rounds


def adamean_rows_needed(d: int, budget: Privacy) -> int:
    """The least n that covers one round. Gaussian rows need about ten."""
    _check_epsilon(budget.epsilon, MAX_EPSILON / _share(1))
    needed = least_rows(lambda n: _find_round(n, d, budget, 1) is not None, _FIRST_GUESS, 0.0)
    if needed is None:
        raise refusal(_ADAMEAN, d, None)
    return needed


def adamean_expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The noise of the first round that Gaussian rows pass, in multiples of the sampling error."""
    rounds = adamean_rounds(n, d, budget)
    for candidate in rounds:
        if candidate.B_m >= _gaussian_B(candidate.n, d, candidate.b, candidate.k, candidate.sigma_2):
            return candidate.noise_ratio
    raise NotCoveredError(
        f"{_ADAMEAN} covers only B up to {rounds[-1].B_m:g} on {n:,} rows, so it would decline Gaussian rows"
    )


def _check_epsilon(epsilon: float, largest: float) -> None:
    if epsilon > largest:
        raise NotCoveredError(f'calibration="paper" needs epsilon of at most {largest:.4g}, not {epsilon:g}')


def _share(t: int) -> float:
    """Round t's share of the budget. Departure: the paper's shares 1/t² add up to more than 1."""
    return 6 / (math.pi * t) ** 2


def _find_round(n: int, d: int, budget: Privacy, t: int) -> Plan | None:
    total = budget.spendable()
    return _find(n, d, Privacy(total.epsilon * _share(t), total.delta * _share(t)), d * 2.0 ** (t - 1))


def _find(rows: int, d: int, spendable: Privacy, B: float | None) -> Plan | None:
    """The plan, where both [DHK23, Theorem 1] and Theorem C cover it."""
    epsilon = spendable.epsilon
    # Departure: Theorem 1 guarantees a multiple of Algorithm 4's δ.
    multiple = math.exp(3 * epsilon / 4) + math.exp(epsilon / 4) + 2 * (math.exp(epsilon / 2) + 1)
    delta = min(spendable.delta / multiple, 1 / rows)
    # Departure: b and k are rounded up, k has + 3 for - 3, and rows are dropped down to a multiple of 2b.
    b = math.ceil(1 + math.log2(6 * rows**2 / delta))
    k = math.ceil(24 / epsilon * math.log(3 / delta) + 3)
    n = rows - rows % (2 * b)
    if 2 * b * (k + 1) > n:
        return None
    if B is None:
        noiseless = _gaussian_B(n, d, b, k, 2.0**-20)
        first = _algorithm_4(n, d, noiseless, b, k, epsilon, delta)
        B = _gaussian_B(n, d, b, k, first.sigma_2) if first else noiseless
    found = _algorithm_4(n, d, B, b, k, epsilon, delta)
    return found if found and is_covered(found, spendable) else None


def _algorithm_4(n: int, d: int, B: float, b: int, k: int, epsilon: float, delta: float) -> Plan | None:
    """[DHK23, Algorithm 4], or None where n is below Theorem 1's bound."""
    m = 16 / epsilon * math.log(1 / delta)
    nats = math.log((1 + math.exp(epsilon / 4)) / delta)
    m_max = m + 16 / epsilon * nats
    gamma = B * math.sqrt(math.e) / n
    if 128 * gamma * (m_max + 1) * (math.log(n) + nats) * MARGIN > epsilon:
        return None
    # Departure: the paper's slack pays for rounding until η is half of B√e/n. Beyond that the noise grows.
    gamma = max(gamma, gamma / 2 + leverage_error(d))
    sigma_z = 32 * gamma * (m_max + 1) / epsilon
    sigma_top = 8 * k / epsilon * gamma / (1 - gamma)
    log_inflation = 3 * sigma_top * math.log(12 * n / (b * delta))
    if log_inflation > _MOST_LOG_INFLATION:
        return None
    # Departure: the last factor, of the Gaussian mechanism, is missing in the paper.
    sigma_n = 20 * b * math.sqrt(B) / (n * epsilon) * math.exp(log_inflation) * math.sqrt(2 * math.log(2.5 / delta))
    return Plan(
        variant="L",
        n=n,
        d=d,
        B_c=B,
        m=m,
        w_c=16 / epsilon,
        sigma_z=sigma_z,
        sigma_0=sigma_z,
        B_m=B,
        b=b,
        k=k,
        m_2=2 * k / 3,
        w_m=8 / epsilon,
        sigma_1=sigma_top,
        sigma_2=sigma_top,
        sigma_n=sigma_n,
        delta_g=delta,
        delta_r=delta / 8,
        delta_t=delta,
        delta_c=delta / 8,
        epsilon_n=epsilon / 8,
    )


def _gaussian_B(n: int, d: int, b: int, k: int, sigma_top: float) -> float:
    """The B at which Gaussian rows lose about k/3 groups, half of what MEANSAFE tolerates."""
    return 16 * math.exp(group_distance(d, b).level(k / 3 / (n // b), 2 * sigma_top) + estimation_margin(n, d))
