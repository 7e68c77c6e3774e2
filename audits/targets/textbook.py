"""The broken and correct mechanisms on which auditors are compared, in the settings of [BSBV21]."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from privmean.audits.pair.sampling import Mechanism
from privmean.audits.targets import textbook_mechanisms as mechanisms
from privmean.audits.targets.findings import Claim
from privmean.audits.targets.target import Target, black_box

_EPSILON = 0.1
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


def _noisy_max(noise: str, returns: str, samples: int) -> Target:
    value = returns == "value"
    mechanism = partial(mechanisms.noisy_max, epsilon=_EPSILON, one_sided=noise == "exponential", value=value)
    summary = f"Noisy max with {noise} noise, returning the {returns}"
    return _target(f"max-{returns}-{noise}", summary, mechanism, _ALL_RISE if value else _ONE_RISES, samples, value)


def _sparse_vector(variant: int, summary: str, samples: int) -> Target:
    # With one positive answer, variants 1 and 2 are the same algorithm.
    sample, threshold_scale, answer_scale = {
        1: (mechanisms.first_above, 2, 4),
        3: (mechanisms.first_value_above, 2, 2),
        4: (mechanisms.first_above, 4, 4 / 3),
        5: (mechanisms.all_above, 2, 0),
        6: (mechanisms.all_above, 2, 2),
    }[variant]
    mechanism = partial(
        sample, threshold=1.0, threshold_scale=threshold_scale / _EPSILON, answer_scale=answer_scale / _EPSILON
    )
    return _target(f"svt-{variant}", f"Sparse vector {variant}: {summary}", mechanism, _HALF_RISE, samples, variant > 2)


TARGETS = [
    _target(
        "laplace",
        "The Laplace mechanism, rounded to a grid",
        partial(mechanisms.laplace, epsilon=1.0),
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
        partial(mechanisms.float_laplace, epsilon=_EPSILON),
        _ZERO_AND_ONE,
        1_000_000,
        known_broken=True,
    ),
]
