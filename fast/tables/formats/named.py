"""How the columns of any file are picked."""

import unicodedata
from collections.abc import Hashable, Sequence
from dataclasses import replace

from privmean.fast.errors import InputError, InputTypeError
from privmean.fast.tables.columns import AVERAGED, NUMERIC, Kind, only_match, quoted
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.source import Request, Source, Wanted
from privmean.fast.tables.table import Declared


class FileSource(Source):
    """Letter case is ignored where that leaves no doubt, and by default the columns that have no mean are skipped."""

    listener: Listener

    def locate(self, wanted: Hashable) -> int:
        if not self.is_named:
            return super().locate(wanted)
        names = [str(field.label) for field in self.fields]
        return only_match(wanted, matching(str(wanted), names), names)

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        positions = super().default_values(others)
        if not self.is_named:
            return positions
        for field in (self.fields[k] for k in positions if self.fields[k].kind not in NUMERIC):
            self.listener.note(f"skipped the column {quoted(field.label)}: it has type {field.type}")
        if kept := [k for k in positions if self.fields[k].kind in NUMERIC]:
            return kept
        raise InputError("no column has a numeric type")

    def choose(self, wanted: Wanted) -> tuple[Request, Declared]:
        for field in (self.fields[self.locate(name)] for name in wanted.values or ()):
            if field.kind not in AVERAGED:
                raise InputTypeError(
                    f"the column {quoted(field.label)} has type {field.type}: leave it out of --columns"
                )
        request, declared = super().choose(wanted)
        for field in (self.fields[k] for k in request.values if self.fields[k].kind is Kind.DURATION):
            self.listener.note(f"the column {quoted(field.label)} holds durations: its mean is in seconds")
        return request, replace(declared, labels=wanted.values or declared.labels)


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def matching(name: str, names: Sequence[str]) -> list[int]:
    """The positions of this name, or failing that of the names that differ from it in case and spacing alone."""
    if exact := [k for k, other in enumerate(names) if other == name]:
        return exact
    folded = tidy(name).casefold()
    return [k for k, other in enumerate(names) if tidy(other).casefold() == folded]
