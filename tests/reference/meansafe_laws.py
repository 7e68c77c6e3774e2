"""The exact law of MEANSAFE's output on one column, in two families of tables that are small enough to integrate.

A law maps None, for ⊥, and each Gaussian's (mean, variance) to its probability. The reference supplies the diameters,
counts and means, from runs whose noise forces each outcome; the outcomes' probabilities are computed here.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from privmean.reference.meansafe import meansafe
from tests.reference.divergences import laplace_tail, quadrature
from tests.reference.groups import B
from tests.reference.search import MP, mp

FAR = 2.0**40
_FORCE = 1e6


def _with_test(transcripts, k, sigma_W, variance):
    """From (probability, transcript) pairs to the law, by integrating out the abort test."""
    law = defaultdict(lambda: mp.zero)
    for mass, Gamma in transcripts:
        excess = (Gamma.t - mp.mpf(2 * k) / 3) / sigma_W
        law[mp.mpf(Gamma.mu_hat[0]), variance] += mass * laplace_tail(excess)
        law[None] += mass * laplace_tail(-excess)
    return dict(law)


def in_cells(law, edges):
    """The law of ⊥ or the cell that the output falls in. Cells lose a little of the difference between two laws."""
    cells = defaultdict(lambda: mp.zero, {None: law[None]})
    for (mean, variance), mass in ((key, mass) for key, mass in law.items() if key and mass):
        # Beyond 40 deviations a tail is below 1e-349, and erfc only costs time.
        points = [(edge - mean) / mp.sqrt(variance) for edge in edges]
        below = [mp.ncdf(point) if abs(point) < 40 else mp.mpf(point > 0) for point in points]
        for cell, (low, high) in enumerate(pairwise([mp.zero, *below, mp.one])):
            cells[cell] += mass * (high - low)
    return dict(cells)


def law_of_few_groups(x, S, A, k, sigma_top, sigma_W, sigma_N):
    """Given the partition S, for any table whose groups have finite log-diameters."""
    groups = range(len(S))

    def transcript(selected=(), pruned=()):
        z, z_prime = ([_FORCE if j in chosen else -_FORCE for j in groups] for chosen in (selected, pruned))
        return meansafe(x, [[A]], B, S.shape[1], k, S, z, z_prime, mp.inf, [0], ar=MP)[1]

    D, outcomes = transcript().D / sigma_top, []
    for K in combinations(groups, k):
        selected = _selection_probability(D, K)
        for J in (J for size in range(k + 1) for J in combinations(K, size)):
            # With B = 16 the threshold on a log-diameter is 0.
            mass = selected * mp.fprod(laplace_tail(-D[j] if j in J else D[j]) for j in K)
            outcomes.append((mass, transcript(K, J)))
    return _with_test(outcomes, k, sigma_W, A * sigma_N**2)


def _selection_probability(D, K):
    """That K holds the largest of D + Lap(1): an integral over the largest value outside K."""
    q, D = quadrature, [quadrature.mpf(value) for value in D]
    others = [j for j in range(len(D)) if j not in K]

    def above(c):
        return q.exp(-c) / 2 if c >= 0 else 1 - q.exp(c) / 2

    def density(y):
        highest = (q.exp(-abs(y - D[i])) / 2 * q.fprod(above(D[j] - y) for j in others if j != i) for i in others)
        return q.fsum(highest) * q.fprod(above(y - D[j]) for j in K)

    points = sorted({value + offset for value in D for offset in (-40, -8, 0, 8, 40)})
    return mp.mpf(q.quad(density, points, method="gauss-legendre", maxdegree=3)) if others else mp.one


def sparse_table(n, far, value):
    """Row 0 holds `value`, the next `far` rows hold FAR, and the others 0."""
    return np.r_[value, [FAR] * far, np.zeros(n - far - 1)][:, None]


def law_of_sparse_table(n, b, k, far, value, sigma_top, sigma_W, sigma_N):
    """Over the uniform partition, with A = 1 and far ≤ k. `value` is FAR, or so much less that noise cannot tell."""
    outcomes = []
    pruned = laplace_tail(-mp.ln(abs(value)) / sigma_top) if value else mp.zero
    for occupied, mass in _occupancy(n, b, far).items():
        shares = mp.mpf(occupied * b - far) / (n - far)
        for joins, z_prime, chance in (
            (True, _FORCE, shares),
            (False, _FORCE, (1 - shares) * pruned),
            (False, -_FORCE, (1 - shares) * (1 - pruned)),
        ):
            if chance:
                outcomes.append((mass * chance, _sparse_transcript(n, b, k, far, value, occupied, joins, z_prime)))
    return _with_test(outcomes, k, sigma_W, sigma_N**2)


def _occupancy(n, b, rows):
    """The law of the number of groups that so many given rows fall in."""
    law = {0: mp.one}
    for seated in range(rows):
        following = defaultdict(lambda: mp.zero)
        for occupied, mass in law.items():
            following[occupied] += mass * (occupied * b - seated) / (n - seated)
            following[occupied + 1] += mass * (n - occupied * b) / (n - seated)
        law = {occupied: mass for occupied, mass in following.items() if mass}
    return law


@cache
def _sparse_transcript(n, b, k, far, value, occupied, joins, z_prime):
    """On one partition with the far rows in this many groups, and row 0 in the first of them or in the next group."""
    S, own = np.full((n // b, b), -1), 0 if joins else occupied
    for row in range(far):
        S[row % occupied, row // occupied] = row + 1
    S[own, -1] = 0
    S[S < 0] = np.arange(far + 1, n)
    z = np.zeros(n // b)
    return meansafe(sparse_table(n, far, value), [[1]], B, b, k, S, z, z_prime * (np.arange(n // b) == own), 0, [0])[1]
