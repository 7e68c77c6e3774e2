"""The extended norm where rounding or rank decides."""

import numpy as np
import pytest

from privmean.reference.ladder import cholesky
from privmean.reference.psd import Mahalanobis, d_psd

ROUNDOFF = 2.0**-53


def test_a_diameter_depends_only_on_differences():
    norm = Mahalanobis(np.array([[3.0, 0], [0, 0]]))
    assert norm.diameter(np.array([[2.0**52, 5], [2.0**52 + 1, 5]])) == pytest.approx(3**-0.5)
    assert norm.diameter(np.array([[1.0, 5]])) == 0


def test_the_distance_to_a_matrix_that_is_not_psd_is_infinite():
    assert d_psd(np.eye(2), np.array([[1, 2], [2, 1]])) == d_psd(np.array([[1, 2], [2, 1]]), np.eye(2)) == np.inf


def test_rank_is_decided_at_128_roundoffs_a_dimension():
    ranks = [Mahalanobis(np.array([[1, 1 - k * ROUNDOFF], [1 - k * ROUNDOFF, 1]])).rank for k in (240, 272)]
    assert ranks == [1, 2]
    assert [cholesky(np.array([[1, 1], [1, 1 + k * ROUNDOFF]]))[1, 1] > 0 for k in (256, 258)] == [False, True]
