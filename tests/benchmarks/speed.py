"""Time and memory beside np.cov(x.T) in the same run: python -m tests.benchmarks.speed"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial

import numpy as np

from privmean import fast
from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper.calibration import tight
from privmean.reference.privmean import covsafe_then_meansafe
from privmean.reference.sampling import sample_noise
from tests.benchmarks import peers
from tests.paper.scenes import reference_parameters
from tests.tables_for_trials import gaussian_rows

BUDGET = {"epsilon": 1.0, "delta": 1e-6}
CASES = [
    (fast.mean, 10**7, 5),
    (fast.mean, 10**6, 20),
    (fast.mean, 10**6, 100),
    (fast.privmean, 10**7, 5),
    (fast.clipped_mean, 10**6, 20),
]
FIRST_CALL = (
    "import numpy as np; from privmean import fast; "
    "fast.{}(np.random.default_rng(0).normal(size=(10_000, 5)), epsilon=1, delta=1e-6)"
)


def seconds(call, repeats=5):
    """The median of warm runs. The pause lets BLAS's spinning threads, left by an earlier call, go to sleep."""
    call()
    time.sleep(0.3)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_bytes(call):
    """The most that NumPy, Numba and Python had allocated at once during the call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(name, x, call, repeats=5):
    cost, floor = seconds(call, repeats), seconds(partial(np.cov, x.T))
    cells = f"{cost:.2f} | {cost / floor:.2f} | {peak_bytes(call) / x.nbytes:.1%}"
    print(f"| {name} | {len(x):,} × {x.shape[1]} | {cells} |", flush=True)


def ratios():
    print("\n| call | n × d | seconds | × np.cov | extra memory / input |\n|---|---|---|---|---|")
    for estimator, n, d in CASES:
        x = gaussian_rows(n, d)
        row(f"`fast.{estimator.__name__}`", x, partial(estimator, x, **BUDGET))
    if peers.HAS_OPENDP:
        row("OpenDP, given bounds", x, partial(peers.opendp_mean, x, 1.0, 1e-6, x.min(axis=0), x.max(axis=0)))
    x = gaussian_rows(400_000, 5)
    parameters = reference_parameters(tight.plan(*x.shape, Privacy(**BUDGET)))
    noise = sample_noise(parameters, 5, np.random.default_rng(0))
    row("the reference PRIVMEAN, in float64", x, partial(covsafe_then_meansafe, x, parameters, noise), repeats=1)


def with_cascade(x, growth):
    """A copy in which 2,000 scattered rows lie ever further out along one oblique line, each hiding the one before."""
    rng = np.random.default_rng(1)
    x = x.copy()
    direction = 3 * (x[0] - x[1])
    x[rng.choice(len(x), 2000, replace=False)] = x.mean(axis=0) + growth ** np.arange(2000)[:, None] * direction
    return x


def scaling():
    print("\n| call | n × d | ten times the rows | worst cascade | one collinear column |\n|---|---|---|---|---|")
    for estimator, n, d in CASES:
        x = gaussian_rows(n, d)
        clean = seconds(partial(estimator, x, **BUDGET), 3)
        cascades = [seconds(partial(estimator, with_cascade(x, g), **BUDGET), 3) for g in (1.002, 1.01, 1.05, 1.4)]
        collinear = x - x.mean(axis=0)
        collinear[:, 2] = collinear[:, 0] + collinear[:, 1]
        singular = seconds(partial(estimator, collinear, **BUDGET), 1)
        del collinear
        x = np.tile(x, (10, 1))
        large = seconds(partial(estimator, x, **BUDGET), 1)
        cells = " | ".join(f"{value / clean:.1f}" for value in (large, max(cascades), singular))
        print(f"| `fast.{estimator.__name__}` | {n:,} × {d} | {cells} |", flush=True)


def start_up():
    print("\n| new process, 10,000 × 5 | first compilation, seconds | warm cache, seconds |\n|---|---|---|")
    for name in ("mean", "ladder_mean"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-P", "-c", FIRST_CALL.format(name)]
            process = partial(subprocess.run, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
            start = time.perf_counter()
            process()
            print(f"| `fast.{name}` | {time.perf_counter() - start:.0f} | {seconds(process):.2f} |", flush=True)


def main():
    parts = {part.__name__: part for part in (ratios, scaling, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
