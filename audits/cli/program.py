"""The entry point, and the subcommands that run named audits."""

import argparse
import re
import secrets
import sys
import traceback
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from privmean.audits import catalogue
from privmean.audits.cli import check, compare, conform
from privmean.audits.cli.common import (
    FAILED,
    INTERRUPTED,
    NO_RESULT,
    PASSED,
    add_command,
    number,
    require_writable,
    write,
)
from privmean.audits.cli.own_mechanism import user_target
from privmean.audits.evidence.arguments import ArgumentError, ArgumentTypeError
from privmean.audits.pair.sampling import OutputError
from privmean.audits.targets.findings import Claim, Finding
from privmean.audits.targets.report import COLUMNS, Report, cells, to_html, to_json
from privmean.audits.targets.target import Target
from privmean.fast import InputError
from privmean.fast.text import printable

_WIDTHS = (18, 9, 8, 8, 8, 12, 0)
_EXAMPLE = """examples:
  privmean-audit check mymodule:release people.csv --epsilon 1
  privmean-audit compare people.csv --method mean --epsilon 4 --delta 1e-6
  privmean-audit conform
  privmean-audit quick
  privmean-audit run ladder known --html report.html
  privmean-audit run mymodule:mechanism --x "[0]" --x-prime "[1]" --epsilon 1

exit status: 0 if nothing was found, 1 on a violation or a departure from the proof, 2 if the audit could not run"""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["check"]:
        words = [re.sub("^--missing=", "--missing-as=", word) for word in words]
    arguments = _parser().parse_args(words)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = arguments.command(arguments)
    except (ArgumentError, ArgumentTypeError, InputError, OutputError, OSError) as error:
        print(f"privmean-audit: error: {printable(str(error))}", file=sys.stderr)
        return NO_RESULT
    except Exception:
        # Python's own exit status for a crash would read as a violation.
        traceback.print_exc()
        return NO_RESULT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def _list(arguments: argparse.Namespace) -> int:
    width = max(map(len, catalogue.TARGETS))
    for target in catalogue.TARGETS.values():
        print(f"{target.name:{width}}  {target.summary}{' (known to be broken)' if target.known_broken else ''}")
    return PASSED


def _quick(arguments: argparse.Namespace) -> int:
    findings = _audit_all(catalogue.QUICK, arguments, None)
    return PASSED if all(finding.is_as_expected for finding in findings) else FAILED


def _run(arguments: argparse.Namespace) -> int:
    own = {
        flag: getattr(arguments, flag[2:].replace("-", "_")) for flag in ("--x", "--x-prime", "--epsilon", "--delta")
    }
    if not any(":" in name for name in arguments.targets):
        if arguments.ignore_low_bits or any(value is not None for value in own.values()):
            raise ArgumentError(f"{', '.join(own)} and --ignore-low-bits apply only to your own module:callable")
    elif missing := [flag for flag, value in own.items() if value is None and flag != "--delta"]:
        raise ArgumentError(f"auditing your own mechanism needs {', '.join(missing)}")
    targets = {target.name: target for name in arguments.targets for target in _targets(name, arguments)}
    findings = _audit_all(list(targets.values()), arguments, arguments.samples)
    return FAILED if any(finding.evidence.is_failure for finding in findings) else PASSED


def _targets(name: str, arguments: argparse.Namespace) -> list[Target]:
    if ":" in name:
        claim = Claim(arguments.epsilon, arguments.delta or 0.0)
        return [user_target(name, arguments.x, arguments.x_prime, claim, not arguments.ignore_low_bits)]
    if found := catalogue.matching(name):
        return found
    close = get_close_matches(name, [*catalogue.TARGETS, *(known.split("/")[0] for known in catalogue.TARGETS)], 1)
    advice = f"did you mean {close[0]}?" if close else "see `privmean-audit list`, or name your own as module:callable"
    raise ArgumentError(f"no built-in audit matches {name}; {advice}")


def _audit_all(targets: Sequence[Target], arguments: argparse.Namespace, samples: int | None) -> list[Finding]:
    require_writable(arguments.json)
    require_writable(arguments.html)
    widths = max(len(printable(target.name)) for target in targets), *_WIDTHS
    print(f"seed {arguments.seed}, confidence {arguments.confidence:g}")
    print(*map(str.ljust, COLUMNS, widths), sep="  ")
    findings = []
    for target in targets:
        finding = target.run(arguments.seed, samples, arguments.confidence, progress=sys.stderr.isatty())
        print(*map(str.ljust, map(printable, cells(finding)), widths), sep="  ", flush=True)
        if finding.evidence.is_failure and not finding.known_broken:
            print(f"  inputs: {printable(finding.evidence.inputs)}\n  witness: {printable(finding.evidence.witness)}")
        findings.append(finding)
    report = Report(arguments.seed, arguments.confidence, findings)
    write(arguments.json, lambda: to_json(report))
    write(arguments.html, lambda: to_html(report))
    return findings


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="privmean-audit",
        description="Estimate a mechanism's epsilon from its outputs on adjacent inputs, and check its claim.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for subcommand in (check, compare, conform):
        subcommand.register(commands)
    add_command(commands, "list", _list, "list the built-in audits")
    quick = add_command(
        commands, "quick", _quick, "a short audit of the fast path; it fails too if it misses a known bug"
    )
    quick.add_argument("--seed", type=number("count"), default=0, help="default: 0")
    run = add_command(commands, "run", _run, "run built-in audits, or audit your own mechanism")
    run.add_argument("targets", nargs="+", metavar="TARGET", help="a name, prefix or pattern, or your module:callable")
    run.add_argument(
        "--seed", type=number("count"), default=secrets.randbits(32), help="default: a fresh one, which is printed"
    )
    run.add_argument(
        "--samples", type=number("count"), help="runs per input; for a white-box audit, search steps or noise draws"
    )
    for command in (quick, run):
        command.add_argument("--confidence", type=number("confidence"), default=0.95, help="of each (default: 0.95)")
        command.add_argument("--json", type=Path, metavar="FILE", help="write the findings as JSON")
        command.add_argument("--html", type=Path, metavar="FILE", help="write a self-contained report with plots")

    own = run.add_argument_group("your own mechanism(data, size, rng), which returns `size` outputs")
    own.add_argument("--x", metavar="INPUT", help="one input: JSON text, or a .json or .npy file")
    own.add_argument("--x-prime", metavar="INPUT", help="an adjacent input")
    own.add_argument("--epsilon", type=number("epsilon"), help="the claim")
    own.add_argument("--delta", type=number("delta"), help="default: 0")
    own.add_argument("--ignore-low-bits", action="store_true", help="audit the algorithm, not its floating point")
    return parser
