"""The sampler's law is a rounded normal: on every input at a small word size, and by its twin at the full one."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import chain, count, pairwise, product

import numpy as np
import pytest
from flint import arb, ctx
from scipy import stats

from privmean.fast.noise import normal
from privmean.fast.noise.stream import open_stream
from privmean.reference import normal as twin

# A right law fails at this level on one seed in a million.
LEVEL = 1e-6


@pytest.fixture(autouse=True)
def precise_intervals():
    with ctx.workprec(1200):
        yield


def curve(step, z):
    return arb(4) / 5 * 2**step * (-z * z / 2).exp()


class Script:
    """A stream of the given words, which raises EOFError after them."""

    def __init__(self, words):
        self.left = list(words)

    def words(self, size):
        if size > len(self.left):
            raise EOFError
        taken, self.left = self.left[:size], self.left[size:]
        return np.array(taken, dtype=np.uint64)

    def __next__(self):
        return int(self.words(1)[0])


def fast_trial(script, scale):
    return next(iter(normal._accepted(script, scale, 1).tolist()), None)


def twin_trial(script, scale):
    return twin.trial(script, script, script, scale)


def exhaust(trial, scale, word_bits, depth, prefix=()):
    """The probability of each result over all scripts of at most `depth` words. "open" stands for those that go on."""
    mass = Fraction(1, 2 ** (word_bits * len(prefix)))
    try:
        return Counter({trial(Script(prefix), scale): mass})
    except EOFError:
        if len(prefix) == depth:
            return Counter({"open": mass})
    law = Counter()
    for word in range(2**word_bits):
        law.update(exhaust(trial, scale, word_bits, depth, (*prefix, word)))
    return law


def assert_brackets_the_normal(law, scale, most_open):
    """A trial gives m with 2/5 of the integral of exp(-z²/2) over the z ≥ 0 for which scale·z rounds to m."""
    assert sum(law.values()) == 1
    assert law["open"] < most_open
    magnitudes = range(max(8 * scale, *(result for result in law if isinstance(result, int))) + 1)
    edges = [arb(0), *(arb(2 * m + 1) / (2 * scale) for m in magnitudes)]
    integrals = [(arb.pi() / 2).sqrt() * (edge / arb(2).sqrt()).erf() * 2 / 5 for edge in edges]
    exact = {m: high - low for m, (low, high) in enumerate(pairwise(integrals))}
    exact[None] = 1 - (arb.pi() / 2).sqrt() * 2 / 5
    # No result has more than its probability, so together they lack no more than what is still open.
    for result, probability in exact.items():
        assert arb(law[result].numerator) / law[result].denominator < probability, result


@pytest.mark.parametrize("scale", [1, 8])
def test_every_script_of_small_words_leads_to_the_exact_law(scale, monkeypatch):
    """With four-bit words most trials tie, and draw more."""
    monkeypatch.setattr(normal, "_WORD_BITS", 4)
    monkeypatch.setattr(normal, "_TABLE_BITS", 1)
    table = normal._table.__wrapped__()
    monkeypatch.setattr(normal, "_table", lambda: table)
    law = Counter()
    # Only the number of zeros at the end of a step's word matters, so one word stands for all with that number.
    for step in range(12):
        prefix = (*[0] * (step // 4), 1 << step % 4)
        part = exhaust(fast_trial, scale, 4, len(prefix) + (4 if step < 4 else 2), prefix)
        law.update({result: mass * 2 ** (3 - step % 4) for result, mass in part.items()})
    law["open"] += Fraction(1, 2**12)
    assert_brackets_the_normal(law, scale, most_open=0.011)


@pytest.mark.parametrize("scale", [1, 3])
def test_every_script_of_bits_leads_the_twin_to_the_exact_law(scale, monkeypatch):
    monkeypatch.setattr(twin, "is_below_exp", cache(twin.is_below_exp))
    assert_brackets_the_normal(exhaust(twin_trial, scale, 1, 15), scale, most_open=0.025)


def test_a_step_is_the_number_of_zeros_before_the_first_one():
    words = [(2**64 - 1) << zeros & (2**64 - 1) for zeros in range(64)] + [1 << zeros for zeros in range(64)]
    assert normal._steps(Script([*words, 0, 0, 0, 4, 8]), 130).tolist() == [*range(64), *range(64), 131, 66]


def test_every_entry_of_the_table_bounds_the_curve():
    floors, ceilings = (bounds.tolist() for bounds in normal._table())
    for strip, (floor, ceiling) in enumerate(zip(floors, ceilings, strict=True)):
        highest, lowest = (curve(strip >> 10, arb(end) / 2**10) * 2**31 for end in (strip, strip + 1))
        assert floor < lowest < highest < ceiling
        assert highest < 2**31
    assert (len(floors), floors[-1]) == (8 * 2**10 + 1, 0)


def bits_of(words):
    return (int(bit) for word in words for bit in f"{word:064b}")


def words_of(number, size):
    return [number >> 64 * place & (2**64 - 1) for place in reversed(range(size))]


@pytest.mark.parametrize("tied_bits", [0, 12, 31, 63, 64, 65, 128, 150])
def test_a_height_that_ties_with_the_curve_is_judged_by_later_digits(tied_bits):
    rng, results = np.random.default_rng(tied_bits), set()
    for step, side in product([0, 1, 2, 3, 5, 7, 8, 9], [-1, 1]):
        position = int.from_bytes(rng.bytes(32))
        on_curve = int((curve(step, step + arb(position) / 2**256) * 2**256).floor().unique_fmpz())
        height = min(max(on_curve + side * (int.from_bytes(rng.bytes(32)) >> tied_bits), 0), 2**256 - 1)
        positions, heights = words_of(position, 4), words_of(height, 4)
        result = fast_trial(Script([1 << step, *chain(*zip(positions, heights, strict=True))]), 2**52)
        rounded = math.floor((step + Fraction(position, 2**256)) * 2**52 + Fraction(1, 2))
        assert result == (rounded if height < on_curve else None)
        if step < 3 and tied_bits < 100:
            assert result == twin.trial(iter([0] * step + [1]), bits_of(positions), bits_of(heights), 2**52)
        results.add(result is None)
    assert results == {False, True}


def test_a_batch_of_trials_agrees_with_the_twin():
    steps, positions, heights = words = open_stream(0).words(3 * 400).reshape(3, -1).tolist()
    results = [
        twin.trial(reversed([*bits_of([step])]), bits_of([position]), bits_of([height]), 2**52)
        for step, position, height in zip(steps, positions, heights, strict=True)
    ]
    assert normal._accepted(Script(chain(*words)), 2**52, 400).tolist() == [m for m in results if m is not None]


def test_the_tail_reaches_far_beyond_the_smallest_delta():
    assert fast_trial(Script([1 << 30, *[0] * 100]), 2**52) == 30 * 2**52


def test_the_law_at_full_size():
    values = normal.rounded_gaussian(open_stream(1), 2**52, 2**21)
    edges = stats.norm.ppf([0, 2**-16, 2**-13, 2**-10, *np.arange(1, 256) / 256, 1 - 2**-10, 1 - 2**-13, 1 - 2**-16, 1])
    counts = np.histogram(values / 2**52, edges)[0]
    assert stats.chisquare(counts, 2**21 * np.diff(stats.norm.cdf(edges))).pvalue > LEVEL
    for shift in range(0, 40, 8):
        assert stats.chisquare(np.bincount(values >> shift & 255)).pvalue > LEVEL


@pytest.mark.parametrize("is_twin", [False, True])
def test_a_small_scale_gives_the_rounded_normal_and_not_the_discrete_one(is_twin):
    stream = open_stream(2)
    bits = (stream.bits(1) for _ in count())
    if is_twin:
        values = [twin.rounded_gaussian(bits, 1) for _ in range(1000)]
    else:
        values = normal.rounded_gaussian(stream, 1, 10**6)
    edges = [-np.inf, -1.5, -0.5, 0.5, 1.5, np.inf]
    assert stats.chisquare(np.histogram(values, edges)[0], len(values) * np.diff(stats.norm.cdf(edges))).pvalue > LEVEL


def test_the_draws_are_the_accepted_trials_from_the_first_on(monkeypatch):
    batches = (np.arange(start, start + 3) for start in count(1000, 3))
    monkeypatch.setattr(normal, "_accepted", lambda *_: next(batches))
    assert np.abs(normal.rounded_gaussian(open_stream(0), 4, 8)).tolist() == list(range(1000, 1008))


@pytest.mark.parametrize("size", [0, 1, 9, 5000])
def test_as_many_are_drawn_as_were_asked_for(size):
    assert normal.rounded_gaussian(open_stream(3), 4, size).shape == (size,)


@pytest.mark.parametrize("scale", [0, -4, 3, 2**53])
def test_another_scale_is_refused(scale):
    with pytest.raises(ValueError, match="power of two"):
        normal.rounded_gaussian(open_stream(0), scale, 1)
