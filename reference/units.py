"""People and groups (docs/proofs/units.md), one unit at a time.

A row is (identifier, key, cells).
A key is a tuple of numbers, text or None. An identifier is one of those, or a tuple.
"""

import math
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction

Value = int | float | str
Key = tuple[Value, ...]
Row = tuple[Value | tuple[Value | None, ...] | None, tuple[Value | None, ...], Sequence[float]]
Unit = tuple[Value | Key, dict[Key, list[Sequence[float]]]]


def canonical(value: Value | None) -> Value | None:
    if value is None or isinstance(value, str):
        return value
    if not math.isfinite(value):
        return None
    return int(value) if value == int(value) else float(value)


def spelling(value: Value | Key) -> bytes:
    if isinstance(value, tuple):
        return b"t" + b"".join(len(spelling(part)).to_bytes(8) + spelling(part) for part in value)
    if isinstance(value, str):
        return b"s" + value.encode("utf-8", "surrogatepass")
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return b"i" + (value + 2**63).to_bytes(8)
    return b"r" + repr(value).encode()


def mixed(state: int) -> int:
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    return state ^ state >> 31


def hashed(value: Value | Key) -> int:
    state = 0xCBF29CE484222325
    for byte in spelling(value):
        state = (state ^ byte) * 0x100000001B3 % 2**64
    return mixed(state)


def units_of(rows: Sequence[Row]) -> list[Unit]:
    """Each person's identifier and rows, by key. Where rows are the units, give each an identifier of its own."""
    units: dict[Value | Key, dict[Key, list[Sequence[float]]]] = {}
    for identifier, values, cells in rows:
        names = identifier if isinstance(identifier, tuple) else (identifier,)
        person = tuple(name for name in map(canonical, names) if name is not None and name != "")
        key = tuple(value for value in map(canonical, values) if value is not None)
        if len(person) == len(names) and len(key) == len(values):
            units.setdefault(person if len(person) > 1 else person[0], {}).setdefault(key, []).append(cells)
    return sorted(units.items(), key=lambda unit: spelling(unit[0]))


def ranked_keys(unit: Unit) -> list[Key]:
    person, groups = unit
    return sorted(groups, key=lambda key: (mixed(hashed(person) ^ hashed(key)), spelling(key)))


def part(rows: Sequence[Sequence[float]], keep_incomplete: bool) -> list[float]:
    """The exact mean of each column, rounded once."""
    used = [row for row in rows if keep_incomplete or all(map(math.isfinite, row))]
    columns = [[Fraction(row[j]) for row in used if math.isfinite(row[j])] for j in range(len(rows[0]))]
    return [float(sum(cells) / len(cells)) if cells else math.nan for cells in columns]


def weighted_part(
    rows: Sequence[Sequence[float]], keep_incomplete: bool, lows: Sequence[float], highs: Sequence[float]
) -> list[float]:
    """Each row ends with its weight. The exact weighted mean of each column, and then the weight behind each.

    Unless cells are kept those weights are all the same, so only one is given.
    """
    used = [row for row in rows if 0 < row[-1] < math.inf and (keep_incomplete or all(map(math.isfinite, row)))]
    means, weights = [], []
    for j, (low, high) in enumerate(zip(lows, highs, strict=True)):
        pairs = [(Fraction(row[-1]), Fraction(min(max(row[j], low), high))) for row in used if math.isfinite(row[j])]
        weight = sum(w for w, _ in pairs)
        means.append(float(sum(w * x for w, x in pairs) / weight) if pairs else math.nan)
        weights.append(float(weight) if pairs else math.nan)
    return means + (weights if keep_incomplete else weights[:1])


def centred(part: Sequence[float], centres: Sequence[float], scales: Sequence[float]) -> list[float]:
    """A weighted part (m, W) as (W·(m - centres), W), with each of m and W in the units of its scale."""
    d = len(centres)
    weights = [within_floats(weight / scale) for weight, scale in zip(part[d:], scales[d:], strict=True)]
    offsets = [(part[j] - centres[j]) / scales[j] for j in range(d)]
    return [within_floats(weights[j % len(weights)] * offsets[j]) for j in range(d)] + weights


def within_floats(value: float) -> float:
    return math.copysign(sys.float_info.max, value) if math.isinf(value) else value


def key_totals(rows: Sequence[Row], weights: Sequence[int]) -> dict[Key, int]:
    totals: dict[Key, int] = {}
    for unit in units_of(rows):
        chosen = ranked_keys(unit)[: len(weights)]
        for key in chosen:
            totals[key] = totals.get(key, 0) + weights[len(chosen) - 1]
    return dict(sorted(totals.items(), key=lambda item: [(isinstance(value, str), value) for value in item[0]]))


def parts(
    rows: Sequence[Row],
    keys: Sequence[Key],
    keep_incomplete: bool,
    part: Callable[[Sequence[Sequence[float]], bool], list[float]] = part,
) -> tuple[list[list[float]], list[list[float]]]:
    """Every part, followed by its key's position and its unit's number of parts; and each unit's first."""
    every: list[list[float]] = []
    leads: list[list[float]] = []
    for unit in units_of(rows):
        own = [key for key in ranked_keys(unit) if key in keys]
        found = [[*part(unit[1][key], keep_incomplete), keys.index(key), len(own)] for key in own]
        every += found
        leads += found[:1]
    return every, leads
