"""The command under a memory cap of 2 GB: on files past each limit, and on files below them at two sizes.

python -m tests.benchmarks.file_limits
"""

import gzip
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl

from tests.benchmarks.processes import BUDGET, COMMAND, MB, run

CAP_MB = 2048
SHEET = "xl/worksheets/sheet1.xml"


def text(rows, columns):
    body = np.random.default_rng(0).integers(1000, size=(min(rows, 5000), columns)).tolist()
    lines = "".join(",".join(map(str, row)) + "\n" for row in body)
    return (",".join(f"c{k}" for k in range(columns)) + "\n" + lines * (rows // len(body))).encode()


def workbook(path, rows, stray=None):
    book = openpyxl.Workbook()
    for row in [["c0", "c1"], *np.random.default_rng(0).normal(size=(rows, 2)).tolist()]:
        book.active.append(row)
    if stray:
        book.active[stray] = "oops"
    book.save(path)


def swollen_workbook(path):
    workbook(plain := path.with_suffix(".plain"), 2)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            rows = b"<row><c><v>1</v></c></row>" * (2**23 * (name == SHEET))
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows + b"</sheetData>"))


def json_lines(rows):
    return b"".join(b'{"c0": %d, "c1": %d.5, "name": "Ann"}\n' % (k % 97, k) for k in range(rows))


def cases():
    """Each one's name, its file's name, and its content or a function that writes it."""
    yield "100,000 columns", "x.csv", text(20, 100_000)
    yield "a line of 200 MB", "x.csv", text(5000, 2) + b"1" * 200 * MB
    yield "gzip, 1,000-fold", "x.csv.gz", gzip.compress(b"c0,c1\n") + gzip.compress(b"0,0\n" * 2**22) * 128
    yield "xlsx, 500-fold", "x.xlsx", swollen_workbook
    yield "a cell at XFD1048576", "x.xlsx", lambda path: workbook(path, 5000, "XFD1048576")
    for times in (1, 10):
        yield f"{1600 * times:,} columns", "x.csv", text(2000, 1600 * times)
    for times in (1, 10):
        yield (
            f"5 lines of {1.5 * times} MB",
            "x.csv",
            text(5000, 2) + (b'1,"' + b"x" * int(1.5 * times * MB) + b'"\n') * 5,
        )
    for times in (1, 10):
        yield f"gzip of {500_000 * times:,} rows", "x.csv.gz", gzip.compress(text(500_000 * times, 4), 1)
    for times in (1, 10):
        yield f"xlsx of {20_000 * times:,} rows", "x.xlsx", lambda path, rows=20_000 * times: workbook(path, rows)
    for times in (1, 10):
        yield f"JSON of {100_000 * times:,} lines", "x.jsonl", json_lines(100_000 * times)


def main():
    print("file                      status  CPU seconds  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for name, file_name, content in [("a small file", "x.csv", text(5000, 2)), *cases()]:
            path = Path(folder, file_name)
            path.write_bytes(content) if isinstance(content, bytes) else content(path)
            done = run(COMMAND, "mean", path, *BUDGET, "--columns", "c0,c1", cap_mb=CAP_MB)
            cause = done.errors[-1].replace(folder, "")[17:100] if done.status else ""
            print(f"{name:26} {done.status:5} {done.cpu_seconds:12.1f} {done.peak_mb:8,.0f}  {cause}", flush=True)


if __name__ == "__main__":
    main()
