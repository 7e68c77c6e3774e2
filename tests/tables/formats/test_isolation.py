"""With the columns and the format given, files that differ in one row give tables that differ in that row alone."""

import csv
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.tables.formats.files import read

pytestmark = [pytest.mark.usefixtures("each_parser"), pytest.mark.filterwarnings("error")]

PIECES = [b'"', b",", b";", b"\t", b"\r", b"\0", b" ", b"\xff", b"\xe2\x80", b"\xc2\x85", b"\xef\xbb\xbf", b"\x1f\x8b"]
PIECES += [b"1", b"9" * 400, b".", b"e", b"-", b"_", b"Total", b"a", b"NA", b"sep=;", b"PAR1\x15"]
CELLS = st.lists(st.sampled_from(PIECES), max_size=5).map(b"".join)
FLAGS = {"encoding": "utf-8", "delimiter": ",", "decimal": "."}
ROWS = np.arange(1.0, 16.0).reshape(5, 3)
MORE_EXAMPLES = settings(max_examples=2 * settings().max_examples)


def assert_only_one_row_differs(rows, expected, changed):
    assert rows.shape == expected.shape
    assert_array_equal(np.delete(rows, changed, axis=0), np.delete(expected, changed, axis=0))


@pytest.mark.parametrize("header_row", [0, 1])
@pytest.mark.parametrize("width", [1, 3])
@MORE_EXAMPLES
@given(cells=st.tuples(CELLS, CELLS, CELLS), changed=st.integers(0, 4))
@example(cells=(b"", b"", b""), changed=4)
@example(cells=(b'"', b"1", b"1"), changed=0)
@example(cells=(b"1\r1", b"1", b"1"), changed=0)
@example(cells=(b"\x1f\x8b", b"1", b"1"), changed=0)
def test_any_bytes_but_a_line_end(tmp_path_factory, header_row, width, cells, changed):
    lines = [b",".join(b"%d" % value for value in row[:width]) for row in ROWS]
    lines[changed] = b",".join(cells[:width])
    names = ("a", "b", "c")[:width] if header_row else ("1", "2", "3")[:width]
    content = b"\n".join([",".join(names).encode()] * header_row + lines) + b"\n"
    path = tmp_path_factory.getbasetemp() / "isolation.csv"
    columns, rows, notes = read(path, content, columns=names[::2], header_row=header_row, multiline=False, **FLAGS)
    assert columns == names[::2]
    assert "guessed" not in notes
    assert_only_one_row_differs(rows, ROWS[:, :width:2], changed)


@MORE_EXAMPLES
@given(cells=st.lists(st.text('",\n\r 1.x', max_size=6), min_size=3, max_size=3), changed=st.integers(0, 4))
def test_any_text_that_a_csv_writer_quoted(tmp_path_factory, cells, changed):
    content = io.StringIO()
    csv.writer(content).writerows(["abc", *ROWS[:changed], cells, *ROWS[changed + 1 :]])
    path = tmp_path_factory.getbasetemp() / "isolation.csv"
    _, rows, _ = read(path, content.getvalue(), columns=("a", "c"), header_row=1, multiline=True, **FLAGS)
    assert_only_one_row_differs(rows, ROWS[:, ::2], changed)


@pytest.mark.parametrize("later", ["d", 'd"'])
def test_stray_quotes_are_not_guessed_to_be_a_cell_with_line_breaks(tmp_path, later):
    _, rows, _ = read(tmp_path / "x.csv", f'x,note\n1,a\n2,"b\n3,c\n4,{later}\n5,e\n', columns=("x",))
    assert_array_equal(rows.ravel(), [1, 2, 3, 4, 5])
