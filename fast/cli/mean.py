"""`privmean mean`."""

import json
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from itertools import count

from privmean import fast
from privmean.fast.cli.files import named_file
from privmean.fast.cli.report import describe
from privmean.fast.cli.watched import WatchedTable
from privmean.fast.errors import InputError, NotCoveredError
from privmean.fast.noise.privacy import checked_budget
from privmean.fast.release import Release
from privmean.fast.tables.convert import as_table


def run_mean(arguments: Namespace) -> str:
    """The release, as text or JSON. Arguments are checked before the file is read."""
    budget, estimator = checked_budget(arguments.epsilon, arguments.delta), _estimator(arguments)
    table = WatchedTable(as_table(named_file(arguments), arguments.columns), count(1))
    try:
        release = estimator(table, epsilon=budget.epsilon, delta=budget.delta, rng=arguments.seed)
    except NotCoveredError as error:
        reason = str(error).replace("`fast.mean`", "--method mean")
        plan = f"privmean plan --n {table.n} --d {table.d} --epsilon {budget.epsilon:g} --delta {budget.delta:g}"
        raise InputError(f"{reason}. No budget was spent; `{plan}` compares the methods") from error
    return json.dumps(release.to_dict()) if arguments.json else describe(release)


def _estimator(arguments: Namespace) -> Callable[..., Release]:
    if arguments.B is not None and arguments.method != "privmean":
        raise InputError("--B applies only to --method privmean")
    calibration = {} if arguments.calibration is None else {"calibration": arguments.calibration}
    if arguments.method == "privmean":
        return partial(fast.privmean, B=arguments.B, **calibration)
    if arguments.method == "adamean":
        return partial(fast.adamean, **calibration)
    if calibration:
        raise InputError("--calibration applies only to --method privmean and --method adamean")
    if arguments.method == "ladder":
        return fast.ladder_mean
    return fast.clipped_mean if arguments.method == "clipped" else fast.mean
