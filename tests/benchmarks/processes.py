"""Run a program in a process of its own, and measure it."""

import os
import resource
import subprocess
import sys
import time
from typing import NamedTuple

MB = 2**20
# Unlike getrusage, this does not inherit the parent's peak.
REPORT_PEAK = """
import atexit, re, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
"""
COMMAND = "from privmean.fast.cli.main import main; sys.exit(main())"
BUDGET = ["--epsilon", "1", "--delta", "1e-6"]


class Run(NamedTuple):
    status: int
    output: str
    errors: list[str]
    seconds: float
    cpu_seconds: float
    peak_mb: float


def run(program, *arguments, cap_mb=None):
    """The cap is RLIMIT_DATA, which Linux enforces on all private memory. The peak also counts mapped files."""

    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (cap_mb * MB, cap_mb * MB))

    command = [sys.executable, "-c", REPORT_PEAK + program, *map(str, arguments)]
    # The cap counts reserved memory as well. Idle BLAS threads and Arrow's own allocator reserve much and use little.
    lean = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"} if cap_mb else {}
    # Arrow would obey this, and so lose the threads that it is measured with.
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"} | lean
    started, before = time.perf_counter(), os.times()
    done = subprocess.run(command, preexec_fn=cap_mb and limit, env=environment, capture_output=True, text=True)
    seconds, after = time.perf_counter() - started, os.times()
    *errors, peak = done.stderr.splitlines()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Run(done.returncode, done.stdout, errors, seconds, cpu, int(peak) / 1024)
