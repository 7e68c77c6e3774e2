"""A release as CSV, with a line for each group and column."""

import csv
import io
import math
import re

import numpy as np

from privmean.fast.release import Release
from privmean.fast.results.grouped import GroupedRelease

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def as_csv(release: Release | GroupedRelease) -> str:
    """What was not learned, and the open end of an interval, is an empty cell."""
    if isinstance(release, GroupedRelease):
        by, rows = release.by, [(*key, *rest) for key, *rest in release.records()]
    else:
        d = len(release.columns or ()) if release.mean is None else len(release.mean)
        arrays = release.mean, release.low, release.high, release.margins and release.margins.counts
        numbers = [(np.full(d, np.nan) if values is None else np.asarray(values)).tolist() for values in arrays]
        by, rows = (), list(zip(release.columns or range(d), *numbers, strict=True))
    lines = []
    for row in [(*by, "column", "mean", "low", "high", "count"), *rows]:
        # The writer quotes a cell only for the line breaks in its own terminator.
        csv.writer(line := io.StringIO(), lineterminator="\r\n").writerow(map(_cell, row))
        lines.append(line.getvalue().removesuffix("\r\n"))
    return "\n".join(lines)


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, int | float):
        return value if isinstance(value, int) or math.isfinite(value) else ""
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
