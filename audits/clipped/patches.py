"""Every name in fast/ that the audits of the clipped mean patch: to record a call, or to plant a bug."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from privmean.audits.recording.patching import Bug, all_like_first, altered, replaced, wrapped
from privmean.fast import Budget
from privmean.fast.clipped import arguments, call
from privmean.fast.clipped.ledger import account, kernels, keys
from privmean.fast.clipped.ledger.account import Account
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.queries import SUM_GRID, BandSums, PartCounts, Query
from privmean.fast.noise.stream import Stream
from privmean.fast.numerics.blocks import frozen
from privmean.fast.tables import units
from privmean.fast.tables.ndarrays import ArraySource
from privmean.fast.tables.units import Units, convert

_MOST_COPIES = 4
PLANNERS = [(Ledger, "__init__"), (call, "discover")]
OPEN, DRAW_SAMPLE, ASK = (Ledger, "__init__"), (Ledger, "draw_sample"), (Ledger, "ask")
CHARGE, NOISY, DRAW = (Account, "charge"), (Account, "noisy"), (Account, "_draw")
NEW_KEY, KEY_TOTALS = (Stream, "new_key"), (Units, "key_totals")
CENTRE = (call, "weighted_ledger")
READERS = [(ArraySource, "fold"), (ArraySource, "table"), (ArraySource, "numbers")]


def sensitivity_times(query: type[Query], factor: float, bound: str = "squared_distance") -> Bug:
    return altered(query, bound, lambda squared: Fraction(factor) ** 2 * squared)


def _with_the_exact_count(estimate: Callable[..., Any], questions: Any) -> Any:
    outcome = estimate(questions)
    return replace(outcome, count=0 * outcome.count + questions._units.n)


def _with_a_note_on_the_rows(estimate: Callable[..., Any], questions: Any) -> Any:
    rows = questions._units.take(np.arange(questions._units.n))
    return replace(estimate(questions), dropped=float(np.abs(rows[np.isfinite(rows)]).max(initial=0) > 1e3))


def _once_for_each_part(total: Callable[..., Any], query: PartCounts, rows: Any) -> Any:
    again = np.repeat(np.arange(len(rows.values)), rows.parts)
    return total(query, replace(rows, values=rows.values[again], parts=rows.parts[again]))


def _as_often_as_it_weighs(total: Callable[..., Any], query: BandSums, rows: Any) -> Any:
    weights = np.nan_to_num(rows.values[:, -1]).clip(1, _MOST_COPIES)
    again = np.repeat(np.arange(len(rows.values)), weights.round().astype(np.int64))
    return total(
        query, replace(rows, values=frozen(rows.values[again]), groups=rows.groups[again], parts=rows.parts[again])
    )


def _with_the_exact_scale(open_ledger: Callable[..., Any], account: Account, table: Any, *given: Any) -> Any:
    *terms, scales = given
    if isinstance(scales, np.ndarray):
        scales = np.full(scales.shape, np.nanmean(table.take(np.arange(table.n))[:, -1]))
    return open_ledger(account, table, *terms, scales)


def _entry_by_entry(_: Callable[..., None], sizes: Any, cells: Any, grids: Any, levels: Any, *room: Any) -> None:
    """The level at which each size alone, and not the row, is no longer than the grid."""
    levels[: len(grids)] = grids


def _with_weights(change: Callable[[Any, BandSums], Any]) -> Bug:
    """`change` is given the weights by group, power, entry, side and band."""

    def total(honest: Callable[..., Any], query: BandSums, rows: Any) -> Any:
        lines, size = honest(query, rows), query.gains[0].size * query.bands
        lines[:, :size] = change(lines[:, :size].reshape(*query.gains.shape, -1), query).reshape(-1, size)
        return lines

    return wrapped(BandSums, "total", total)


def _set_aside_twice(weights: Any, query: BandSums) -> Any:
    weights[:, :, len(query.frame.columns) :] *= 2
    return weights


no_noise = altered(account, "rounded_gaussian", np.zeros_like)
noise_reused = altered(account, "rounded_gaussian", all_like_first)
overspent = altered(arguments, "grant_of", lambda grant: replace(grant, mu=grant.mu / 0.9))
tails_ignore_replacement = altered(BandSums, "squared_distance", lambda squared: squared - SUM_GRID**2)
bands_cumulative = _with_weights(lambda weights, _: weights.cumsum(axis=-1))
level_too_high = wrapped(kernels, "find_levels", _entry_by_entry)
outside_the_circle = _with_weights(lambda weights, query: weights + weights // 4 * (np.arange(query.bands) > 0))
set_aside_twice = _with_weights(_set_aside_twice)
signed_as_unsigned = wrapped(BandSums, "total", lambda total, query, rows: total(replace(query, is_signed=True), rows))
cells_not_charged = wrapped(BandSums, "squared_length", lambda bound, query: bound(replace(query, cell=0)))
exact_n = wrapped(call, "estimate_means", _with_the_exact_count)
note_from_the_rows = wrapped(call, "estimate_means", _with_a_note_on_the_rows)
rows_counted_separately = wrapped(units, "as_units", lambda read, x, **options: read(x, **options | {"person": None}))
weight_after_clipping = wrapped(BandSums, "total", _as_often_as_it_weighs)
exact_mean_weight = wrapped(call, "weighted_ledger", _with_the_exact_scale)
parts_counted_separately = wrapped(PartCounts, "total", _once_for_each_part)
parts_not_weighed = wrapped(
    BandSums, "total", lambda total, query, rows: total(query, replace(rows, parts=np.ones_like(rows.parts)))
)
no_key_threshold = replaced(keys, "threshold", lambda sigma, risk, most_keys: -np.inf)
keys_unsorted = replaced(convert, "order", lambda key: 0)
share_not_charged = replaced(Budget, "charge", lambda budget, share: None)
