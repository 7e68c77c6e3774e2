"""The standard test cases for auditors, sampled in batches.

Each takes a vector of query answers of sensitivity 1 and claims ε. Released numbers are rounded to a grid, except in
`float_laplace`, so that an audit measures the algorithm and not the low bits of its arithmetic.
"""

import numpy as np
from numpy.random import Generator

from privmean.audits.arrays import Floats
from privmean.fast.numerics.jit import kernel

_GRID = 2.0**-10


@kernel
def _laplace(rng: Generator, scale: float) -> float:
    return scale * (rng.standard_exponential() - rng.standard_exponential())


@kernel
def _rounded(value: float) -> float:
    return float(np.rint(value / _GRID) * _GRID)


@kernel
def laplace(answers: Floats, size: int, rng: Generator, epsilon: float) -> Floats:
    outputs = np.empty(size)
    for run in range(size):
        outputs[run] = _rounded(answers[0] + _laplace(rng, 1 / epsilon))
    return outputs


def float_laplace(answers: Floats, size: int, rng: Generator, epsilon: float) -> Floats:
    """The Laplace mechanism as it is usually written, which [Mir12] broke."""
    outputs: Floats = answers[0] + rng.laplace(scale=1 / epsilon, size=size)
    return outputs


@kernel
def noisy_max(answers: Floats, size: int, rng: Generator, epsilon: float, one_sided: bool, value: bool) -> Floats:
    """The index of the largest noisy answer, or its value, which is not ε-private [DWWZK18, Algorithms 5-8]."""
    outputs = np.empty(size)
    for run in range(size):
        winner, largest = 0, -np.inf
        for query, answer in enumerate(answers):
            noisy = answer + (2 / epsilon * rng.standard_exponential() if one_sided else _laplace(rng, 2 / epsilon))
            if noisy > largest:
                winner, largest = query, noisy
        outputs[run] = _rounded(largest) if value else winner
    return outputs


@kernel
def first_above(
    answers: Floats, size: int, rng: Generator, threshold: float, threshold_scale: float, answer_scale: float
) -> Floats:
    """The sparse vector technique with one positive answer: where it stopped, or NaN [LSL17, Algorithms 1, 2, 4]."""
    outputs = np.full(size, np.nan)
    for run in range(size):
        bar = threshold + _laplace(rng, threshold_scale)
        for query, answer in enumerate(answers):
            if answer + _laplace(rng, answer_scale) >= bar:
                outputs[run] = query
                break
    return outputs


@kernel
def first_value_above(
    answers: Floats, size: int, rng: Generator, threshold: float, threshold_scale: float, answer_scale: float
) -> Floats:
    """The same, but the positive answer's column holds the noisy value that was compared [LSL17, Algorithm 3]."""
    outputs = np.full((size, len(answers)), np.nan)
    for run in range(size):
        bar = threshold + _laplace(rng, threshold_scale)
        for query, answer in enumerate(answers):
            noisy = answer + _laplace(rng, answer_scale)
            if noisy >= bar:
                outputs[run, query] = _rounded(noisy)
                break
    return outputs


@kernel
def all_above(
    answers: Floats, size: int, rng: Generator, threshold: float, threshold_scale: float, answer_scale: float
) -> Floats:
    """Every comparison, with no limit on the positive ones [LSL17, Algorithms 5, 6]."""
    outputs = np.empty((size, len(answers)))
    for run in range(size):
        bar = threshold + _laplace(rng, threshold_scale)
        for query, answer in enumerate(answers):
            outputs[run, query] = answer + _laplace(rng, answer_scale) >= bar
    return outputs
