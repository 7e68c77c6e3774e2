"""The extended Mahalanobis norm and the distance d_psd of [DHK23, Section 2.1]."""

import numpy as np

from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Mask, Real

# Departure: finite precision cannot tell a zero eigenvalue from a tiny one. With the diagonal scaled to 1, eigenvalues
# below this many roundoffs per dimension count as zero: about 1e-14·d in float64 and 1e-49·d at 50 digits.
RANK_ROUNDOFFS = 128


class Mahalanobis:
    """The norm of a PSD matrix A: ‖v‖² = vᵀA†v on the column space of A, and +∞ off it (erratum 9)."""

    def __init__(self, A: Array, ar: Arithmetic = FLOAT64) -> None:
        A = ar.array(A)
        self._ar = ar
        self._tolerance = ar.roundoff * RANK_ROUNDOFFS * len(A)
        self._zero_columns = np.asarray(np.diag(A) == 0)
        self._scales = ar.sqrt(np.where(self._zero_columns, ar.number(1), np.abs(np.diag(A))))
        values, vectors = ar.eigh(A / np.outer(self._scales, self._scales))
        positive = values > self._tolerance
        roots = ar.sqrt(values[positive])
        self.is_psd = bool(values[0] >= -self._tolerance)
        self.rank = int(positive.sum())
        # d × rank matrices: A = factor·factorᵀ, and ‖v‖ = ‖vᵀ·whitener‖₂ on the column space.
        self.factor: Array = vectors[:, positive] * roots * self._scales[:, None]
        self.factor[self._zero_columns] = ar.number(0)
        self.whitener: Array = vectors[:, positive] / roots / self._scales[:, None]
        self._null_space = vectors[:, ~positive]

    def off_column_space(self, rows: Array) -> Mask:
        """Which of these finite rows leave the column space. A column of A that is exactly zero is judged exactly."""
        if self.rank == rows.shape[1]:
            return np.zeros(len(rows), dtype=bool)
        scaled = rows / self._scales
        outside = ((scaled @ self._null_space) ** 2).sum(axis=1) > (scaled**2).sum(axis=1) * self._tolerance
        return np.asarray(outside | (rows[:, self._zero_columns] != 0).any(axis=1))

    def squared_norms(self, rows: Array) -> Array:
        """‖v‖² for each row v. A row that is not finite has infinite norm."""
        inside = self._ar.finite_rows(rows)
        inside[inside] = ~self.off_column_space(rows[inside])
        norms = self._ar.array(np.full(len(rows), np.inf))
        norms[inside] = self._ar.array(((rows[inside] @ self.whitener) ** 2).sum(axis=1))
        return norms

    def norm(self, v: Array) -> Real:
        """‖v‖ for one vector."""
        return self._ar.sqrt(self.squared_norms(self._ar.array([v]))[0])

    def diameter(self, rows: Array) -> Real:
        """The largest distance between two of the rows; infinite if one of them is not finite."""
        if not self._ar.finite_rows(rows).all() or self.off_column_space(rows - rows[0]).any():
            return self._ar.number(np.inf)
        white = (rows - rows[0]) @ self.whitener
        first, second = np.triu_indices(len(rows), 1)
        return self._ar.sqrt(self._ar.number(((white[first] - white[second]) ** 2).sum(axis=1).max(initial=0)))

    def root(self) -> Array:
        """The symmetric square root A^{1/2}."""
        if self.rank == 0:
            return self._ar.zeros(len(self.factor), len(self.factor))
        left, _, right = self._ar.svd(self.factor)
        return np.asarray(self.factor @ (left @ right).T)


def d_psd(A: Array, B: Array, ar: Arithmetic = FLOAT64) -> Real:
    """The larger nuclear norm of A^{†/2}(B - A)A^{†/2} and B^{†/2}(A - B)B^{†/2}.

    It is infinite unless both matrices are PSD with the same column space.
    """
    A, B = ar.array(A), ar.array(B)
    norm_A, norm_B = Mahalanobis(A, ar), Mahalanobis(B, ar)
    if not (norm_A.is_psd and norm_B.is_psd) or norm_A.off_column_space(B).any() or norm_B.off_column_space(A).any():
        return ar.number(np.inf)
    # A whitener is A^{†/2} up to a rotation, which leaves the nuclear norm as it is.
    spectra = [ar.eigh(norm.whitener.T @ (B - A) @ norm.whitener)[0] for norm in (norm_A, norm_B)]
    return ar.number(max(np.abs(spectrum).sum() for spectrum in spectra))
