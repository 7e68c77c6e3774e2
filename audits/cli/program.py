"""The entry point, and the subcommands that run named audits."""

import argparse
import secrets
import sys
import traceback
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from privmean.audits import catalogue
from privmean.audits.cli import check as check_command
from privmean.audits.cli import compare as compare_command
from privmean.audits.cli import conform as conform_command
from privmean.audits.cli.common import (
    CONFIDENCE,
    COUNT,
    DELTA,
    EPSILON,
    FAILED,
    INTERRUPTED,
    NO_RESULT,
    PASSED,
    UsageError,
    require_writable,
)
from privmean.audits.cli.own_mechanism import user_target
from privmean.audits.pair.audit import SamplesError
from privmean.audits.pair.sampling import OutputError
from privmean.audits.targets import findings_text as text
from privmean.audits.targets.findings import Claim, Finding
from privmean.audits.targets.findings_page import to_html
from privmean.audits.targets.findings_record import Report, to_json
from privmean.audits.targets.target import Target
from privmean.fast.text import printable

_SUBCOMMANDS = (check_command.register, compare_command.register, conform_command.register)
_EXAMPLE = """examples:
  privmean-audit check mymodule:release people.csv --epsilon 1
  privmean-audit compare people.csv --method mean --epsilon 4 --delta 1e-6
  privmean-audit conform
  privmean-audit quick
  privmean-audit run ladder known --html report.html
  privmean-audit run mymodule:mechanism --x "[0]" --x-prime "[1]" --epsilon 1

exit status: 0 if nothing was found, 1 on a violation or a departure from the proof, 2 if the audit could not run"""


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = arguments.command(arguments)
    except (UsageError, OutputError, SamplesError, OSError) as error:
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
            raise UsageError(f"{', '.join(own)} and --ignore-low-bits apply only to your own module:callable")
    elif missing := [flag for flag, value in own.items() if value is None and flag != "--delta"]:
        raise UsageError(f"auditing your own mechanism needs {', '.join(missing)}")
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
    raise UsageError(f"no built-in audit matches {name}; {advice}")


def _audit_all(targets: Sequence[Target], arguments: argparse.Namespace, samples: int | None) -> list[Finding]:
    outputs = [(path, render) for path, render in ((arguments.json, to_json), (arguments.html, to_html)) if path]
    for path, _ in outputs:
        require_writable(path)
    width = max(len(printable(target.name)) for target in targets)
    print(f"seed {arguments.seed}, confidence {arguments.confidence:g}")
    print(text.line("audit", width, text.COLUMNS))
    findings = []
    for target in targets:
        finding = target.run(arguments.seed, samples, arguments.confidence, progress=sys.stderr.isatty())
        print(text.line(printable(finding.name), width, text.cells(finding)), flush=True)
        if finding.evidence.is_failure and not finding.known_broken:
            print(f"  inputs: {printable(finding.evidence.inputs)}\n  witness: {printable(finding.evidence.witness)}")
        findings.append(finding)
    for path, render in outputs:
        report = render(Report(arguments.seed, arguments.confidence, findings))
        path.write_text(report, encoding="utf-8", errors="backslashreplace")
    return findings


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="privmean-audit",
        description="Estimate a mechanism's epsilon from its outputs on adjacent inputs, and check its claim.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for register in _SUBCOMMANDS:
        register(commands)
    commands.add_parser("list", help="list the built-in audits").set_defaults(command=_list)
    quick = commands.add_parser("quick", help="a short audit of the fast path; it also fails if it misses a known bug")
    quick.set_defaults(command=_quick)
    quick.add_argument("--seed", type=COUNT, default=0, help="default: 0")
    run = commands.add_parser("run", help="run built-in audits, or audit your own mechanism")
    run.set_defaults(command=_run)
    run.add_argument("targets", nargs="+", metavar="TARGET", help="a name, prefix or pattern, or your module:callable")
    run.add_argument("--seed", type=COUNT, default=secrets.randbits(32), help="default: a fresh one, which is printed")
    run.add_argument("--samples", type=COUNT, help="runs per input; for a white-box audit, search steps or noise draws")
    for command in (quick, run):
        command.add_argument(
            "--confidence", type=CONFIDENCE, default=0.95, help="of each audit's bound (default: 0.95)"
        )
        command.add_argument("--json", type=Path, metavar="FILE", help="write the findings as JSON")
        command.add_argument("--html", type=Path, metavar="FILE", help="write a self-contained report with plots")

    own = run.add_argument_group("your own mechanism(data, size, rng), which returns `size` outputs")
    own.add_argument("--x", metavar="INPUT", help="one input: JSON text, or a .json or .npy file")
    own.add_argument("--x-prime", metavar="INPUT", help="an adjacent input")
    own.add_argument("--epsilon", type=EPSILON, help="the claim")
    own.add_argument("--delta", type=DELTA, help="default: 0")
    own.add_argument("--ignore-low-bits", action="store_true", help="audit the algorithm, not its floating point")
    return parser
