"""The command's flags."""

import argparse
import csv
import math
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from typing import NoReturn

from privmean import __version__
from privmean.fast.cli.compiling import run_compile
from privmean.fast.cli.demo import run_demo
from privmean.fast.cli.mean import run_mean
from privmean.fast.cli.options import bound
from privmean.fast.cli.plan import run_plan
from privmean.fast.errors import InputError
from privmean.fast.tables.formats.options import checked_delimiter, checked_encoding
from privmean.fast.text import printable

METHODS = ("mean", "auto", "ladder", "clipped", "privmean", "adamean")
_LARGEST_COUNT = 10**18


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)} (see `{self.prog} --help`)\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.run is run_mean and arguments.budget is None and None in (arguments.epsilon, arguments.delta):
        absent = ", ".join(f"--{name}" for name in ("epsilon", "delta") if getattr(arguments, name) is None)
        parser.error(f"the following arguments are required: {absent}")
    return arguments


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="privmean", description="The mean of a table with (epsilon, delta)-differential privacy.")
    parser.add_argument("--version", action="version", version=f"privmean {__version__}")
    parser.set_defaults(run=lambda _: parser.format_help().rstrip())
    commands = parser.add_subparsers(title="commands")

    mean = _add_command(commands, "mean", "release the private mean of each column of a file")
    mean.set_defaults(run=run_mean)
    mean.add_argument(
        "file", help="CSV, JSON Lines, .xlsx, Parquet, Arrow, .npy, Stata, SPSS or SAS; - for standard input"
    )
    _add_budget(mean, required=False)
    mean.add_argument(
        "--method", choices=METHODS, default="mean", help="the default is mean, also called auto or clipped"
    )
    mean.add_argument(
        "--B", type=_positive, help="for privmean: rows more than sqrt(B)/4 deviations apart are outliers"
    )
    mean.add_argument("--calibration", choices=("tight", "paper"), help="for privmean and adamean (default: tight)")
    mean.add_argument(
        "--columns",
        type=_list,
        metavar="A,B",
        help="by name, or by position from 1 if they have none (default: the numeric ones)",
    )
    mean.add_argument("--seed", type=_count, help="repeat a run, for tests only: a seeded run is not private")
    output = mean.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print the release as one JSON object")
    output.add_argument(
        "--csv",
        action="store_true",
        help="print each mean with its 95%% interval and count as CSV; "
        "what is not finite is left empty, and text that a spreadsheet would run gets an apostrophe",
    )
    _add_default_options(mean)
    add_format_flags(mean)

    _add_command(commands, "demo", "release the mean of a built-in table").set_defaults(run=run_demo)
    _add_command(commands, "compile", "compile all the kernels now, as for an image").set_defaults(run=run_compile)

    plan = _add_command(commands, "plan", "tell, without data, which methods apply and how much noise they add")
    plan.set_defaults(run=run_plan)
    plan.add_argument("--n", "-n", "--rows", type=partial(_count, least=1), required=True, help="the number of rows")
    plan.add_argument("--d", "-d", type=partial(_count, least=1), required=True, help="the number of columns")
    _add_budget(plan, required=True)
    plan.add_argument("--json", action="store_true", help="print the plan as one JSON object")
    return parser


def _add_command(commands: "argparse._SubParsersAction[_Parser]", name: str, summary: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.", allow_abbrev=False)


def _add_budget(command: argparse.ArgumentParser, required: bool) -> None:
    command.add_argument("--epsilon", type=float, required=required, help="the privacy budget, such as 1")
    command.add_argument("--delta", type=float, required=required, help="far below 1/n, such as 1e-6")


def add_table_options(flags: argparse._ActionsContainer) -> None:
    flags.add_argument(
        "--bounds",
        type=bound,
        action="append",
        metavar="[COLUMN=]LOW,HIGH",
        help="known limits, with an open end left empty; write a negative one as --bounds=-5,5",
    )
    flags.add_argument("--incomplete", choices=("drop", "keep"), help="keep uses the cells of a row that lacks some")
    flags.add_argument("--person", metavar="A,B", help="protect all the rows that share their values in these columns")
    flags.add_argument("--weights", metavar="COLUMN", help="weigh each row by its number in this column")
    flags.add_argument(
        "--over", choices=("people", "rows"), help="with --person: the mean of the people's own means, or of all rows"
    )
    flags.add_argument("--neighbours", choices=("replace", "add-remove"), help="add-remove keeps the row count private")
    flags.add_argument("--by", type=_list, metavar="A,B", help="release a mean for each group")
    flags.add_argument(
        "--keys",
        type=_list,
        action="append",
        metavar="X,Y",
        help="the public groups, or one group for each use if --by has several columns (default: found privately)",
    )


def _add_default_options(command: argparse.ArgumentParser) -> None:
    flags = command.add_argument_group("options of the default method")
    add_table_options(flags)
    flags.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the groups and their intervals, as .png, .svg or .pdf"
    )
    flags.add_argument(
        "--budget", type=Path, metavar="FILE", help="a total for many runs, which --epsilon and --delta start"
    )
    flags.add_argument("--share", type=float, help="the part of the budget to spend, such as 0.25")


def add_format_flags(command: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    flags = command.add_argument_group(
        "format flags",
        "What is not given is guessed from the data, which the privacy guarantee does not cover. Standard error lists "
        "the guesses. With --columns and those flags given, no cell can affect anything but its own row.",
    )
    flags.add_argument("--encoding", type=partial(_checked, checked_encoding), help="such as utf-8, utf-16 or cp1252")
    flags.add_argument(
        "--delimiter", type=partial(_checked, checked_delimiter), metavar="CHAR", help="one character, or tab, or space"
    )
    flags.add_argument(
        "--multiline",
        type=_multiline,
        metavar="yes|no|never",
        help="whether a quoted cell may span lines; with no, it still may in a file that is properly quoted throughout",
    )
    flags.add_argument("--newline", choices=("lf", "cr"), help="what ends a line; lf covers Windows files too")
    flags.add_argument("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark")
    flags.add_argument("--header-row", type=_count, metavar="N", help="the row with the names, from 1; 0 for none")
    flags.add_argument("--sheet", metavar="NAME", help="the sheet of a spreadsheet")
    flags.add_argument("--skip-rows", type=_count, metavar="N", help="leave out N rows below the header, such as units")
    flags.add_argument(
        "--rows", type=partial(_count, least=1), metavar="N", help="the public n: cut to N rows, or add missing rows"
    )
    flags.add_argument("--missing", type=_list, metavar="A,B", help="more spellings of missing, as in --missing=-999")
    return flags


def _count(text: str, least: int = 0) -> int:
    try:
        number = Decimal(text)
        if least <= number <= _LARGEST_COUNT and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to 1e18")


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def _list(text: str) -> tuple[str, ...]:
    items = tuple(item.strip() for item in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True)))
    if not items or not all(items):
        raise argparse.ArgumentTypeError(f'{text!r} is not a list such as a,b or a,"b, with a comma"')
    return items


def _checked(check: Callable[[str], str], text: str) -> str:
    try:
        return check(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _multiline(text: str) -> bool | str:
    if text not in ("yes", "no", "never"):
        raise argparse.ArgumentTypeError(f"{text!r} is not yes or no, or never")
    return text if text == "never" else text == "yes"
