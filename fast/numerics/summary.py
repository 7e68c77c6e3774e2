"""The pass for the moments: float64 where its error can be certified, double-double elsewhere.

Each block whitens its rows by a pilot fit of its own and sets gross outliers aside, so that they neither swamp the sums
nor hide each other. The pilot decides only how a row is summed: the total is the same up to `summation_error`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from privmean.fast.numerics import tiles, wide
from privmean.fast.numerics.arrays import Bools, Floats, Ints
from privmean.fast.numerics.blocks import Blocks
from privmean.fast.numerics.candidates import Candidates, block_mask, split_largest
from privmean.fast.numerics.frame import ROUNDOFF, Frame
from privmean.fast.numerics.moments import MAX_EXPONENT, Moments, blurred, exponents_of, scales_of, wide_moments
from privmean.fast.numerics.precision import BLUR, summation_error

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_PILOT_TRIM = 64.0
_PILOT_REFITS = 3
_PILOT_RIDGE = 2.0**-42
# Below the first share of every direction, the ridge hides nothing that a finer pilot would see. Above the second in
# some direction, only the finer pilot is worth a try.
_HARMLESS_RIDGE_SHARE, _HOPELESS_RIDGE_SHARE = 2.0**-6, 0.99
_GROSS_NORM_PER_COLUMN = 16.0
_MAX_CANCELLATION = 8.0
# Whitening by this sends any non-zero value in a column that the pilot saw as zero far beyond the gross norm.
_EMPTY_COLUMN_VARIANCE = 2.0**-400


@dataclass(frozen=True)
class Summary:
    """Every row that was not skipped is in exactly one of the three fields."""

    bulk: Moments
    outliers: Candidates
    missing: int


@dataclass(frozen=True)
class _Pilot:
    exponents: Ints
    centre: Floats
    transform: Floats
    sample: Floats
    ridge_share: float
    """The most of any whitened coordinate's variance that is only the ridge."""
    precise: Ints
    """The whitened coordinates that cancel too many digits for float64."""


def summarise(table: Blocks, max_outliers: int, skipped: Ints) -> Summary:
    """One pass over the table, leaving out the increasing indices `skipped`, which must be complete rows."""
    task, combine = partial(summarise_block, max_outliers, skipped), partial(merge_summaries, max_outliers)
    summary: Summary = table.map_reduce(task, combine)
    return summary


def summarise_block(max_outliers: int, skipped: Ints, block: Floats, first_row: int) -> Summary:
    is_skipped = block_mask(skipped, first_row, len(block))
    gross_norm = _GROSS_NORM_PER_COLUMN * (block.shape[1] + 1)
    # Skipped rows are the farthest, and in a pilot they would go on hiding the next ones.
    for pilot in _pilots(block[~is_skipped] if is_skipped.any() else block):
        norms, gram = tiles.whitened_gram(
            block, is_skipped, scales_of(pilot.exponents), pilot.centre, pilot.transform, gross_norm, pilot.precise
        )
        if bulk := _certified_moments(gram, pilot, len(block)):
            break
    is_missing, is_gross = norms == tiles.MISSING, norms > gross_norm
    bulk = bulk or wide_moments(block[~(is_skipped | is_missing | is_gross)])
    gross = np.flatnonzero(is_gross & ~is_skipped)
    rows = block[gross]
    # Norms that overflowed are ranked by their rows' magnitudes.
    magnitudes = (np.log2(np.abs(rows)) - pilot.exponents).max(axis=1)
    keys = np.where(norms[gross] < np.inf, np.log2(norms[gross]), 4096 + magnitudes)
    outliers = Candidates(first_row + gross, rows, keys)
    return _with_few_outliers(Summary(bulk, outliers, int(np.count_nonzero(is_missing))), max_outliers)


def merge_summaries(max_outliers: int, upper: Summary, lower: Summary) -> Summary:
    both = Summary(upper.bulk + lower.bulk, upper.outliers + lower.outliers, upper.missing + lower.missing)
    return _with_few_outliers(both, max_outliers)


def _with_few_outliers(summary: Summary, max_outliers: int) -> Summary:
    if len(summary.outliers) <= max_outliers:
        return summary
    farthest, others = split_largest(summary.outliers.keys, max_outliers)
    bulk = summary.bulk + wide_moments(summary.outliers.rows[others])
    return Summary(bulk, summary.outliers[farthest], summary.missing)


def _pilots(block: Floats) -> Iterator[_Pilot]:
    """The pilots to try, cheapest first."""
    pilot = _fit_pilot(block)
    if pilot.ridge_share < _HOPELESS_RIDGE_SHARE:
        yield pilot
    if not pilot.ridge_share < _HARMLESS_RIDGE_SHARE:
        yield _refined(pilot)


def _refined(pilot: _Pilot) -> _Pilot:
    """The same sample factored in double-double, which needs no ridge and so resolves collinear columns."""
    frame, transform = Frame(wide_moments(pilot.sample)), pilot.transform.copy()
    occupied = np.flatnonzero(~frame.empty)[1:]
    transform[occupied, 1:] = frame.whitener[0, occupied, 1:] * np.sqrt(len(pilot.sample))
    spreads = (pilot.sample * scales_of(pilot.exponents)).std(axis=0)
    d = len(spreads)
    errors = (d + 4) * ROUNDOFF * np.abs(transform[:, 1:]) @ spreads
    # The other coordinates together then take a small part of what the certificate allows.
    return replace(pilot, transform=transform, precise=np.flatnonzero(errors > summation_error(d) / (32 * d)))


def _fit_pilot(block: Floats) -> _Pilot:
    """Whiten by the covariance of a few evenly scattered rows, without those that are extreme in some direction."""
    d = block.shape[1]
    size = max(256, 6 * d)
    sample = block if len(block) <= size else block[(np.arange(size) * _GOLDEN_RATIO % 1 * len(block)).astype(np.int64)]
    sample = sample[np.isfinite(sample).all(axis=1)]
    if len(sample):
        sample = sample[_is_ordinary(sample)]
    pilot = _whitening(sample if len(sample) else np.zeros((1, d)))
    for _ in range(_PILOT_REFITS):
        # A row that makes up most of some direction would hide the block's other outliers in it.
        images = (sample * scales_of(pilot.exponents) - pilot.centre) @ pilot.transform[1:, 1:].T
        is_dominant = np.einsum("ja,ja->j", images, images) > max(len(sample) / 3, 2 * d)
        if not is_dominant.any() or is_dominant.all():
            break
        sample = sample[~is_dominant]
        pilot = _whitening(sample)
    return pilot


def _whitening(sample: Floats) -> _Pilot:
    d = sample.shape[1]
    exponents = exponents_of(np.abs(sample).max(axis=0))
    scaled = sample * scales_of(exponents)
    centre = scaled[0] + (scaled - scaled[0]).mean(axis=0)
    covariance = (scaled - centre).T @ (scaled - centre) / len(scaled)
    ridge = _PILOT_RIDGE * d * np.diagonal(covariance)
    regular = covariance + np.diag(ridge + BLUR**2 * centre**2 + _EMPTY_COLUMN_VARIANCE)
    transform = np.eye(d + 1)
    transform[1:, 1:] = wide.lower_inverse(wide.widen(np.linalg.cholesky(regular)))[0]
    ridge_share = float((np.square(transform[1:, 1:]) @ ridge).max())
    return _Pilot(exponents, centre, transform, sample, ridge_share, np.empty(0, dtype=np.int64))


def _is_ordinary(sample: Floats) -> Bools:
    """Rows whose distance from the median is, in every column, a modest multiple of the typical non-zero distance."""
    distances = np.abs(sample - np.sort(sample, axis=0)[len(sample) // 2])
    middle_non_zero = len(sample) - 1 - np.count_nonzero(distances, axis=0) // 2
    typical = np.sort(distances, axis=0)[middle_non_zero, np.arange(sample.shape[1])]
    ordinary: Bools = (distances / _PILOT_TRIM <= typical).all(axis=1)
    return ordinary


def _certified_moments(gram: Floats, pilot: _Pilot, length: int) -> Moments | None:
    """Undo the whitening of a float64 Gram matrix, or return None where its error bound is too large."""
    unwhitener = wide.lower_inverse(wide.widen(pilot.transform))
    centred_squares = np.abs(np.einsum("ab,ab->a", unwhitener[0] @ gram, unwhitener[0]))
    shift = np.eye(len(gram))
    shift[1:, 0] = pilot.centre
    sums = wide.congruence(wide.widen(shift), wide.congruence(unwhitener, wide.widen(gram)))
    squares = np.diagonal(sums[0])
    # Adding the centre back must not cancel digits.
    added = centred_squares[1:] + gram[0, 0] * pilot.centre**2
    if gram[0, 0] == 0 or (added > _MAX_CANCELLATION * squares[1:]).any():
        return None
    blur = (pilot.transform[:, 1:] * (BLUR**2 * squares[1:])) @ pilot.transform[:, 1:].T
    occupied = centred_squares + squares != 0
    # A column that only skipped or gross rows gave a unit may hold values whose squares underflowed.
    if (pilot.exponents[~occupied[1:]] != -MAX_EXPONENT).any():
        return None
    eigenvalues = np.linalg.eigvalsh((gram + blur)[np.ix_(occupied, occupied)])
    row_error = _whitening_error(pilot, np.sqrt(centred_squares), np.sqrt(np.diagonal(gram)))
    sum_error = (tiles.TILE + length / tiles.TILE + 2) * ROUNDOFF * np.trace(gram)
    magnified = np.abs(pilot.transform) @ (np.abs(unwhitener[0]) @ np.sqrt(np.diagonal(gram)))
    undoing_error = (12 * len(gram) + 46) * ROUNDOFF**2 * magnified @ magnified
    error = sum_error + 2 * row_error * np.sqrt(eigenvalues[-1]) + row_error**2 + undoing_error
    if not error <= summation_error(len(pilot.centre)) / 3 * eigenvalues[0]:
        return None
    return blurred(sums, pilot.exponents)


def _whitening_error(pilot: _Pilot, column_lengths: Floats, image_lengths: Floats) -> float:
    """A bound on the error of all the whitened rows, in the Frobenius norm."""
    rounding = (len(column_lengths) + 3) * ROUNDOFF
    errors = rounding * (np.abs(pilot.transform) @ column_lengths)
    errors[pilot.precise] = 4 * rounding * errors[pilot.precise] + ROUNDOFF * image_lengths[pilot.precise]
    return float(np.linalg.norm(errors))
