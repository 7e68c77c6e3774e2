"""`privmean mean`."""

import csv
import json
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from privmean import fast
from privmean.fast.cli.console import Holder, print_error
from privmean.fast.cli.files import named_file
from privmean.fast.cli.options import OPTIONS, default_options, keys_of, privacy_options
from privmean.fast.cli.pictures import check_picture, save_picture
from privmean.fast.cli.report import describe, describe_groups
from privmean.fast.cli.spreadsheet import as_csv
from privmean.fast.cli.watched import WatchedTable
from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.tables.convert import as_table

AnyRelease = fast.Release | fast.GroupedRelease
NOTHING_LEARNED = 1
_DEFAULT_METHODS = ("mean", "auto", "clipped")


def run_mean(arguments: Namespace) -> tuple[str, int]:
    """The release as text, CSV or JSON, and the exit status. Arguments are checked before the file is read."""
    estimator = _estimator(arguments)
    if arguments.plot:
        check_picture(arguments.plot)
    release = estimator(**privacy_options(arguments), rng=arguments.seed)
    if isinstance(release, fast.GroupedRelease) and arguments.plot:
        try:
            save_picture(release, arguments.plot)
        except OSError as error:  # The budget is spent, so the release is printed all the same.
            print_error(f"the plot was not saved: {error}")
    status = NOTHING_LEARNED if release.mean is not None and np.isnan(release.mean).all() else 0
    if arguments.json or arguments.csv:
        return json.dumps(release.to_dict()) if arguments.json else as_csv(release), status
    return describe(release) if isinstance(release, fast.Release) else describe_groups(release), status


def _estimator(arguments: Namespace) -> Callable[..., AnyRelease]:
    if arguments.B is not None and arguments.method != "privmean":
        raise InputError("--B applies only to --method privmean")
    if arguments.calibration and arguments.method not in ("privmean", "adamean"):
        raise InputError("--calibration applies only to --method privmean and --method adamean")
    if arguments.method not in _DEFAULT_METHODS:
        if given := [name for name in OPTIONS if getattr(arguments, name) is not None]:
            raise InputError(f"--{given[0]} applies only to the default method, mean")
        settings = {name: value for name in ("B", "calibration") if (value := getattr(arguments, name))}
        return partial(
            _on_all_rows, arguments, getattr(fast, arguments.method.replace("ladder", "ladder_mean")), **settings
        )
    options = default_options(arguments)
    if arguments.by:
        by = list(arguments.by) if len(arguments.by) > 1 else arguments.by[0]
        options |= {"by": by, "keys": keys_of(arguments)}
    elif arguments.keys or arguments.plot:
        raise InputError(f"{'--keys' if arguments.keys else '--plot'} applies only to groups, so it needs --by")
    elif not (
        arguments.person or arguments.weights is not None or arguments.budget or arguments.neighbours == "add-remove"
    ):
        return partial(_on_all_rows, arguments, fast.mean, **options)
    return partial(_on_units, arguments, fast.grouped_mean if arguments.by else fast.mean, **options)


def _on_units(
    arguments: Namespace, call: Callable[..., AnyRelease], *, person: str | None, **options: Any
) -> AnyRelease:
    """Where n is private or rows are weighted: with notes on the rows that belong to no person or group."""
    holder = Holder()
    run = partial(call, replace(named_file(arguments), listener=holder), columns=arguments.columns, **options)
    names = _several_names(person or "")
    try:
        release = run(person=names or person)
    except InputError as error:
        # The comma may be part of one column's name. Nothing is spent until the columns are found.
        if not names or holder.units is not None:
            raise
        try:
            release = run(person=person)
        except InputError:
            if holder.units is None:
                raise error from None
            raise
    if holder.units is not None and holder.units.request.keys:
        from privmean.fast.cli.census import tell_of_units

        with suppress(InputError, MemoryError, OSError):  # The budget is spent, so the release is printed all the same.
            tell_of_units(holder.units, options.get("keys"), holder)
    return release


def _several_names(text: str) -> list[str]:
    """None unless a comma may divide them."""
    [names] = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [name.strip() for name in names] if "," in text else []


def _on_all_rows(arguments: Namespace, estimator: Callable[..., fast.Release], **options: Any) -> fast.Release:
    """Where n is public: with a progress bar, and with advice if it is too small."""
    table = WatchedTable(as_table(named_file(arguments), arguments.columns), count(1))
    try:
        return estimator(table, **options)
    except NotCoveredError as error:
        reason = str(error).replace("`fast.mean`", "--method mean")
        plan = f"privmean plan --n {table.n} --d {table.d} --epsilon {arguments.epsilon:g} --delta {arguments.delta:g}"
        raise InputError(f"{reason}. No budget was spent; `{plan}` compares the methods") from error
