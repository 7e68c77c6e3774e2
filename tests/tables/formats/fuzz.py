"""Fuzz the file readers. The test suite runs a few seeds; this runs as many as are asked for.

    python -m tests.tables.formats.fuzz [--cases 2000] [--first-seed 0]

A damaged file may only be read or refused with an InputError, and never warns. With its format given, a changed line
changes one row at most, and Arrow and Python read every line alike.
"""

import argparse
import gzip
import io
import random
import tempfile
import warnings
import zipfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from privmean.fast.errors import InputError
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats import decoding, delimited
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.units import as_units
from tests.tables.formats.files import read
from tests.tables.passes import rows_of

NUMERIC = [*"0123456789" * 3, *"..,,--+ee", "E", " ", "9" * 30]
OTHER = [*'""\';\t|\r\0 _%$()/:x', "NA", "nan", "inf", "infinity", "yes", "é", "\ufeff", "\xa0", "\x1f", "−", "١", "€"]
MARKUP = [b"<v>NaN</v>", b't="s"', b't="d"', b't="b"', b'r="XFD99"', b's="9"', b"{", b"[", b"null", b"\xff", b"\n"]


def random_cell(rng):
    return "".join(rng.choice(NUMERIC if rng.random() < 0.85 else OTHER) for _ in range(rng.randrange(7)))


def random_line(rng, delimiter):
    cells = [
        random_cell(rng) if rng.random() < 0.6 else str(rng.randrange(3)) for _ in range(rng.choice([3] * 9 + [1, 4]))
    ]
    return delimiter.join('"' + cell.replace('"', '""') + '"' if rng.random() < 0.3 else cell for cell in cells)


def everything_in(file, names):
    units = as_units(file, columns=names[0], by=names[1], person=names[2], keep_incomplete=True)
    keys, totals = units.key_totals([3, 2])
    return (
        rows_of(as_table(file, names[::2], may_be_empty=True)),
        keys,
        list(totals),
        rows_of(units.parts(keys)[0]).tobytes(),
    )


def both_parsers_agree(rng, folder):
    delimiter, has_header, path = rng.choice(",,;\t¦"), rng.random() < 0.7, folder / "fuzz.csv"
    names = list("abc" if has_header else "123")
    options = {"delimiter": delimiter, "decimal": rng.choice(".,"), "multiline": rng.random() < 0.3}
    file = File(path, encoding="utf-8", header_row=int(has_header), **options)
    lines = [delimiter.join(names)] * has_header + [
        random_line(rng, delimiter) + rng.choice(["", "\r"]) for _ in range(60)
    ]
    path.write_bytes("\n".join([*lines, ""]).encode())
    rows, *units = everything_in(file, names)
    with patch.object(delimited, "ARROW_FROM_BYTES", 0), patch.object(decoding, "BLOCK_BYTES", rng.choice([300, 9999])):
        arrow_rows, *arrow_units = everything_in(file, names)
        assert (arrow_rows.tobytes(), arrow_units) == (rows.tobytes(), units)
        if not options["multiline"]:
            path.write_bytes("\n".join([*lines, "", random_line(rng, delimiter), *lines[has_header:], ""]).encode())
            twice = rows_of(as_table(file, names[::2]))
            assert twice[: len(rows)].tobytes() == twice[-len(rows) :].tobytes() == rows.tobytes()


@cache
def samples():
    frame = pd.DataFrame({"a": np.arange(9) * 1.5, "b": list("xyzxyzxyz"), "c": np.arange(9)})
    files = {"x.csv": frame.to_csv(index=False).encode(), "x.tsv": frame.to_csv(sep="\t").encode("utf-16")}
    files |= {
        "x.jsonl": frame.to_json(orient="records", lines=True).encode(),
        "x.csv.gz": gzip.compress(files["x.csv"], mtime=0),
    }
    savers = {"x.xlsx": lambda to: frame.to_excel(to, index=False), "x.parquet": frame.to_parquet}
    savers |= {"x.feather": frame.to_feather, "x.npy": lambda to: np.save(to, frame[["a", "c"]].to_records())}
    for name, save in savers.items():
        save(buffer := io.BytesIO())
        files[name] = buffer.getvalue()
    return files


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        place, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 1, 5, 10**6 * (rng.random() < 0.2)])
        pieces = [rng.randbytes(min(length, 5)), random_cell(rng).encode(), rng.choice(MARKUP), b""]
        content[place : place + length] = rng.choice(pieces[:1] * 3 + pieces)
    return bytes(content)


def with_member_changed(archive, member, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return buffer.getvalue()


def a_damaged_file_is_read_or_refused(rng, folder):
    """Whether it was read."""
    name, content = rng.choice(list(samples().items()))
    if name == "x.xlsx" and rng.random() < 0.8:
        content = with_member_changed(content, "xl/worksheets/sheet1.xml", lambda xml: damaged(rng, xml))
    else:
        content = damaged(rng, content)
    try:
        read(folder / name, content, columns=rng.choice([None, ("a", "c")]))
        units = as_units(folder / name, by="b", person=rng.choice([None, "c"]))
        rows_of(units.parts(units.key_totals([1])[0])[0])
    except InputError:
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
            case = a_damaged_file_is_read_or_refused if seed % 5 else both_parsers_agree
            try:
                case(random.Random(seed), Path(folder))
            except Exception as error:
                failures += 1
                print(f"seed {seed}, {case.__name__}: {error!r:.200}")
    raise SystemExit(f"{failures} of {arguments.cases} cases failed" if failures else 0)


if __name__ == "__main__":
    main()
