"""The `privmean` command."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from privmean.fast.cli.arguments import parse
from privmean.fast.cli.compiling import announced_compilation
from privmean.fast.cli.console import print_error
from privmean.fast.errors import InputError

MISTAKE = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status, which is 0 for ⊥ and for any release that learned something."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name must not fail to print in an ASCII locale after the budget is spent.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Python would spend a tenth of a short run on collecting Numba's objects as it exits.
    atexit.register(gc.freeze)
    arguments = parse(argv)
    try:
        with announced_compilation():
            result: str | tuple[str, int] = arguments.run(arguments)
        text, status = (result, 0) if isinstance(result, str) else result
        print(text, flush=True)
    except InputError as error:
        print_error(str(error))
        return MISTAKE
    except MemoryError:
        print_error("out of memory: pick fewer --columns, or convert the table to Parquet or .npy, which are streamed")
        return MISTAKE
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except OSError as error:
        print_error(str(error))
        return MISTAKE
    return status
