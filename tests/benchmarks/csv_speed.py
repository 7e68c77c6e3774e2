"""The whole command on a CSV file, as a multiple of a Python process that only calls pyarrow.csv.read_csv.

    python -m tests.benchmarks.csv_speed [--rows 1e6] [--repeats 3] [--growth 1]

Nothing but the budget is given, so the format is guessed. `--growth 10` adds the first file at ten times the rows.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tests.benchmarks.processes import BUDGET, COMMAND, MB, run

COLUMNS = 10
ARROW = "import pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"


def tables(n):
    rng = np.random.default_rng(0)
    floats = {f"x{k}": rng.normal(100 * k, 1 + k, n) for k in range(COLUMNS)}
    yield "floats of 17 digits", floats
    yield "integers", {name: (10 * column).astype(int) for name, column in floats.items()}
    gaps = {name: pa.array(column.round(2), mask=rng.random(n) < 0.01) for name, column in floats.items()}
    yield "gaps and quoted names", gaps | {"name": [f"Doe, J. {k}" for k in range(n)]}


def report(name, path, n, repeats):
    pairs = [(run(ARROW, path), run(COMMAND, "mean", path, *BUDGET)) for _ in range(repeats)]
    assert all(one.status == 0 for pair in pairs for one in pair), pairs
    arrow, ours = np.min([[one[3:] for one in pair] for pair in pairs], axis=0)
    print(
        f"{name:22} {path.stat().st_size / MB:7,.0f} {arrow[0]:8.2f} {ours[0]:9.2f} {ours[0] / arrow[0]:6.1f} "
        f"{ours[1] / arrow[1]:10.1f} {ours[2] - 8 * COLUMNS * n / MB:12,.0f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e6)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--growth", type=int, default=1)
    arguments = parser.parse_args()
    n = int(arguments.rows)
    print("file                        MB  arrow s  command s  ratio  CPU ratio  peak MB beyond the numbers")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for index, (name, columns) in enumerate(tables(n)):
            pyarrow.csv.write_csv(pa.table(columns), path)
            report(name, path, n, arguments.repeats)
            if arguments.growth > 1 and not index:
                body = path.read_bytes().partition(b"\n")[2]
                with path.open("ab") as file:
                    file.writelines([body] * (arguments.growth - 1))
                report(f"the same x {arguments.growth}", path, n * arguments.growth, 1)


if __name__ == "__main__":
    main()
