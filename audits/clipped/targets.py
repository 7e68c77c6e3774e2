"""Audits of the clipped mean, which is a sequence of Gaussian mechanisms, each chosen from the answers before it."""

import numpy as np

from privmean.audits.clipped.ledger_audits import Audit, one_call, outputs, steps
from privmean.audits.targets.pairs import FAR, AddedPair, ClusterPair, FixedPair, Pair, degenerate_pairs
from privmean.audits.targets.target import Target

ROWS = 2000


def _far_row() -> Pair:
    return ClusterPair(name="a far row changes sides", n=ROWS, row=FAR, replacement=-FAR)


def _outer_row() -> Pair:
    """A lone row much further out would land in a band that the release ignores."""
    return ClusterPair(name="an outer row changes sides", n=ROWS, row=2.0, replacement=-2.0)


def _tail_pairs() -> list[Pair]:
    return [
        _far_row(),
        ClusterPair(name="a row near the end of band 0", n=ROWS, row=4.0, replacement=-2.0),
        ClusterPair(name="a row that joins a tail", n=ROWS, row=-9.0, replacement=30.0, count=40, position=30.0),
    ]


def _hard_pairs() -> list[Pair]:
    x = np.random.default_rng(0).standard_normal((ROWS, 3))
    x[0] = 9.0
    return [*_tail_pairs(), FixedPair("Gaussian rows", x, (-FAR,) * 3), *degenerate_pairs(ROWS).values()]


def _correlated_pairs() -> list[Pair]:
    """So that the columns are whitened. Moments differ most between long rows at right angles, until set aside."""
    x = np.random.default_rng(0).standard_normal((5 * ROWS, 2)) @ [[1, 1], [0, 0.2]]
    rows = [((FAR, FAR), (-FAR, -FAR)), *(((length, length), (0, length)) for length in (3, 4, 6, 10))]
    return [FixedPair("correlated rows", np.vstack([row, x]), replacement) for row, replacement in rows]


def _far_row_added() -> Pair:
    """A third of the cells are missing, so that the release has a note on them."""
    rng = np.random.default_rng(0)
    x = np.where(rng.random((ROWS // 2, 2)) < 1 / 3, np.nan, rng.standard_normal((ROWS // 2, 2)))
    return AddedPair("a far row is added to incomplete rows", x, np.full((1, 2), FAR))


def _far_row_loses_a_cell() -> Pair:
    return FixedPair("a far row moves and loses a cell", _far_row_added().tables()[1], (-FAR, np.nan))


_PLAIN, _REMOVAL = one_call(), one_call(neighbours="add-remove")
_KEEP, _REMOVAL_KEEP = one_call(incomplete="keep"), one_call(neighbours="add-remove", incomplete="keep")


def _added() -> list[Pair]:
    return [_far_row_added()]


def _target(name: str, summary: str, audit: Audit, samples: int) -> Target:
    return Target(f"clipped/fast/{name}", summary, audit, samples)


TARGETS = [
    _target("steps", "The clipped mean's Gaussian steps", steps(_PLAIN, _hard_pairs), 300),
    _target("add-remove-steps", "The same where a row is added", steps(_REMOVAL, _added), 0),
    _target("row-count", "RowCount, held to its share", steps(_REMOVAL, _added, "RowCount"), 0),
    _target("cell-counts", "CellCounts, held to its share", steps(_PLAIN, _hard_pairs, "CellCounts"), 30),
    _target("tail-counts", "BandSums on rows in the far bands", steps(_PLAIN, _tail_pairs, "BandSums"), 30),
    _target("norm-counts", "BandSums on rows that are too long", steps(_PLAIN, _correlated_pairs, "BandSums"), 0),
    _target("moments", "ClippedMoments, held to its share", steps(_PLAIN, _correlated_pairs, "ClippedMoments"), 0),
    _target("sum", "BandSums, held to its share", steps(_PLAIN, _hard_pairs, "BandSums"), 30),
    _target("sum-with-cells", "BandSums with its counts of cells", steps(_REMOVAL_KEEP, _added, "BandSums"), 0),
    _target("call", "fast.mean with an outer row", outputs(_PLAIN, _outer_row), 3000),
    _target(
        "constant", "fast.mean on a constant column", outputs(_PLAIN, lambda: degenerate_pairs(ROWS)["constant"]), 1000
    ),
    _target("bounds", "fast.mean with bounds=", outputs(one_call(bounds=(-2, 2)), _far_row), 3000),
    _target("keep", 'fast.mean with incomplete="keep"', outputs(_KEEP, _far_row_loses_a_cell), 2000),
    _target("add-remove", 'fast.mean with neighbours="add-remove"', outputs(_REMOVAL, _far_row_added), 2000),
]
