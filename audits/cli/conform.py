"""`privmean-audit conform`."""

import argparse
import json
import secrets
from typing import Any

from privmean.audits.cli.common import FAILED, PASSED, UsageError


def register(subparsers: Any) -> None:
    """Add the command. Its `command(arguments)` returns the exit status."""
    parser = subparsers.add_parser(
        "conform",
        help="check that real runs of the fast path do what the proofs describe",
        description="Record real calls, and check each draw, test and share of the budget against the reference.",
        epilog="exit status: 0 if nothing was found, 1 on a departure from the proof, 2 on bad input",
    )
    parser.set_defaults(command=_conform)
    parser.add_argument(
        "methods",
        nargs="*",
        metavar="METHOD",
        help="clipped, people, groups, budget, ladder, privmean or adamean; default: all",
    )
    parser.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def _conform(arguments: argparse.Namespace) -> int:
    # Imported here, so that the other commands do not load every estimator.
    from privmean.audits.regression.conform import PROTOCOLS, conformance

    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    if unknown := [method for method in arguments.methods if method not in PROTOCOLS]:
        raise UsageError(f"a method must be one of {', '.join(PROTOCOLS)}, not {unknown[0]!r}")
    if seed < 0:
        raise UsageError(f"a seed must not be negative, and it is {seed}")
    results = [conformance(method, seed) for method in arguments.methods or PROTOCOLS]
    conforms = all(result.conforms for result in results)
    if arguments.json:
        fields = ("method", "conforms", "checks", "step", "departures")
        methods = [{name: getattr(result, name) for name in fields} for result in results]
        header = {"format": "privmean-conform", "format_version": 1}
        print(json.dumps({**header, "conforms": conforms, "seed": seed, "methods": methods}))
    else:
        print(f"seed {seed}", *results, sep="\n")
    return PASSED if conforms else FAILED
