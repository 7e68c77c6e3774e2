"""What the subcommands of `privmean-audit` share.

A subcommand is a module with `register(commands: Subcommands)`, listed in program.py. It adds a parser whose `command`
default takes the parsed arguments and returns an exit status. A UsageError or OSError becomes one line and NO_RESULT.
"""

import argparse
import math
import os
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

PASSED, FAILED, NO_RESULT, INTERRUPTED = 0, 1, 2, 130
Subcommands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


class UsageError(Exception):
    """A mistake in the command or in the user's code, to be reported without a traceback."""


def number(wanted: str, is_valid: Callable[[float], bool], kind: type = float) -> Callable[[str], object]:
    def parse(argument: str) -> object:
        try:
            value = int(argument) if argument.isdecimal() else float(argument)
            if is_valid(value) and kind(value) == value:
                return kind(value)
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {argument!r}")

    return parse


COUNT = number("a whole number of at least 0", lambda value: value >= 0, int)
CONFIDENCE = number("between 0 and 1", lambda value: 0 < value < 1)
EPSILON = number("finite and at least 0", lambda value: 0 <= value < math.inf)
DELTA = number("at least 0 and below 1", lambda value: 0 <= value < 1)


def require_writable(path: Path | None) -> None:
    """Called before an audit, so that a mistyped name does not cost its result."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise UsageError(f"cannot write {path}: name a file in a folder that exists")


def load(name: str) -> Callable[..., Any]:
    """The function that module:function names."""
    # As `python -m` does; a console script does not look in the current folder by itself.
    sys.path.insert(0, os.getcwd())
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        hint = "write it as module:function, for a module that Python can import from the current folder"
        raise UsageError(f"cannot load {name}: {type(error).__name__}: {error}; {hint}") from None
    if not callable(function):
        raise UsageError(f"{name} is not callable: its type is {type(function).__name__}")
    return function
