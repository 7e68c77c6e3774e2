"""Arrow's path and Python's read every record and every cell alike, bit for bit, and as the csv module does."""

import csv
import io
import random
import re

import numpy as np
import pyarrow as pa
import pytest

from privmean.fast.tables.formats import decoding, delimited, plain
from privmean.fast.tables.formats.quoting import Quotes, cells_of, quotes_in
from privmean.fast.tables.formats.records import records_in
from privmean.fast.tables.formats.spelling import parse_column
from tests.tables.formats.files import read
from tests.tables.formats.fuzz import both_parsers_agree, random_cell

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("missing", [(), ("-1", "9", "x1")])
def test_cells(decimal, missing):
    rng = random.Random(0)
    cells = [random_cell(rng) for _ in range(20_000)]
    cells += [repr(x).replace(".", decimal) for x in np.random.default_rng(0).lognormal(0, 99, 2000).tolist()]
    values, is_unreadable = plain.parse_array(pa.array(cells, pa.large_string()), decimal, missing)
    expected, expected_unreadable = parse_column(cells, decimal, missing)
    assert 0.2 < np.isfinite(expected).mean() < 0.8
    assert values.tobytes() == expected.tobytes()
    assert missing or (is_unreadable == expected_unreadable).all()


@pytest.mark.parametrize("seed", range(40))
def test_files(seed, tmp_path):
    both_parsers_agree(random.Random(seed), tmp_path)


def test_records_end_where_the_csv_module_ends_them():
    rng = random.Random(0)
    for _ in range(500):
        text = "".join(rng.choices(['"', '"', ",", " ", "\n", "a", "é"], k=30)) + '\n"\n"'
        expected = [row or [""] for row in csv.reader(io.StringIO(text), skipinitialspace=True)]
        found = [r.row(k) for r in records_in([text.encode()], ",", multiline=True) for k in range(len(r))]
        assert [[cell.strip() for cell in row] for row in found] == [[cell.strip() for cell in row] for row in expected]


def test_cells_are_those_of_the_csv_module():
    rng = random.Random(0)
    for delimiter in ",\t]^\\¦" * 200:
        line = "".join(rng.choices(['"', '"', delimiter, " ", "a"], k=12)) + '"'
        assert cells_of(line, delimiter) == next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def test_proper_quoting_is_that_of_rfc_4180_however_the_blocks_are_cut():
    rng, seen = random.Random(0), set()
    for _ in range(3000):
        text, step = "".join(rng.choices('"",\na', k=rng.randrange(9))).encode(), rng.randrange(1, 6)
        cell = rb'("([^"]|"")*"|[^",\n]*)'
        is_proper = re.fullmatch(rb"%b([,\n]%b)*" % (cell, cell), text)
        spans = b"\n" in b"".join(text.split(b'"')[1::2])
        seen.add(found := quotes_in((text[k : k + step] for k in range(0, len(text), step)), ","))
        assert found is (Quotes.STRAY if not is_proper else Quotes.ACROSS_LINES if spans else Quotes.WITHIN_LINES)
    assert seen == set(Quotes)


def test_arrow_takes_the_plain_lines_of_a_large_file_whatever_its_other_lines_hold(tmp_path, monkeypatch):
    taken, split = [], plain.split
    monkeypatch.setattr(plain, "split", lambda *given: taken.append(given[1].sum()) or split(*given))
    lines = ['1.5,"a, ""b""",NA\r', "2,,-3e2"] * (delimited.ARROW_FROM_BYTES // 20)
    odd = ['3,5" disk,4', "", "5,6", '7,"' + "e" * 140_000 + '",8']
    content = "\n".join(["x,note,y", *odd, *lines, ""])
    assert len(content) < decoding.BLOCK_BYTES
    _, rows, _ = read(tmp_path / "x.csv", content, columns=("x", "y"), decimal=".")
    assert sum(taken) == len(lines) + 1
    np.testing.assert_array_equal(rows[:5], [[3, 4], [np.nan, np.nan], [7, 8], [1.5, np.nan], [2, -300]])
