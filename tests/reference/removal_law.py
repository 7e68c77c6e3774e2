"""The exact law of COVSAFE's removed set under Laplace noise, when only a few pairs can be removed."""

import itertools
from collections import defaultdict
from functools import reduce

import numpy as np

from privmean.reference.covsafe import Pairs
from tests.reference.search import MP, mp

# Given the shared noise u, a Laplace distribution function is a polynomial in e^{u/σ} and its inverse between any two
# thresholds. Such a polynomial is stored as its coefficients, from the lowest power to the highest.
ZERO, ONE = MP.array([0, 0, 0]), MP.array([0, 1, 0])


def removal_law(x, B, sigma, active):
    """P(R_T = S) for each set S of active pairs. The caller ensures that the other pairs are all but never removed."""
    pairs = Pairs(x, 0, MP)
    subsets = [frozenset(S) for size in range(len(active) + 1) for S in itertools.combinations(active, size)]
    # With S removed, pair j goes next if (z_j + z_0)/σ exceeds threshold[S, j].
    threshold = {}
    for S in subsets:
        norms = pairs.squared_norms(pairs.covariance(S))
        threshold |= {(S, j): mp.ln(B / norms[j]) / sigma if norms[j] else mp.inf for j in set(active) - S}

    law = defaultdict(lambda: mp.zero)
    for low, high in itertools.pairwise(sorted({-mp.inf, mp.zero, mp.inf, *threshold.values()})):
        stays = {key: distribution_function(value, high) for key, value in threshold.items()}
        integrals = power_integrals(len(active), low, high)
        for S, weight in endings(frozenset(), dict.fromkeys(active, ONE), MP.array([1]), stays, subsets):
            law[S] += mp.fsum(c * integral for c, integral in zip(weight, integrals, strict=True) if c)
    return dict(law)


def distribution_function(threshold, high):
    """P(z_j ≤ threshold - u), for u in a piece that ends at `high`."""
    if threshold == mp.inf:
        return ONE
    if high <= threshold:
        return MP.array([0, 1, -mp.exp(-threshold) / 2])
    return MP.array([mp.exp(threshold) / 2, 0, 0]) if threshold > -mp.inf else ZERO


def power_integrals(degree, low, high):
    """The integrals over the piece of e^{ku} times the Laplace density of u, for k from -degree to degree."""
    rates = np.arange(-degree, degree + 1) + (1 if high <= 0 else -1)
    return [(mp.exp(r * high) - mp.exp(r * low)) / (2 * r) if r else (high - low) / 2 for r in rates.tolist()]


def endings(removed, stayed_so_far, weight, stays, subsets):
    """Every way for the iterations to go on from `removed`: the final set, and its probability given u."""
    stay_now = {j: stays[removed, j] for j in stayed_so_far}
    yield removed, reduce(np.convolve, stay_now.values(), weight)
    for following in (S for S in subsets if removed < S):
        going = [stayed_so_far[j] - stay_now[j] for j in following - removed]
        if all(np.any(polynomial) for polynomial in going):
            left = {j: stay_now[j] for j in stay_now if j not in following}
            yield from endings(following, left, reduce(np.convolve, going, weight), stays, subsets)
