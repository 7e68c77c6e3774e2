"""The ladder's CPU time on hard tables, as a multiple of that on Gaussian rows: python -m tests.benchmarks.ladder_cost

It fails if a collinear column costs over 3 times as much, or the worst hostile table that it finds over 10 times.
"""

import argparse
import sys
import time
from functools import partial

import numpy as np

from privmean import fast
from tests.ladder.costly import FAMILIES, costly_table
from tests.tables_for_trials import gaussian_rows

MOST_COLLINEAR, MOST_HOSTILE = 3, 10
COLLINEAR_SHAPES = [(10**7, 5), (10**6, 20), (10**6, 100)]
HOSTILE_SHAPE = (20_000, 48)


def cpu_seconds(x, epsilon):
    start = time.process_time()
    fast.ladder_mean(x, epsilon=epsilon, delta=1e-6, rng=0)
    return time.process_time() - start


def ratio(x, usual, epsilon, repeats):
    """Runs alternate, and the quickest of each counts, so that other work on the machine matters little."""
    cost, floor = np.min([(cpu_seconds(x, epsilon), cpu_seconds(usual, epsilon)) for _ in range(repeats)], axis=0)
    return cost / floor


def collinear():
    print("\n| n × d | an exactly collinear column |\n|---|---|")
    ratios = []
    for n, d in COLLINEAR_SHAPES:
        usual = gaussian_rows(n, d)
        x = usual - usual.mean(axis=0)
        x[:, 2] = x[:, 0] + x[:, 1]
        ratios.append(ratio(x, usual, 1.0, 2))
        print(f"| {n:,} × {d} | {ratios[-1]:.1f} |", flush=True)
    return max(ratios) <= MOST_COLLINEAR


def costliest(table, epsilon, trials, rng):
    """The knobs of the slowest table found: at random for half of the trials, and then near the slowest so far."""
    most, worst = 0.0, None
    for trial in range(trials):
        knobs = (*rng.random(2), trial % 2 == 1)
        if trial >= trials / 2:
            knobs = (*np.clip(worst[:2] + rng.normal(0, 0.15, 2), 0, 1), worst[2])
        most, worst = max((most, worst), (cpu_seconds(table(*knobs), epsilon), knobs))
    return worst


def hostile(epsilons, trials, seed):
    print("\n| family | ε | knobs | decoys | cost |\n|---|---|---|---|---|")
    usual, rng, ratios = gaussian_rows(*HOSTILE_SHAPE), np.random.default_rng(seed), []
    for epsilon in epsilons:
        for family in FAMILIES:
            table = partial(costly_table, family, *HOSTILE_SHAPE)
            first, second, decoys = knobs = costliest(table, epsilon, trials, rng)
            ratios.append(ratio(table(*knobs), usual, epsilon, 3))
            print(f"| {family.__name__} | {epsilon:g} | {first:.2f}, {second:.2f} | {decoys} | {ratios[-1]:.1f} |")
    return max(ratios) <= MOST_HOSTILE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=["collinear", "hostile"], default=["collinear", "hostile"])
    parser.add_argument("--epsilons", nargs="+", type=float, default=[1.0, 8.0, 64.0])
    parser.add_argument("--trials", type=int, default=16, help="tables tried for each family and ε")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cpu_seconds(gaussian_rows(*HOSTILE_SHAPE), 1.0)  # Loads the kernels.
    parts = {"collinear": collinear, "hostile": partial(hostile, options.epsilons, options.trials, options.seed)}
    passed = [parts[name]() for name in options.parts]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
