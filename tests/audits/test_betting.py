"""The sequential bounds, against exact probabilities."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from privmean.audits.evidence import betting
from privmean.audits.evidence.betting import Tally, gaussian_epsilon
from privmean.audits.search.trials import Risks
from tests.audits.search.zoo import SIGMA


def drawn(rng, rounds, likelier, rarer):
    return Tally().plus(rng.random(rounds) < likelier, rng.random(rounds) < rarer)


def chance_of_ever_refuting(test, likelier, rarer, rounds):
    """Exact, for a look after every round, where the event holds on one table at a time."""
    alive = np.ones(1)
    for done in range(1, rounds + 1):
        alive = np.convolve(alive, [rarer, likelier])
        for wins in range(done, -1, -1):
            if not test.refutes(Tally(likelier_only=wins, rarer_only=done - wins)):
                break
            alive[wins] = 0
    return 1 - alive.sum()


@pytest.mark.parametrize(("epsilon", "delta"), [(1, 0), (0.1, 0), (3, 0), (0.5, 0.1)])
def test_looking_after_every_round_keeps_the_risk_at_an_exact_claim(epsilon, delta):
    rarer = (1 - delta) / (1 + math.exp(epsilon))
    test = betting.Test(epsilon, delta, risk=0.2)
    assert 0.02 < chance_of_ever_refuting(test, 1 - rarer, rarer, 150) <= 0.2


def test_the_bounds_are_below_the_truth_and_near_it():
    rng, test = np.random.default_rng(0), betting.Test(1, 0, risk=0.01)
    assert 1.85 < test.epsilon_lower(drawn(rng, 50_000, 0.5, 0.5 * math.exp(-2))) < 2
    assert 0.45 < test.mu_lower(drawn(rng, 50_000, norm.cdf(0.25), norm.cdf(-0.25))) < 0.5
    assert test.epsilon_lower(drawn(rng, 50_000, 0.3, 0.3)) == test.mu_lower(Tally()) == 0


@pytest.mark.parametrize("rounds", [300, 20_000])
def test_what_is_called_detectable_is_detected_nine_times_in_ten(rounds):
    rng, test = np.random.default_rng(0), betting.Test(1, 0, risk=0.025)
    for rates in ((0.5, math.exp(-test.detectable_epsilon(rounds)) / 2), (test.detectable_rate(rounds), 0)):
        assert 0.82 < np.mean([test.refutes(drawn(rng, rounds, *rates)) for _ in range(400)]) < 0.97


def test_too_few_rounds_can_detect_nothing():
    test = betting.Test(1, 0, risk=0.025)
    assert test.ceiling(10) < 1 < test.ceiling(30)
    assert test.detectable_epsilon(10) == test.detectable_rate(10) == math.inf


def test_any_number_of_trials_stays_within_the_risk():
    risks = Risks(0.05)
    assert 0.0499 < risks.last + sum(risks.next() for _ in range(10_000)) <= 0.05


def test_the_gaussian_epsilon():
    assert gaussian_epsilon(1 / SIGMA, 1e-5) == pytest.approx(1, abs=1e-8)
    assert gaussian_epsilon(1 / (0.8 * SIGMA), 1e-5) == pytest.approx(1.28, abs=0.01)
    assert (gaussian_epsilon(0, 0), gaussian_epsilon(0.1, 0)) == (0, math.inf)
