"""`privmean-audit compare`."""

import argparse
import json
from typing import Any

from privmean.audits.cli.common import FAILED, PASSED, UsageError
from privmean.fast import InputError


def register(subparsers: Any) -> None:
    """Add the command. Its `command(arguments)` returns the exit status."""
    parser = subparsers.add_parser(
        "compare",
        help="run the fast path and the reference on your table, with the same noise",
        description="Compare the fast path with the reference, stage by stage. The report is not private.",
        epilog="exit status: 0 if they agree, 1 if they differ, 2 on bad input",
    )
    parser.set_defaults(command=_compare)
    parser.add_argument("file", metavar="FILE", help="a table, in any format that `privmean mean` reads")
    parser.add_argument("--method", required=True, help="clipped (or mean), ladder, privmean or adamean")
    parser.add_argument("--epsilon", type=float, required=True)
    parser.add_argument("--delta", type=float, required=True)
    parser.add_argument("--columns", metavar="A,B", help="names, or positions from 0 in a table without names")
    parser.add_argument("--digits", type=int, help="run the reference in mpmath at this precision, which is slow")
    parser.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def _compare(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands do not load every estimator.
    from privmean.audits.regression.compare import compare

    try:
        result = compare(
            arguments.file,
            method=arguments.method,
            epsilon=arguments.epsilon,
            delta=arguments.delta,
            digits=arguments.digits,
            rng=arguments.seed,
            columns=_columns(arguments.columns),
        )
    except InputError as error:
        raise UsageError(str(error)) from error
    print(json.dumps(result.to_dict(), allow_nan=False) if arguments.json else result)
    return PASSED if result.agree else FAILED


def _columns(text: str | None) -> list[str] | list[int] | None:
    if text is None:
        return None
    names = text.split(",")
    return [*map(int, names)] if all(name.isdecimal() for name in names) else names
