"""COVSAFE's two passes over `Table.paired()`: the covariance of the pairs, and those nearest to being pruned."""

from functools import partial

import numpy as np

from privmean.fast.noise.keyed import KeyedNoise
from privmean.fast.numerics import wide
from privmean.fast.numerics.arrays import Floats, Ints
from privmean.fast.numerics.blocks import frozen
from privmean.fast.numerics.candidates import Candidates, block_mask, merge_highest, split_largest
from privmean.fast.numerics.moments import Moments
from privmean.fast.numerics.summary import Summary, merge_summaries, summarise_block
from privmean.fast.paper.passes.covariance import Covariance
from privmean.fast.tables.table import Table

PairNoise = Floats | KeyedNoise


def differenced(moments: Moments, n: int) -> Moments:
    """From the Moments of pairs (x, y) to Σ ((x - y)(x - y)ᵀ + BLUR²·diag(x² + y²))/n, with a zero intercept.

    This is a congruence, so the relative error of the sums is unchanged, and no difference is ever rounded.
    """
    d = len(moments.exponents) // 2
    exponents = np.maximum(moments.exponents[:d], moments.exponents[d:])
    subtract = np.pad(np.hstack([np.eye(d), -np.eye(d)]), (1, 0)) / np.sqrt(n)
    return Moments(wide.congruence(wide.widen(subtract), moments.sums_at(np.tile(exponents, 2))), exponents)


def summarise_pairs(pairs: Table, max_outliers: int, skipped: Ints) -> Summary:
    """One pass, as `summarise`, in which the pairs at the increasing indices `skipped` count as missing."""
    task, combine = partial(_summarise_without, max_outliers, skipped), partial(merge_summaries, max_outliers)
    summary: Summary = pairs.map_reduce(task, combine)
    return summary


def highest_scores(
    pairs: Table, covariance: Covariance, z: PairNoise, floor: float, count: int, skipped: Ints
) -> Candidates:
    """One pass: up to `count` pairs whose bound on log(squared norm) + z is highest and above `floor`.

    The keys are those bounds. Each row ends with one more cell, its z.
    """
    task = partial(_highest_in_block, covariance, z, floor, count, skipped)
    highest: Candidates = pairs.map_reduce(task, partial(merge_highest, count))
    return highest


def _summarise_without(max_outliers: int, skipped: Ints, block: Floats, first_row: int) -> Summary:
    is_skipped = block_mask(skipped, first_row, len(block))
    if is_skipped.any():
        # A wild pair that the pilot fit could still see would go on hiding the next one in a cascade.
        block = block.copy()
        block[is_skipped] = np.nan
    return summarise_block(max_outliers, skipped[:0], frozen(block), first_row)


def _highest_in_block(
    covariance: Covariance, z: PairNoise, floor: float, count: int, skipped: Ints, block: Floats, first_row: int
) -> Candidates:
    noise = z[first_row : first_row + len(block)]
    scores = np.log(covariance.pair_norm_bounds(block)) + noise
    places = np.flatnonzero((scores > floor) & ~block_mask(skipped, first_row, len(block)))
    places = places[split_largest(scores[places], count)[0]]
    return Candidates(first_row + places, np.column_stack([block[places], noise[places]]), scores[places])
