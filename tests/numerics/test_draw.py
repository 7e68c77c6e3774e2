"""The final draw is rounded once, and the samplers' errors are within what docs/proofs/arithmetic.md allows them."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from privmean.fast.noise import samplers
from privmean.fast.noise.gaussian import exact_values, gaussian_release
from privmean.fast.noise.stream import open_stream
from tests.numerics.exact import PRECISE

mp = PRECISE.mp
SAMPLER_ERROR = 2.0**-40
REACH = 240


@given(
    st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([-1000, -60, 0, 1000]), st.floats(1e-12, 1), st.booleans()
)
def test_the_release_is_the_float_nearest_the_exact_draw(seed, d, exponent, scale, cancel):
    rng = np.random.default_rng(seed)
    root = np.tril(rng.normal(size=(2, d, d))) * [[[1]], [[2.0**-55]]] * 2.0 ** rng.integers(-110, 1, d)
    normals = samplers.precise_normals(open_stream(seed), d)
    noise = [Fraction(scale) * np.dot(exact_values(root[:, k]), normals) for k in range(d)]
    # With `cancel`, the mean takes away all but the last digits of the noise.
    mean = [Fraction(-float(value) if cancel else rng.normal()) for value in noise]
    released = gaussian_release(mean, root, np.full(d, exponent), scale, normals)
    for value, centre, shift in zip(released.tolist(), mean, noise, strict=True):
        exact = (centre + shift) * Fraction(2) ** exponent
        neighbours = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
        assert all(abs(Fraction(value) - exact) <= abs(Fraction(other) - exact) for other in neighbours)


def test_the_release_is_finite_and_has_no_negative_zero():
    mean = [Fraction(2**30), Fraction(-(2**30)), Fraction(-1, 2**200)]
    released = gaussian_release(mean, np.zeros((2, 3, 3)), np.array([1000, 1000, -1000]), 1.0, [Fraction(1)] * 3)
    assert released.tobytes() == np.array([sys.float_info.max, -sys.float_info.max, 0.0]).tobytes()


class ScriptedStream:
    """Hands out the given values in place of random ones."""

    def __init__(self, values):
        self._values = iter(values)

    def words(self, count):
        return np.array([next(self._values) for _ in range(count)], dtype=np.uint64)


@given(st.one_of(st.integers(2**56, 2**64 - 1), st.integers(2**56, 2**57)), st.integers(0, 42))
def test_an_exponential_is_within_the_bound_of_its_ideal_value(word, tails):
    """The ideal variate is -log of a uniform whose leading bits are these, so its tail has the same relative error."""
    computed = samplers.exponential(ScriptedStream([2**56 - 1] * tails + [word]), 1)[0]
    assert computed <= REACH
    for end in (word, word + 1):
        error = abs(computed + mp.ln(mp.ldexp(end, -64 - 8 * tails)))
        assert error <= (computed**2 / 11 + 4 * computed + 8) * 2.0**-53 <= SAMPLER_ERROR


@pytest.mark.parametrize("deviations", [0, 1, 5, 21.9])
def test_the_normal_density_is_flat_across_the_cell_that_a_precise_normal_fills(deviations):
    width = mp.ldexp(1, -samplers._NORMAL_GRID_BITS)
    ends = [(mp.floor(deviations / width) + side / 2) * width for side in (-1, 1)]
    density = (mp.ncdf(-ends[0]) - mp.ncdf(-ends[1])) / width
    assert all(abs(density / mp.npdf(end) - 1) <= (17 * deviations + 1) * 2.0**-53 for end in ends)


@given(st.lists(st.one_of(st.floats(-900, 50), st.just(-np.inf)), max_size=6))
def test_choose_gives_each_index_its_share_of_the_integers(log_weights):
    log_weights = np.array([*log_weights, 0.0])
    floor = log_weights.max() - mp.mpf(700)
    weights = [mp.exp(max(mp.mpf(value), floor)) if value > -np.inf else 0 for value in log_weights]
    cuts = np.cumsum([0, *(Fraction(int(weight * 2**1200)) for weight in weights)])

    def chosen_at(share):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(samplers, "below", lambda _stream, bound: int(share * bound))
            return samplers.choose(None, log_weights)

    slack = Fraction(SAMPLER_ERROR)
    for index in range(len(weights)):
        first, last = cuts[index] / cuts[-1] * (1 + slack), cuts[index + 1] / cuts[-1] * (1 - slack)
        if first < last:
            assert chosen_at(first) == chosen_at(last) == index
