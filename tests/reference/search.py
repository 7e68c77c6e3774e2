"""Judging a bound in mpmath, steering Hypothesis toward it, and failing a search that never came near it.

`pytest tests/reference -rP` prints how close each search came.
"""

import functools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from hypothesis import strategies as st
from hypothesis import target

from privmean.reference.arithmetic import Multiprecision

MP = Multiprecision(50)
mp = MP.mp
# Bounds that are attained are compared up to rounding: 50 digits, less 20 for the condition of the matrices.
ROUNDING = mp.mpf(10) ** -30
# A step beside a threshold: far above ROUNDING, and far below anything else.
HAIR = mp.mpf(10) ** -20

generators = st.integers(0, 2**32).map(np.random.default_rng)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(lambda exponent: float(np.clip(np.exp(exponent), low, high)))


@dataclass
class Tally:
    closest: float = 0.0
    comparisons: int = 0
    cases: Counter = field(default_factory=Counter)


_running = []


def searched(reaches=None, sees=()):
    """Goes above @given. The search must bring value/bound up to `reaches`, and meet every case named in `sees`."""

    def decorate(test):
        @functools.wraps(test)
        def run(*args, **kwargs):
            tally = Tally()
            _running.append(tally)
            try:
                test(*args, **kwargs)
            finally:
                _running.pop()
            print(f"closest {tally.closest:.4f} of the bound in {tally.comparisons} comparisons; {dict(tally.cases)}")
            assert reaches is None or tally.closest >= reaches, "the search stayed far from the bound"
            assert not [case for case in sees if not tally.cases[case]], "the search missed a case"

        run.reaches = reaches
        return run

    return decorate


def at_most(value, bound):
    """Asserts value ≤ bound, and steers toward it. Call it once in an example."""
    assert value <= bound + ROUNDING * (1 + abs(bound)), f"{mp.nstr(mp.mpf(value), 20)} > {mp.nstr(mp.mpf(bound), 20)}"
    if ROUNDING < bound < mp.inf:
        ratio = max(float(value / bound), 0.0)
        target(ratio)
        _running[-1].closest = max(_running[-1].closest, ratio)
        _running[-1].comparisons += 1


def seen(case, happened=True):
    _running[-1].cases[case] += bool(happened)


def same(left, right):
    return np.abs(MP.array(left) - MP.array(right)).max() <= ROUNDING * (1 + np.abs(MP.array(right)).max())


def below(A, B):
    """A ⪯ B in the semidefinite order."""
    return MP.eigh(B - A)[0][0] >= -ROUNDING * np.abs(B).max()
