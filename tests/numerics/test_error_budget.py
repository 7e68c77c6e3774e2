"""The worst-case terms of docs/proofs/arithmetic.md fit inside the library's constants, for every width it accepts."""

import math

import pytest

from privmean.fast.ladder import peel_steps
from privmean.fast.noise.privacy import MAX_SPENT_EPSILON, MIN_DELTA, MIN_EPSILON, Privacy
from privmean.fast.numerics.precision import BLUR, leverage_error, moment_error, summation_error
from privmean.fast.tables.table import MAX_COLUMNS, block_rows

MERGES, POOL_SUM, CENTRE_SHIFT = 6 * 30, 600, 70


def test_the_arithmetic_errors_fit():
    for d in range(1, MAX_COLUMNS + 1):
        s, w = summation_error(d), 2.0**-106 * (1 + 2 * math.sqrt(d) / BLUR) ** 2
        block_sum, factoring = 200 + 3 * math.ceil(block_rows(d) / 2048), 3 * d + 20
        assert (block_sum + MERGES) * w <= s
        assert 2 * s / 3 + (CENTRE_SHIFT + MERGES) * w <= s
        assert 3 * s + (POOL_SUM + factoring) * w <= moment_error(d)
        rank_one = peel_steps.MAX_STEPS * (d + 1) * peel_steps.MAX_GROWTH**2 * 2.0**-53
        frame = (POOL_SUM + factoring * (math.sqrt(d) + 2)) * w
        assert 8 * s + rank_one + (peel_steps.MAX_GROWTH + 2) * frame <= leverage_error(d)


@pytest.mark.parametrize("epsilon", [MIN_EPSILON, 1.0, MAX_SPENT_EPSILON, 1e9])
@pytest.mark.parametrize("delta", [MIN_DELTA, 0.999])
def test_the_reserve_pays_for_the_samplers(epsilon, delta):
    spent = Privacy(epsilon, delta).spendable()
    variates = 2**22
    kappa, beta = (variates + 100) * 2.0**-45, 4 * variates * math.exp(-240) + 2.0**-470
    assert spent.epsilon + 2 * kappa <= epsilon
    assert math.exp(kappa) * spent.delta + (1 + math.exp(spent.epsilon + 2 * kappa)) * beta <= delta


def test_the_blur_is_the_proofs():
    assert BLUR.as_integer_ratio() == (1, 2**32)
