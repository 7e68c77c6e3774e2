"""The reference's accountant at the edges of Theorem 1's hypotheses."""

from dataclasses import replace

import pytest

from privmean.reference import ladder as reference_ladder
from privmean.reference import ladder_accountant
from privmean.reference.ladder import Ladder
from privmean.reference.parameters import NotCoveredError


def test_the_ladders_accountant_refuses_at_the_edges_of_its_hypotheses():
    shape = reference_ladder.Ladder(u=50, N=0)
    bounds = ladder_accountant.stability(100, 1, shape, 1, 1)
    assert (bounds.W, bounds.r) == (99, 0)
    with pytest.raises(NotCoveredError, match="g < 1"):
        ladder_accountant.renyi_bound(replace(bounds, g=1), 1, 1.5)
    parameters = reference_ladder.LadderParameters(ladder=shape, K=1, J=1, c=1, epsilon_1=1, delta_1=0.1)
    for delta_2 in (0, 1):
        with pytest.raises(NotCoveredError, match="δ₂"):
            ladder_accountant.draw_epsilon(100, 1, parameters, 2, delta_2)


def test_the_ladders_theorem_covers_its_smallest_case_and_nothing_beyond():
    bounds = ladder_accountant.stability(2, 1, Ladder(u=3, N=0), 1, 1)
    assert (bounds.h, bounds.W) == (1, 1)
    with pytest.raises(NotCoveredError, match="1/h"):
        ladder_accountant.stability(9, 1, Ladder(u=3.21, N=0, sigma=1.1), 1, 1, eta=0.01)
    with pytest.raises(NotCoveredError, match="η < 1"):
        ladder_accountant.check_spacing(Ladder(u=1, N=0, sigma=10), 1)
    for c, alpha, hypothesis in [(0, 2, "c > 0"), (1, 3, "g < 1")]:
        with pytest.raises(NotCoveredError, match=hypothesis):
            ladder_accountant.renyi_bound(replace(bounds, g=0.5), c, alpha)
