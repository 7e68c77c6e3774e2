"""Prints vectors.json: inputs from a fixed seed, and what Coq computes from them by Queries.v and Statements.v.

`check` runs it in the folder where it has compiled the proofs. It needs only the standard library.
"""

import hashlib
import json
import math
import re
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from random import Random
from typing import Any

Case = dict[str, Any]
FORMAT = (
    "Floats are written as text. A row holds its cells, its group and its unit's number of parts. A frame has centres "
    "of 0, roots of 1, and an identity of size `mixed` for its triangle. A total lists its entries that are not 0."
)
PREAMBLE = """
From Coq Require Import ZArith QArith List.
From Privmean Require Import Binary64 Queries Statements.
Import ListNotations. Open Scope Z_scope. Set Printing Depth 1000000.
Definition plus (a b : list Z) := map (fun '(x, y) => x + y) (combine a b).
Definition run q units := [Z.b2z (fits q); squared_length q; squared_distance q] ++
  fold_left (fun total unit => plus total (vector_of q unit)) units (vector_of q no_rows).
"""
ODD_CELLS = [math.nan, math.inf, -math.inf, 0.0, -0.0, 5e-324, -1e-310, 1e308, -1e308, 2.0, -2.0, 1.0, 4.0]
G = 2**26
_random = Random(0).random


def proofs_hash() -> str:
    """Of the ledger's proofs, which are all but those in paper/."""
    folder, digest = Path(__file__).parent, hashlib.sha256()
    for path in [*sorted(folder.glob("*.v")), *sorted(folder.glob("lemmas/*.v"))]:
        digest.update(f"{path.name}\n{path.read_text(encoding='utf-8')}".encode())
    return digest.hexdigest()


def _below(bound: int) -> int:
    return int(_random() * bound)


def _cells(d: int) -> list[float]:
    """Of one size, from far inside the unit ball to far outside. Some rows are on a coarse grid, where ties are."""
    exponent, kind = _below(14) - 7, _below(5)
    if kind == 0:
        return [(_below(33) - 16) / 2 for _ in range(d)]
    if kind == 1:
        return [math.ldexp(_below(64) - 32, -13 * (1 + exponent % 2)) for _ in range(d)]
    cells = [math.ldexp(2 * _random() - 1, exponent + _below(4)) for _ in range(d)]
    return [ODD_CELLS[_below(len(ODD_CELLS))] if kind == 2 and _below(2) else cell for cell in cells]


def _case(query: str, d: int, keep: bool, groups: int = 0, units: int = 24, **parameters: Any) -> Case:
    rows = []
    for _ in range(units):
        places = [group for group in range(groups) if _below(2)] or [0]
        rows.append([[*_cells(d), group, len(places)] for group in places])
    beside_the_edge = [2 / math.sqrt(d) * (1 + step) for step in (-(2.0**-10), 2.0**-10, 2.0**-25)]
    rows += [[[*[cell] * d, 0, 1]] for cell in (math.nan, 2.0, -1e308, *beside_the_edge)]
    return {"query": query, "d": d, "keep": keep, "groups": groups, **parameters, "units": rows}


def _band_case(d: int, keep: bool, groups: int, mixed: int, powers: list[int], gains: list[float], **rest: Any) -> Case:
    columns, sides = [(column + 1) % d for column in range(d)], max(groups, 1) * len(powers) * (d + mixed) * 2
    fields: Case = {"powers": powers, "gains": [gains[_below(len(gains))] for _ in range(sides)]}
    fields |= {"bands": 6, "count": G // 3, "cell": 0, "cap": 1, "is_signed": False} | rest
    return _case("BandSums", d, keep, groups, columns=columns, mixed=mixed, **fields)


def _query_cases() -> Iterator[Case]:
    yield _case("RowCount", 1, False, units=3)
    parts = _case("PartCounts", 2, False, groups=1)
    for unit, k in zip(parts["units"], [1, 2, 3, 4, 5, 6, 11, 12, 724, 725, 1024, 1025, 10**6] * 3, strict=False):
        unit[0][-1] = k
    yield parts
    for keep in (False, True):
        yield _case("CellCounts", 3, keep, windows=[[2, 52, 1019, 8], [0, 50, 4092, 9], [0, 0, 0, 2]])
        yield _case("CellCounts", 2, keep, windows=[[1, 62, 0, 3], [0, 7, 2**55, 0]])
    for d, columns, mixed in [(1, [0], 0), (3, [2, 0], 0), (5, [*range(5)], 3), (16, [*range(16)], 0)]:
        yield _case("ClippedMoments", d, d > 3, units=24 if d < 9 else 8, columns=columns, mixed=mixed)
    yield _band_case(1, False, 0, 0, [1], [1.0], bands=3, count=G)
    yield _band_case(2, True, 0, 0, [1], [1.0, 0.5], cell=2 * G, is_signed=True)
    yield _band_case(3, False, 0, 2, [1, 2], [0.3, 1.0, 1.7], cell=12345)
    yield _band_case(2, False, 0, 0, [2], [1.0, -2.5], bands=128, cap=G, is_signed=True)
    yield _band_case(2, True, 0, 1, [1, 2], [1.0, 1.0, 0.0, math.nan, math.inf, -math.inf, 1e-300])
    yield _band_case(2, True, 4, 0, [1, 2], [0.7, 1.0], cell=G // 7, cap=2, is_signed=True)
    yield _band_case(1, False, 3, 1, [1], [1.0, 3.0], bands=12)
    edges = _band_case(4, True, 0, 0, [1], [1.0], cell=G // 5)
    # In the first, a size equals the level of a row that is too long. Infinite cells are not counted.
    yield edges | {"units": [[[*cells, 0, 1]] for cells in ([1.0, 3.0, -9.0, 2.0], [math.inf, 1.0, -math.inf, 5.0])]}


def _image(cells: list[float], case: Case) -> list[float]:
    halves = [cells[column] / 2 for column in case.get("columns", [])]
    offsets = [min(max(half, -(2.0**100)), 2.0**100) if math.isfinite(half) else 0.0 for half in halves]
    mixed = case.get("mixed", 0)
    leading, others, zeros = offsets[:mixed], offsets[mixed:], [0.0] * mixed
    return zeros + others + leading if any(abs(offset) > 1 for offset in leading) else leading + others + zeros


def _list(terms: Iterable[object]) -> str:
    return f"[{'; '.join(map(str, terms))}]"


def _float(x: float) -> str:
    if math.copysign(1, x) < 0:
        return f"(negate {_float(-x)})"
    if not math.isfinite(x):
        return "nan" if math.isnan(x) else "infinity"
    fraction, exponent = math.frexp(x)
    return f"(scaled {int(fraction * 2**53)} ({exponent - 53}))"


def _unit(rows: list[list[Any]], case: Case) -> str:
    parts = ["None"] * max(case["groups"], 1)
    for *cells, group, _ in rows:
        floats = (_list(map(_float, values)) for values in (cells, _image(cells, case)))
        parts[group] = f"Some (Build_row {' '.join(floats)} {json.dumps(case['keep'])})"
    *_, group, stated_parts = rows[0]
    return f"Build_rows ({parts[group]}) {stated_parts} (let parts := {_list(parts)} in fun g => nth g parts None)"


def _question(case: Case) -> str:
    if case["query"] == "CellCounts":
        return "CellCounts " + _list("Build_window {} {} ({}) {}".format(*window) for window in case["windows"])
    if case["query"] == "ClippedMoments":
        return f"ClippedMoments {len(case['columns'])}"
    if case["query"] != "BandSums":
        return str(case["query"])
    entries, powers = len(case["columns"]) + case["mixed"], case["powers"]
    place = f"((g * {len(powers)} + p) * {entries} + a) * 2 + Nat.b2n side"
    gain = f"let gains := {_list(map(_float, case['gains']))} in fun g p a side => nth ({place}) gains nan"
    numbers = " ".join(json.dumps(case[name]) for name in ("bands", "count", "cell", "cap", "is_signed"))
    shape = f"{_list(case['columns'])}%nat {entries} {max(case['groups'], 1)} {_list(powers)}"
    return f"BandSums (Build_band_sums {shape} ({gain}) {numbers})"


def _computed(terms: list[str]) -> list[list[int]]:
    """Each term is a list of integers."""
    Path("Cases.v").write_text(PREAMBLE + "".join(f"Compute {term}.\n" for term in terms), encoding="utf-8")
    command = ["coqc", "-q", "-w", "-all", "-Q", ".", "Privmean", "Cases.v"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout
    return [[int(number) for number in re.findall(r"-?\d+", result)] for result in output.split("=")[1:]]


def _queries() -> Iterator[Case]:
    cases = list(_query_cases())
    results = _computed([f"run ({_question(c)}) {_list(_unit(rows, c) for rows in c['units'])}" for c in cases])
    for case, (fits, length, distance, *total) in zip(cases, results, strict=True):
        assert fits, "the theorems do not cover this case"
        case["rows"] = [row for rows in case.pop("units") for row in rows]
        entries = {place: entry for place, entry in enumerate(total) if entry}
        yield case | {"squared_length": length, "squared_distance": distance, "size": len(total), "total": entries}


def _charges() -> Iterator[Case]:
    """A first charge leaves `unspent`. The second asks for `share`, and both are in whole numbers of 2**-30."""
    cases = [
        {"mu": math.ldexp(1 + _random(), _below(20) - 16), "unspent": unspent, "share": share, "declared": declared}
        for unspent, share in [(2**29, 5), (2**29, 123456789), (2**16, 2**30)]
        for declared in (1, 2**40, 2**55 + 12345)
    ]
    template = (
        "let a := Build_account ({} # {}) {unspent} Rdefinitions.R0 in "
        "[charge a {share}; multiplier (mu a) (charge a {share}) {declared}]"
    )
    results = _computed([template.format(*case["mu"].as_integer_ratio(), **case) for case in cases])
    for case, (spent, multiplier) in zip(cases, results, strict=True):
        yield case | {"spent": spent, "multiplier": multiplier}


def _parts() -> Iterator[Case]:
    cases = [{"whole": math.ldexp(_random(), -_below(200)), "share": math.ldexp(_random(), -k)} for k in range(8)]
    arguments = [f"{_float(case['whole'])} {_float(case['share'])}" for case in cases]
    results = _computed([f"[bits (part_of_μ {given}); bits (part_of_risk {given})]" for given in arguments])
    for case, (mu, risk) in zip(cases, results, strict=True):
        yield case | {"bits_of_mu": mu, "bits_of_risk": risk}


def _keys() -> Iterator[Case]:
    """The totals of one unit with so many keys, of which at most `most` count."""
    cases = [{"keys": keys, "most": most} for keys, most in [(1, 1), (3, 1), (1, 64), (7, 64), (64, 64), (70, 64)]]
    results = _computed(["map (key_weight {most} (seq 0 {keys})) (seq 0 {keys})".format(**case) for case in cases])
    for case, totals in zip(cases, results, strict=True):
        yield case | {"totals": totals}


def _with_floats_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_floats_as_text(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_with_floats_as_text(inner) for inner in value]
    return repr(value) if isinstance(value, float) else value


def main() -> None:
    fields = [f'"format": "{FORMAT}"', f'"proofs": "{proofs_hash()}"']
    for name, cases in {"queries": _queries(), "charges": _charges(), "parts": _parts(), "keys": _keys()}.items():
        lines = ",\n".join(json.dumps(_with_floats_as_text(case)) for case in cases)
        fields.append(f'"{name}": [\n{lines}\n]')
    print("{\n" + ",\n".join(fields) + "\n}")


if __name__ == "__main__":
    main()
