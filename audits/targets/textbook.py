"""The broken and correct mechanisms on which auditors are compared, in the settings of [BSBV21]."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from privmean.audits.arrays import Floats
from privmean.audits.pair.sampling import Mechanism
from privmean.audits.targets.findings import Claim
from privmean.audits.targets.target import Target, black_box

_EPSILON, _GRID = 0.1, 2.0**-10
_ZERO_AND_ONE = [0], [1]
_ALL_RISE = [1] * 5, [2] * 5
_ONE_RISES = [1] * 5, [2] + [0] * 4
_HALF_RISE = [1] * 10, [2] * 5 + [0] * 5


def _target(
    name: str,
    summary: str,
    mechanism: Mechanism,
    answers: tuple[Sequence[int], Sequence[int]],
    samples: int,
    known_broken: bool = False,
    epsilon: float = _EPSILON,
) -> Target:
    x, x_prime = (np.array(side, dtype=np.float64) for side in answers)
    inputs = f"query answers {answers[0]} and {answers[1]}"
    examine = partial(black_box, mechanism=mechanism, x=x, x_prime=x_prime, claim=Claim(epsilon, 0.0), inputs=inputs)
    return Target(f"textbook/{name}", summary, examine, samples, known_broken)


def _laplace(rng: Generator, scale: float, shape: tuple[int, ...]) -> Floats:
    """Quicker than the generator's own."""
    return scale * (rng.standard_exponential(shape) - rng.standard_exponential(shape))


def _rounded(values: Floats) -> Floats:
    """So that an audit measures the algorithm, and not the low bits of its arithmetic."""
    return np.rint(values / _GRID) * _GRID


def _noisy_max(noise: str, returns: str, samples: int) -> Target:
    """[DWWZK18, Algorithms 5-8]. The largest noisy answer's index is ε-private, and its value is not."""

    def mechanism(answers: Floats, size: int, rng: Generator) -> ArrayLike:
        scale, shape = 2 / _EPSILON, (len(answers), size)
        noisy = answers[:, None] + (
            _laplace(rng, scale, shape) if noise == "laplace" else rng.exponential(scale, shape)
        )
        return _rounded(noisy.max(axis=0)) if value else noisy.argmax(axis=0)

    value, summary = returns == "value", f"Noisy max with {noise} noise, returning the {returns}"
    return _target(f"max-{returns}-{noise}", summary, mechanism, _ALL_RISE if value else _ONE_RISES, samples, value)


def _sparse_vector(variant: int, summary: str, samples: int) -> Target:
    """The algorithm of that number in [LSL17], with one positive answer, which makes 1 and 2 the same."""
    threshold_scale, answer_scale = {1: (2, 4), 3: (2, 2), 4: (4, 4 / 3), 5: (2, 0), 6: (2, 2)}[variant]

    def mechanism(answers: Floats, size: int, rng: Generator) -> ArrayLike:
        noisy = answers + _laplace(rng, answer_scale / _EPSILON, (size, len(answers)))
        is_above = noisy >= 1 + _laplace(rng, threshold_scale / _EPSILON, (size, 1))
        if variant >= 5:
            return is_above
        if variant == 3:
            return np.where(is_above & (is_above.cumsum(axis=1) == 1), _rounded(noisy), np.nan)
        return np.where(is_above.any(axis=1), is_above.argmax(axis=1), np.nan)

    return _target(f"svt-{variant}", f"Sparse vector {variant}: {summary}", mechanism, _HALF_RISE, samples, variant > 2)


TARGETS = [
    _target(
        "laplace",
        "The Laplace mechanism, rounded to a grid",
        lambda answers, size, rng: _rounded(answers + _laplace(rng, 1, (size,))),
        _ZERO_AND_ONE,
        1_000_000,
        epsilon=1.0,
    ),
    _noisy_max("laplace", "index", 4_000_000),
    _noisy_max("exponential", "index", 4_000_000),
    _sparse_vector(1, "correct", 4_000_000),
    _noisy_max("laplace", "value", 100_000_000),
    _noisy_max("exponential", "value", 4_000_000),
    _sparse_vector(3, "releases the noisy value that it compared", 40_000_000),
    _sparse_vector(4, "too little noise on the answers", 100_000_000),
    _sparse_vector(5, "no noise on the answers, and no limit on positive ones", 1_000_000),
    _sparse_vector(6, "no limit on positive answers", 20_000_000),
    _target(
        "float-laplace",
        "The Laplace mechanism in plain float64",
        lambda answers, size, rng: answers + rng.laplace(scale=1 / _EPSILON, size=size),
        _ZERO_AND_ONE,
        1_000_000,
        known_broken=True,
    ),
]
