"""How many pairs the fast COVSAFE holds, and how many passes it makes."""

import numpy as np
import pytest

from privmean.fast.paper import covsafe
from privmean.fast.tables.convert import as_table
from tests.spies import spy


@pytest.mark.parametrize("m", [1, 2])
def test_covsafe_follows_a_second_round_without_another_pass(m, monkeypatch):
    """The pair of size 5 is over the threshold only once the pair of size 5.5 has gone. Neither is a gross outlier."""
    passes, highest_scores = [], covsafe.highest_scores
    monkeypatch.setattr(covsafe, "highest_scores", lambda *given: passes.append(1) or highest_scores(*given))
    x = np.concatenate([[5.5, 5.0], np.resize([1.0, -1.0], 1998), np.zeros(2000)])[:, None]
    result = covsafe.covsafe(as_table(x), 49, m, np.zeros(2000), 0, 0)
    assert (result.removed.tolist(), result.covariance is None, len(passes)) == ([0, 1], m == 1, 1)


@pytest.mark.parametrize(("m", "first"), [(10, 296), (10**4, 8192)])
def test_covsafe_holds_a_few_times_the_pairs_that_it_may_prune(m, first, monkeypatch):
    passes = spy(monkeypatch, covsafe, "summarise_pairs")
    covsafe.covsafe(as_table(np.arange(8.0)), 99, m, np.zeros(4), 0, 0)
    assert [capacity for (_, capacity, _), _ in passes] == [first]


def test_covsafe_doubles_what_it_holds_until_no_other_pair_can_be_over(monkeypatch):
    passes = spy(monkeypatch, covsafe, "summarise_pairs")
    x = np.concatenate([[3.0] * 5, np.resize([1.0, -1.0], 1995), np.zeros(2000)])
    assert covsafe.covsafe(as_table(x), 12, 9, np.zeros(2000), 0, 0, capacity=1).removed.tolist() == [0, 1, 2, 3, 4]
    assert [capacity for (_, capacity, _), _ in passes] == [1, 2, 4]
