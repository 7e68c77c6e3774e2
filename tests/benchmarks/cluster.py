"""Time and memory on a `distributed` cluster of local processes: python -m tests.benchmarks.cluster

The rows are generated on the workers in every pass. Memory is each process's peak resident size so far.
"""

import argparse
import resource
import time
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from privmean import fast

BUDGET = {"epsilon": 1.0, "delta": 1e-6}
CHUNK_ROWS, COLUMNS, GROUPS, ROWS_PER_PERSON = 2 * 10**6, 4, 1000, 20


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def uniform_mean(n):
    x = da.random.default_rng(0).random((n, COLUMNS), chunks=(CHUNK_ROWS, COLUMNS))
    release = fast.mean(x, **BUDGET)
    return release.interval(population=True), 0.5


def partition(people, index):
    """Each person's rows are scattered over all the partitions, and lie in one group."""
    rng = np.random.default_rng(index)
    person = rng.integers(0, people, CHUNK_ROWS)
    values, weights = person % GROUPS % 7 + rng.random(CHUNK_ROWS), rng.lognormal(0, 0.5, CHUNK_ROWS)
    return pd.DataFrame({"person": person, "group": person % GROUPS, "a": values, "weight": weights})


def people_by_group(n, **options):
    frame = dd.from_map(partial(partition, n // ROWS_PER_PERSON), range(n // CHUNK_ROWS))
    release = fast.grouped_mean(
        frame, by="group", columns="a", keys=range(GROUPS), person="person", **options, **BUDGET
    )
    return release.interval(population=True), np.arange(GROUPS)[:, None] % 7 + 0.5


def weighted_people_by_group(n):
    return people_by_group(n, weights="weight")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, nargs="*", default=[1e7, 1e8])
    parser.add_argument("--people-rows", type=float, nargs="*", default=[2e7])
    options = parser.parse_args()
    print("| call | rows | seconds | ns a row | client, MB | largest worker, MB | intervals that hold |")
    calls = {uniform_mean: options.rows} | dict.fromkeys(
        [people_by_group, weighted_people_by_group], options.people_rows
    )
    for call, sizes in calls.items():
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
        with cluster, Client(cluster) as client:
            call(2 * CHUNK_ROWS)
            for n in map(int, sizes):
                start = time.perf_counter()
                (low, high), truth = call(n)
                seconds, workers = time.perf_counter() - start, max(client.run(peak_mb).values())
                held = np.mean((low <= truth) & (truth <= high))
                cells = f"{seconds:.1f} | {seconds / n * 1e9:.0f} | {peak_mb():.0f} | {workers:.0f} | {held:.0%}"
                print(f"| {call.__name__} | {n:.0e} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
