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
    r"""A path, and how to read it. Pass it to an estimator in place of a table.

    Each option is also a flag of the command. In a text file or a spreadsheet, an option that you leave out is guessed
    from the cells, as described below. The privacy guarantee does not cover a guess, and only the command reports it.
    An ambiguous file is refused, with the option that would settle it. The file must not change during the call.

    Args:
        path: A file, or a folder of Parquet parts.
        encoding: The text encoding. The guess follows a byte-order mark. Otherwise it is UTF-16 or UTF-8 if the bytes
            fit, and cp1252 if they do not.
        delimiter: One character, or "tab", or "space". The guess follows a `sep=` line. Otherwise it is a tab, `;`, `|`
            or `,`.
        multiline: True lets a quoted cell span lines. False allows that only if the whole file is properly quoted, and
            otherwise reads each line as a row. With "never", each line is a row, and a stray quote spoils only its own.
            The guess is True if quoted cells span lines, "never" if there are stray quotes, and otherwise False.
        newline: "lf", which also covers Windows files, or "cr". The guess is "lf" unless the lines plainly end with a
            carriage return alone.
        sheet: The name of a sheet. The guess is the only visible sheet that holds numbers.
        decimal: The decimal mark, "." or ",". The guess is the mark that most cells need. If the cells leave it open,
            `"1,234"` in a comma-separated file is 1234, and `1.234` is a fraction unless the delimiter is a semicolon.
        header_row: The row that holds the names, counted from 1, or 0 if there is none. The guess is the row with the
            names in `columns`, or else the fullest row of names above the numbers.
        skip_rows: How many rows to leave out below the header, such as a row of units. If the number of rows is
            private, these rows must hold no numbers.
        rows: The public number of rows. The table is cut to it, or filled up with missing rows.
        missing: More spellings of a missing cell, such as `["-999"]`.

    Raises:
        InputError: An option cannot be used. Faults of the file itself are raised by the call that reads it.

    Example:
        >>> from pathlib import Path
        >>> from privmean import fast
        >>> _ = Path("pay.csv").write_text("name;pay\n" + "Ann;12,5\nBo;7,5\n" * 2000)
        >>> file = fast.File("pay.csv", encoding="utf-8", delimiter=";", multiline=False, decimal=",", header_row=1)
        >>> fast.mean(file, columns=["pay"], epsilon=1, delta=1e-6, rng=0).mean.round()
        array([10.])

    Formats:
        The first bytes decide the format, and failing that the name does. A file may be compressed with gzip, bzip2, xz
        or Zstandard, or be alone in a zip archive. Every format but text is then unpacked into memory.

        - **Delimited text** takes 8 bytes of memory for each number. A row with too few or too many cells is missing.
        - **JSON Lines** takes the same. A field that a line lacks is missing, even if every line lacks it.
        - **.xlsx** is read one whole sheet at a time. A formula gives its saved value, and a cell that is merged
          downward belongs to each of its rows. Cells to the right of the header are ignored.
        - **Parquet** and **.npy** are streamed, in blocks of 8 to 64 MB. In a folder of Parquet parts, subfolders named
          `key=value` give text columns, and `_SUCCESS` is ignored.
        - **Feather 2** and **Arrow IPC** are read one stored batch at a time.
        - **Stata**, **SPSS** and **SAS** need pyreadstat, and take 8 bytes for each number. Their codes for missing
          values are read as missing.

    Rows and columns:
        Without `columns`, the call uses the named columns in which numbers are at least as common as other text.

        With `columns` or `rows`, every row below the header counts, whatever it holds. The exceptions are a blank line
        in a file of several columns, and a blank line or a comment in JSON Lines. With neither option, empty rows are
        left out, and so are rows that look like units, totals or a footer.

    Cells in text:
        - Digits may be grouped, as in `1,234.5`, `1 234.5`, `1'234.5` and `12,34,567`, with either decimal mark.
        - `−5`, `(5)` and `5-` are negative.
        - The signs $, €, £, ¥ and ₹ are dropped, and `12%` is 0.12.
        - `yes` and `true` are 1, and `no` and `false` are 0, in any letter case.
        - An empty cell, `NA`, `#N/A`, `null`, `.`, `-`, `inf` and the like are missing. So is any other text, which the
          command reports.

    Keys and identifiers:
        In text they stay text, so `007` is not `7`. `NA` and the like can be a group's key, but not a person's
        identifier. A byte that is not of the file's encoding is spelt out, as in `caf\xe9`.

        Sheets, Stata, SPSS and SAS store a number and show something else. A group is named by what they show, and
        `keys=` takes that name. It also takes the stored number of a label, of a padded code or of a Stata period.
        Labels do not change values or identifiers.

        - A date in a sheet is named by text such as `2024-03-01`, with a time only if it has one.
        - The number 2134 in a sheet, with the format `00000`, is named `02134`.
        - A code with a value label is named by the label. If several codes share it, the code is added, as in
          `other (8)`. Text in `keys=` that is both a label and a number means the label. A label that the file lacks
          matches no row.
        - A Stata week, month, quarter or half-year is named by its first day. `keys=` also takes `2024-03` or `2024q1`.
        - A SAS date is named by its day, even in a format such as `MMYY`.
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
