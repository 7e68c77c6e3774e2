"""Leverages, stable sets and depths, each from its definition (docs/proofs/ladder.md, "Definitions")."""

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Mask, Real
from privmean.reference.psd import Mahalanobis


class Rows:
    """The rows of a table as the matrices A_j = v_j·v_jᵀ + blur²·diag(0, x_j²), with v_j = (1, x_j).

    A row with a cell that is not finite is missing, and has A_j = 0. Sets of rows are boolean masks. A blur needs an
    arithmetic that resolves blur².
    """

    def __init__(self, x: Array, blur: Real = 0, ar: Arithmetic = FLOAT64) -> None:
        self.ar, self.blur = ar, ar.number(blur)
        self.x = ar.array(x)
        self.n, self.d = self.x.shape
        self.complete = ar.finite_rows(self.x)
        self.missing: int = self.n - int(self.complete.sum())
        self.x[~self.complete] = ar.number(0)
        self.v = np.column_stack([ar.array(self.complete * 1.0), self.x])
        self.blur_diagonal = np.column_stack([ar.zeros(self.n), (self.x * self.blur) ** 2])
        self._known_leverages: dict[bytes, Array] = {}

    def moments(self, weights: Array) -> Array:
        """M = Σ w_j·A_j."""
        weights = self.ar.array(weights * 1)
        return self.ar.array((self.v.T * weights) @ self.v + np.diag(weights @ self.blur_diagonal))

    def leverages(self, S: Mask) -> Array:
        """min(a + b, √(5/3·(1 + blur²)·a·(3a + b))) for every row j, in S or not; +∞ off the column space of M_S.

        a = v_jᵀ·M_S⁺·v_j, and a + b = tr(M_S⁺·A_j). With no blur, b = 0 and the leverage is a.
        """
        if S.tobytes() not in self._known_leverages:
            ar, norm = self.ar, Mahalanobis(self.moments(S), self.ar)
            a, b = norm.squared_norms(self.v), ar.zeros(self.n)
            for axis, axis_norm in enumerate(norm.squared_norms(ar.array(np.eye(self.d + 1)))):
                blurred = self.blur_diagonal[:, axis] != 0
                b[blurred] += self.blur_diagonal[blurred, axis] * axis_norm
            leverages, spread = a + b, b > a  # Elsewhere the trace is the smaller.
            a, b = a[spread], b[spread]
            leverages[spread] = np.minimum(a + b, ar.sqrt(a * (3 * a + b) * (1 + self.blur**2) * 5 / 3))
            self._known_leverages[S.tobytes()] = leverages
        return self._known_leverages[S.tobytes()]

    def G(self, u: Real, floor: Real = 0) -> Mask:
        """The largest u-stable set: prune every row of leverage above 1/u until none is left."""
        S = np.ones(self.n, dtype=bool)
        if u <= floor:
            return S
        while (above := S & (self.leverages(S) > 1 / self.ar.number(u))).any():
            S = S & ~above
        return S

    def depths(self, count: int) -> tuple[list[int], list[Real]]:
        """The first `count` rows of the greedy peel, and their depths: row j is in G(u) iff its depth is at least u.

        The mechanism in ladder.py does not use this; the fast path does.
        """
        S = self.complete.copy()
        order: list[int] = []
        depths: list[Real] = []
        depth = self.ar.number(0)
        while S.any() and len(order) < count:
            leverages = self.leverages(S)
            j = int(np.flatnonzero(S)[np.argmax(leverages[S])])
            depth = max(depth, 1 / leverages[j])
            order.append(j)
            depths.append(depth)
            S[j] = False
        return order, depths
