"""Real programs that write each format, and hostile cells for them to write.

A writer takes a path and the columns, each a `Column`, and returns the file with the flags that the command advises.
"""

import csv
import datetime as dt
import json
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pyreadstat
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from privmean.fast.tables.formats.options import File

# Writers refuse bytes that are not text, so this stands for them, and is swapped for them in the written file.
BAD = "QzQ"
BAD_BYTES = [b"\xff\x81\xfe", b"a\xe2\x80", b"\x81\x30\x81", b"\x8f\xa4\xd4"]
PIECES = [
    *'""",,;\t|\n\n\r \\\'=#{[',
    "\r\n",
    "\n100,x\n",
    '",1,"',
    "\0",
    "\x1a",
    "\x1b$B",
    "\x0e",
    "~{",
    "+AAo-",
    "\x1f",
]
PIECES += [*"1.-eé日\x85\u2028\ufeff\uffff\ud800", "NA", "Total", "sep=;", "//", "```", "BZh91AY&SY", "PAR1\x15", BAD]
PIECES += ["9" * 400, "é" * 1100, "#DIV/0!", "]]>", "&#0;", "_x000D_"]
FLOATS = [0.0, -0.0, 1.0, 0.1, 1e308, -1e308, 5e-324, 1e20, 3e6, -1.0, np.inf, np.nan]
INTEGERS = [0, 1, -1, 86_400_000, 2**53 + 1, 2**63 - 1, -(2**63)]
SMALL_INTEGERS = [0, 1, -1, 86_400, 2**31 - 1, -(2**31)]
SHEET_CELLS = [True, dt.datetime(2024, 3, 1), dt.date(1, 1, 1), dt.time(1), dt.timedelta(days=-(10**8)), Decimal("0.1")]
SHEET_FORMATS = ["General", "yyyy-mm-dd", "[h]:mm", "00000", "0%"]


class Column(NamedTuple):
    """`type` is "text", "float", "any" or an Arrow type, whose cells are given as the integers that it stores."""

    type: object
    cells: list


ARROW_VALUES = [pa.float64(), pa.int64(), pa.decimal128(3, 1), pa.duration("s")]
ARROW_KEYS = [*ARROW_VALUES, pa.string(), pa.large_string(), pa.binary(), pa.date32(), pa.timestamp("ns")]
ARROW_KEYS += [pa.timestamp("ms", "Europe/Paris"), pa.time32("ms"), pa.dictionary(pa.int32(), pa.string())]
FEATHER_KEYS = [*ARROW_KEYS, pa.string_view(), pa.date64(), pa.time64("ns"), pa.timestamp("s")]
FEATHER_KEYS += [pa.dictionary(pa.int8(), kind) for kind in (pa.date64(), pa.decimal128(3, 1))]


def is_text(kind):
    return kind in ("text", "any") or any(word in str(kind) for word in ("string", "binary"))


def hostile_cell(rng, kind):
    if rng.random() < 0.2:
        return None
    if kind == "any" and rng.random() < 0.5:
        return rng.choice([*FLOATS, *INTEGERS, *SHEET_CELLS])
    if is_text(kind):
        return "".join(rng.choices(PIECES, k=rng.randrange(5)))
    if kind in ("float", pa.float64()):
        return rng.choice(FLOATS)
    return rng.choice(SMALL_INTEGERS if getattr(kind, "value_type", kind).bit_width == 32 else INTEGERS)


def encodable(cell, encoding):
    """Without the characters that the encoding lacks."""
    return cell and "".join(c for c in cell if c.encode(encoding, "ignore") != "".encode(encoding))


def spoil(path, bad):
    path.write_bytes(path.read_bytes().replace(BAD.encode(), bad))


def texts(columns, encoding="utf-8"):
    return {name: [encodable(cell, encoding) for cell in column.cells] for name, column in columns.items()}


def pandas_csv(path, columns, style):
    frame = pd.DataFrame(texts(columns, style.encoding), dtype=object)
    frame.to_csv(
        path, index=False, header=style.header, sep=style.delimiter, encoding=style.encoding,
        lineterminator=style.newline, quoting=csv.QUOTE_ALL if style.quotes_all else csv.QUOTE_MINIMAL,
    )  # fmt: skip
    return text_file(path, style)


def polars_csv(path, columns, style):
    frame = pl.DataFrame(texts(columns), schema=dict.fromkeys(columns, pl.String))
    frame.write_csv(path, include_header=style.header, separator=style.delimiter, line_terminator=style.newline)
    return text_file(path, style._replace(encoding="utf-8"))


def arrow_csv(path, columns, style):
    table = pa.table(texts(columns), pa.schema(dict.fromkeys(columns, pa.string())))
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(include_header=style.header, delimiter=style.delimiter))
    return text_file(path, style._replace(encoding="utf-8", newline="\n"))


def unquoted_csv(path, columns, style):
    """A program that only removes line breaks, in any encoding, and with any bytes."""
    encoding = style.unsafe_encoding
    rows = [list(columns)] * style.header + list(zip(*texts(columns, encoding).values(), strict=True))
    lines = (style.delimiter.join(cell or "" for cell in row).replace("\n", "") + "\n" for row in rows)
    path.write_bytes(b"".join(line.encode(encoding) for line in lines))
    return text_file(path, style._replace(encoding=encoding, newline="\n", multiline="never"))


def text_file(path, style):
    if style.encoding in ("utf-8", "cp1252") or style.multiline == "never":
        spoil(path, style.bad)
    options = {"encoding": style.encoding, "delimiter": style.delimiter, "multiline": style.multiline, "decimal": "."}
    return File(path, header_row=int(style.header), newline="cr" if style.newline == "\r" else None, **options)


def json_lines(library, path, columns, style):
    cells = texts(columns)
    if library == "pandas":
        frame = pd.DataFrame(cells, dtype=object)
        frame.to_json(path, orient="records", lines=True, force_ascii=style.quotes_all)
    elif library == "polars":
        pl.DataFrame(cells, schema=dict.fromkeys(columns, pl.String)).write_ndjson(path)
    else:
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*(c.cells for c in columns.values()), strict=True))
        lines = (json.dumps({name: cell for name, cell in row.items() if cell is not None}) for row in rows)
        path.write_text("".join(f"{line}\n" for line in lines))
    spoil(path, style.bad)
    return File(path, encoding="utf-8")


def sheet_cells(columns):
    return {name: [ILLEGAL_CHARACTERS_RE.sub("", cell) if isinstance(cell, str) else cell for cell in column.cells]
            for name, column in columns.items()}  # fmt: skip


def pandas_sheet(path, columns, style):
    pd.DataFrame(sheet_cells(columns), dtype=object).to_excel(path, index=False, header=style.header, engine="openpyxl")
    return File(path, sheet="Sheet1", decimal=".", header_row=int(style.header))


def merged_sheet(path, columns, style):
    """pandas merges equal neighbours in an index. It takes empty text for "as above", so none is given to it."""
    cells = sheet_cells(columns)
    levels = [[None if cell is None else f"{cell}." for cell in cells.pop(name)] for name in ("key", "person")]
    levels = [[encodable(cell, "utf-8") for cell in level] for level in levels]
    index = pd.MultiIndex.from_arrays([*levels, range(len(levels[0]))], names=["key", "person", "visit"])
    pd.DataFrame(cells, index, dtype=object).to_excel(path, engine="openpyxl")
    return File(path, sheet="Sheet1", decimal=".", header_row=1)


def openpyxl_sheet(path, columns, style):
    book = openpyxl.Workbook()
    for row in [list(columns), *zip(*sheet_cells(columns).values(), strict=True)]:
        book.active.append(row)
    for row in book.active.iter_rows(min_row=2):
        for cell in row:
            if type(cell.value) in (int, float):
                cell.number_format = SHEET_FORMATS[len(str(cell.value)) % len(SHEET_FORMATS)]
    book.save(path)
    return File(path, sheet="Sheet", decimal=".", header_row=1)


def arrow_array(kind, cells, bad):
    """Arrow checks no cell of an array that is viewed as another type, and neither do its writers."""
    if pa.types.is_dictionary(kind):
        values = list(dict.fromkeys(cell for cell in cells if cell is not None))
        codes = pa.array([None if cell is None else values.index(cell) for cell in cells], kind.index_type)
        return pa.DictionaryArray.from_arrays(codes, arrow_array(kind.value_type, values, bad))
    if is_text(kind):
        stored = {"large_string": pa.large_binary(), "string_view": pa.binary_view()}.get(str(kind), pa.binary())
        cells = [cell if cell is None else cell.encode("utf-8", "surrogatepass") for cell in cells]
        return pa.array([cell and cell.replace(BAD.encode(), bad) for cell in cells], stored).view(kind)
    if kind == pa.float64():
        return pa.array(cells, kind)
    cells = [cell if cell is None else cell.to_bytes(kind.byte_width, "little", signed=True) for cell in cells]
    return pa.array(cells, pa.binary(kind.byte_width)).view(kind)


def arrow_table(columns, style):
    return pa.table({name: arrow_array(*column, style.bad) for name, column in columns.items()})


def feather(path, columns, style):
    table = arrow_table(columns, style)
    with (pa.ipc.new_file if style.header else pa.ipc.new_stream)(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=3)
    return File(path)


def parquet(path, columns, style):
    pq.write_table(arrow_table(columns, style), path, row_group_size=3, use_dictionary=style.quotes_all)
    return File(path)


def typed_frame(columns, encoding="utf-8"):
    cells = texts({name: column for name, column in columns.items() if column.type == "text"}, encoding)
    return pl.DataFrame(
        {name: cells.get(name, column.cells) for name, column in columns.items()},
        schema={name: pl.String if name in cells else pl.Float64 for name in columns},
    )


def from_frame(save, path, columns, style):
    save(typed_frame(columns), path)
    return File(path)


def npy(path, columns, style):
    types = [(name, "U5000" if column.type == "text" else "f8") for name, column in columns.items()]
    cells = [[cell or "" for cell in c.cells] if c.type == "text" else c.cells for c in columns.values()]
    np.save(path, np.array(list(zip(*cells, strict=True)), types))
    return File(path)


def statistics(save, path, columns, style, encoding="utf-8", longest=2000):
    """Writers take a column's type from its cells, and cannot for one that is all null, so text is never null."""
    frame = typed_frame(columns, encoding).to_pandas()
    for name, column in columns.items():
        if column.type == "text":
            frame[name] = frame[name].fillna("").str[: longest // 3].astype(object)
        else:
            frame[name] = frame[name].where(frame[name].abs() < 1e70)
    save(frame, path)
    spoil(path, style.bad)
    return File(path)


def stata(version, long_strings=False):
    def save(frame, path):
        names = [name for name in frame if frame[name].dtype == object and long_strings]
        frame.to_stata(path, write_index=False, version=version, convert_strl=names or None)

    return save


def portable(frame, path):
    """This format has few characters."""
    pyreadstat.write_por(frame.replace(rf"[^\w ,.:]|{BAD}", "", regex=True), path)


class Style(NamedTuple):
    """The choices of a program that writes files, which do not depend on the cells."""

    header: bool
    delimiter: str
    newline: str
    encoding: str
    unsafe_encoding: str
    multiline: object
    quotes_all: bool
    bad: bytes


def random_style(rng):
    return Style(
        rng.random() < 0.6,
        rng.choice(",,,;\t| "),
        rng.choice(["\n", "\n", "\r\n", "\r"]),
        rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252", "shift_jis", "gb18030"]),
        rng.choice(["utf-8", "iso2022_jp", "iso2022_jp_2", "iso2022_kr", "hz", "utf-7", "euc_kr", "euc_jp", "gb18030"]),
        rng.random() < 0.5,
        rng.random() < 0.3,
        rng.choice(BAD_BYTES),
    )


class Writer(NamedTuple):
    suffix: str
    write: object
    value_types: list
    key_types: list


TEXT, ANY, TYPED = (["text"], ["text"]), (["any"], ["any"]), (["float"], ["float", "text", "text"])
WRITERS = {
    "pandas csv": Writer("csv", pandas_csv, *TEXT),
    "polars csv": Writer("csv", polars_csv, *TEXT),
    "arrow csv": Writer("csv", arrow_csv, *TEXT),
    "unquoted csv": Writer("csv", unquoted_csv, *TEXT),
    **{
        f"{name} json lines": Writer("jsonl", partial(json_lines, name), *TEXT)
        for name in ("pandas", "polars", "python")
    },
    "pandas sheet": Writer("xlsx", pandas_sheet, *ANY),
    "merged sheet": Writer("xlsx", merged_sheet, ["any"], ["text"]),
    "openpyxl sheet": Writer("xlsx", openpyxl_sheet, *ANY),
    "arrow feather": Writer("feather", feather, ARROW_VALUES, FEATHER_KEYS),
    "arrow parquet": Writer("parquet", parquet, ARROW_VALUES, ARROW_KEYS),
    "polars feather": Writer("feather", partial(from_frame, pl.DataFrame.write_ipc), *TYPED),
    "polars parquet": Writer("parquet", partial(from_frame, pl.DataFrame.write_parquet), *TYPED),
    "pandas parquet": Writer("parquet", partial(from_frame, lambda x, to: x.to_pandas().to_parquet(to)), *TYPED),
    "npy": Writer("npy", npy, *TYPED),
    "pandas stata 114": Writer("dta", partial(statistics, stata(114), encoding="latin-1", longest=700), *TYPED),
    "pandas stata 118": Writer("dta", partial(statistics, stata(118)), *TYPED),
    "pandas stata long strings": Writer("dta", partial(statistics, stata(118, long_strings=True)), *TYPED),
    "pyreadstat stata": Writer("dta", partial(statistics, pyreadstat.write_dta), *TYPED),
    "pyreadstat spss": Writer("sav", partial(statistics, pyreadstat.write_sav), *TYPED),
    "pyreadstat compressed spss": Writer(
        "sav", partial(statistics, partial(pyreadstat.write_sav, row_compress=True)), *TYPED
    ),
    "pyreadstat portable spss": Writer("por", partial(statistics, portable, encoding="ascii", longest=200), *TYPED),
    "pyreadstat sas": Writer("xpt", partial(statistics, pyreadstat.write_xport, longest=200), *TYPED),
}
