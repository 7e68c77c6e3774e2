"""The rows that the clipped mean's ledger should read: one for each unit, its parts, and the secret sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from privmean.audits.arrays import Floats
from privmean.audits.clipped.terms import Terms
from privmean.audits.clipped.transcript import Opening, Question, Sample
from privmean.audits.recording.checks import PRUNED, Check, holds
from privmean.audits.recording.recording import OffScriptError
from privmean.audits.recording.tape import Tape, aes_keystream
from privmean.fast.clipped.ledger.queries import BandSums
from privmean.fast.tables.table import Table
from privmean.reference import units

_COIN, _KEY_BYTES = 2**32, 32
# A weighted mean within 2⁻⁴⁸ of the plain one is replaced by it.
_WEIGHTED_ERROR = 8


@dataclass(frozen=True)
class LedgerRows:
    units: Floats
    parts: Floats | None

    @classmethod
    def of(cls, opening: Opening) -> "LedgerRows":
        return cls(cells_of(opening.units), None if opening.parts is None else cells_of(opening.parts))

    def read_by(self, question: Question) -> Floats:
        if isinstance(question.query, BandSums) and self.parts is not None:
            return self.parts
        if question.sample is None or question.sample.rate == 1:
            return self.units
        if len(question.sample.keys) != 1:
            raise OffScriptError("a sample was drawn without a key of its own")
        coins = np.frombuffer(aes_keystream(question.sample.keys[0], 0, 4 * len(self.units)), dtype="<u4")
        return np.compress(coins < question.sample.rate * _COIN, self.units, axis=0)


def cells_of(table: Table) -> Floats:
    return table.take(np.arange(table.n)) if table.n else np.empty((0, table.d))


def labelled(x: Floats, terms: Terms) -> list[units.Row]:
    """As reference/units.py takes them. Without people, a row's identifier is its place. Weights come last."""
    person, by = terms.option("person"), terms.by
    weights = terms.option("weights")
    columns = terms.option("columns") or [k for k in range(x.shape[1]) if k not in (person, weights, *by)]
    if terms.is_weighted:
        x, columns = np.column_stack([x, np.ones(len(x)) if weights is None else x[:, weights]]), [*columns, -1]
    return [
        (place if person is None else row[person], tuple(row[k] for k in by), [row[k] for k in columns])
        for place, row in enumerate(x.tolist())
    ]


def rows_checks(rows: LedgerRows, x: Floats, terms: Terms, keys: Sequence[Any]) -> Iterator[Check]:
    """A person's mean may err as docs/proofs/units.md, Lemma 2, allows. All else must be exact."""
    if not terms.has_units:
        yield _table_check("rows that are not the table's", rows.units, x, 0.0)
        return
    records = labelled(x, terms)
    sizes: list[units.Row] = [(person, key, [abs(cell) for cell in cells]) for person, key, cells in records]
    expected, scales = (_unit_tables(some, terms, keys, rows.units.shape[1]) for some in (records, sizes))
    if terms.is_weighted:
        # The products of cells and weights may cancel, so the rounding is held to the largest cell of all.
        largest = max((cell for *_, cells in sizes for cell in cells[:-1] if cell < np.inf), default=0.0)
        scales = np.abs(expected[0]) + largest, np.abs(expected[1]) + largest
    error = terms.has_people * (2.0**-50 + len(x) * 2.0**-60) * (_WEIGHTED_ERROR if terms.is_weighted else 1)
    yield _table_check("units that are not the reference's", rows.units, expected[1], error * scales[1])
    if rows.parts is not None:
        yield _table_check("parts that are not the reference's", rows.parts, expected[0], error * scales[0])


def centring_checks(rows: LedgerRows, plain: LedgerRows, centres: Floats, scales: Floats) -> Iterator[Check]:
    """A weighted call's later ledgers read the first one's rows, each centred on its own."""
    width = scales.shape[1]
    for name, found, parts in (("units", rows.units, plain.units), ("parts", rows.parts, plain.parts)):
        if found is not None and parts is not None:
            groups = np.nan_to_num(parts[:, width]).astype(int) if parts.shape[1] > width else [0] * len(parts)
            expected = [
                units.centred(row[:width], centres[group].tolist(), scales[group].tolist()) + row[width:]
                for row, group in zip(parts.tolist(), groups, strict=True)
            ]
            yield _table_check(
                f"centred {name} that are not the reference's", found, np.reshape(expected, parts.shape), 0.0
            )


def coins_check(samples: Sequence[Sample], tape: Tape) -> Check:
    """That a sample keeps the rows whose coins say so shows in the totals of the queries that read it."""
    keys = [key for sample in samples for key in sample.keys]
    own = next(iter(tape.streams.values())).output
    is_secret = len(set(keys)) == len(keys) and all(len(key) == _KEY_BYTES and key in own for key in keys)
    rates = ", ".join(f"rate {sample.rate:.3g}" for sample in samples)
    return holds(PRUNED, "each sample's coins have a new key from the call's stream", is_secret, rates)


def _unit_tables(records: list[units.Row], terms: Terms, keys: Sequence[Any], width: int) -> tuple[Floats, Floats]:
    """Parts and leads. Without groups they are the people's means."""
    keep = terms.option("incomplete") == "keep"
    tuples = [key if isinstance(key, tuple) else (key,) for key in keys] if terms.by else [()]
    part = partial(_weighted_part, terms.option("bounds", {})) if terms.is_weighted else units.part
    if terms.has_people:
        parts, leads = units.parts(records, tuples, keep, part)
    else:
        # A row that is in no group stays in the table, with nothing in it.
        nothing = [np.nan] * (width - 1) + [1.0]
        parts = leads = [(units.parts([record], tuples, keep, part)[0] or [nothing])[0] for record in records]
    every, first = (np.array([row[:width] for row in table]).reshape(-1, width) for table in (parts, leads))
    return every, first


def _weighted_part(bounds: Any, rows: Sequence[Sequence[float]], keep: bool) -> list[float]:
    """`bounds` is a pair, or a dict of pairs by position among the columns."""
    pairs = [bounds.get(k, (None, None)) if isinstance(bounds, dict) else bounds for k in range(len(rows[0]) - 1)]
    lows, highs = (
        [-np.inf if low is None else low for low, _ in pairs],
        [np.inf if high is None else high for _, high in pairs],
    )
    return units.weighted_part(rows, keep, lows, highs)


def _table_check(name: str, fast: Floats, reference: Floats, allowed: Floats | float) -> Check:
    if fast.shape != reference.shape:
        return holds(PRUNED, name, False, f"fast has {len(fast):,}, and the reference {len(reference):,}")
    is_close = np.abs(fast - reference) <= allowed + np.any(allowed) * 5e-324
    is_right = is_close | (fast == reference) | (~np.isfinite(fast) & ~np.isfinite(reference))
    return Check(PRUNED, name, int((~is_right.all(axis=1)).sum()), 0, f"of {len(fast):,}")
