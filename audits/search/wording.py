"""A check's verdict in words. The page shows the same sentences and the same rows."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING

from privmean.audits.report.document import Part, as_page, as_text, code, figures, grid, paragraph, section
from privmean.audits.report.plots import histogram_plot
from privmean.audits.search.inputs.columns import is_missing

if TYPE_CHECKING:
    from privmean.audits.search.verdict import Leak, Verdict

_LONGEST_CELL, _LONGEST_SNIPPET = 24, 2500


def to_text(verdict: Verdict) -> str:
    parts, witness = [paragraph(_headline(verdict))], verdict.witness
    if witness and verdict.conclusive:
        parts += _pair_and_event(verdict, witness, most_runs=4, most_columns=8)
    parts += map(paragraph, _remarks(verdict))
    if witness and verdict.violated and len(witness.snippet) <= _LONGEST_SNIPPET:
        parts += paragraph("To see it again:"), code(witness.snippet)
    elif verdict.violated:
        parts.append(
            paragraph("The code to see it again is long. It is `witness.snippet`, and is in the JSON and HTML.")
        )
    return as_text(parts)


def to_html(verdict: Verdict) -> str:
    parts = [paragraph(_headline(verdict), status(verdict) != "none found"), *map(paragraph, _remarks(verdict))]
    titles = {verdict.low_bits: "The leak in the low-order bits"}
    for leak in filter(None, dict.fromkeys([verdict.witness, verdict.low_bits])):
        title = titles.get(leak, "The witness" if verdict.violated else "The pair that came closest")
        again = figures(histogram_plot(leak.histogram)), paragraph("To see it again:"), code(leak.snippet)
        parts.append(section(title, [*_pair_and_event(verdict, leak, most_runs=12, most_columns=40), *again]))
    return as_page(f"{verdict.function}: {status(verdict)}", parts)


def status(verdict: Verdict) -> str:
    if verdict.violated:
        return "VIOLATION"
    if not verdict.conclusive:
        return "too few runs" if verdict.is_powerless else "inconclusive"
    is_doubted = verdict.looks_gaussian and verdict.epsilon_if_gaussian > verdict.epsilon
    return "FALSE IF THE NOISE IS GAUSSIAN" if is_doubted else "none found"


def _headline(verdict: Verdict) -> str:
    unit = "one row" if verdict.person is None else f"all the rows of one {verdict.person!r}"
    change = {"replace": f"{unit} replaced", "add-remove": f"{unit} added or removed"}.get(
        verdict.neighbours, f"every cell moved by up to {verdict.step or 0:g}"
    )
    claim = f"{verdict.function} claims ε = {verdict.epsilon:g} at δ = {verdict.delta:g}, for {change}"
    bound = f"ε ≥ {_floor(verdict.epsilon_lower, verdict.epsilon)} with {100 * verdict.confidence:g}% confidence"
    if verdict.violated and verdict.epsilon_lower < verdict.epsilon:
        implied = _floor(verdict.epsilon_if_gaussian, verdict.epsilon)
        return f"VIOLATION if the noise is Gaussian: {claim}, but then ε ≥ {implied}. Without that assumption, {bound}."
    if verdict.violated:
        return f"VIOLATION: {claim}, but {bound}."
    if verdict.is_powerless:
        return f"Too few runs to tell: {claim}, and no outputs at all could have refuted that. Allow more runs."
    if verdict.unseen:
        return f"Inconclusive: {claim}, but {verdict.unseen}."
    if status(verdict) != "none found":
        return f"IF THE NOISE IS GAUSSIAN, as it looks, THE CLAIM IS FALSE: {claim}. See μ below. In any case, {bound}."
    return f"No violation found, which proves nothing: {claim}, and the runs show only {bound}."


def difference(leak: Leak) -> str:
    """How x′ differs from x."""
    (rows, rows_prime), (own, own_prime) = (len(cells[0]) for cells in leak.cells), map(len, leak.rows)
    if leak.person is not None:
        has = f"{_count(own, 'row') if own else 'no row'} in x and {_count(own_prime, 'row')} in x′"
        return f"The person {leak.person!r} has {has}. The tables share the other {_count(rows - own, 'row')}"
    if rows == rows_prime:
        where = f"row {leak.row}" if own == 1 else f"{own:,} of them"
        return f"The tables x and x′ have {_count(rows, 'row')}, and differ in {where}"
    return f"The table x has {_count(rows, 'row')}, and x′ also has the row {leak.row}"


def _pair_and_event(verdict: Verdict, leak: Leak, most_runs: int, most_columns: int) -> list[Part]:
    rows = _excerpt(leak, most_runs, most_columns)
    on_x, on_x_prime = (f"{_count(hits, 'time')} ({100 * hits / leak.trials:.3g}%)" for hits in leak.hits)
    is_closest = leak is verdict.witness and not verdict.violated
    return [
        paragraph("This pair came closest. " * is_closest + f"{difference(leak)}:"),
        grid(rows, ["" if row[1] == "both" else "changed" for row in rows[1:]]),
        paragraph(
            f"The event, where y is what the function returns: {leak.event}. In {leak.trials:,} fresh runs on each "
            f"table, it happened {on_x} on x and {on_x_prime} on x′."
        ),
    ]


def _excerpt(leak: Leak, most_runs: int, most_columns: int) -> list[list[str]]:
    """A header, then some rows that differ and some that do not, with runs of equal rows as one."""
    x, x_prime = leak.cells
    changed = [
        repr(old[list(leak.rows[0])]) != repr(new[list(leak.rows[1])]) for old, new in zip(x, x_prime, strict=True)
    ]
    kept = sorted(sorted(range(len(x)), key=lambda column: not changed[column])[:most_columns])
    more = ["…"] * (len(kept) < len(x))

    def lines(name: str, side: int, rows: Sequence[int], most: int) -> Iterator[list[str]]:
        def cells(row: int) -> list[str]:
            return [_cut(repr(leak.cells[side][column][row : row + 1].tolist()[0])) for column in kept] + more

        done = 0
        for texts, run in itertools.islice(itertools.groupby(rows, cells), most):
            first, *others = run
            done += 1 + len(others)
            yield [f"{first}–{others[-1]}" if others else str(first), name, *texts]
        if done < len(rows):
            yield [f"{len(rows) - done:,} more", name, *["…"] * len(kept + more)]

    after = sorted({*range(leak.row, len(x_prime[0]))} - {*leak.rows[1]})
    return [
        ["row", "in", *(_cut(leak.columns[column]) for column in kept), *more],
        *lines("both", 1, range(leak.row), most_runs),
        *lines("x", 0, leak.rows[0], 2 * most_runs),
        *lines("x′", 1, leak.rows[1], 2 * most_runs),
        *lines("both", 1, after, most_runs),
    ]


def _remarks(verdict: Verdict) -> Iterator[str]:
    if verdict.witness and not (verdict.violated or verdict.unseen):
        yield _power(verdict)
    if verdict.witness and verdict.violated and verdict.step is None and _has_blank(verdict.witness):
        yield (
            "This pair has a missing or infinite cell, and such a leak can hide others. To look past it, check again "
            "with missing=False (--no-missing), or with a domain such as (-1e9, 1e9), which rules out both."
        )
    if verdict.mu_lower and (verdict.delta or verdict.looks_gaussian):
        yield _gaussian(verdict)
    if (leak := verdict.low_bits) and leak is verdict.witness:
        yield "This leak is in the low-order bits. Round the output, or use a sampler that is made for floating point."
    elif leak:
        yield (
            f"Apart from this, the low-order bits of the output leak, with ε ≥ {_floor(leak.epsilon_lower)}: "
            f"{leak.event} in {leak.hits[0]:,} of {leak.trials:,} runs on one table, and in "
            f"{leak.hits[1]:,} on an adjacent one. Nearly all noise that is added in floating point leaks so. It "
            "counts as a violation only with low_bits=True or --low-bits."
        )
    yield from verdict.notes
    seed = "" if verdict.seed is None else f", with seed {verdict.seed}"
    work = f"{_count(verdict.runs, 'run')} on {_count(verdict.pairs_tried, 'pair')}"
    yield f"It took {work} in {verdict.seconds:.1f} s{seed}."


def _has_blank(leak: Leak) -> bool:
    """Whether a row that differs has a missing or infinite cell."""
    own = (
        cell for table, rows in zip(leak.cells, leak.rows, strict=True) for cells in table for cell in cells[list(rows)]
    )
    return any(is_missing(cell) or (isinstance(cell, numbers.Real) and abs(cell) == math.inf) for cell in own)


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
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"
