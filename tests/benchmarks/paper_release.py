"""One covered release with the paper's own calibration: python -m tests.benchmarks.paper_release"""

import argparse
import time
import tracemalloc

import numpy as np

from privmean import fast
from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper.calibration import paper


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=150_000_000, help="each takes 8 bytes of memory")
    parser.add_argument("--epsilon", type=float, default=8.0)
    parser.add_argument("--delta", type=float, default=1e-6)
    arguments = parser.parse_args()
    try:
        plan = paper.plan(arguments.rows, 1, Privacy(arguments.epsilon, arguments.delta))
    except fast.NotCoveredError as error:
        parser.error(str(error))
    print(f"B = {plan.B_m:.0f}, b = {plan.b}, k = {plan.k}, σ_N = {plan.sigma_n:.2g} standard deviations")

    x = np.random.default_rng(0).normal(170.0, 10.0, size=(arguments.rows, 1))
    tracemalloc.start()
    start = time.perf_counter()
    release = fast.privmean(x, epsilon=arguments.epsilon, delta=arguments.delta, calibration="paper")
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    print(release)
    print(f"{seconds:.1f} s, with {peak / len(x):.2f} extra bytes a row")
    if release.mean is None:
        raise SystemExit(1)
    print(f"sample mean {x.mean():.6f}, error {abs(release.mean[0] - x.mean()) / 10:.2g} standard deviations")


if __name__ == "__main__":
    main()
