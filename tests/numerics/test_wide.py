"""Double-double kernels against rational arithmetic, at the constants that docs/proofs/arithmetic.md uses."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, target
from hypothesis import strategies as st

from privmean.fast.numerics import wide
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.frame import Frame
from privmean.fast.numerics.moments import wide_moments
from tests.numerics.exact import summation_bound

U_SQUARED = Fraction(1, 2**106)
fractions = np.frompyfunc(Fraction, 1, 1)


def exact(words):
    return fractions(words[0]) + fractions(words[1])


@st.composite
def wide_numbers(draw):
    """Normalised numbers whose words favour the ends of their binades, where relative rounding is worst."""
    digits = st.one_of(st.integers(2**52, 2**53 - 1), st.integers(2**52, 2**52 + 2**28))
    signs, exponent = st.sampled_from([-1, 1]), draw(st.one_of(st.integers(-1, 1), st.integers(-200, 200)))
    high = draw(signs) * draw(digits) * 2.0 ** (exponent - 52)
    return high, draw(signs) * draw(digits) * 2.0 ** (exponent - 106 - draw(st.integers(0, 2)))


@given(wide_numbers(), wide_numbers())
def test_scalar_operations(a, b):
    A, B, positive = exact(a), exact(b), (abs(a[0]), a[1])
    assert exact(wide.two_sum(a[0], b[0])) == Fraction(a[0]) + Fraction(b[0])
    errors = {
        "add": abs(exact(wide.add(a, b)) - A - B) / (abs(A) + abs(B)) / 3,
        "multiply": abs(exact(wide.multiply(a, b)) / (A * B) - 1) / 6,
        "divide": abs(exact(wide.divide(a, b)) * B / A - 1) / 20,
        "square root": abs(exact(wide.square_root(positive)) ** 2 / exact(positive) - 1) / 20,
    }
    for name, error in errors.items():
        target(float(error / U_SQUARED), label=name)
        assert error <= U_SQUARED, name


def test_the_fused_multiply_add_in_python_rounds_once():
    assert wide.fma(1 + 2.0**-30, 1 - 2.0**-30, -1.0) == -(2.0**-60)
    assert wide.fma(1e308, 10.0, 0.0) == np.inf


@pytest.mark.parametrize("n", [1, 2, 3, 2047, 2048, 2049, 4100])
def test_gram_on_and_beside_a_tile(n):
    rng = np.random.default_rng(n)
    rows, weights = 1 + rng.random((n, 1)) * 2.0 ** rng.integers(-50, 0, (n, 1)), rng.integers(1, 8, n) / 7
    weights[1::5], rows[1::5] = 0.0, np.nan
    v = fractions(np.column_stack([np.ones(n), rows / 4])[weights > 0])
    expected = (v.T * fractions(weights[weights > 0])) @ v
    computed = exact(wide.gram(frozen(rows), weights, np.array([0.25])))
    assert np.abs(computed / expected - 1).max() <= 200 * U_SQUARED


@pytest.mark.parametrize("n", [1, 255, 256, 257])
def test_transform_rows_rounds_only_at_the_end(n):
    rows = 1e9 + np.random.default_rng(n).normal(size=(n, 2))
    frame = Frame(wide_moments(rows))
    expected = exact(frame.whitener) @ fractions(np.column_stack([np.ones(n), rows * frame.scales])).T
    errors = np.linalg.norm((fractions(frame.whiten(rows)) - expected).astype(float), axis=0)
    # One rounding, and double-double's error on terms 2**32 times the result.
    assert (errors <= (2.0**-53 + 2.0**-68) * np.linalg.norm(expected.astype(float), axis=0)).all()


def fixed_point(words, bits):
    return np.frompyfunc(int, 1, 1)(np.ldexp(words, bits)).sum(axis=0)


@pytest.mark.parametrize("kind", ["constant", "rank one", "half rank"])
def test_sum_factor_and_inverse_on_the_worst_conditioned_wide_tables(kind):
    """whitener·M·whitenerᵀ = I in integers. The long profile goes beyond the d at which the written bounds close."""
    d = 400 if settings().max_examples > 100 else 48
    rng = np.random.default_rng(d)
    rank = {"constant": 0, "rank one": 1, "half rank": d // 2}[kind]
    rows = rng.random(d) + rng.normal(size=(d, rank)) @ rng.normal(size=(rank, d))
    frame = Frame(wide_moments(rows))
    v = fixed_point(np.column_stack([np.ones(d), rows * frame.scales])[None], 100)
    M = v.T @ v
    M += np.diag([0, *(square >> 64 for square in np.diag(M)[1:])])
    whitener = fixed_point(frame.whitener, 130)
    product = whitener @ M @ whitener.T - np.diag([1 << 460] * (d + 1))
    error = np.abs(np.linalg.eigvalsh(product.astype(float) / 2.0**460)).max()
    print(f"{kind}, d = {d}: {error / summation_bound(d):.2g} of the summation bound")
    assert error <= summation_bound(d) / 64
