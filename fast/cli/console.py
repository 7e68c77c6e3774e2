"""Standard error: notes for the data's holder, errors and progress bars. Standard output is for the release alone."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from privmean.fast.tables.formats.listener import Listener
from privmean.fast.text import printable

HOLDER_HEADING = "For the data's holder, not for publication (these notes come from the data, with no noise):"
_QUIET_SECONDS = 1.0


class Holder(Listener):
    """Prints what was learnt by looking at the data, under a heading that says it is not private."""

    is_holder = True
    units: Any = None
    _has_heading = False

    def chosen(self, units: Any) -> None:
        self.units = units

    def note(self, note: str) -> None:
        if not self._has_heading:
            print(HOLDER_HEADING, file=sys.stderr)
            self._has_heading = True
        print(f"  - {printable(note)}", file=sys.stderr)

    def progress(self, total: int | None, unit: str) -> AbstractContextManager[Callable[[int], object]]:
        return progress("reading", total, unit)


def print_error(message: str) -> None:
    print(f"privmean: error: {printable(message)}", file=sys.stderr)


def print_status(message: str) -> None:
    """For a person who is waiting at a terminal."""
    if sys.stderr.isatty():
        print(message, file=sys.stderr)


@contextmanager
def progress(label: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with the amount done so far. A bar shows on a terminal once the work proves long."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, unit_scale=True, delay=_QUIET_SECONDS, leave=False) as bar:
        yield lambda done: bar.update(max(done - bar.n, 0))
