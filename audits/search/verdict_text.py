"""A check's verdict in words. The page shows the same sentences and the same rows."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from privmean.audits.search.verdict import Leak, Verdict

_WIDTH = 110
_SHOWN_ROWS, _SHOWN_COLUMNS, _LONGEST_CELL, _LONGEST_SNIPPET = 8, 8, 24, 2500


def to_text(verdict: Verdict) -> str:
    parts = [_wrapped(headline(verdict))]
    if (witness := verdict.witness) and not verdict.is_powerless:
        parts += [
            _wrapped("This pair came closest. " * (not verdict.violated) + change(witness)),
            _aligned(excerpt(witness, _SHOWN_ROWS, _SHOWN_COLUMNS)),
        ]
        parts.append("\n".join(map(_wrapped, happenings(witness))))
    parts += map(_wrapped, remarks(verdict))
    if witness and verdict.violated:
        if len(witness.snippet) <= _LONGEST_SNIPPET:
            code = "\n".join(map(shown, witness.snippet.splitlines()))
            parts.append("To see it again:\n\n" + textwrap.indent(code, "    "))
        else:
            parts.append("The code to see it again is long. It is `witness.snippet`, and is in the JSON and HTML.")
    return "\n\n".join(parts)


def status(verdict: Verdict) -> str:
    return "VIOLATION" if verdict.violated else "too few runs" if verdict.is_powerless else "none found"


def headline(verdict: Verdict) -> str:
    change = "one row replaced" if verdict.neighbours == "replace" else "one row added or removed"
    claim = f"{shown(verdict.function)} claims ε = {verdict.epsilon:g} at δ = {verdict.delta:g}, for {change}"
    bound = f"ε ≥ {_floor(verdict.epsilon_lower, verdict.epsilon)} with {100 * verdict.confidence:g}% confidence"
    if verdict.violated and verdict.epsilon_lower < verdict.epsilon:
        implied = _floor(verdict.epsilon_if_gaussian, verdict.epsilon)
        return f"VIOLATION if the noise is Gaussian: {claim}, but then ε ≥ {implied}. Without that assumption, {bound}."
    if verdict.violated:
        return f"VIOLATION: {claim}, but {bound}."
    if verdict.is_powerless:
        return f"Too few runs to tell: {claim}, and no outputs at all could have refuted that. Allow more runs."
    found = f"No violation found, which proves nothing: {claim}, and the runs show only {bound}."
    if verdict.looks_gaussian and verdict.epsilon_if_gaussian > verdict.epsilon:
        return f"{found} But the noise looks Gaussian, and IF IT IS, THE CLAIM IS FALSE: see μ below."
    return found


def change(leak: Leak) -> str:
    rows, rows_prime = (len(cells[0]) for cells in leak.cells)
    if rows == rows_prime:
        return f"The tables x and x′ have {_count(rows, 'row')}, and differ in row {leak.row}:"
    return f"The table x has {_count(rows, 'row')}, and x′ also has the row {leak.row} marked here:"


def excerpt(leak: Leak, most_rows: int, most_columns: int) -> list[list[str]]:
    """A header, then the rows around the one that differs, with runs of equal rows as one. Changed columns are kept."""
    x, x_prime = leak.cells
    is_added = len(x[0]) < len(x_prime[0])
    changed = [not is_added and repr(old[leak.row]) != repr(new[leak.row]) for old, new in zip(x, x_prime, strict=True)]
    kept = sorted(sorted(range(len(x)), key=lambda column: not changed[column])[:most_columns])
    more = ["…"] * (len(kept) < len(x))

    def cells(side: int, row: int) -> list[str]:
        return [_cut(repr(leak.cells[side][column][row : row + 1].tolist()[0])) for column in kept] + more

    def shared(rows: range) -> Iterator[list[str]]:
        begin = rows.start
        for _ in range(most_rows // 2):
            if begin >= rows.stop:
                return
            end = next((row for row in range(begin, rows.stop) if cells(1, row) != cells(1, begin)), rows.stop)
            yield [f"{begin}" if end == begin + 1 else f"{begin}–{end - 1}", "both", *cells(1, begin)]
            begin = end
        if begin < rows.stop:
            yield [f"{begin}–{rows.stop - 1}", "both", *["…"] * (len(kept) + len(more))]

    sides = [(1, "x′")] if is_added else [(0, "x"), (1, "x′")]
    return [
        ["row", "in", *(_cut(shown(leak.columns[column])) for column in kept), *more],
        *shared(range(leak.row)),
        *([str(leak.row), name, *cells(side, leak.row)] for side, name in sides),
        *shared(range(leak.row + 1, len(x_prime[0]))),
    ]


def happenings(leak: Leak) -> list[str]:
    on_x, on_x_prime = (f"{_count(hits, 'time')} ({100 * hits / leak.trials:.3g}%)" for hits in leak.hits)
    return [
        f"The event, where y is what the function returns: {shown(str(leak.event))}.",
        f"In {leak.trials:,} fresh runs on each table, it happened {on_x} on x and {on_x_prime} on x′.",
    ]


def remarks(verdict: Verdict) -> Iterator[str]:
    if verdict.witness and not verdict.violated:
        yield _power(verdict)
    if verdict.mu_lower and (verdict.delta or verdict.looks_gaussian):
        yield _gaussian(verdict)
    if (leak := verdict.low_bits) and leak is verdict.witness:
        yield "This leak is in the low-order bits. Round the output, or use a sampler that is made for floating point."
    elif leak:
        yield (
            f"Apart from this, the low-order bits of the output leak, with ε ≥ {_floor(leak.epsilon_lower)}: "
            f"{shown(str(leak.event))} in {leak.hits[0]:,} of {leak.trials:,} runs on one table, and in "
            f"{leak.hits[1]:,} on an adjacent one. Nearly all noise that is added in floating point leaks so. It "
            "counts as a violation only with low_bits=True or --low-bits."
        )
    yield from map(shown, verdict.notes)
    seed = "" if verdict.seed is None else f", with seed {verdict.seed}"
    work = f"{_count(verdict.runs, 'run')} on {_count(verdict.pairs_tried, 'pair')}"
    yield f"It took {work} in {verdict.seconds:.1f} s{seed}."


def shown(text: str) -> str:
    """As `fast.text.printable`, which would load Numba into a check of the user's own function."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def _power(verdict: Verdict) -> str:
    ceiling = f"No outputs could have shown more than ε = {_floor(verdict.epsilon_ceiling)}."
    seen = []
    if verdict.detectable_epsilon < math.inf:
        seen.append(f"Laplace noise with a true ε of {_ceiling(verdict.detectable_epsilon)} or more")
    if verdict.detectable_rate < math.inf:
        rate = _ceiling(100 * verdict.detectable_rate)
        seen.append(f"an outcome that one table rules out and the other gives in {rate}% of runs")
    if not seen:
        return ceiling
    return (
        f"What it could have detected, 9 times in 10, on this pair and with the right event: {', or '.join(seen)}. "
        f"{ceiling} The other pairs had fewer runs, and most tables were never tried."
    )


def _gaussian(verdict: Verdict) -> str:
    implied = verdict.epsilon_if_gaussian
    result = "no ε holds at δ = 0" if implied == math.inf else f"that means ε ≥ {_floor(implied, verdict.epsilon)}"
    if verdict.epsilon < implied < math.inf:
        result += ", ABOVE THE CLAIM"
    return (
        f"The pair also shows μ ≥ {_floor(verdict.mu_lower)}. If the noise is Gaussian, {result}. This rests on that "
        f"assumption, and the outputs {'do' if verdict.looks_gaussian else 'do not'} look Gaussian."
    )


def _floor(bound: float, claim: float = math.inf) -> str:
    """Rounded down, with the digits that it takes to stay above a claim that it exceeds."""
    floors = (float(Context(digits, ROUND_FLOOR).create_decimal(repr(bound))) for digits in range(3, 18))
    return f"{next(floor for floor in floors if floor > claim or bound <= claim):.15g}"


def _ceiling(bound: float) -> str:
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(bound))):g}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _cut(text: str) -> str:
    return shown(text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("    " + "  ".join(map(str.rjust, row, widths)) for row in rows)
