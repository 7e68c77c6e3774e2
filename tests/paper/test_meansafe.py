"""The fast MEANSAFE's shortcuts, which small random tables never reach."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper import meansafe
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.paper.topk import topk
from privmean.fast.tables.convert import as_table
from tests.spies import spy


def run_meansafe(x, b, k, m_2, z, z_prime, B=16):
    partition, A = FixedPartition(np.arange(len(x)).reshape(-1, b)), Covariance.from_matrix(np.eye(x.shape[1]))
    normals = [Fraction(0)] * x.shape[1]
    return meansafe.meansafe(as_table(x), A, B, k, m_2, partition, np.array(z), np.array(z_prime), 0, 1, normals)


BARELY = [-np.log(2) - 2.0**-32] * 2


@pytest.mark.parametrize(
    ("z", "z_prime"),
    [([-5, -5, 0, 0], [-5, -5, 0, 10]), ([0, 0, 0, 0], [-5, -5, 0, 0]), ([*BARELY, 0, -9], [*BARELY, 0, 1])],
)
def test_meansafe_does_not_stop_early_for_groups_that_their_noise_saves(z, z_prime, monkeypatch):
    monkeypatch.setattr(meansafe, "_LARGEST_BATCH", 1)
    x = np.array([[0.0], [2], [0], [2], [0], [900], [0], [0]])
    assert run_meansafe(x, 2, 3, 1, z, z_prime).removed.tolist() == [2]


def test_meansafe_stops_measuring_once_it_must_abort(monkeypatch):
    monkeypatch.setattr(meansafe, "_LARGEST_BATCH", 1)
    batches = spy(monkeypatch, meansafe, "_rows_of")
    assert run_meansafe(np.tile([[0.0], [9]], (8, 1)), 2, 8, 2, [0] * 8, [0] * 8).output is None
    assert len(batches) == 3


def test_meansafe_goes_on_measuring_groups_while_it_is_only_at_its_limit(monkeypatch):
    monkeypatch.setattr(meansafe, "_LARGEST_BATCH", 1)
    x, zeros = np.array([[0.0], [9], [0], [9], [0], [0], [0], [0]]), np.zeros(4)
    partition, A = FixedPartition(np.arange(8).reshape(4, 2)), Covariance.from_matrix(np.eye(1))
    assert meansafe.meansafe(as_table(x), A, 16, 4, 1, partition, zeros, zeros, 0, 1, [Fraction(0)]).output is None


def test_meansafe_keeps_a_group_on_the_threshold_and_a_single_row():
    assert run_meansafe(np.array([[0.0], [1]]), 2, 1, 0, [0], [0]).output == [0.5]
    assert run_meansafe(np.array([[7.0]]), 1, 1, 0, [0], [0]).output == [7]


def test_meansafe_holds_few_of_a_narrow_tables_rows_at_once(monkeypatch):
    monkeypatch.setattr(meansafe, "_LEAST_BATCH", 1)
    screens, batches = spy(monkeypatch, meansafe, "far_rows"), spy(monkeypatch, meansafe, "_rows_of")
    x, z = np.random.default_rng(0).normal(size=(83_200, 2)), np.linspace(0, 0.2, 4160)
    assert run_meansafe(x, 20, 4160, 4160, z, z, B=16 * 6.0**2).output is not None
    [((_, _, radius), (far, _))] = screens
    assert radius == pytest.approx(0.475 * 6 * np.exp(-z[-65]))
    assert len(far) < 0.1 * len(x)
    sizes = [rows.size for _, rows in batches]
    assert sizes[0] == len(x) // 2
    assert sum(sizes) < 0.4 * x.size


def test_topk_on_more_entries_than_numpy_would_simply_sort():
    x, zeros = np.random.default_rng(0).normal(size=5000), np.zeros(5000)
    assert_array_equal(topk(x, 700, zeros, zeros)[0], np.sort(np.argsort(x)[-700:]))
