"""Bugs to plant in the clipped mean, its people, its groups and its budgets."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from privmean.audits.targets.bugs import all_like_first, altered, replaced
from privmean.audits.targets.target import Bug
from privmean.fast import Budget
from privmean.fast.clipped import arguments, call
from privmean.fast.clipped.ledger import account, keys
from privmean.fast.clipped.ledger.queries import ClippedSum, GroupSums, NormCounts, PartCounts, Query, TailCounts
from privmean.fast.tables import units
from privmean.fast.tables.units import convert


def _wrapped(owner: object, name: str, wrapper: Callable[..., Any]) -> Bug:
    """`wrapper(function, *arguments)` stands in for the function."""
    function = getattr(owner, name)
    return replaced(owner, name, lambda *given, **options: wrapper(function, *given, **options))


def sensitivity_times(query: type[Query], factor: float, bound: str = "squared_distance") -> Bug:
    return altered(query, bound, lambda squared: Fraction(factor) ** 2 * squared)


def _with_the_exact_count(estimate: Callable[..., Any], questions: Any) -> Any:
    return replace(estimate(questions), count=float(questions._units.n))


def _with_a_note_on_the_rows(estimate: Callable[..., Any], questions: Any) -> Any:
    rows = questions._units.take(np.arange(questions._units.n))
    return replace(estimate(questions), dropped=float(np.abs(rows[np.isfinite(rows)]).max(initial=0) > 1e3))


def _once_for_each_part(total: Callable[..., Any], query: PartCounts, rows: Any) -> Any:
    again = np.repeat(np.arange(len(rows.values)), rows.parts.astype(np.int64))
    return total(query, replace(rows, values=rows.values[again], parts=rows.parts[again]))


no_noise = altered(account, "rounded_gaussian", np.zeros_like)
noise_reused = altered(account, "rounded_gaussian", all_like_first)
overspent = altered(arguments, "grant_of", lambda grant: replace(grant, mu=grant.mu / 0.9))
tails_ignore_replacement = replaced(TailCounts, "squared_distance", TailCounts.squared_length)
norms_cumulative = altered(NormCounts, "total", np.cumsum)
cells_not_charged = _wrapped(ClippedSum, "squared_length", lambda bound, query: bound(replace(query, cell=0)))
exact_n = _wrapped(call, "estimate_mean", _with_the_exact_count)
note_from_the_rows = _wrapped(call, "estimate_mean", _with_a_note_on_the_rows)
rows_counted_separately = _wrapped(units, "as_units", lambda read, x, **options: read(x, **options | {"person": None}))
parts_counted_separately = _wrapped(PartCounts, "total", _once_for_each_part)
parts_not_weighed = _wrapped(
    GroupSums, "total", lambda total, query, rows: total(query, replace(rows, parts=np.ones(len(rows.values))))
)
no_key_threshold = replaced(keys, "threshold", lambda sigma, risk, most_keys: -np.inf)
keys_unsorted = replaced(convert, "order", lambda key: 0)
share_not_charged = replaced(Budget, "charge", lambda budget, share: None)
