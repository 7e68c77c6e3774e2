"""The black-box auditor: its bound is valid, it finds each kind of leak, and it refuses bad use clearly."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom

from privmean.audits import audit
from privmean.audits.evidence.bounds import probability_ceiling, probability_floor


def randomised_response(bit, size, rng):
    """Exactly 1-private."""
    return (rng.random(size) < 1 / (1 + math.e)) ^ bit


def rounded_laplace(value, size, rng):
    """Exactly 1-private, with a plateau of events that attain it."""
    return np.round(value + rng.laplace(size=size), 2)


def leaks_with_probability_delta(bit, size, rng):
    """Exactly (1, 0.1)-private."""
    return np.where(rng.random(size) < 0.1, 2 + bit, randomised_response(bit, size, rng))


def ignores_its_input(value, size, rng):
    return np.column_stack([rng.standard_normal(size), rng.integers(3, size=size)])


@pytest.mark.parametrize("hits", [0, 1, 17, 199, 200])
def test_the_probability_bounds_invert_the_binomial_tails(hits):
    floor, ceiling = probability_floor(hits, 200, 0.01), probability_ceiling(hits, 200, 0.01)
    assert binom.sf(hits - 1, 200, floor) == pytest.approx(0.01 if hits else 1)
    assert binom.cdf(hits, 200, ceiling) == pytest.approx(0.01 if hits < 200 else 1)


@pytest.mark.parametrize(
    ("mechanism", "epsilon", "delta"),
    [
        (randomised_response, 1, 0),
        (rounded_laplace, 1, 0),
        (leaks_with_probability_delta, 1, 0.1),
        (ignores_its_input, 0, 0),
    ],
)
def test_false_alarms_stay_within_the_stated_rate(mechanism, epsilon, delta):
    # Every claim here is tight. A low confidence makes alarms common enough to count in few audits.
    audits = [audit(mechanism, 0, 1, samples=1000, delta=delta, confidence=0.8, rng=seed) for seed in range(60)]
    assert sum(result.epsilon_lower > epsilon for result in audits) <= 0.2 * len(audits)
    assert np.median([result.epsilon_lower for result in audits]) >= 0.6 * epsilon


def test_the_ceiling_is_what_disjoint_outputs_show():
    result = audit(lambda bit, size, rng: np.full(size, bit), 0, 1, samples=1000, rng=0)
    certain = (0.05 / 4) ** (1 / 700)
    assert result.epsilon_lower == result.epsilon_ceiling == pytest.approx(math.log(certain / (1 - certain)))
    assert result.epsilon_estimate == math.inf


@pytest.mark.parametrize("order", [(0.05, 0.4), (0.4, 0.05)])
def test_a_leak_through_bottom_is_found_in_either_direction(order):
    def sometimes_declines(rate, size, rng):
        return np.where(rng.random(size) < rate, np.nan, rng.integers(2, size=size))

    result = audit(sometimes_declines, *order, samples=50_000, rng=0)
    assert 1.95 < result.epsilon_lower < math.log(8)
    assert result.witness.likelier_on == ("x" if order[0] > order[1] else "x_prime")
    assert str(result.witness.event).endswith("⊥")
    assert 0.4 < result.reverse_witness.epsilon_lower < math.log(0.95 / 0.6)


def thin_cloud(size, rng, thickness):
    """Six columns, of which only the sum is narrow. No single column shows what happens to it."""
    cloud = rng.standard_normal((size, 6))
    return 1e3 + cloud - cloud.mean(axis=1, keepdims=True) + thickness[:, None]


HIDDEN_LEAKS = {
    "mean": lambda bit, size, rng: thin_cloud(size, rng, 1e-6 * (rng.standard_normal(size) + 3 * bit)),
    "covariance": lambda bit, size, rng: thin_cloud(size, rng, 1e-6 * 4**bit * rng.standard_normal(size)),
    "rank": lambda bit, size, rng: thin_cloud(size, rng, 1e-9 * bit * rng.standard_normal(size)),
    "parity": lambda bit, size, rng: np.column_stack([(coin := rng.integers(2, size=size)), coin ^ bit]),
    "an atom": lambda bit, size, rng: np.where(rng.random(size) < 0.05 * bit, 0.3, rng.standard_normal(size)),
    "last bit": lambda bit, size, rng: ((1 + rng.random(size)).view(np.int64) | bit).view(np.float64),
    "lowest bit": lambda value, size, rng: value + rng.laplace(scale=10, size=size),
    "extremes": lambda bit, size, rng: rng.choice([-1.7e308, 5e-324, np.inf, -np.inf, 1.7e308 * bit], (size, 2)),
}


@pytest.mark.parametrize("leak", HIDDEN_LEAKS)
def test_a_hidden_leak_is_found(leak):
    assert audit(HIDDEN_LEAKS[leak], 0, 1, samples=20_000, rng=0).epsilon_lower > 3


def test_low_bits_can_be_left_out():
    assert audit(HIDDEN_LEAKS["lowest bit"], 0, 1, samples=20_000, rng=0, low_bits=False).epsilon_lower <= 0.1


def test_the_witness_holds_on_fresh_outputs_as_often_as_reported():
    witness = audit(HIDDEN_LEAKS["mean"], 0, 1, samples=20_000, delta=0.1, rng=0).witness
    likelier = int(witness.likelier_on == "x_prime")
    for bit, hits in ((likelier, witness.likelier_hits), (1 - likelier, witness.rarer_hits)):
        fresh = HIDDEN_LEAKS["mean"](bit, 20_000, np.random.default_rng(1))
        assert witness.event(fresh).mean() == pytest.approx(hits / witness.trials, abs=0.02)


def test_the_samples_are_counted_and_the_seed_repeats_them():
    drawn = {0: 0, 1: 0}

    def counting(value, size, rng):
        drawn[value] += size
        return rounded_laplace(value, size, rng)

    bounds = [audit(counting, 0, 1, samples=12_345, rng=seed).epsilon_lower for seed in (7, 7, 8)]
    assert drawn == {0: 3 * 12_345, 1: 3 * 12_345}
    assert bounds[0] == bounds[1] != bounds[2]


def test_a_mechanism_may_reuse_its_buffer():
    buffer = np.empty(1000)

    def reusing(bit, size, rng):
        buffer[:size] = bit
        return buffer[:size]

    assert audit(reusing, 0, 1, samples=1000, rng=0).epsilon_lower > 4


@pytest.mark.parametrize(
    "bottoms", [lambda size: [None] * size, np.ma.masked_all, lambda size: np.full((size, 1), np.nan)]
)
def test_none_and_masked_cells_are_bottom(bottoms):
    assert audit(lambda bit, size, rng: bottoms(size), 0, 1, samples=20, rng=0).epsilon_lower == 0
    leaky = audit(lambda bit, size, rng: bottoms(size) if bit else np.ones(size), 0, 1, samples=1000, rng=0)
    assert leaky.epsilon_lower > 4


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (lambda data, size, rng: np.zeros(size + 1), "asked for 2 outputs and returned 3"),
        (lambda data, size, rng: 1.0, r"shape \(size,\) or \(size, k\), not \(\)"),
        (lambda data, size, rng: np.zeros((size, 2, 2)), "shape"),
        (lambda data, size, rng: np.zeros((size, 1 + data)), "pad the shorter ones"),
        (lambda data, size, rng: ["1"] * size, "real numbers"),
        (lambda data, size, rng: np.zeros(size, dtype=complex), "real numbers"),
        (lambda data, size, rng: [[0] * length for length in range(size)], "real numbers"),
    ],
)
def test_unusable_outputs_are_named(mechanism, message):
    with pytest.raises(ValueError, match=message):
        audit(mechanism, 0, 1, samples=100)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("samples", value) for value in (19, 100.5, math.inf, math.nan, "100")],
        *[("delta", value) for value in (-0.1, 1, math.nan, None)],
        *[("confidence", value) for value in (0, 1, 95)],
    ],
)
def test_unusable_arguments_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
        audit(randomised_response, 0, 1, **{"samples": 100, name: value})


def test_the_auditor_alone_does_not_load_numba():
    check = "import sys; from privmean import audits; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
