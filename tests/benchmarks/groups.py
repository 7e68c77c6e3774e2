"""The time to read groups and people, as a multiple of pandas' groupby().mean() in the same run.

python -m tests.benchmarks.groups [--rows 1e7] [--groups 1000]
"""

import argparse
import operator
import time

import numpy as np
import pandas as pd

from privmean.fast.tables.units import as_units


def seconds(run, *arguments, repeats=3):
    """The least wall time and the least CPU time."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        run(*arguments)
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.min(times, axis=0)


def one_pass(table):
    return table.map_reduce(lambda block, _: len(block), operator.add)


def pandas_means(frame, by):
    return frame.groupby(by, observed=True).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--groups", type=int, default=1000)
    arguments = parser.parse_args()
    rng, n = np.random.default_rng(0), int(arguments.rows)
    frame = pd.DataFrame({name: rng.normal(size=n) for name in "abcd"})
    codes = rng.integers(arguments.groups, size=n)
    named = pd.Categorical.from_codes(codes, [f"region {k}" for k in range(arguments.groups)])
    print("keys          pandas, s   a pass of parts (wall, CPU)   key totals (wall, CPU)")
    for kind, column in {"int": codes, "string": pd.Series(named).astype("str"), "categorical": named}.items():
        frame["key"] = column
        units = as_units(frame, by="key")
        parts = units.parts(units.key_totals([1])[0])[0]
        base = seconds(pandas_means, frame, "key")
        ratios = [*seconds(one_pass, parts) / base, *seconds(units.key_totals, [1]) / base]
        print("{:12}  {:9.2f}   {:15.2f} {:11.2f}   {:10.2f} {:11.2f}".format(kind, base[0], *ratios))
    frame["who"] = rng.integers(n // 20, size=n)
    frame["key"] = (frame.who + rng.integers(3, size=n)) % arguments.groups
    base = seconds(pandas_means, frame, ["who", "key"], repeats=1)
    as_units(frame[:9], by="key", person="who").key_totals([1])
    ratios = seconds(lambda: as_units(frame, by="key", person="who").key_totals([1]), repeats=1) / base
    print("{:,} people in 3 groups each: pandas {:.2f} s; wall {:.2f}, CPU {:.2f}".format(n // 20, base[0], *ratios))


if __name__ == "__main__":
    main()
