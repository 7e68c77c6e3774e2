"""The "tight" calibration: variant E of Theorem C, optimised. Budgets here are a call's total."""

from privmean.fast.least_rows import least_rows, refusal
from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.calibration.optimiser import optimise

# ADAMEAN's rounds, dearest schedule first. Each suits squared distances of this multiple of those of Gaussian rows.
_SCHEDULES = ((1.0, 4.0, 32.0, 512.0), (1.0, 4.0, 32.0), (1.0, 4.0), (1.0, 2.0), (1.0,))
# A further round is not worth noise above this many standard deviations in the first.
_MOST_FIRST_ROUND_NOISE = 0.1
_PRIVMEAN = "PRIVMEAN"
_ADAMEAN = "ADAMEAN"
_ROWS_TOLERANCE = 0.1


def plan(n: int, d: int, budget: Privacy, B: float | None = None) -> Plan:
    """PRIVMEAN's parameters, or a refusal that names the n needed. The default B suits Gaussian rows."""
    found = optimise(n, d, budget.spendable(), B, 1.0)
    if found is None:
        raise refusal(_PRIVMEAN if B is None else f"{_PRIVMEAN} with B = {B:g}", d, rows_needed(d, budget, B), n)
    return found


def rows_needed(d: int, budget: Privacy, B: float | None = None) -> int:
    """An n that `plan` accepts, within a tenth of the least. The noise there is nearly a standard deviation."""
    spendable = budget.spendable()
    guess = int(12_000 * (d + 12) / spendable.epsilon**1.5) + 100
    needed = least_rows(lambda n: optimise(n, d, spendable, B, 1.0) is not None, guess, _ROWS_TOLERANCE)
    if needed is None:
        raise refusal(_PRIVMEAN, d, None)
    return needed


def expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The noise on Gaussian rows, in multiples of the sampling error."""
    return plan(n, d, budget).noise_ratio


def adamean_rounds(n: int, d: int, budget: Privacy) -> list[Plan]:
    """As many rounds as n pays for, with equal shares of the budget."""
    total = budget.spendable()
    for spreads in _SCHEDULES:
        count = len(spreads)
        share = Privacy(total.epsilon / count, total.delta / count)
        rounds: list[Plan] = []
        for spread in reversed(spreads):
            found = optimise(n, d, share, None, spread)
            if found is None:
                break
            rounds.insert(0, found)
        if len(rounds) == count and (count == 1 or rounds[0].sigma_n <= _MOST_FIRST_ROUND_NOISE):
            return rounds
    raise refusal(_ADAMEAN, d, adamean_rows_needed(d, budget), n)


def adamean_rows_needed(d: int, budget: Privacy) -> int:
    """The n that pays for one round."""
    return rows_needed(d, budget)


def adamean_expected_noise(n: int, d: int, budget: Privacy) -> float:
    """The noise on Gaussian rows, which pass the first round, in multiples of the sampling error."""
    return adamean_rounds(n, d, budget)[0].noise_ratio
