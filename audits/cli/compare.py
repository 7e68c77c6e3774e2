"""`privmean-audit compare`."""

import argparse
import csv
from typing import Any

from privmean.audits.cli.common import FAILED, PASSED, Subcommands, add_command
from privmean.audits.regression.compare import compare
from privmean.audits.report.record import as_json
from privmean.fast.cli.arguments import add_format_flags, add_table_options
from privmean.fast.cli.files import named_file
from privmean.fast.cli.options import default_options, keys_of


def register(commands: Subcommands) -> None:
    summary = "run the fast path and the reference on your table, with the same noise; the report is not private"
    statuses = "exit status: 0 if they agree, 1 if they differ, 2 on bad input"
    parser = add_command(commands, "compare", _compare, summary, statuses)
    parser.add_argument("file", metavar="FILE", help="a table, in any format that `privmean mean` reads")
    parser.add_argument("--method", required=True, help="clipped (or mean), ladder, privmean or adamean")
    parser.add_argument("--epsilon", type=float, required=True)
    parser.add_argument("--delta", type=float, required=True)
    parser.add_argument("--columns", metavar="A,B", help="names, or positions from 0 in a table without names")
    parser.add_argument("--digits", type=int, help="run the reference in mpmath at this precision, which is slow")
    parser.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument("--B", type=float, help="for privmean")
    parser.add_argument("--calibration", help="for privmean and adamean: tight or paper")
    add_table_options(parser.add_argument_group("options of the default method"))
    add_format_flags(parser)


def _compare(arguments: argparse.Namespace) -> int:
    own = ("method", "epsilon", "delta", "digits", "B", "calibration")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in own}
    options |= {name: value for name, value in default_options(arguments).items() if getattr(arguments, name)}
    options |= {"by": list(arguments.by), "keys": keys_of(arguments)} if arguments.by else {"keys": arguments.keys}
    columns, options["person"] = (text and next(csv.reader([text])) for text in (arguments.columns, arguments.person))
    if columns and all(map(str.isdecimal, columns)):
        columns = [*map(int, columns)]
    result = compare(named_file(arguments), rng=arguments.seed, columns=columns, **options)
    print(as_json(result.to_dict()).rstrip() if arguments.json else result)
    return PASSED if result.agree else FAILED
