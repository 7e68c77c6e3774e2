"""The readers' lemma (docs/proofs/readers.md) as a property. The test suite runs a few seeds; this runs many.

    python -m tests.tables.formats.neighbours [--cases 100] [--first-seed 0] [--writer NAME]

A case writes a table with a unit, without it, and with another in its place. Each must read as the other units' rows
together with that unit's own, as read from a file that holds nothing else. Nothing may raise or warn.
"""

import argparse
import gzip
import random
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats import decoding, delimited
from privmean.fast.tables.units import as_units
from tests.tables.formats.writers import WRITERS, Column, hostile_cell, is_text, random_style
from tests.tables.passes import rows_of

NAMES = ("value", "key", "person", "note")


class Case:
    def __init__(self, name, seed, folder):
        self.rng = rng = random.Random(f"{name} {seed}")
        self.writer, self.style = WRITERS[name], random_style(rng)
        self.path = folder / f"x.{self.writer.suffix}"
        order = rng.sample(NAMES, len(NAMES))
        self.types = {n: rng.choice(self.writer.value_types if n == "value" else self.writer.key_types) for n in order}
        self.is_compressed = rng.random() < 0.15
        self.hostility = rng.choice([0.2, 0.6, 1])

    def unit(self, number):
        """The rows of one person. Only person 0 may have any identifier at all, so that no two have the same."""
        rng, kind = self.rng, self.types["person"]
        if number == 0:
            person = hostile_cell(rng, kind)
        else:
            person = f"p{number}:{hostile_cell(rng, 'text')}" if is_text(kind) else 100 + number
        return [{name: self.cell(name) for name in NAMES} | {"person": person} for _ in range(rng.choice([1, 1, 2, 3]))]

    def cell(self, name):
        kind, plain = self.types[name], self.rng.randrange(2, 5)
        if self.rng.random() < self.hostility:
            return hostile_cell(self.rng, kind)
        return str(plain) if is_text(kind) else plain

    def read(self, rows):
        """The rows where n is public, and what a unit adds where it is a row or a person."""
        columns = {name: Column(kind, [row[name] for row in rows]) for name, kind in self.types.items()}
        file = self.writer.write(self.path, columns, self.style)
        if self.is_compressed:
            file = replace(file, path=Path(f"{self.path}.gz"))
            file.path.write_bytes(gzip.compress(self.path.read_bytes(), 1))
        names = {name: str(k + 1) if file.header_row == 0 else name for k, name in enumerate(self.types)}
        with warnings.catch_warnings(record=True) as caught, np.errstate(all="raise"):
            warnings.simplefilter("always")
            sized = replace(file, rows=len(rows) or None) if file.sheet else file
            values = rows_of(as_table(sized, names["value"], may_be_empty=True))
            assert len(values) == len(rows), "n"
            parts = Counter()
            # Where a cell can shift its row's other cells, the row can be taken for another person's.
            can_shift = file.multiline == "never" or (file.delimiter == " " and not file.header_row)
            for person in [None] if can_shift else [None, names["person"]]:
                units = as_units(file, columns=names["value"], by=names["key"], person=person)
                keys, totals = units.key_totals([1] * 3)
                parts.update({(person, "total", repr(key)): total for key, total in zip(keys, totals, strict=True)})
                found = rows_of(units.parts(keys)[0]).tolist()
                parts.update((person, repr(keys[int(k)]), repr(x), m) for x, k, m in found if not np.isnan(k))
        assert not caught, caught[0]
        return [repr(value) for value in values.ravel().tolist()], parts


def check_neighbours(name, seed, folder):
    """The number of finite values that were read, which shows that the check is not empty."""
    case = Case(name, seed, folder)
    rng = case.rng
    numbers = rng.sample(range(6), 6)
    others = [row for number in numbers[2 : rng.choice([2, 3, 6, 6])] for row in case.unit(number)]
    with (
        patch.object(delimited, "ARROW_FROM_BYTES", rng.choice([0, 2**18])),
        patch.object(decoding, "BLOCK_BYTES", rng.choice([23, 2**21])),
    ):
        values, parts = case.read(others)
        for unit in map(case.unit, numbers[:2]):
            own_values, own_parts = case.read(unit)
            rows, expected = list(others), list(values)
            # The first and the last row are the ones that formats treat apart.
            places = sorted(rng.choice([0, len(others), rng.randint(0, len(others))]) for _ in unit)
            for offset, (place, row, value) in enumerate(zip(places, unit, own_values, strict=True)):
                rows.insert(place + offset, row)
                expected.insert(place + offset, value)
            found_values, found_parts = case.read(rows)
            assert found_values == expected, (found_values, expected)
            found_parts.subtract(parts + own_parts)
            assert not any(found_parts.values()), (+found_parts, -found_parts)
    return int(np.isfinite(np.array(expected, float)).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=100, help="for each writer")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--writer", default="", help="a part of its name")
    arguments = parser.parse_args()
    names, failures = [name for name in WRITERS if arguments.writer in name], 0
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
                try:
                    check_neighbours(name, seed, Path(folder))
                except Exception as error:
                    failures += 1
                    print(f"{name}, seed {seed}: {error!r:.200}")
    print(f"{failures} of {len(names) * arguments.cases} cases failed")
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
