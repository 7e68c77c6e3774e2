"""The judge of the fast path's sums: the reference at 60 digits, where blur² = 5e-20 leaves 40 to spare."""

import numpy as np

from privmean.reference.arithmetic import Multiprecision
from privmean.reference.ladder_rungs import Rows
from privmean.reference.psd import Mahalanobis

PRECISE = Multiprecision(60)
# The constants of docs/proofs/arithmetic.md are written out again, so that a change in the library's cannot hide.
TAU = 2.0**-32


def summation_bound(d):
    return (d + 2) * 2.0**-29


def moment_bound(d):
    return 6 * summation_bound(d)


def leverage_bound(d):
    return (16 + d**1.5 / 96) * summation_bound(d)


def precise_rows(x):
    return Rows(x, TAU, PRECISE)


def value_of(wide):
    return PRECISE.array(wide[0]) + PRECISE.array(wide[1])


def units_of(exponents):
    return PRECISE.array([1, *(PRECISE.mp.ldexp(1, int(exponent)) for exponent in exponents)])


def matrix_of(moments):
    """The matrix that Moments stand for. Only the lower triangle is read, as by the Cholesky factorisation."""
    sums, units = np.tril(value_of(moments.sums)), units_of(moments.exponents)
    return (sums + np.tril(sums, -1).T) * np.outer(units, units)


def loewner_error(computed, exact):
    """The least e with (1 - e)·exact ⪯ computed ⪯ (1 + e)·exact."""
    if (computed[np.diag(exact) == 0] != 0).any():
        return np.inf
    whitener = Mahalanobis(exact, PRECISE).whitener
    difference = (whitener.T @ (computed - exact) @ whitener).astype(np.float64)
    return np.abs(np.linalg.eigvalsh(difference)).max(initial=0.0)
