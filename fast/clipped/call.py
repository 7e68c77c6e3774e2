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
from privmean.fast.clipped.steering.forecast import check_rows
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
    """Release the mean of each column of a table, with an interval. No bounds on the data are needed.

    The call is (epsilon, delta)-private, or takes a `share` of a `budget` (docs/proofs/clipped.md). The shape, names
    and declared types of the table count as public. No cell raises an error: one that is not a finite number is
    missing. `clipped_mean` is another name for this function.

    Args:
        x: A NumPy array; a pandas, Polars or Arrow table or series; a list; a Dask collection; anything with
            `__array__` or `__arrow_c_stream__`; or a path or `File`. Without `columns`, a list's width is its commonest
            row length, which counts as public, and a row of another length is missing. A pandas categorical is read
            cell by cell. Dask's types are those of its `meta`.
        epsilon: The ε of the guarantee, at least 0.001. Give it with `delta`, or give `budget` and `share` instead.
        delta: The δ of the guarantee. Take it well below one over the number of rows.
        rng: Leave it unset. An int or a NumPy Generator makes the run repeatable, and then it is not private.
        columns: Up to 512 columns to use, by name, or by position from 0 if they have no names. The others may have
            any type.
        bounds: Known limits, as `(low, high)` for all columns or a dict of those by column. None leaves an end open.
            A cell beyond a bound is moved to it.
        incomplete: "drop" leaves out a row with a missing cell. With "keep", each column uses the cells that it has.
        person: A column, or a list of them. The guarantee then protects all the rows that share their values.
        weights: A column w, for the weighted mean Σ w·x / Σ w. Weights are private and need no bound. A row counts as
            missing unless its weight is positive and finite. The limit on columns is then 511, or 256 with "keep", as
            it is for `over="rows"` with `person`.
        over: With `person`, "people" gives the mean of the people's own means, and "rows" the mean of all their rows.
            The default is "people", unless there are weights.
        neighbours: "replace" makes the number of rows public, and "add-remove" keeps it private. The default is that
            of the budget, or else "add-remove" with `person` and "replace" without. The number of people is always
            private.
        budget: A `Budget` to spend from.
        share: The part of that budget to spend, above 0 and at most 1.

    Returns:
        A `Release`. A column about which nothing was learned has a mean of NaN.

    Raises:
        NotCoveredError: The number of rows is public, and too small for this ε and δ.
        BudgetError: Less than `share` is left of the budget.
        InputError: An argument, or the table's shape or types, cannot be used. None of these errors spends anything.

    Example:
        >>> import numpy as np
        >>> from privmean import fast
        >>> x = np.random.default_rng(0).normal([40, 7], [12, 2], size=(20_000, 2))
        >>> fast.mean(x, epsilon=1, delta=1e-6, rng=0).mean.round()
        array([40.,  7.])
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
            check_rows(table.n, reading, payment.grant.mu, weights=width - units.d)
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
    """Release the mean of each column in each group, with an interval and a noisy count.

    All the groups together are (epsilon, delta)-private when one row, or one person, is added or removed.

    Args:
        x: The table, in any form that `mean` takes.
        by: The column that holds each row's key. With a list of columns, a key is a tuple. Rows with no key are
            dropped.
        keys: The groups, if they are public. Each is answered, in this order, and other rows are ignored. Without
            them, a quarter of the call's budget finds the keys that enough units have.
        epsilon: The ε of the guarantee. Give it with `delta`, or give `budget` and `share` instead.
        delta: The δ of the guarantee.
        rng: Leave it unset. An int or a NumPy Generator makes the run repeatable, and then it is not private.
        columns: The columns to average, as for `mean`.
        bounds: Known limits, as for `mean`.
        incomplete: "drop" or "keep", as for `mean`.
        person: A column, or a list of them. The guarantee then protects all of a person's rows, in all groups.
        weights: A column of weights, as for `mean`.
        over: "people" or "rows", as for `mean`.
        neighbours: Only "add-remove" is allowed, here and in the budget.
        budget: A `Budget` to spend from.
        share: The part of that budget to spend.

    Returns:
        A `GroupedRelease`. A group that is too small for the noise has means of NaN.

    Raises:
        BudgetError: Less than `share` is left of the budget.
        InputError: An argument, a key, or the table's types cannot be used. Neither error spends anything.

    Example:
        >>> import numpy as np
        >>> from privmean import fast
        >>> x = np.tile([[1, 9], [1, 11], [2, 19], [2, 21]], (2000, 1))
        >>> groups = fast.grouped_mean(x, by=0, epsilon=1, delta=1e-6, rng=0)
        >>> groups.keys, groups.mean.round().tolist()
        ([1, 2], [[10.0], [20.0]])

    How keys are matched:
        Keys that are found come sorted, and `1`, `1.0` and `True` are one key. Each is written as its column's type
        suggests: a moment in the column's time zone, a float32 by its shortest digits, and a pandas period as text such
        as `2024-03`. Python objects and pandas categoricals declare no type, so there moments are written in UTC, and
        booleans as 0 and 1.

        A key that you give is converted to the column's type, so `"2020"` finds the number 2020, and a date finds the
        start of that day in the column's time zone. A key that the type rules out is refused.

        Where no type is declared, a row goes to the key that it equals, or else to the first key that means the same.
        To keep two spellings apart, give both.

        - In a text file or a sheet, `1` also finds `1.0`, `+1` and `True`, and `1.1` finds `1,1`. They do not find `01`
          or `1.10` in a text file, which may be other codes. `2024-03-01` finds `2024-03-01 00:00:00` in any time zone,
          but not the text `01/03/2024`.
        - In a sheet, `02134` and `0.50` also find the numbers 2134 and 0.5.
        - Among objects or in a categorical, a date, number, time or UUID finds the same value in another type or as
          text. A moment with a time zone is found only by a key that has one. Text finds other text only letter for
          letter.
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
