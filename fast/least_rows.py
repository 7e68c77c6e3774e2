"""The search for the smallest table that a calibration covers, and the refusal that names it."""

from collections.abc import Callable

from privmean.fast.errors import NotCoveredError

MOST_ROWS = 2**50


def least_rows(covers: Callable[[int], bool], guess: int, tolerance: float) -> int | None:
    """A covered n within a factor 1 + tolerance of the least, or None if even MOST_ROWS is not covered."""
    too_few, enough, factor = 0, min(guess, MOST_ROWS), 2
    while not covers(enough):
        if enough == MOST_ROWS:
            return None
        too_few, enough, factor = enough, min(enough * factor, MOST_ROWS), factor * 2
    while enough - too_few > max(tolerance * too_few, 1):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if covers(middle) else (middle, enough)
    return enough


def refusal(method: str, d: int, needed: int | None, n: int | None = None) -> NotCoveredError:
    """The error for a table of n rows, where `needed` rows would do."""
    if needed is None:
        return NotCoveredError(
            f"{method} finds no number of rows that suffices for d = {d} at this epsilon and delta; "
            "use fewer columns or a larger epsilon"
        )
    return NotCoveredError(
        f"{method} needs {needed:,} rows for d = {d} at this epsilon and delta, and the table has {n:,}; "
        "`fast.mean` needs far fewer",
        needed,
    )
