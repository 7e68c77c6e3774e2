"""Over containers × types × one changed cell: the same exception, warnings, logs, shape and other rows."""

import datetime as dt
import json
import logging
import random
import warnings
from dataclasses import replace
from decimal import Decimal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.units import as_units
from tests.tables.formats.fuzz import samples, with_member_changed
from tests.tables.hostile import Disguised, objects
from tests.tables.passes import rows_of

N = 9
FLOATS = [None, np.nan, np.inf, -0.0, 5e-324, 1e308]
INTEGERS = [None, 2**63 - 1, -(2**63), 2**53 + 1]
OBJECTS = [
    *FLOATS,
    pd.NA,
    pd.NaT,
    "x",
    "1.5",
    b"",
    10**400,
    1j,
    [1],
    [[1, 2]],
    (),
    {},
    Decimal("sNaN"),
    np.ones((2, 2)),
]
OBJECTS += [np.longdouble("1e400"), np.timedelta64(1, "Y"), dt.timedelta.max, np.ma.masked, object()]
TEXTS = ["", '"', '"a', "1,2", "x", "1e999", "\0", "\r", "9" * 5000, "\ufeff", "Total", "5%", "\udcff", "{", "[" * 5000]
PANDAS_TYPES = {
    "float64": FLOATS,
    "Float32": FLOATS[:4],
    "Int64": INTEGERS,
    "boolean": [None],
    "object": OBJECTS,
    "timedelta64[s]": [None, 10**12],
    "double[pyarrow]": FLOATS,
    pd.SparseDtype(float, pd.NA): [pd.NA, np.nan, np.inf],
    pd.CategoricalDtype([0, 1, np.inf]): [None, np.inf],
}
ARROW_TYPES = {
    pa.float64(): FLOATS,
    pa.int64(): INTEGERS,
    pa.uint64(): [None, 2**64 - 1],
    pa.duration("s"): INTEGERS,
    pa.decimal128(38, 0): [None, 10**38 - 1],
}


# pandas 2 would take plain integers to be nanoseconds.
CONTAINERS = {"object": objects, "timedelta64[s]": lambda cells: np.array(cells, "m8[s]")}


def pandas_frame(dtype):
    return lambda cells, _: pd.DataFrame({"a": pd.Series(CONTAINERS.get(str(dtype), list)(cells), dtype=dtype), "c": 1})


def arrow_table(kind):
    return lambda cells, _: pa.table({"a": pa.array(cells, kind), "c": [1] * N})


def saved(make):
    return lambda cells, path: pq.write_table(make(cells, path), path) or path


def partitions_of_inferred_types(cells, _):
    """A partition's type follows its cells, as that of a map_partitions may."""
    frames = [pd.DataFrame({"a": objects(cells[k : k + 3]), "c": 1}) for k in (0, 3, 6)]
    parts = [dask.delayed(frame.astype(float).copy if is_plain(frame.a) else frame.copy)() for frame in frames]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(parts, meta={"a": float, "c": int}, verify_meta=False)


def is_plain(cells):
    return all(type(cell) is int and cell < 2 for cell in cells)


def csv_file(cells, path):
    path.write_bytes("".join(["a,c\n", *(f"{cell},1\n" for cell in cells)]).encode(errors="surrogateescape"))
    return File(path, encoding="utf-8", delimiter=",", multiline=False, decimal=".", header_row=1)


def json_file(cells, path):
    path = path.with_suffix(".jsonl")
    path.write_bytes("".join(f'{{"a": {cell}, "c": 1}}\n' for cell in cells).encode(errors="surrogateescape"))
    return File(path, encoding="utf-8")


def sheet(cells, path):
    cells = [cell if isinstance(cell, str) else f"><v>{cell}</v>" for cell in cells]
    rows = "".join(
        f'<row r="{k}"><c r="A{k}" {cell}</c><c r="C{k}"><v>1</v></c></row>' for k, cell in enumerate(cells, 2)
    )

    def change(xml):
        return xml[: xml.index(b'<row r="2"')] + rows.encode() + xml[xml.index(b"</sheetData>") :]

    path.write_bytes(with_member_changed(samples()["x.xlsx"], "xl/worksheets/sheet1.xml", change))
    return File(path, sheet="Sheet1", decimal=".", header_row=1, rows=N)


def long_doubles(cells, _):
    return np.array([[cell, 1] for cell in cells], np.longdouble)


SHEET_CELLS = [f"><v>{value}</v>" for value in ("NaN", "INF", "", "1e999", "x", "9" * 5000)]
SHEET_CELLS += [f't="{kind}"><v>{value}</v>' for kind in ("s", "b", "d", "e") for value in ("99", "x")] + ['s="x">']
CASES = {
    **{f"pandas {dtype}": (pandas_frame(dtype), cells) for dtype, cells in PANDAS_TYPES.items()},
    **{f"arrow {kind}": (arrow_table(kind), cells) for kind, cells in ARROW_TYPES.items()},
    **{f"parquet {kind}": (saved(arrow_table(kind)), cells) for kind, cells in ARROW_TYPES.items()},
    **{
        f"polars {kind}": (lambda cells, _, kind=kind: pl.from_arrow(arrow_table(kind)(cells, _)), cells)
        for kind, cells in (ARROW_TYPES | {pa.duration("s"): [None, 10**15]}).items()
    },
    "dask frame": (partitions_of_inferred_types, OBJECTS[::3]),
    "dask longdouble": (lambda cells, _: da.from_array(long_doubles(cells, _), (4, 1)), [np.longdouble("1e400")]),
    "longdouble": (long_doubles, [np.longdouble("1e400"), np.longdouble("1e-400")]),
    "object array": (lambda cells, _: np.column_stack([objects(cells), [1] * N]), OBJECTS),
    "list of rows": (lambda cells, _: [[cell, 1] for cell in cells], OBJECTS),
    "list of whole rows": (lambda cells, _: [[cell, 1] if is_plain([cell]) else cell for cell in cells], OBJECTS),
    "flat list": (lambda cells, _: cells, [*OBJECTS, Disguised()]),
    "csv": (csv_file, TEXTS),
    "json lines": (json_file, [*TEXTS, *map(json.dumps, TEXTS), "NaN", "null", "[1]"]),
    "sheet": (sheet, SHEET_CELLS),
}


def observed(x, changed, caplog):
    """All that a caller can see, apart from the changed row. The changed cell also serves as key and identifier."""
    columns = ["a", "c"] if isinstance(x, File) else None
    with warnings.catch_warnings(record=True) as caught, caplog.at_level(logging.DEBUG), np.errstate(all="raise"):
        warnings.simplefilter("always")
        caplog.clear()
        table = as_table(x, columns)
        others = np.delete(rows_of(table), changed, axis=0).tolist()
        x = replace(x, rows=None) if isinstance(x, File) else x
        for person in (None, table.labels[0]):
            units = as_units(x, columns=table.labels[-1], by=table.labels[0], person=person)
            rows_of(units.parts(units.key_totals([1])[0])[1])
    # Numba logs its first compilation of a kernel.
    logs = [record.getMessage() for record in caplog.records if not record.name.startswith("numba")]
    return table.n, table.columns, table.booleans, others, [str(w.message) for w in caught], logs


@pytest.mark.parametrize("case", CASES)
def test_one_cell_changes_nothing_but_its_row(case, tmp_path, caplog):
    make, replacements = CASES[case]
    rng = random.Random(case)
    cells = [rng.randrange(2) for _ in range(N)]
    for index, cell in enumerate(replacements):
        changed = rng.choice([0, rng.randrange(N), N - 1])
        before = observed(make(cells, tmp_path / f"a{index}"), changed, caplog)
        after = observed(make([*cells[:changed], cell, *cells[changed + 1 :]], tmp_path / f"b{index}"), changed, caplog)
        assert after == before, index
        assert before[3:] == ([[cell, 1][: len(before[2])] for cell in np.delete(cells, changed)], [], [])
