"""The norm, d_psd, and the lemmas of [DHK23] that are pure linear algebra."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from privmean.reference.arithmetic import FLOAT64
from privmean.reference.psd import Mahalanobis, d_psd
from tests.reference.instances import factors, unit_vector
from tests.reference.search import MP, at_most, below, generators, log_uniform, mp, same, searched, seen

ONE = MP.array([[1]])


def outside(F):
    """A vector off the column space of F, which must not have full rank."""
    return MP.eigh(F @ F.T)[1][:, 0]


@searched(sees=["finite", "infinite"])
@given(factors(), generators)
def test_norm_is_the_limit_of_ridged_norms(F, rng):
    A, (d, rank), ridge = F @ F.T, F.shape, mp.mpf(10) ** -28
    for v in [F @ unit_vector(rng, rank)] + ([outside(F)] if rank < d else []):
        ridged = v @ MP.array(list(mp.lu_solve(mp.matrix(A.tolist()) + ridge * mp.eye(d), v.tolist())))
        norm = Mahalanobis(A, MP).norm(v)
        seen("finite" if norm < mp.inf else "infinite")
        assert ridged * ridge > 0.99 if norm == mp.inf else abs(ridged / norm**2 - 1) < 1e-12


@searched(reaches=0.99)
@given(factors(), generators, log_uniform(1e-3, 1e3))
@example(ONE, np.random.default_rng(0), 1e-3)
def test_norm_falls_as_the_matrix_grows(F, rng, size):
    A, u, v = F @ F.T, unit_vector(rng, len(F)) * size, F @ unit_vector(rng, F.shape[1])
    at_most(Mahalanobis(A + np.outer(u, u), MP).norm(v), Mahalanobis(A, MP).norm(v))


@given(factors())
def test_root_is_the_symmetric_square_root(F):
    root = Mahalanobis(F @ F.T, MP).root()
    assert same(root, root.T)
    assert same(root @ root, F @ F.T)
    assert below(0 * root, root)


@pytest.mark.parametrize("ar", [FLOAT64, MP], ids=["float64", "mpmath"])
def test_norm_and_d_psd_at_their_edges(ar):
    zero, line, identity = np.zeros((2, 2)), np.diag([1.0, 0.0]), np.eye(2)
    rows = ar.array([[0, 0], [3, 0], [3, 1e-100], [np.nan, 0], [np.inf, 0]])
    assert list(Mahalanobis(zero, ar).squared_norms(rows)) == [0] + 4 * [np.inf]
    assert list(Mahalanobis(line, ar).squared_norms(rows)) == [0, 9] + 3 * [np.inf]
    assert Mahalanobis(np.diag([2.0**-600, 2.0**600]), ar).norm([3 * 2.0**-300, 4 * 2.0**300]) == 5
    assert Mahalanobis(identity, ar).diameter(ar.array([[1, 1], [0, 0], [3, 4]])) == 5
    assert d_psd(zero, zero, ar) == 0
    assert d_psd(identity, np.diag([4, 0.25]), ar) == 3.75
    assert d_psd(line, identity, ar) == d_psd(identity, line, ar) == np.inf
    assert d_psd(identity, np.diag([1, -1]), ar) == d_psd(-identity, -identity, ar) == np.inf


@searched(reaches=0.99)
@given(factors(), generators, st.floats(1e-6, 0.999))
def test_rank_one_downdate_bound(F, rng, squared_norm):
    A, a = F @ F.T, F @ unit_vector(rng, F.shape[1]) * mp.sqrt(squared_norm)
    squared_norm = Mahalanobis(A, MP).norm(a) ** 2
    at_most(d_psd(A, A - np.outer(a, a), MP), squared_norm / (1 - squared_norm))


@searched(reaches=0.69)
@given(factors(), generators, st.floats(1e-6, 0.5), log_uniform(1e-3, 1e3))
@example(ONE, np.random.default_rng(0), 0.5, 1.0)
def test_matrix_stability(F, rng, weight, alpha):
    Sigma, u = F @ F.T, F @ unit_vector(rng, F.shape[1]) * mp.sqrt(mp.mpf(weight) / alpha)
    smaller = Sigma - np.outer(u, u) * alpha
    assert below(Sigma / 2, smaller)
    vectors = np.array([u, F @ unit_vector(rng, F.shape[1])])
    before, after = (MP.log(Mahalanobis(matrix, MP).squared_norms(vectors)) for matrix in (Sigma, smaller))
    at_most(np.abs(before - after).max(), 2 * alpha * Mahalanobis(Sigma, MP).norm(u) ** 2)


@searched(reaches=0.99, sees=["off the column space"])
@given(factors(), generators, log_uniform(1e-4, 0.9), st.floats(-1, 1))
@example(ONE, np.random.default_rng(0), 1e-4, 0.0)
def test_log_norm_sensitivity(F, rng, growth, second_share):
    u, v = (F @ unit_vector(rng, F.shape[1]) for _ in range(2))
    A = F @ F.T
    A_prime = A + (np.outer(u, u) + np.outer(v, v) * second_share) * growth
    norms = [Mahalanobis(matrix, MP) for matrix in (A, A_prime)]
    if F.shape[1] < len(F):
        seen("off the column space")
        assert norms[0].norm(outside(F)) == norms[1].norm(outside(F)) == mp.inf
    at_most(max(abs(mp.ln(norms[0].norm(w) / norms[1].norm(w))) for w in (u, v)), d_psd(A, A_prime, MP) / 2)


@searched(reaches=0.99)
@given(factors(), generators, st.integers(1, 5), st.integers(1, 5), st.sampled_from([0, 0.01, 1]))
@example(ONE, np.random.default_rng(0), 3, 2, 0)
def test_mean_difference_bound(F, rng, kept, added, spread):
    clusters = np.repeat([[0], [1]], [kept, added], axis=0)
    y = MP.array(clusters + spread * rng.standard_normal((kept + added, F.shape[1]))) @ F.T
    norm = Mahalanobis(F @ F.T, MP)
    difference = y[:kept].sum(axis=0) / kept - y.sum(axis=0) / len(y)
    at_most(norm.norm(difference), added * norm.diameter(y) / len(y))
