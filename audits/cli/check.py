"""`privmean-audit check`."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from privmean.audits.cli import common as commands
from privmean.audits.cli import files
from privmean.audits.cli.common import UsageError
from privmean.audits.search.checking import NEIGHBOURS, check
from privmean.audits.search.errors import ArgumentError, ArgumentTypeError, CheckError
from privmean.audits.search.inputs.columns import Column
from privmean.audits.search.inputs.containers import container_of
from privmean.audits.search.inputs.domain import Domain, Restriction

_EXAMPLE = """examples:
  privmean-audit check mymodule:release people.csv --epsilon 1 --html verdict.html
  privmean-audit check mymodule:release people.csv --epsilon 1 --domain age=0:120 --domain sex=F,M

exit status: 0 if nothing was found, 1 on a violation, 2 if the check could not run or had too few runs to fail"""


def register(subcommands: commands.Subcommands) -> None:
    parser = subcommands.add_parser(
        "check",
        help="search for two adjacent tables that refute your function's claim",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=_check)
    add = parser.add_argument
    add("function", metavar="MODULE:FUNCTION", help="it takes one table; Python must find it from the current folder")
    add(
        "file", type=Path, metavar="FILE", help="an ordinary table: CSV with a header, TSV, Parquet, Arrow, .npy, .json"
    )
    add("--epsilon", type=commands.EPSILON, required=True, help="the claim")
    add("--delta", type=commands.DELTA, default=0.0, help="default: 0")
    add("--neighbours", choices=NEIGHBOURS, default="replace", help="default: replace")
    add("--confidence", type=commands.CONFIDENCE, default=0.95, help="default: 0.95")
    add("--seconds", type=commands.number("above 0", lambda value: value > 0), default=60, help="default: 60")
    add("--max-runs", type=commands.number("a whole number above 0", lambda value: value > 0, int), metavar="N")
    add("--seed", type=commands.COUNT, help="of the search; default: a fresh one, which is printed")
    add(
        "--as",
        dest="form",
        choices=files.FORMS,
        help="what the function gets; default: pandas, for a file with a header",
    )
    add("--columns", nargs="+", metavar="NAME", help="pass only these; one column is a flat array or list")
    add("--domain", action="append", metavar="[COLUMN=]LOW:HIGH|A,B,…", help="what a column, or each, may hold")
    add("--missing", action=argparse.BooleanOptionalAction, help="try missing cells; default: where no domain is set")
    add("--rows", type=_rows, metavar="FEWEST:MOST", help="the sizes of table that may be tried")
    add("--low-bits", action="store_true", help="count a leak in the low-order bits as a violation")
    add("--assume-gaussian", action="store_true", help="count the ε that Gaussian noise would imply")
    add("--json", type=Path, metavar="FILE", help="write the verdict as JSON")
    add("--html", type=Path, metavar="FILE", help="write the verdict as a self-contained page")


def _check(arguments: argparse.Namespace) -> int:
    for path in (arguments.json, arguments.html):
        commands.require_writable(path)
        if path and path.exists() and path.samefile(arguments.file):
            raise UsageError(f"cannot write {path}: it is the table that is read")
    data = files.read(arguments.file, arguments.form, arguments.columns)
    function = commands.load(arguments.function)
    same = "epsilon delta neighbours confidence seconds max_runs missing rows low_bits assume_gaussian"
    options = {name: getattr(arguments, name) for name in same.split()}
    try:
        domain = _domain(arguments.domain, container_of(data).columns) if arguments.domain else None
        verdict = check(function, data, rng=arguments.seed, domain=domain, **options)
    except (ArgumentError, ArgumentTypeError) as error:
        raise UsageError(str(error)) from None
    except CheckError as error:
        raise UsageError(f"{error}; it was given a {type(data).__name__}, which --as changes") from None
    print(verdict)
    for path, render in ((arguments.json, verdict.to_json), (arguments.html, verdict.to_html)):
        if path:
            path.write_text(render(), encoding="utf-8", errors="backslashreplace")
    return commands.FAILED if verdict.violated else commands.NO_RESULT if verdict.is_powerless else commands.PASSED


def _rows(text: str) -> tuple[int, int | None]:
    fewest, colon, most = text.partition(":")
    if not (colon and (fewest + most).isdecimal()):
        raise argparse.ArgumentTypeError(f"must be FEWEST:MOST, such as 10:500 or 10:, not {text!r}")
    return int(fewest or 0), int(most) if most else None


def _domain(texts: Sequence[str], columns: Sequence[Column]) -> Domain:
    domain: dict[Any, Restriction] = {}
    # One that names a column overrides one for all.
    for text in sorted(texts, key=lambda text: "=" in text):
        name, equals, values = text.partition("=") if "=" in text else ("", "", text)
        chosen = [column for column in columns if (str(column.name) == name if equals else column.is_numeric)]
        if not chosen:
            raise UsageError(f"--domain {text} matches no column")
        domain |= {column.name: _restriction(values, column) for column in chosen}
    return domain


def _restriction(text: str, column: Column) -> Restriction:
    if not column.is_numeric:
        spelled = {str(value): value for value in column.present}
        return [spelled.get(value, value) for value in text.split(",")]
    try:
        if ":" not in text:
            return [int(value) if value.lstrip("-").isdecimal() else float(value) for value in text.split(",")]
        low, high = text.split(":")
        return float(low or -math.inf), float(high or math.inf)
    except ValueError:
        raise UsageError(
            f"the domain of the column {column.name!r} must be LOW:HIGH or numbers, not {text!r}"
        ) from None
