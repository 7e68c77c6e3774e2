"""The file that a command names, with the holder's notes and progress on standard error."""

import sys
from argparse import Namespace

from privmean.fast.cli.console import Holder
from privmean.fast.errors import InputError
from privmean.fast.tables.formats.load import Reading
from privmean.fast.tables.formats.options import OPTIONS, File


def named_file(arguments: Namespace) -> Reading:
    """What to pass as `x` to any estimator, to `as_table` or to `as_units`. Only standard input is read here."""
    file = File(arguments.file, **{name: getattr(arguments, name) for name in OPTIONS})
    return Reading(file, Holder(), _standard_input() if arguments.file == "-" else None)


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("name a file, or pipe a table into standard input")
    return sys.stdin.buffer.read()
