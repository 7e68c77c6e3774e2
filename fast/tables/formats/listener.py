"""Who hears what reading a file has found. In the library nobody does, since it comes from the data with no noise."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any


class Listener:
    # Whether notes are heard, and messages may quote cells.
    is_holder = False

    def note(self, note: str) -> None:
        """A guess that was made, or something amiss in the cells."""

    def chosen(self, units: Any) -> None:
        """The `Units` of a call with people or groups, once their columns are found."""

    def progress(self, total: int | None, unit: str) -> AbstractContextManager[Callable[[int], object]]:
        """Yields a function to call with the amount that has been read so far."""
        return nullcontext(lambda done: None)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
