"""The reference's depths, accept curve and selection, on cases that can be worked by hand."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.ladder import calibration as ladder
from privmean.fast.noise.privacy import Privacy
from privmean.reference import ladder as reference_ladder
from privmean.reference.arithmetic import FLOAT64
from privmean.reference.ladder import Ladder, accept_curve
from privmean.reference.ladder_rungs import Rows
from privmean.reference.ladder_selection import Rival, selection_probabilities, selection_score, with_margin


def test_a_references_depth_is_the_last_level_that_keeps_the_row():
    rows = Rows(np.random.default_rng(0).normal(size=(30, 1)), 0, FLOAT64)
    for row, depth in zip(*rows.depths(4), strict=True):
        assert rows.G(depth * 0.999)[row]
        assert not rows.G(depth * 1.001)[row]


def test_a_blurred_row_can_lie_below_depth_1():
    """Alone, a row has a = 1, and b = 1 for each column."""
    assert Rows(np.array([[1.0]]), blur=0.25).depths(5) == ([0], [pytest.approx(1 / 2)])
    rows = Rows(np.array([[1.0, 1.0]]), blur=0.25)
    assert rows.depths(5) == ([0], [pytest.approx((5 / 3 * 17 / 16 * 5) ** -0.5)])
    assert [rows.G(0.3)[0], rows.G(0.4)[0], rows.G(0.4, Ladder(u=1, N=0).floor)[0]] == [True, False, False]
    assert len(Rows(np.arange(5.0)[:, None]).depths(2)[0]) == 2


def test_a_leverage_whose_blur_is_spread_over_many_directions_by_hand():
    rows, a, b = Rows(np.ones((4, 6)), blur=0.25), 1 / 4, 6 / 4
    assert rows.leverages(rows.complete) == pytest.approx(np.sqrt(5 / 3 * 17 / 16 * a * (3 * a + b)))


def test_the_references_accept_curve_is_the_fast_one():
    parameters = replace(ladder.calibrate(10**4, 5, 400.0, 1.0, 14, 14, Privacy(1, 1e-6)), K=9, test=Privacy(0.7, 0.02))
    curve = [Fraction(ladder.accept_probability(s, parameters), 2**ladder.ACCEPT_BITS) for s in range(10)]
    assert reference_ladder.accept_curve(9, 0.7, 0.02) == pytest.approx(curve, rel=1e-8)
    assert sum(0.5 < value < 1 for value in curve) > 0


def test_the_accept_curve_stops_at_1():
    assert max(accept_curve(30, 1, 0.1)) == 1


def test_the_selections_options_and_weights():
    rows = Rows(np.array([[np.nan], [1.0]]))
    option = Ladder(u=0.5, N=0)
    assert [selection_score(rows, one, 5) for one in (option, Rival(), Rival(M=1))] == [1, 1, 0]
    assert_array_equal(selection_probabilities(rows, [option, option], np.array([600.0, 600.0]), 1, 5), [0.5, 0.5])
    assert with_margin(Ladder(u=50, N=3, M=4, sigma=2), 5) == Ladder(u=40, N=8, M=9, sigma=2)
