"""Release the mean of a .npy file and of a Parquet file that are several times larger than a memory cap.

    python -m tests.benchmarks.larger_than_memory [--cap-mb 768] [--times 4] [--folder DIR]

Each release runs in a process of its own under RLIMIT_DATA, which Linux enforces on all private memory. The peak
resident size also counts mapped pages of the file. As a control, loading the file whole must fail under the same cap.
The Parquet file has one row group, the worst case for a streaming reader.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.processes import MB, run

COLUMNS = 10
CHUNK_ROWS = 2**18
TRUE_MEAN = np.arange(COLUMNS) * 100.0


def write_files(folder, n):
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    # Column by column on disk, so that Arrow can write the one row group from the mapping without a copy.
    rows = np.lib.format.open_memmap(folder / "rows.npy", "w+", np.float64, (n, COLUMNS), fortran_order=True)
    for start in range(0, n, CHUNK_ROWS):
        rows[start : start + CHUNK_ROWS] = rng.normal(TRUE_MEAN, 1, (min(CHUNK_ROWS, n - start), COLUMNS))
    rows.flush()
    table = pa.table({f"x{k}": np.asarray(rows[:, k]) for k in range(COLUMNS)})
    pq.write_table(table, folder / "rows.parquet", row_group_size=n, compression="none", use_dictionary=False)
    return folder / "rows.npy", folder / "rows.parquet"


def measure(path):
    from privmean import fast

    release = fast.mean(path, epsilon=1, delta=1e-6)
    print(np.linalg.norm(release.mean - TRUE_MEAN) / np.sqrt(COLUMNS / release.n))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cap-mb", type=int, default=768)
    parser.add_argument("--times", type=float, default=4, help="the size of each file as a multiple of the cap")
    parser.add_argument("--folder", help="where to write the two files (default: the temporary folder)")
    arguments = parser.parse_args()
    n = int(arguments.times * arguments.cap_mb * MB / (8 * COLUMNS))
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        paths = write_files(Path(folder), n)
        control = run("import numpy; numpy.load(sys.argv[1])", paths[0], cap_mb=arguments.cap_mb)
        if "MemoryError" not in "".join(control.errors):
            sys.exit("the cap did not stop numpy.load, so it would show nothing")
        print(f"fast.mean on {n:,} x {COLUMNS}, under a cap of {arguments.cap_mb} MB that stops numpy.load")
        print("file          size MB  size/cap  peak resident MB  seconds  distance to the true mean / sampling error")
        for path in paths:
            program = "from tests.benchmarks.larger_than_memory import measure; measure(sys.argv[1])"
            done, size = run(program, path, cap_mb=arguments.cap_mb), path.stat().st_size / MB
            if done.status:
                sys.exit("\n".join([f"{path.name} failed:", *done.errors]))
            print(
                f"{path.name:12}  {size:7,.0f}  {size / arguments.cap_mb:8.1f}  {done.peak_mb:16,.0f}  "
                f"{done.seconds:7.1f}  {float(done.output):.2f}"
            )


if __name__ == "__main__":
    main()
