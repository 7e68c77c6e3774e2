"""The samplers' laws, in the bulk by statistics and in the far tails by feeding them chosen bits."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from privmean.fast.noise import samplers
from privmean.fast.noise.stream import Stream, open_stream

DRAWS = 200_000
# Seeds are fixed, so this level only has to separate a right law from a wrong one.
LEVEL = 1e-4


class ScriptedStream(Stream):
    """Gives these bytes first, then random ones."""

    def __init__(self, script):
        self.script = script
        super().__init__(bytes(32))

    def take_bytes(self, count):
        head, self.script = self.script[:count], self.script[count:]
        return head + super().take_bytes(count - len(head))


def words(*values):
    return np.array(values, dtype="<u8").tobytes()


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (samplers.exponential, stats.expon),
        (samplers.laplace, stats.laplace),
    ],
)
def test_law_in_the_bulk_and_in_the_tail(draw, law):
    values = draw(open_stream(1), DRAWS)
    assert len(values) == DRAWS
    assert stats.kstest(values, law.cdf).pvalue > LEVEL
    edge = law.isf(0.003)
    tail = values[values > edge]
    assert stats.binomtest(len(tail), DRAWS, 0.003).pvalue > LEVEL
    assert stats.kstest(law.sf(tail) / 0.003, "uniform").pvalue > LEVEL
    assert values.var() == pytest.approx(law.var(), rel=0.02)


def test_the_exponential_reaches_far_beyond_the_smallest_delta():
    restarts = 40
    value = samplers.exponential(ScriptedStream(words(*[0] * restarts, 2**63)), 1)[0]
    assert value == pytest.approx((8 * restarts + 1) * math.log(2), rel=1e-14)
    assert value > -math.log(1e-90)


def test_precise_normals_are_normal_with_uniform_digits_at_every_depth():
    normals = samplers.precise_normals(open_stream(4), 20_000)
    assert stats.kstest([float(value) for value in normals], "norm").pvalue > LEVEL
    for depth in (20, 45, 52, 300, 540):
        assert stats.kstest([float(value * 2**depth % 1) for value in normals], "uniform").pvalue > LEVEL


@pytest.mark.parametrize("bound", [1, 2, 5, 8, 9])
def test_integers_are_uniform(bound):
    stream = open_stream(5)
    for values in (samplers.integers_below(stream, bound, 5000), [samplers.below(stream, bound) for _ in range(5000)]):
        counts = np.bincount(values)
        assert len(counts) == bound
        assert bound == 1 or stats.chisquare(counts).pvalue > LEVEL


def test_choose_follows_the_weights_and_never_picks_weight_zero():
    stream = open_stream(6)
    log_weights = np.array([[math.log(1), -np.inf], [math.log(2), math.log(7)]]) + 5000
    counts = np.bincount([samplers.choose(stream, log_weights) for _ in range(5000)])
    assert counts[1] == 0
    assert stats.chisquare(counts[[0, 2, 3]], [500, 1000, 3500]).pvalue > LEVEL


def test_choose_gives_a_rare_entry_its_exact_share(monkeypatch):
    """The first entry has weight 2**-200, and wins for exactly that share of the uniform integers."""
    log_weights = np.array([-200 * math.log(2), 0.0])
    for factor, winner in [(1 - Fraction(1, 10**12), 0), (1 + Fraction(1, 10**12), 1)]:
        monkeypatch.setattr(samplers, "below", lambda _, bound, factor=factor: int(bound * factor / 2**200))
        assert samplers.choose(open_stream(0), log_weights) == winner


def test_choose_gives_weight_zero_no_share_at_all(monkeypatch):
    monkeypatch.setattr(samplers, "below", lambda _, bound: 0)
    assert samplers.choose(open_stream(0), np.array([-np.inf, 0.0])) == 1


def test_a_precise_normal_fills_the_cell_around_its_rounded_value(monkeypatch):
    monkeypatch.setattr(samplers, "rounded_gaussian", lambda stream, scale, size: np.array([scale, scale]))
    low, high = samplers.precise_normals(ScriptedStream(bytes(64) + b"\xff" * 64), 2)
    assert (low, high) == (1 - Fraction(1, 2**49), 1 + Fraction(1, 2**49) - Fraction(1, 2**560))
