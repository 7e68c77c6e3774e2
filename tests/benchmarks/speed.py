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
SHAPES = [(10**5, 20), (10**6, 20), (10**6, 100), (50_000, 512), (10**7, 5)]
ONE_LOOP = """
import numba, numpy as np
@numba.njit
def total(x):
    result = 0.0
    for i in range(len(x)):
        result += x[i]
    return result
total(np.ones(10))
"""
FIRST_CALL = """
import numpy as np
from privmean import fast
rng = np.random.default_rng(0)
x = rng.normal(size=(20_000, 3))
fast.{}, epsilon=1, delta=1e-6)
"""
FIRST_CALLS = {
    "`mean`": "mean(x",
    "`grouped_mean` with `person=`": "grouped_mean(np.c_[x, rng.integers(0, [5, 8000], (20_000, 2))], by=3, person=4",
}


def seconds(call, repeats):
    """The median wall and CPU seconds. The pause lets BLAS's spinning threads, left by an earlier call, go to sleep."""
    time.sleep(0.3)
    times = []
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        call()
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return np.median(times, axis=0)


def peak_bytes(call):
    """The most that NumPy, Numba and Python had allocated at once during the call."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(name, x, call, repeats=3, beside=None):
    """Rounds alternate the call with np.cov, so that both meet the same load."""
    floor = partial(np.cov, (x if beside is None else beside).T)
    call()
    costs, floors = np.array([(seconds(call, repeats), seconds(floor, repeats)) for _ in range(3)]).swapaxes(0, 1)
    wall, cpu = np.median(costs / floors, axis=0)
    cells = f"{np.median(costs[:, 1]):.3f} | {wall:.2f} | {cpu:.2f} | {peak_bytes(call) / 2**20:.0f}"
    print(f"| {name} | {len(x):,} × {x.shape[1]} | {cells} |", flush=True)


def ratios():
    from tests.benchmarks.real_tables import named_tables

    print("\n| call | n × d | CPU seconds | × np.cov | in CPU time | extra MB |\n|---|---|---|---|---|---|")
    x = gaussian_rows(10**4, 5)
    row("`mean`, beside np.cov at 100,000 × 20", x, partial(fast.mean, x, **BUDGET), 41, gaussian_rows(10**5, 20))
    x = dict(named_tables())["flights"]
    row("`mean` on flights", x, partial(fast.mean, x, **BUDGET), 11)
    for n, d in SHAPES:
        x = gaussian_rows(n, d)
        row("`mean`", x, partial(fast.mean, x, **BUDGET), 11 if x.size < 10**7 else 1)
    row("`privmean`", x, partial(fast.privmean, x, **BUDGET), 1)
    x = gaussian_rows(10**6, 20)
    row("`ladder_mean`", x, partial(fast.ladder_mean, x, **BUDGET))
    if peers.HAS_OPENDP:
        row("OpenDP, given bounds", x, partial(peers.opendp_mean, x, 1.0, 1e-6, x.min(axis=0), x.max(axis=0)), 1)
    if peers.HAS_PYDP:
        x = gaussian_rows(10**5, 20)
        row("PyDP, no bounds", x, partial(peers.pydp_mean, x, 1.0), 1)
    x = gaussian_rows(400_000, 5)
    parameters = reference_parameters(tight.plan(*x.shape, Privacy(**BUDGET)))
    noise = sample_noise(parameters, 5, np.random.default_rng(0))
    row("the reference PRIVMEAN, in float64", x, partial(covsafe_then_meansafe, x, parameters, noise), repeats=1)


def process_seconds(program, cache):
    """Wall and CPU seconds of a new process."""
    before = os.times()
    subprocess.run([sys.executable, "-P", "-c", program], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
    after = os.times()
    return after.elapsed - before.elapsed, sum(after[2:4]) - sum(before[2:4])


def start_up():
    """Rounds alternate each first call with a process that compiles one loop."""
    print(
        "\n| new process, 20,000 × 3 | empty cache, seconds | × one loop | the same in CPU time | warm cache, seconds |"
    )
    print("|---|---|---|---|---|")
    for name, call in FIRST_CALLS.items():
        rounds = []
        for _ in range(5):
            with tempfile.TemporaryDirectory() as cache:
                programs = ONE_LOOP, FIRST_CALL.format(call), FIRST_CALL.format(call)
                loop, cold, warm = np.array([process_seconds(program, cache) for program in programs])
            rounds.append([cold[0], *(cold / loop), warm[0]])
        print(f"| {name} |", *(f"{median:.1f} |" for median in np.median(rounds, axis=0)), flush=True)


def main():
    parts = {part.__name__: part for part in (ratios, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
