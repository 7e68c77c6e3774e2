"""A query's total by its twin in reference/queries.py. mpmath judges a row on which the two round differently."""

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
from privmean.reference import queries as twins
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


def twin_of(query: queries.Query, ar: Arithmetic = FLOAT64) -> twins.Query:
    match query:
        case queries.RowCount():
            return twins.RowCount()
        case queries.PartCounts():
            return twins.PartCounts()
        case queries.CellCounts():
            return twins.CellCounts([(w.column, 1 << w.shift, w.first, w.steps) for w in query.windows])
        case queries.ClippedMoments():
            return twins.ClippedMoments(twins.Frame(**vars(query.frame), ar=ar))
        case queries.BandSums():
            return replace(twins.BandSums(**vars(query)), frame=twins.Frame(**vars(query.frame), ar=ar))
    raise OffScriptError(f"the proof has no query {type(query).__name__}")


def reference_total(question: Question, x: Floats, reading: Reading, ar: Arithmetic) -> Total:
    twin, d = twin_of(question.query, ar), len(reading.lows)

    def rows(block: Floats) -> list[twins.Row]:
        return twins.rows_of(block, reading.lows, reading.highs, reading.keep, reading.groups)

    def fast(block: Floats) -> Array:
        return question.query.total(reading.rows(frozen(block.copy())))

    total, near_ties, is_judging = twins.total(twin, [], d), 0, hasattr(twin, "frame")
    for start in range(0, len(x), _ROWS_AT_ONCE):
        block = x[start : start + _ROWS_AT_ONCE]
        part = twins.total(twin, rows(block), d)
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
class _NudgedFrame(twins.Frame):
    """Moves each offset and each entry of an image out from 0 (+1) or in (-1), by a bound on its error in float64."""

    nudges: Floats = field(kw_only=True)

    def offsets(self, row: twins.Row) -> Array:
        offsets = super().offsets(row)
        # Halving a subnormal cell or centre rounds it.
        errors = 2.0**-50 * np.abs(offsets) + self.roots * 5e-324 * self.roots
        return np.asarray(offsets + np.sign(offsets) * errors * self.nudges)

    def image(self, row: twins.Row) -> Array:
        image, m = super().image(row), len(self.lower)
        if m:
            errors = (m + 8) * 2.0**-52 * (np.abs(np.tril(self.lower)) @ np.abs(self.offsets(row)[:m]))
            image[:m] += np.sign(image[:m]) * errors * self.nudges[:m]
        return image


def _is_near_tie(query: queries.Query, row: twins.Row, vector: Array) -> bool:
    """Whether each entry lies between those of images that float64 cannot tell apart, and the length is in bounds."""
    twin = twin_of(query, JUDGE)
    frame: twins.Frame = vars(twin)["frame"]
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
