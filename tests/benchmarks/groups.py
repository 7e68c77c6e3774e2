"""The time of `grouped_mean`, as a multiple of pandas' groupby().mean() in the same run.

python -m tests.benchmarks.groups [--rows 1e7] [--groups 1000]
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from privmean import fast
from tests.benchmarks import peers
from tests.benchmarks.speed import peak_bytes, seconds


def timed(run, *arguments):
    """Wall and CPU seconds. Their median leaves out the first run's loading of kernels."""
    return seconds(partial(run, *arguments), repeats=3)


def both(times):
    return "{:.2g} ({:.2g} CPU)".format(*times)


def private_means(frame, **options):
    return fast.grouped_mean(frame, by="key", epsilon=1, delta=1e-6, **options)


def pandas_means(frame, by):
    return frame.groupby(by, observed=True).mean()


def beside_pipelinedp(rng, n=10**6, groups=100):
    """One column. PipelineDP gets its rows as tuples, and bounds and limits that cut off almost nothing."""
    who = rng.integers(n // 20, size=n)
    frame = pd.DataFrame({"who": who, "key": (who + rng.integers(3, size=n)) % groups, "a": rng.normal(size=n)})
    rows, keys = list(frame.itertuples(index=False, name=None)), list(range(groups))
    ours = timed(partial(private_means, frame, person="who", keys=keys))
    theirs = timed(peers.pipelinedp_means, rows, 1.0, 1e-6, keys, (-4.0, 4.0), 3, 20)
    print(f"{n:,} rows of {n // 20:,} people in {groups} groups: {both(ours)} s, and PipelineDP {both(theirs)} s")


def many_groups(rng, n=10**6, groups=10**4):
    frame = pd.DataFrame(rng.normal(size=(n, 4)), columns=list("abcd")).assign(key=rng.integers(groups, size=n))
    call = partial(private_means, frame, keys=range(groups))
    print(f"{n:,} rows in {groups:,} groups: {both(timed(call))} s, {peak_bytes(call) / 2**20:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--groups", type=int, default=1000)
    arguments = parser.parse_args()
    rng, n = np.random.default_rng(0), int(arguments.rows)
    frame = pd.DataFrame({name: rng.normal(size=n) for name in "abcd"})
    codes = rng.integers(arguments.groups, size=n)
    named = pd.Categorical.from_codes(codes, [f"region {k}" for k in range(arguments.groups)])
    print("| keys | pandas, s | given keys, × pandas | found keys, × pandas | extra memory, MB |")
    for kind, column in {"int": codes, "string": pd.Series(named).astype("str"), "categorical": named}.items():
        frame["key"] = column
        base = timed(pandas_means, frame, "key")
        given, found = (partial(private_means, frame, keys=keys) for keys in (list(frame.key.unique()), None))
        cells = f"{both(timed(given) / base)} | {both(timed(found) / base)} | {peak_bytes(found) / 2**20:.0f}"
        print(f"| {kind} | {base[0]:.2f} | {cells} |")
    frame["who"] = rng.integers(n // 20, size=n)
    frame["key"] = (frame.who + rng.integers(3, size=n)) % arguments.groups
    base, call = timed(pandas_means, frame, ["who", "key"]), partial(private_means, frame, person="who")
    cells = f"| {both(timed(call) / base)} | {peak_bytes(call) / 2**20:.0f}"
    print(f"| {n // 20:,} people in 3 groups each | {base[0]:.2f} | {cells} |")
    many_groups(rng)
    if peers.HAS_PIPELINEDP:
        beside_pipelinedp(rng)


if __name__ == "__main__":
    main()
