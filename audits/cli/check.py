"""`privmean-audit check`."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from privmean.audits.cli import files
from privmean.audits.cli.common import (
    FAILED,
    NO_RESULT,
    PASSED,
    Subcommands,
    add_command,
    load,
    number,
    require_writable,
    write,
)
from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.search.checking import NEIGHBOURS, CheckError, check
from privmean.audits.search.inputs.columns import Column
from privmean.audits.search.inputs.containers import container_of
from privmean.audits.search.inputs.domain import Domain, Restriction
from privmean.fast.cli.arguments import add_format_flags

_EXAMPLE = """examples:
  privmean-audit check mymodule:release people.csv --epsilon 1 --html verdict.html
  privmean-audit check mymodule:release people.csv --epsilon 1 --domain age=0:120 --domain sex=F,M
  privmean-audit check mymodule:release visits.csv --epsilon 1 --person id --neighbours add-remove

exit status: 0 if nothing was found, 1 on a violation, 2 if the check could not run or was inconclusive"""


def register(commands: Subcommands) -> None:
    summary = "search for two adjacent tables that refute your function's claim"
    parser = add_command(commands, "check", _check, summary, _EXAMPLE)
    add_format_flags(parser).description = "What is not given is guessed from the data."
    add = parser.add_argument
    add("function", metavar="MODULE:FUNCTION", help="it takes one table; Python must find it from the current folder")
    add("file", metavar="FILE", help="an ordinary table, in any format that `privmean mean` reads, or .json")
    add("--epsilon", type=number("epsilon"), required=True, help="the claim")
    add("--delta", type=number("delta"), default=0.0, help="default: 0")
    add("--neighbours", choices=NEIGHBOURS, default="replace", help="default: replace")
    add("--person", metavar="COLUMN", help="the claim is about all the rows that share a value in this column")
    add("--step", type=number("step"), help="with --neighbours each-cell, how far each cell may move; default: 1")
    add("--confidence", type=number("confidence"), default=0.95, help="default: 0.95")
    add("--seconds", type=number("seconds"), default=60, help="default: 60")
    add("--max-runs", type=number("max_runs"), metavar="N")
    add("--seed", type=number("count"), help="of the search; default: a fresh one, which is printed")
    add(
        "--as",
        dest="form",
        choices=files.FORMS,
        help="what the function gets; default: pandas, for a file with a header",
    )
    add("--columns", nargs="+", metavar="NAME", help="pass only these; one column is a flat array or list")
    add("--domain", action="append", metavar="[COLUMN=]LOW:HIGH|A,B,…", help="what a column, or each, may hold")
    add("--missing", action=argparse.BooleanOptionalAction, help="try missing cells; default: where no domain is set")
    add("--missing-as", type=lambda text: text.split(","), metavar="A,B", help="or --missing=A,B: spellings in FILE")
    add("--rows", type=_rows, metavar="FEWEST:MOST|N", help="the sizes that may be tried, or the rows of FILE to read")
    add("--low-bits", action="store_true", help="count a leak in the low-order bits as a violation")
    add("--assume-gaussian", action="store_true", help="count the ε that Gaussian noise would imply")
    add("--json", type=Path, metavar="FILE", help="write the verdict as JSON")
    add("--html", type=Path, metavar="FILE", help="write the verdict as a self-contained page")


def _check(arguments: argparse.Namespace) -> int:
    for path in (arguments.json, arguments.html):
        require_writable(path)
        if path and path.exists() and arguments.file != "-" and path.samefile(arguments.file):
            raise ArgumentError(f"cannot write {path}: it is the table that is read")
    # Two flags have one meaning here and another for `privmean mean`, and their values tell which is meant.
    length = arguments.rows if isinstance(arguments.rows, int) else None
    data = files.data_for(argparse.Namespace(**vars(arguments) | {"missing": arguments.missing_as, "rows": length}))
    arguments.rows = None if length else arguments.rows
    function = load(arguments.function)
    same = "epsilon delta neighbours confidence seconds max_runs missing rows low_bits assume_gaussian step"
    options = {name: getattr(arguments, name) for name in same.split()}
    try:
        columns = container_of(data).columns
        person = next((column.name for column in columns if str(column.name) == arguments.person), arguments.person)
        domain = _domain(arguments.domain, columns) if arguments.domain else None
        verdict = check(function, data, rng=arguments.seed, domain=domain, person=person, **options)
    except CheckError as error:
        raise ArgumentError(f"{error}; it was given a {type(data).__name__}, which --as changes") from None
    print(verdict)
    write(arguments.json, verdict.to_json)
    write(arguments.html, verdict.to_html)
    return FAILED if verdict.violated else PASSED if verdict.conclusive else NO_RESULT


def _rows(text: str) -> int | tuple[int, int | None]:
    if text.isdecimal():
        return int(text)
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
            raise ArgumentError(f"--domain {text} matches no column")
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
        raise ArgumentError(
            f"the domain of the column {column.name!r} must be LOW:HIGH or numbers, not {text!r}"
        ) from None
