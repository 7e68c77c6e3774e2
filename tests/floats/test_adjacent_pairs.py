"""Adjacent tables that plain float64 tells apart from one output, and that no estimator of ours may.

Outputs are compared by value, by their last bits and by the exact residual of the relation that the rows obey. The
sample is small: it exposes a leak that is near certain, as these are, and says nothing about a subtle one.
"""

import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats

from privmean import fast
from privmean.fast.noise.gaussian import gaussian_release
from privmean.fast.noise.samplers import precise_normals
from privmean.fast.noise.stream import open_stream
from privmean.fast.numerics.wide import widen
from tests.floats.naive import naive_mean

ROWS, RUNS = 12_000, 16
BUDGET = {"epsilon": 8, "delta": 1e-3}
ESTIMATORS = [fast.ladder_mean, fast.clipped_mean, fast.privmean, fast.adamean]


def pair(columns, changed_row, relation):
    """`relation` holds the coefficients of (1, x) in a sum that is zero, or nearly, on every unchanged row."""
    a, b = np.random.default_rng(0).normal(size=(2, ROWS))
    x = np.column_stack([np.broadcast_to(column, ROWS) for column in columns(a, b)]).astype(float)
    x_prime = x.copy()
    x_prime[7] = changed_row
    return x, x_prime, relation


PAIRS = {
    "0.1s, outlier in another column": partial(pair, lambda a, b: (0.1, a), (0.1, 1e3), (-0.1, 1, 0)),
    "0.1s, outlier in that column": partial(pair, lambda a, b: (0.1, a), (7.0, 0.0), (-0.1, 1, 0)),
    "zeros, one 1e-9": partial(pair, lambda a, b: (0.0, a), (1e-9, 0.0), (0, 1, 0)),
    "zeros, one value near the least float": partial(pair, lambda a, b: (0.0, a), (1e-310, 0.0), (0, 1, 0)),
    "a line, one row off it": partial(pair, lambda a, b: (a, 2 * a), (0.0, 1e-6), (0, 2, -1)),
    "a sum of columns": partial(pair, lambda a, b: (a, b, a + b), (0.0, 0.0, 1e-7), (0, 1, 1, -1)),
    "one-hot columns": partial(pair, lambda a, b: (a > 0, a <= 0), (1.0, 1e-7), (-1, 1, 1)),
    "spread 1 at 1e9 beside a wide column": partial(
        pair, lambda a, b: (1e9 + a, 1e9 * b), (1e9 + 1e3, 0), (-1e9, 1, 0)
    ),
    "spread 1 at 1e15": partial(pair, lambda a, b: (1e15 + a, 1e15 * b), (1e15 + 1e6, 0.0), (-1e15, 1, 0)),
    "scale 1e-300": partial(pair, lambda a, b: (1e-300 * a, b), (1e-294, 0.0), (0, 1, 0)),
    "scale 1e300": partial(pair, lambda a, b: (2.0**997, b), (np.finfo(float).max, 0.0), (-(2.0**997), 1, 0)),
    "one 1e308": partial(pair, lambda a, b: (a, b), (1e308, 0.0), (0, 1, 0)),
    "one inf": partial(pair, lambda a, b: (a, b), (np.inf, 0.0), (0, 1, 0)),
    "one NaN": partial(pair, lambda a, b: (a, b), (np.nan, 0.0), (0, 1, 0)),
}


def features(output, relation):
    """The exact residual, then each column's value and each of its last four bits; None stands apart from them all."""
    if output is None or not np.isfinite(output).all():
        return [math.inf] * (1 + 5 * (len(relation) - 1))
    residual = sum(Fraction(weight) * Fraction(value) for weight, value in zip(relation, [1, *output], strict=True))
    bits = output.view(np.int64)
    return [float(residual), *output, *np.concatenate([bits >> shift & 1 for shift in range(4)])]


def advantage(mechanism, x, x_prime, relation):
    """How well the best threshold on one feature tells the tables apart: 0 not at all, 1 always."""
    first, second = (
        np.array([features(mechanism(table, seed), relation) for seed in range(RUNS)]) for table in (x, x_prime)
    )
    return stats.ks_2samp(first, second, method="asymp").statistic.max()


@pytest.mark.parametrize("name", PAIRS)
def test_plain_float64_gives_the_pair_away(name):
    assert advantage(naive_mean, *PAIRS[name]()) > 0.9


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("name", PAIRS)
def test_our_estimators_do_not(name, estimator):
    def mechanism(table, seed):
        mean = estimator(table, rng=seed, **BUDGET).mean
        answers.append(mean is not None and np.isfinite(mean).all())
        return mean

    answers = []
    assert advantage(mechanism, *PAIRS[name]()) < 0.65
    assert np.mean(answers) > 0.7


def share_of_odd_small_outputs(outputs):
    small = outputs[np.abs(outputs) < 0.25]
    assert len(small) > 100
    return np.mean(small.view(np.int64) & 1)


def test_the_last_bit_of_a_small_output_does_not_show_the_mean():
    """[Mir12]: in float64, 1 + noise is a multiple of 2**-53 near zero, while 0 + noise is not."""
    naive_noise = np.random.default_rng(0).normal(size=3000)
    assert share_of_odd_small_outputs(0.0 + naive_noise) > 0.4
    assert share_of_odd_small_outputs(1.0 + naive_noise) == 0

    root, exponents = widen(np.eye(1)), np.zeros(1, dtype=np.int64)
    for mean in (0, 1):
        normals = precise_normals(open_stream(mean), 3000)
        outputs = np.concatenate([gaussian_release([Fraction(mean)], root, exponents, 1.0, [z]) for z in normals])
        assert 0.4 < share_of_odd_small_outputs(outputs) < 0.6
