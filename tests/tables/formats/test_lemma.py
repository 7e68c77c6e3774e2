"""The readers' lemma: with the format given, files that differ in one unit read alike but for that unit's rows."""

import csv
import encodings.aliases
import io
import random
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from privmean.fast.errors import InputError
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats import decoding, delimited
from privmean.fast.tables.formats.encodings import as_utf8
from privmean.fast.tables.formats.load import Reading
from privmean.fast.tables.formats.options import File, checked_encoding
from privmean.fast.tables.units import as_units
from tests.tables.formats.files import Notes, groups_in, read
from tests.tables.formats.neighbours import check_neighbours
from tests.tables.formats.writers import WRITERS, stata
from tests.tables.passes import rows_of

pytestmark = pytest.mark.filterwarnings("error")
each_parser = pytest.mark.usefixtures("each_parser")

PIECES = [b'"', b",", b";", b"\t", b"\r", b"\0", b" ", b"\xff", b"\xe2\x80", b"\xc2\x85", b"\xef\xbb\xbf", b"\x1f\x8b"]
PIECES += [b"1", b"9" * 400, b".", b"e", b"-", b"_", b"Total", b"a", b"NA", b"sep=;", b"PAR1\x15"]
CELLS = st.lists(st.sampled_from(PIECES), max_size=5).map(b"".join)
FLAGS = {"encoding": "utf-8", "delimiter": ",", "decimal": "."}
ROWS = np.arange(1.0, 16.0).reshape(5, 3)
MORE_EXAMPLES = settings(max_examples=2 * settings().max_examples)


def assert_only_one_row_differs(rows, expected, changed):
    assert rows.shape == expected.shape
    assert_array_equal(np.delete(rows, changed, axis=0), np.delete(expected, changed, axis=0))


@pytest.mark.parametrize("writer", WRITERS)
def test_neighbouring_files_from_real_writers(tmp_path, writer):
    assert sum(check_neighbours(writer, seed, tmp_path) for seed in range(5))


def test_the_property_catches_a_reader_that_splits_quoted_cells(tmp_path, monkeypatch):
    records_in = delimited.records_in
    monkeypatch.setattr(delimited, "records_in", lambda blocks, delimiter, _: records_in(blocks, delimiter, False))
    with pytest.raises(AssertionError):
        sum(check_neighbours("pandas csv", seed, tmp_path) for seed in range(5))


@each_parser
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


@each_parser
@pytest.mark.parametrize("multiline", [True, False])
@MORE_EXAMPLES
@given(cells=st.lists(st.text('",\n\r 1.x', max_size=6), min_size=3, max_size=3), changed=st.integers(0, 4))
def test_any_text_that_a_csv_writer_quoted(tmp_path_factory, multiline, cells, changed):
    content = io.StringIO()
    csv.writer(content).writerows(["abc", *ROWS[:changed], cells, *ROWS[changed + 1 :]])
    path = tmp_path_factory.getbasetemp() / "isolation.csv"
    _, rows, _ = read(path, content.getvalue(), columns=("a", "c"), header_row=1, multiline=multiline, **FLAGS)
    assert_only_one_row_differs(rows, ROWS[:, ::2], changed)


@pytest.mark.parametrize("later", ["d", 'd"'])
def test_stray_quotes_are_not_guessed_to_be_a_cell_with_line_breaks(tmp_path, later):
    _, rows, notes = read(tmp_path / "x.csv", f'x,note\n1,a\n2,"b\n3,c\n4,{later}\n5,e\n', columns=("x",))
    assert_array_equal(rows.ravel(), [1, 2, 3, 4, 5])
    assert ("--multiline=never" if later == "d" else "--multiline=yes") in notes
    assert_array_equal(read(tmp_path / "x.csv", columns=("x",), multiline="never")[1], rows)


@pytest.mark.parametrize("cell", ["hi\n" + "100,x\n" * 2000, "hi\n100,x", "1 Main St\nSpringfield, IL"], ids=len)
def test_a_quoted_cell_adds_no_rows_under_the_flags_advised_for_its_neighbour(tmp_path, cell):
    pd.DataFrame({"pay": 5, "note": ["ok"] * 2000}).to_csv(path := tmp_path / "x.csv", index=False)
    assert "--encoding=utf-8 --delimiter=, --multiline=no --decimal=." in read(path)[2]
    pd.DataFrame({"pay": 5, "note": [cell] + ["ok"] * 1999}).to_csv(path, index=False)
    assert read(path, columns="pay", multiline=False, **FLAGS)[1].tolist() == [[5]] * 2000
    _, rows, notes = read(path, columns="pay")
    assert "--multiline=yes" in shlex.split(notes.partition("guessed from the data: ")[2].splitlines()[0])
    assert len(rows) == 2000 or "look like rows of their own" in notes


def test_a_quoted_cell_past_the_limit_is_refused_and_not_split(tmp_path):
    with pytest.raises(InputError, match="limit of 16 MB"):
        read(tmp_path / "x.csv", 'a,b\n5,"' + ("1," + "x" * 999 + "\n") * 17_000 + '"\n', "a", multiline=False, **FLAGS)


@pytest.mark.parametrize(
    ("name", "line", "options"),
    [
        ("x.csv", "{},{}\n", {"columns": "1", "header_row": 0, "multiline": False} | FLAGS),
        ("x.csv", "{},{}\n", {"columns": "1", "header_row": 0}),
        ("x.jsonl", '{{"a": {}, "b": "{}"}}\n', {"columns": "a", "encoding": "utf-8"}),
    ],
)
def test_a_return_in_the_first_row_does_not_end_the_lines(tmp_path, name, line, options):
    content = line.format(1, "a\r" + "x" * 2**21) + line.format(2, "b") * 3
    assert read(tmp_path / name, content, **options)[1].ravel().tolist() == [1, 2, 2, 2]


@pytest.mark.parametrize("options", [{}, {"header_row": 0}])
def test_lines_that_end_with_a_return_are_a_guess_to_pass_on(tmp_path, options):
    _, rows, notes = read(tmp_path / "x.csv", "1.5,2\r3,4\r", **options)
    assert rows.tolist() == [[1.5, 2], [3, 4]]
    assert "--newline=cr" in notes


@pytest.mark.parametrize(
    ("encoding", "word", "bad"),
    [
        ("iso2022_jp", "日本", b"\x1b$B"),
        ("iso2022_jp_2", "日本", b"\x1b.J\x1bN"),
        ("iso2022_kr", "한국", b"\x0e"),
        ("hz", "中国", b"~"),
        ("hz", "中国", b"~{"),
        ("utf-7", "é", b"+AAo-"),
        ("euc_kr", "한국", b"\xa4\xd4"),
        ("gb18030", "中国", b"\x81\x30"),
        ("shift_jis", "日本", b"\x81"),
        ("utf-16-le", "日本", b"\x00\xd8"),
    ],
)
def test_an_escape_or_half_a_character_stays_in_its_line(tmp_path, monkeypatch, encoding, word, bad):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 5)
    first, last = f"x,k\n1,{word}\n3,{word}\n9,".encode(encoding), "\n2,a\n".encode(encoding)
    (path := tmp_path / "x.csv").write_bytes(first + bad + last)
    groups = groups_in(
        File(path, encoding=encoding, delimiter=",", multiline=False, decimal=".", header_row=1), "x", "k"
    )
    assert (groups.pop(word), groups.pop("a"), list(groups.values())) == ([1, 3], [2], [[9]])


def test_in_every_encoding_any_bytes_change_only_their_own_line():
    rng = random.Random(0)
    pieces = [
        *(bytes([byte]) for byte in range(0x81, 0x100, 7)),
        *b"\x1b \x0e $ ( ) . B N J + ~ { 0 A \xa4\xd4".split(),
    ]
    for name in sorted(set(encodings.aliases.aliases.values())):
        try:
            line_feed = "\n".encode(checked_encoding(name))
        except InputError:
            continue
        for _ in range(20 * (len(line_feed) == 1)):
            lines = [b"".join(rng.choices(pieces, k=rng.randrange(9))).replace(line_feed, b"") for _ in range(4)]
            alone = [b"".join(as_utf8([line + line_feed], name)) for line in lines]
            assert b"".join(as_utf8([line_feed.join([*lines, b""])], name)) == b"".join(alone), name
            assert [text.count(b"\n") for text in alone] == [1] * 4, name


def test_a_row_of_empty_cells_between_spaces_counts(tmp_path):
    pd.DataFrame({"a": [1, None], "b": [2, None]}).to_csv(tmp_path / "x.csv", sep=" ", index=False)
    assert len(read(tmp_path / "x.csv", columns="a", delimiter=" ")[1]) == 2


@pytest.mark.parametrize("arguments", [{"person": "id"}, {"by": "id"}, {}])
def test_where_n_is_private_only_rows_without_numbers_are_skipped(tmp_path, arguments):
    (path := tmp_path / "x.csv").write_text("id,pay\nwho,EUR\na,1\nb,2\n")
    units = as_units(File(path, skip_rows=1), columns="pay", **arguments)
    assert rows_of(units.parts(["a", "b"])[0] if "by" in arguments else units.means())[:, 0].tolist() == [1, 2]
    with pytest.raises(InputError, match="--skip-rows can leave out only rows that hold no numbers"):
        as_units(File(path, skip_rows=2), columns="pay", **arguments)
    for columns in (None, "pay"):
        rows_of(as_table(Reading(File(path), notes := Notes()), columns, may_lose_rows=True))
        assert "like units" in "".join(notes)
        assert "--skip-rows" not in "".join(notes)


@pytest.mark.parametrize(
    ("stored", "kind", "cell"),
    [
        (pa.binary(), pa.string(), b"\xff"),
        (pa.int64(), pa.date64(), 1),
        (pa.int32(), pa.time32("s"), 10**6),
        (pa.binary(16), pa.decimal128(2, 1), (10**9).to_bytes(16, "little")),
    ],
)
def test_a_cell_that_breaks_the_rules_of_its_arrow_type_raises_nothing(tmp_path, stored, kind, cell):
    table = pa.table({"x": [1, 2], "k": pa.array([cell, None], stored).view(kind)})
    with pa.ipc.new_file(str(tmp_path / "x"), table.schema) as writer:
        writer.write_table(table)
    assert list(groups_in(tmp_path / "x", "x", "k").values()) in ([], [[1]])


@pytest.mark.parametrize("encoded", [False, True])
def test_an_arrow_file_that_points_outside_its_buffers_is_refused(tmp_path, encoded):
    keys = pa.array(["a" * 0x31, "b" * 0x31] + [str(k) for k in range(0x77)])
    table = pa.table({"x": [1.0] * len(keys), "k": keys.dictionary_encode() if encoded else keys})
    with pa.ipc.new_file(str(path := tmp_path / "x"), table.schema) as writer:
        writer.write_table(table)
    place = b"\x30\0\0\0\x31\0\0\0" if encoded else b"\x31\0\0\0\x62\0\0\0"
    path.write_bytes(path.read_bytes().replace(place, b"\xff\xff\xff\x7f" + place[4:]))
    with pytest.raises(InputError, match="damaged"):
        groups_in(path, "x", "k")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("x.csv", lambda frame, path: frame.to_csv(path, index=False)),
        ("x.dta", stata(114)),
        ("x.dta", stata(118)),
        ("x.sav", pyreadstat.write_sav),
        ("x.xpt", pyreadstat.write_xport),
    ],
)
def test_bad_bytes_neither_raise_nor_join_people(tmp_path, name, save):
    save(pd.DataFrame({"x": [1.0, 2, 3], "k": ["café", "QzQ", "QyQ"]}), path := tmp_path / name)
    path.write_bytes(path.read_bytes().replace(b"QzQ", b"a\x81b").replace(b"QyQ", b"a\x8db"))
    file = File(path, encoding="utf-8" if name == "x.csv" else None)
    assert groups_in(file, "x", "k") == {"café": [1], r"a\x81b": [2], r"a\x8db": [3]}
    assert as_units(file, columns="x", person="k").means().n == 3
