"""The algorithms' ties, defaults and smallest cases, which random tables never meet."""

from dataclasses import replace

import numpy as np
import pytest

from privmean.reference.adamean import first_release
from privmean.reference.covsafe import Pairs, covsafe
from privmean.reference.meansafe import meansafe
from privmean.reference.sampling import sampler
from tests.reference.instances import SMALL


def test_the_references_refuse_an_odd_table_and_a_false_partition():
    with pytest.raises(ValueError, match="even"):
        Pairs(np.zeros((3, 1)))
    with pytest.raises(ValueError, match="split"):
        meansafe(np.zeros((2, 1)), np.eye(1), 1, 2, 1, np.array([[0, 0]]), [0], [0], 0, [0])


def test_covsafe_keeps_a_pair_on_the_threshold_and_ignores_a_missing_one():
    assert covsafe(np.r_[2.0, 2, np.zeros(6)][:, None], 4, 0, np.zeros(5), 0)[0] is not None
    assert Pairs(np.array([[np.nan], [1.0]]), blur=0.5).covariance(frozenset()) == 0
    with pytest.raises(ValueError, match="positive"):
        Pairs(np.zeros((0, 1)))


def test_meansafe_keeps_a_group_on_the_threshold_and_releases_at_its_limit():
    assert meansafe([[0], [1]], [[1]], 16, 2, 3, np.array([[0, 1]]), [0], [0], -2, [0])[0] == [0.5]
    assert meansafe([[7]], [[1]], 16, 1, 3, np.array([[0]]), [0], [0], 0, [0])[0] == [7]


def test_adamean_has_no_blur_unless_asked():
    parameters = replace(SMALL, n=40, k=1)
    _, [transcript] = first_release(np.ones((40, 1)), [parameters], sampler(np.random.default_rng(0)))
    assert transcript.cov.Sigma[0] == 0
