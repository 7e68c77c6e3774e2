"""The covariance and the final draw, judged in mpmath in every direction: the narrow ones give most away."""

import sys
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats, Ints
from privmean.audits.recording.checks import OUTPUT, Check
from privmean.audits.recording.tape import Call
from privmean.audits.recording.whitening import column_exponents
from privmean.reference.arithmetic import Array, Multiprecision
from privmean.reference.ladder import cholesky

JUDGE = Multiprecision(60)
"""The blur takes 20 of these digits."""
# Of a column's largest magnitude. What is cut off lies far below the blur.
_KEPT_BITS = 120
_ROWS_AT_ONCE = 2**14
_LARGEST = Fraction(sys.float_info.max)
_integers: Callable[[Floats], Any] = np.frompyfunc(int, 1, 1)


def precise(values: object) -> Array:
    """Floats, fractions or mpmath numbers of any precision, as numbers of JUDGE."""
    return JUDGE.array(values)


def gram(rows: Floats, weights: Ints, partners: Floats | None = None) -> tuple[Array, Array]:
    """Σ w·v·vᵀ with v = row − partner, and each column's Σ w·(row² + partner²), summed in integers."""
    parts = [rows] if partners is None else [rows, partners]
    shifts = _KEPT_BITS - column_exponents(np.vstack(parts))
    d = rows.shape[1]
    products, squares = np.zeros((d, d), dtype=object), np.zeros(d, dtype=object)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        cells: list[Array] = [_integers(np.ldexp(part[block], shifts)) for part in parts]
        w, v = weights[block].astype(object), cells[0] if partners is None else cells[0] - cells[1]
        squares += sum(w @ (part * part) for part in cells)
        for k in range(d):
            used = np.flatnonzero(v[:, k])
            products[k, k:] += (w[used] * v[used, k]) @ v[used, k:]
    units = _powers_of_two(-shifts)
    return precise(products + np.triu(products, 1).T) * np.outer(units, units), precise(squares) * units**2


class Shape:
    """A covariance with its Cholesky factor and that factor's inverse, which leaves columns of zeros as they are."""

    def __init__(self, covariance: Array) -> None:
        self.covariance = precise(covariance)
        self.root = cholesky(self.covariance, JUDGE)
        self.occupied = np.asarray(np.diagonal(self.root) != 0)
        self.whitener = precise(np.eye(len(self.root)))
        for k in np.flatnonzero(self.occupied):
            earlier = self.root[k, :k] @ self.whitener[:k, : k + 1]
            self.whitener[k, : k + 1] = (self.whitener[k, : k + 1] - earlier) / self.root[k, k]

    def log_distance(self, root: Floats, exponents: Ints) -> float:
        """The largest |log| of a ratio of variances, against the fast path's two-word root in units of 2**exponents."""
        computed = (precise(root[0]) + precise(root[1])) * _powers_of_two(exponents)[:, None]
        whitened = (self.whitener @ computed).astype(np.float64)
        if not np.isfinite(whitened).all() or (computed[~self.occupied] != 0).any():
            return np.inf
        stretches = np.linalg.svd(whitened[self.occupied], compute_uv=False)
        return float(np.abs(2 * np.log(stretches)).max(initial=0.0))

    def output_check(self, output: Floats, offset: Array, allowed: float) -> Check:
        """`offset` is the fast output less the reference's, whitened. The output's one rounding is not counted."""
        rounding = np.abs(self.whitener) @ precise(np.spacing(np.abs(output) / 2))
        excess = np.maximum((np.abs(offset) - rounding).astype(np.float64), 0.0)
        # Past an output that was clamped to the largest float, the whitened coordinates say nothing.
        excess[np.logical_or.accumulate(np.abs(output) == sys.float_info.max)] = 0.0
        return Check(OUTPUT, "the released mean", float(excess.max()), allowed, "whitened by the covariance")


def drawn_mean(draw: Call) -> Array:
    """The mean that a call of `gaussian_release` was given, in the table's units."""
    mean, _, exponents, *_ = draw.arguments
    return np.asarray(precise(mean) * _powers_of_two(exponents))


def rounding_check(draw: Call, scale: float, normals: Sequence[Fraction]) -> Check:
    """The output is mean + scale·root·normals, on the fast path's own mean and root, rounded once."""
    mean, root, exponents, *_ = draw.arguments
    wrong = 0
    for k, released in enumerate(draw.result):
        terms = zip(root[0, k], root[1, k], normals, strict=True)
        noise = sum((Fraction(high) + Fraction(low)) * normal for high, low, normal in terms)
        exact = (mean[k] + Fraction(scale) * noise) * Fraction(2) ** int(exponents[k])
        wrong += (float(max(-_LARGEST, min(exact, _LARGEST))) + 0.0).hex() != float(released).hex()
    return Check(OUTPUT, "columns that are not the exact draw, rounded once", wrong, 0)


def _powers_of_two(exponents: Ints) -> Array:
    return precise([JUDGE.mp.ldexp(1, exponent) for exponent in exponents.tolist()])
