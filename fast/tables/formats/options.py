"""What the user has said about a file."""

import codecs
import csv
import io
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral
from typing import Any, Literal

from privmean.fast.errors import InputError, InputTypeError

_DELIMITER_NAMES = {"tab": "\t", "space": " "}
_LEAST = {"header_row": 0, "skip_rows": 0, "rows": 1}
_CHOICES: dict[str, tuple[object, ...]] = {
    "decimal": (".", ","),
    "multiline": (True, False, "never"),
    "newline": ("lf", "cr"),
}
# Python's codecs for other things than files. In them, a cell could spell any delimiter or quote.
_NOT_FOR_FILES = ("unicode-escape", "raw-unicode-escape", "punycode", "idna")


@dataclass(frozen=True)
class File:
    """A path, and how to read it: each option is the command's flag of that name (docs/inputs.md).

    What a text file or a spreadsheet leaves to an option that is None is guessed from its cells. The privacy guarantee
    does not cover a guess, and only the command reports it.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    encoding: str | None = None
    delimiter: str | None = None
    multiline: bool | Literal["never"] | None = None
    newline: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_rows: int | None = None
    rows: int | None = None
    missing: Sequence[str] | None = None

    def __post_init__(self) -> None:
        types: dict[str, Any] = {"path": str | os.PathLike, "multiline": bool | str, "missing": object}
        for name, value in ({"path": self.path} | given_options(self)).items():
            if not isinstance(value, Integral if name in _LEAST else types.get(name, str)):
                raise InputTypeError(f"{name} cannot be a {type(value).__name__}")
            if name in _LEAST and getattr(self, name) < _LEAST[name]:
                raise InputError(f"{name} must be at least {_LEAST[name]}")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be {' or '.join(map(repr, choices))}")
        if self.encoding is not None:
            checked_encoding(self.encoding)
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", checked_delimiter(self.delimiter))
        if self.missing is not None:
            is_one = isinstance(self.missing, str) or not hasattr(self.missing, "__iter__")
            object.__setattr__(self, "missing", tuple(map(str, [self.missing] if is_one else self.missing)))


OPTIONS = tuple(field.name for field in fields(File))[1:]


def given_options(file: File) -> dict[str, object]:
    return {name: getattr(file, name) for name in OPTIONS if getattr(file, name) is not None}


def checked_encoding(name: str) -> str:
    try:
        if codecs.lookup(name).name in _NOT_FOR_FILES:
            raise LookupError
        io.TextIOWrapper(io.BytesIO(), name)
        b"\xff\xfe\0\0".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is not a known text encoding") from None
    return name


def checked_delimiter(text: str) -> str:
    delimiter = (_DELIMITER_NAMES | {r"\t": "\t"}).get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n' or "\ud800" <= delimiter <= "\udfff":
        raise InputError(f"{text!r} is not one character, or tab, or space")
    return delimiter


def flag_for(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def as_flags(options: Mapping[str, object]) -> str:
    """The options as they would be typed in a shell."""
    return " ".join(f"{flag_for(name)}={shlex.quote(_typed(value))}" for name, value in options.items())


def _typed(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(value)
        return line.getvalue()
    return next((name for name, delimiter in _DELIMITER_NAMES.items() if delimiter == value), str(value))
