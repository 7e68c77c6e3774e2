"""What the subcommands of `privmean-audit` share."""

import argparse
import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from privmean.audits.evidence.arguments import RULES, ArgumentError

PASSED, FAILED, NO_RESULT, INTERRUPTED = 0, 1, 2, 130
Subcommands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def number(name: str) -> Callable[[str], float]:
    """Parses the argument of this name."""
    wanted, is_valid = RULES[name]

    def parse(argument: str) -> float:
        with suppress(ValueError):
            if is_valid(value := int(argument) if argument.isdecimal() else float(argument)):
                return int(value) if "whole" in wanted else float(value)
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {argument!r}")

    return parse


def add_command(
    commands: Subcommands, name: str, run: Callable[[argparse.Namespace], int], summary: str, epilog: str = ""
) -> argparse.ArgumentParser:
    """`run` takes the parsed arguments and returns an exit status."""
    parser = commands.add_parser(name, help=summary, description=summary, epilog=epilog, conflict_handler="resolve")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.set_defaults(command=run)
    return parser


def require_writable(path: Path | None) -> None:
    """Called before an audit, so that a mistyped name does not cost its result."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise ArgumentError(f"cannot write {path}: name a file in a folder that exists")


def write(path: Path | None, render: Callable[[], str]) -> None:
    if path:
        path.write_text(render(), encoding="utf-8", errors="backslashreplace")


def load(name: str) -> Callable[..., Any]:
    """The function that module:function names."""
    # As `python -m` does; a console script does not look in the current folder by itself.
    sys.path.insert(0, os.getcwd())
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        hint = "write it as module:function, for a module that Python can import from the current folder"
        raise ArgumentError(f"cannot load {name}: {type(error).__name__}: {error}; {hint}") from None
    if not callable(function):
        raise ArgumentError(f"{name} is not callable: its type is {type(function).__name__}")
    return function
