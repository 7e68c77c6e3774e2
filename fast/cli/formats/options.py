"""What the user has said about a file."""

import csv
import io
import shlex
from dataclasses import dataclass, fields

DELIMITER_NAMES = {"tab": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class Options:
    """One field for each format flag. None leaves the matter to a guess."""

    columns: tuple[str, ...] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    multiline: bool | None = None
    sheet: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_rows: int | None = None
    rows: int | None = None
    missing: tuple[str, ...] | None = None

    def given(self) -> dict[str, object]:
        """The fields that are set, by flag."""
        values = {f"--{field.name.replace('_', '-')}": getattr(self, field.name) for field in fields(self)}
        return {flag: value for flag, value in values.items() if value is not None}

    def as_flags(self) -> str:
        """The same options as they would be typed in a shell."""
        return " ".join(f"{flag}={shlex.quote(_typed(value))}" for flag, value in self.given().items())


def _typed(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(value)
        return line.getvalue()
    return next((name for name, delimiter in DELIMITER_NAMES.items() if delimiter == value), str(value))
