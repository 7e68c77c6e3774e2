"""The parameters of Algorithms 4 and 5, and what they refuse."""

from itertools import islice

import numpy as np
import pytest

from privmean.reference.adamean import printed_rounds
from privmean.reference.parameters import NotCoveredError
from privmean.reference.privmean import privmean_parameters


@pytest.mark.parametrize(
    ("n", "B", "epsilon", "delta", "hypothesis"),
    [
        *((*values, "positive") for values in [(0, 1, 1, 0.1), (9, 0, 1, 0.1), (9, np.inf, 1, 0.1), (9, 1, 0, 0.1)]),
        *((9, 1, 1, delta, "positive") for delta in (0, 1)),
        (2**30, 1, 8.001, 2.0**-30, "ε ≤ 8"),
        (2**30, 1, 8, 1.001 * 2.0**-30, "1/n"),
        (9, 1, 1, 0.1, "n ≥ 2b"),
    ],
)
def test_the_reference_privmean_names_each_failed_hypothesis(n, B, epsilon, delta, hypothesis):
    with pytest.raises(NotCoveredError, match=hypothesis):
        privmean_parameters(n, B, epsilon, delta)


def test_the_reference_privmean_covers_B_up_to_the_bound_of_theorem_1():
    n, delta = 2**30, 2.0**-30
    p, odds = privmean_parameters(n, 1, 8, delta), (1 + np.e**2) / delta
    largest = 8 * p.n / (128 * np.sqrt(np.e) * (p.m + 2 * np.log(odds) + 1) * np.log(p.n * odds))
    assert privmean_parameters(n, largest * (1 - 1e-9), 8, delta).n == p.n
    with pytest.raises(NotCoveredError, match="128"):
        privmean_parameters(n, largest * (1 + 1e-9), 8, delta)


def test_the_reference_privmean_needs_exactly_enough_groups():
    n, delta = 2**14, 2.0**-14

    def with_k(k):
        return privmean_parameters(n, 1e-6, 24 * np.log(3 / delta) / (k - 3.5), delta)

    most = n // (2 * with_k(50).b) - 1
    assert with_k(most).k == most
    with pytest.raises(NotCoveredError, match="2b"):
        with_k(most + 1)


def test_the_printed_privmean_runs_while_it_selects_a_group():
    def with_k(k):
        return privmean_parameters(10**6, 1, 24 * np.log(3e6) / (k + 2.5), 1e-6, printed=True)

    assert with_k(1).k == 1
    with pytest.raises(NotCoveredError, match="k ≥ 1"):
        with_k(0)


def test_the_printed_rounds_double_B_from_d():
    assert [p.B_c for p in islice(printed_rounds(10**12, 3, 1, 1e-6), 3)] == [3, 6, 12]


def test_the_printed_rounds_divide_the_budget_by_t_squared():
    third = next(islice(printed_rounds(10**12, 3, 1, 1e-6), 2, None))
    assert (third.w_c, third.m) == pytest.approx((16 * 9, 16 * 9 * np.log(9e6)))
    assert third.k == np.ceil(24 * 9 * np.log(27e6) - 3)
