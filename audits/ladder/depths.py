"""The greedy peel of docs/proofs/ladder.md, from which every rung follows.

The reference prunes the whole table afresh for each of thousands of rungs, which takes hours on a real one.
"""

import numpy as np

from privmean.audits.arrays import Bools, Floats, Ints
from privmean.audits.recording.whitening import column_exponents, whiten
from privmean.reference.allowances import TAU
from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Mask, Real
from privmean.reference.ladder_rungs import Rows

_WORKING_ROWS = 1024
# Once less than this is left in some direction, subtracting rows has cost too many digits.
_LEAST_LEFT = 1e-3


class PeeledRows(Rows):
    """The peeled rows alone, known by their depths. A rung leaves out as many of these as of the whole table."""

    def __init__(self, depths: Floats, missing: int) -> None:
        self.ar, self.n, self.missing, self._depths = FLOAT64, len(depths), missing, depths

    def G(self, u: Real, floor: Real = 0) -> Mask:
        return np.asarray((self._depths >= u) | (u <= floor))


def peel(x: Floats, floor: float, top: float, count: int) -> tuple[Ints, Floats]:
    """Rows in order of removal, and their depths from `floor` up, until `count` have gone or `top` is next."""
    kept = FLOAT64.finite_rows(x)
    order: list[int] = []
    depths: list[float] = []
    depth = floor
    while kept.any() and len(order) < count and depth < top:
        places = np.flatnonzero(kept)
        frame = _Frame(x[places])
        while len(order) < count and (step := frame.highest(depth)) is not None:
            rows, depth = step
            if depth >= top:
                break
            order += places[rows].tolist()
            depths += [depth] * len(rows)
            kept[places[rows]] = False
    return np.array(order, dtype=np.int64), np.array(depths)


def precise_depths(x: Floats, order: Ints, floor: float, ar: Arithmetic) -> Floats:
    """The depths of the rows peeled in this order, from the reference's own leverages."""
    kept = np.ones(len(x), dtype=np.bool_)
    kept[order] = False
    moments = Rows(x[kept], TAU, ar).moments(np.ones(int(kept.sum())))
    inverses, itself = [], np.ones(1, dtype=np.bool_)
    # Adding the rows back cancels no digits, as taking them away would.
    for j in order[::-1]:
        row = _RowAmong(x[j], moments, ar)
        moments = row.moments(itself)
        inverses.append(float(1 / row.leverages(itself)[0]))
    return np.maximum.accumulate(np.maximum(inverses[::-1], floor))


class _RowAmong(Rows):
    """One row, among others that are known by their moments."""

    def __init__(self, row: Floats, others: Array, ar: Arithmetic) -> None:
        super().__init__(row[None], TAU, ar)
        self._others = others

    def moments(self, weights: Array) -> Array:
        return np.asarray(self._others + super().moments(weights))


class _WhitenedRows(Rows):
    """Where the moments are the identity, a row's leverage depends only on its length and the mass of its blur."""

    def __init__(self, lengths: Floats, masses: Floats) -> None:
        super().__init__(np.empty((len(lengths), 0)), TAU)
        self.v, self.blur_diagonal = lengths[:, None], masses[:, None]

    def moments(self, weights: Array) -> Array:
        return np.eye(1)


def _leverages(images: Floats, blur: Floats, axes: Floats) -> Floats:
    rows = _WhitenedRows(np.linalg.norm(images, axis=1), blur @ (axes**2).sum(axis=1))
    return rows.leverages(rows.complete)


class _Frame:
    """Peels among the rows of highest leverage, for as long as no other row can be higher."""

    def __init__(self, x: Floats) -> None:
        v = np.column_stack([np.ones(len(x)), np.ldexp(x, -column_exponents(x))])
        blur = TAU**2 * v**2
        blur[:, 0] = 0.0
        images, self._axes = whiten(v, np.zeros_like(v), blur)
        leverages = _leverages(images, blur, self._axes)
        falling = np.argsort(-leverages, kind="stable")
        self._rows, others = falling[:_WORKING_ROWS], falling[_WORKING_ROWS:]
        self._images, self._blur = images[self._rows], blur[self._rows]
        self._ceiling = leverages[others].max(initial=0.0)
        self._is_fresh = True
        self._left = np.eye(images.shape[1])
        self._kept: Bools = np.ones(len(self._rows), dtype=np.bool_)

    def highest(self, depth: float) -> tuple[Ints, float] | None:
        """Remove the row of highest leverage, and all above 1/depth. Returns them, highest first, and the depth."""
        values, vectors = np.linalg.eigh(self._left)
        if values[0] < _LEAST_LEFT:
            return None
        whitener = vectors / np.sqrt(values)
        leverages = _leverages(self._images @ whitener, self._blur, self._axes @ whitener) * self._kept
        highest = float(leverages.max())
        if not self._is_fresh and highest <= min(self._ceiling / values[0], 1 / depth):
            return None
        going = np.flatnonzero((leverages == highest) | (leverages * depth > 1))
        going = going[np.argsort(-leverages[going], kind="stable")]
        self._left -= self._images[going].T @ self._images[going]
        self._left -= (self._axes.T * self._blur[going].sum(axis=0)) @ self._axes
        self._kept[going], self._is_fresh = False, False
        return self._rows[going], max(depth, 1 / highest)
