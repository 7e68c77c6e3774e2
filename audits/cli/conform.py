"""`privmean-audit conform`."""

import argparse
import secrets

from privmean.audits.cli.common import FAILED, PASSED, Subcommands, add_command
from privmean.audits.evidence.arguments import ArgumentError
from privmean.audits.regression.conform import PROTOCOLS, conformance
from privmean.audits.report.record import as_json, record


def register(commands: Subcommands) -> None:
    summary = "check that each draw, test and share of the budget in real runs is what the proofs describe"
    statuses = "exit status: 0 if nothing was found, 1 on a departure from the proof, 2 on bad input"
    parser = add_command(commands, "conform", _conform, summary, statuses)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"{', '.join(PROTOCOLS)}; default: all")
    parser.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def _conform(arguments: argparse.Namespace) -> int:
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    if unknown := [method for method in arguments.methods if method not in PROTOCOLS]:
        raise ArgumentError(f"a method must be one of {', '.join(PROTOCOLS)}, not {unknown[0]!r}")
    if seed < 0:
        raise ArgumentError(f"a seed must not be negative, and it is {seed}")
    results = [conformance(method, seed) for method in arguments.methods or PROTOCOLS]
    conforms = all(result.conforms for result in results)
    if arguments.json:
        fields = ("method", "conforms", "checks", "step", "departures")
        methods = [{name: getattr(result, name) for name in fields} for result in results]
        print(as_json(record("conform", conforms=conforms, seed=seed, methods=methods)), end="")
    else:
        print(f"seed {seed}", *results, sep="\n")
    return PASSED if conforms else FAILED
