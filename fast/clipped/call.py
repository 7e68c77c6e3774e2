"""`fast.mean` and `fast.grouped_mean`: check the arguments, pay, let the steering ask the ledger, and publish."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from privmean.fast.clipped.arguments import (
    Bounds,
    Payment,
    checked_over,
    checked_payment,
    checked_reading,
    keeps_incomplete,
)
from privmean.fast.clipped.ledger.budget import Budget, Neighbours
from privmean.fast.clipped.ledger.keys import MOST_KEYS, discover
from privmean.fast.clipped.ledger.ledger import Ledger
from privmean.fast.clipped.ledger.plan import MAX_COLUMNS
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.clipped.publish import Subject, grouped_release, release
from privmean.fast.clipped.steering.estimate import estimate_means
from privmean.fast.clipped.steering.forecast import check_rows, check_weighted_rows
from privmean.fast.clipped.steering.outcome import Outcome
from privmean.fast.clipped.steering.ratios import estimate_ratios
from privmean.fast.clipped.weighted import weighted_ledger
from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.noise.stream import Seed, open_stream
from privmean.fast.release import Release
from privmean.fast.results.grouped import GroupedRelease
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.local import LocalTable
from privmean.fast.tables.threads import shared_pool

if TYPE_CHECKING:
    from privmean.fast.tables.units import Units

Incomplete = Literal["drop", "keep"]
Over = Literal["people", "rows"]


@np.errstate(all="ignore")
@shared_pool()
def mean(
    x: object,
    *,
    epsilon: float | None = None,
    delta: float | None = None,
    rng: Seed = None,
    columns: object = None,
    bounds: Bounds = None,
    incomplete: Incomplete = "drop",
    person: Hashable | Sequence[Hashable] | None = None,
    weights: Hashable | None = None,
    over: Over | None = None,
    neighbours: Neighbours | None = None,
    budget: Budget | None = None,
    share: float | None = None,
) -> Release:
    """The mean of each column of `x`, with an interval, from rows clipped to an ellipsoid that is found privately.

    It is (epsilon, delta)-private, or takes `share` of a `budget` (docs/proofs/clipped.md). The unit is a row or, with
    `person`, all rows that agree in the columns that it names. `neighbours` is "replace", where n is public, or
    "add-remove", which is the default with `person`.

    With `person` the result is the mean of the people's own means, or with `over="rows"` the mean of all their rows.
    `weights` names a column w, and gives Σ w·x / Σ w over rows. Weights are private and need no bound. A row whose
    weight is 0, negative, infinite or missing counts as missing. Both kinds of mean over rows pull in each cell to its
    bounds, and their guaranteed interval is only those bounds, since nothing limits the weight of one unit.

    `bounds` is (low, high) for all columns or a dict of those, with None for an open end; none are needed. A row with a
    missing cell is dropped unless `incomplete` is "keep". Where nothing was learned about a column its mean is NaN.
    Leave `rng` unset except in tests. Raises NotCoveredError, before reading any row, where a public n is too small.
    """
    default: Neighbours = "replace" if person is None else "add-remove"
    payment = checked_payment(epsilon, delta, budget, share, neighbours, default, with_keys=False)
    keep, stream, replaces = keeps_incomplete(incomplete), open_stream(rng), payment.neighbours == "replace"
    # The number of people is no part of a table's shape, so it stays private under either relation.
    is_n_public = replaces and person is None
    subject = Subject(checked_over(over, weights, person))
    if weights is not None or subject.over == "rows":
        from privmean.fast.tables.units import as_units

        units = as_units(
            x, columns=columns, person=person, weights=weights, keep_incomplete=keep, may_lose_rows=not is_n_public
        )
        reading, subject = checked_reading(bounds, units, keep), replace(subject, weights=units.weights_name)
        width, table = _weighed(units, reading, payment), units.means()
        if is_n_public and (budget is None or units.source.length is not None):
            check_weighted_rows(table.n, width, payment.grant.mu)
        account = payment.open(stream)
        n = table.n if is_n_public else None
        ledger_at = partial(weighted_ledger, account, table, None, reading, replaces, n or None)
        outcome, sums = estimate_ratios(ledger_at, reading, has_parts=False)
        return release(outcome, sums, reading, payment, units.columns, n, rng is not None, subject)
    if person is None:
        table = as_table(x, columns, may_be_empty=budget is not None, may_lose_rows=not is_n_public)
    else:
        from privmean.fast.tables.units import as_units

        table = as_units(x, columns=columns, person=person, keep_incomplete=keep).means()
    reading = checked_reading(bounds, table, keep)
    payment.grant.check(table.d)
    # A budget is charged before any row is read, so it cannot refuse a table whose rows have to be counted.
    if is_n_public and (budget is None or isinstance(table, LocalTable)):
        check_rows(table.n, reading, payment.grant.mu)
    account = payment.open(stream)
    n = table.n if is_n_public else None
    outcome = estimate_means(Ledger(account, table, reading, replace=replaces, n=n or None))
    return release(outcome, outcome, reading, payment, table.columns, n, rng is not None, subject)


clipped_mean = mean


@np.errstate(all="ignore")
@shared_pool()
def grouped_mean(
    x: object,
    *,
    by: object,
    keys: Iterable[object] | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    rng: Seed = None,
    columns: object = None,
    bounds: Bounds = None,
    incomplete: Incomplete = "drop",
    person: Hashable | Sequence[Hashable] | None = None,
    weights: Hashable | None = None,
    over: Over | None = None,
    neighbours: Neighbours | None = None,
    budget: Budget | None = None,
    share: float | None = None,
) -> GroupedRelease:
    """The mean, count and interval of each column in each group, private when a unit is added or removed.

    `by` is a column or a list of them. With `keys`, which are public, every key is answered and other rows are ignored.
    Without, the keys that enough units have are found privately. The other arguments are those of `mean`.
    """
    from privmean.fast.tables.units import as_units

    payment = checked_payment(epsilon, delta, budget, share, neighbours, "add-remove", with_keys=keys is None)
    if payment.neighbours != "add-remove":
        raise InputError('grouped_mean needs neighbours="add-remove", in the call and in its budget')
    if by is None:
        raise InputTypeError("by must name a column, or a list of them")
    keep, stream, has_people = keeps_incomplete(incomplete), open_stream(rng), person is not None
    subject = Subject(checked_over(over, weights, person))
    units = as_units(x, columns=columns, by=by, person=person, weights=weights, keep_incomplete=keep)
    reading, named = checked_reading(bounds, units, keep), None if keys is None else units.checked_keys(keys)
    payment.grant.check(units.d)
    subject = replace(subject, weights=units.weights_name)
    if subject.is_weighted:
        _weighed(units, reading, payment)
    account, key_risk = payment.open(stream), payment.grant.key_risk if named is None else 0.0
    if named is None:
        named = discover(units, account, key_risk, MOST_KEYS if has_people else 1)
    parts, leads = units.parts(named)
    reading = replace(reading, groups=len(named))
    if not named:
        outcome = sums = Outcome.unknown(np.zeros(0), 0.0, units.d)
    elif subject.is_weighted:
        ledger_at = partial(weighted_ledger, account, leads, parts, reading, False, None)
        outcome, sums = estimate_ratios(ledger_at, reading, has_people)
    else:
        outcome = sums = estimate_means(Ledger(account, leads, reading, replace=False, n=None, parts=parts), has_people)
    return grouped_release(
        outcome,
        sums,
        reading,
        payment,
        units.columns,
        units.by_names,
        named,
        key_risk,
        rng is not None,
        subject,
    )


def _weighed(units: "Units", reading: Reading, payment: Payment) -> int:
    """Give each part its weights, which the ledger reads as further columns, and return its width."""
    width = units.weigh(reading.lows, reading.highs)
    if width > MAX_COLUMNS:
        most = MAX_COLUMNS // 2 if reading.keep else MAX_COLUMNS - 1
        raise InputError(f"this weighted mean takes at most {most} columns, not {units.d:,}; release them in groups")
    payment.grant.check(width)
    return width
