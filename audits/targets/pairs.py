"""Adjacent tables that strain a private mean. They differ in row 0, or by the rows of one unit at the top."""

from dataclasses import dataclass

import numpy as np

from privmean.audits.arrays import Floats

FAR = 1e6
_NAMED_CELLS = 3


@dataclass(frozen=True, kw_only=True)
class ClusterPair:
    """One column: +bulk in the first half of the rows and -bulk in the second, but for row 0 and a cluster after it.

    The cluster's rows are position·ratioʲ, followed by `far` rows at FAR. Where `twinned`, the second half starts with
    a copy of all these rows of x, which hides them from an estimator that subtracts one half from the other.
    """

    name: str
    n: int
    row: float
    replacement: float
    count: int = 0
    position: float = 0.0
    ratio: float = 1.0
    far: int = 0
    twinned: bool = False
    bulk: float = 1.0

    def tables(self) -> tuple[Floats, Floats]:
        column = np.where(np.arange(self.n) < self.n // 2, self.bulk, -self.bulk)
        start = np.concatenate([[self.row], self.position * self.ratio ** np.arange(self.count), [FAR] * self.far])
        column[: len(start)] = start
        if self.twinned:
            column[self.n // 2 :][: len(start)] = start
        return column[:, None], np.append(self.replacement, column[1:])[:, None]

    def __str__(self) -> str:
        text = f"{self.name}: {self.n:,} rows of ±{self.bulk:g}, "
        text += f"but one is {self.row:.6g} in x and {self.replacement:.6g} in x′"
        if self.count:
            text += f", and {self.count} are {self.position:.6g}" + (f"·{self.ratio:.6g}ʲ" if self.ratio != 1 else "")
        if self.far:
            text += f", and {self.far} are {FAR:g}"
        return text + ("; these recur in the second half" if self.twinned else "")


@dataclass(frozen=True, eq=False)
class FixedPair:
    """A table and a replacement for its row 0."""

    name: str
    x: Floats
    replacement: tuple[float, ...]

    def tables(self) -> tuple[Floats, Floats]:
        return self.x, np.vstack([self.replacement, self.x[1:]])

    def __str__(self) -> str:
        ending = ", …)" if len(self.replacement) > _NAMED_CELLS else ")"
        rows = [
            "(" + ", ".join(f"{value:.12g}" for value in row[:_NAMED_CELLS]) + ending
            for row in (self.x[0], self.replacement)
        ]
        return f"{self.name}: {len(self.x):,} rows, of which one is {rows[0]} in x and {rows[1]} in x′"


@dataclass(frozen=True, eq=False)
class AddedPair:
    """A table, and the rows of one more unit."""

    name: str
    x: Floats
    added: Floats

    def tables(self) -> tuple[Floats, Floats]:
        return self.x, np.vstack([self.added, self.x])

    def __str__(self) -> str:
        return f"{self.name}: {len(self.x):,} rows in x, and {len(self.added):,} more at the top of x′"


Pair = ClusterPair | FixedPair | AddedPair


def degenerate_pairs(n: int) -> dict[str, FixedPair]:
    """Tables of two columns on which a rank changes or rounding shows. Column 0 is the one to watch."""
    signs = np.where(np.arange(n) < n // 2, 1.0, -1.0)
    other_signs = np.random.default_rng(0).choice([-1.0, 1.0], n)
    table = np.column_stack
    return {
        "constant": FixedPair("a constant column and an outlier", table([np.full(n, 0.1), signs]), (0.1, FAR)),
        "zeros": FixedPair("a change of rank in a column of zeros", table([np.zeros(n), signs]), (1e-9, 1.0)),
        "line": FixedPair("a change of rank: one row leaves a line", table([0.3 * signs, signs]), (0.4, 1.0)),
        "offset": FixedPair("a spread of 1 at an offset of 1e9", table([1e9 + signs, other_signs]), (1e9 - 2, 0.0)),
        "huge": FixedPair("a huge cell", table([signs, other_signs]), (1e308, 1.0)),
        "missing": FixedPair("a missing cell", table([signs, other_signs]), (np.nan, 1.0)),
    }
