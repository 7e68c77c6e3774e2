"""A query's total by its twin in reference/ledger.py. mpmath judges a row on which the two round differently."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.transcript import Question
from privmean.audits.recording.gaussian import JUDGE
from privmean.audits.recording.recording import OffScriptError
from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.numerics.blocks import frozen
from privmean.reference import ledger
from privmean.reference.arithmetic import FLOAT64, Arithmetic, Array, Multiprecision

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Total:
    values: Array
    """With the fast path's vector for each row that was a near-tie."""
    near_ties: int


def arithmetic_at(digits: int | None) -> Arithmetic:
    """A twin converts the same few constants for every row, which would take a third of mpmath's time."""
    if digits is None:
        return FLOAT64
    ar = Multiprecision(digits)
    convert, remembered = ar.mp.convert, lru_cache(maxsize=2**12)(ar.mp.convert)
    ar.mp.convert = lambda value, **options: (remembered if type(value) in (float, int) else convert)(value, **options)
    return ar


def twin_of(query: queries.Query, ar: Arithmetic = FLOAT64) -> ledger.Query:
    def frame(fast: queries.Frame) -> ledger.Frame:
        return ledger.Frame(fast.columns, fast.centre, fast.roots, fast.lower, ar)

    match query:
        case queries.RowCount():
            return ledger.RowCount()
        case queries.PartCounts():
            return ledger.PartCounts()
        case queries.CellCounts():
            return ledger.CellCounts([(w.column, 1 << w.shift, w.first, w.steps) for w in query.windows])
        case queries.TailCounts():
            return ledger.TailCounts(frame(query.frame))
        case queries.NormCounts():
            return ledger.NormCounts(frame(query.frame))
        case queries.ClippedMoments():
            return ledger.ClippedMoments(frame(query.frame))
        case queries.ClippedSum():
            return ledger.ClippedSum(frame(query.frame), query.last, query.cell)
        case queries.GroupSums():
            return ledger.GroupSums(frame(query.frame), query.gains, query.cap, query.last, query.keep)
    raise OffScriptError(f"the proof has no query {type(query).__name__}")


def reference_total(question: Question, x: Floats, reading: Reading, ar: Arithmetic) -> Total:
    twin, d = twin_of(question.query, ar), len(reading.lows)

    def rows(block: Floats) -> list[ledger.Row]:
        return ledger.rows_of(block, reading.lows, reading.highs, reading.keep, reading.groups, question.origins)

    def fast(block: Floats) -> Array:
        return question.query.total(reading.rows(frozen(block.copy()), question.origins))

    total, near_ties, is_judging = ledger.total(twin, [], d), 0, hasattr(twin, "frame")
    for start in range(0, len(x), _ROWS_AT_ONCE):
        block = x[start : start + _ROWS_AT_ONCE]
        part = ledger.total(twin, rows(block), d)
        total = total + part
        if not is_judging or np.array_equal(part, fast(block)):
            continue
        for cells, row in zip(block, rows(block), strict=True):
            own, theirs = twin.of_row(row), fast(cells[None])
            if not np.array_equal(own, theirs):
                # One row that rounding does not explain settles the matter.
                if not (is_judging := _is_near_tie(question.query, row, theirs)):
                    break
                total, near_ties = total + theirs - own, near_ties + 1
    return Total(total, near_ties)


@dataclass(frozen=True)
class _NudgedFrame(ledger.Frame):
    """Moves each entry of an image out from 0 (+1) or in (-1), by a bound on its error in float64."""

    nudges: Floats = field(kw_only=True)

    def image(self, row: ledger.Row) -> Array:
        image = super().image(row)
        sizes = np.abs(ledger.Frame(self.columns, self.centre, self.roots, self.lower[:0, :0], self.ar).image(row))
        if mixed := len(self.lower):
            sizes[:mixed] = np.abs(np.tril(self.lower)) @ sizes[:mixed]
        # Halving a subnormal cell or centre rounds it.
        errors = (len(image) + 8) * 2.0**-52 * sizes + self.roots**2 * 5e-324
        return np.asarray(image + np.where(image < 0, -errors, errors) * self.nudges)


def _is_near_tie(query: queries.Query, row: ledger.Row, vector: Array) -> bool:
    """Whether each entry lies between those of images that float64 cannot tell apart, and the length is in bounds."""
    twin = twin_of(query, JUDGE)
    frame: ledger.Frame = vars(twin)["frame"]
    is_reached, is_passed = np.zeros((2, *vector.shape), dtype=bool)
    for nudges in _corners(len(frame.columns)):
        nudged = replace(twin, frame=_NudgedFrame(**vars(frame), nudges=nudges)).of_row(row)  # type: ignore[type-var]
        is_reached, is_passed = is_reached | (nudged <= vector), is_passed | (nudged >= vector)
        if (is_reached & is_passed).all():
            return sum(int(entry) ** 2 for entry in vector.flat) <= twin.squared_sensitivity(False)
    return False


def _corners(width: int) -> Iterator[Floats]:
    """An entry of a vector is extreme where its own axis moves one way, and all the others together."""
    for nudges in (np.ones(width), *(2 * np.eye(width) - 1)):
        yield nudges
        yield -nudges
