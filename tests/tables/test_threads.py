"""Passes fold in a balanced tree, hold BLAS to one thread, and are safe across threads and forks."""

import multiprocessing
import operator
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from privmean.fast.tables import threads
from privmean.fast.tables.convert import as_table
from privmean.fast.tables.table import fold_in_order
from tests.tables.passes import rows_of

ROWS = np.arange(600.0).reshape(200, 3)
TABLE = replace(as_table(ROWS), rows_per_block=7)


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 9, 1000])
def test_the_fold_is_ordered_and_balanced(count):
    leaves = (([index], 0) for index in range(count))
    order, depth = fold_in_order(leaves, lambda a, b: (a[0] + b[0], max(a[1], b[1]) + 1))
    assert order == list(range(count))
    assert depth == (count - 1).bit_length()


@pytest.mark.parametrize(
    ("blocks", "is_exact", "starts_threads"), [(4, True, False), (5, True, True), (2, False, True)]
)
@pytest.mark.usefixtures("two_cores")
def test_only_an_exact_pass_over_few_cells_starts_no_thread(blocks, is_exact, starts_threads):
    table = as_table(np.broadcast_to(0.0, (blocks * 2**20, 1)))
    table = table.in_any_blocks() if is_exact else table
    ran_on = table.map_reduce(lambda *_: [threading.current_thread()], operator.add)
    assert [thread is not threading.current_thread() for thread in ran_on] == [starts_threads] * blocks


@pytest.mark.usefixtures("two_cores")
def test_floating_point_errors_are_silent_in_tasks_and_folds():
    with np.errstate(all="raise"):
        assert TABLE.map_reduce(lambda block, _: block.max() / np.float64(0), lambda a, b: a + b * 1e308) == np.inf


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs affinity masks")
@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("250000 100000", 3), ("5000000 100000", 8)])
def test_cores_follow_affinity_and_quota(monkeypatch, tmp_path, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(threads, "_CONTAINER_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)))
    assert threads.usable_cores() == cores


@pytest.mark.usefixtures("two_cores")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_passes_from_threads_and_from_workers_forked_meanwhile(tmp_path):
    pq.write_table(pa.table(dict(zip("abc", ROWS.T, strict=True))), tmp_path / "x", row_group_size=50)
    tables = [TABLE, replace(as_table(tmp_path / "x"), rows_per_block=30)]

    def check():
        for table in tables:
            assert_array_equal(rows_of(table), ROWS)

    with ThreadPoolExecutor(4) as pool:
        for run in [pool.submit(check) for _ in range(8)]:
            run.result()
        inside, forked = threading.Event(), threading.Event()
        held = pool.submit(TABLE.map_reduce, lambda *_: inside.set() or forked.wait(60), operator.and_)
        assert inside.wait(60)
        child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
        child.start()
        forked.set()
        assert held.result()
    child.join(60)
    assert child.exitcode == 0


BLAS_PROGRAM = """
import os, threading
from dataclasses import replace
import numpy, pytest, threadpoolctl
from privmean.fast.tables import threads
from privmean.fast.tables.convert import as_table

threads.usable_cores = lambda: 2
table = replace(as_table(numpy.ones(2)), rows_per_block=1)
counts = lambda *_: {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
before = counts()
assert table.map_reduce(counts, set.union) == {1}
assert counts() == before

# The first pass ends, on a thread that lives on, while a second is still running.
second_began, first_ended, seen = threading.Event(), threading.Event(), []
def late(*_):
    second_began.set()
    first_ended.wait()
    return counts()
second = threading.Thread(target=lambda: seen.append(table.map_reduce(late, set.union)))
def early(block, first_row):
    if first_row == 0:
        second.start()
    return second_began.wait()
table.map_reduce(early, min)
if hasattr(os, "fork"):
    if (child := os.fork()) == 0:
        os._exit(0 if counts() == before and table.map_reduce(counts, set.union) == {1} and counts() == before else 1)
    seen.append(os.waitpid(child, 0)[1] or {1})
first_ended.set()
second.join()
assert all(count == {1} for count in seen), seen
assert counts() == before

with pytest.raises(ZeroDivisionError):
    table.map_reduce(lambda *_: 1 / 0, min)
assert counts() == before
print(*before)
"""


def test_blas_is_limited_during_passes_and_restored_after():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    run = subprocess.run([sys.executable, "-c", BLAS_PROGRAM], env=environment, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stderr.decode()
    if run.stdout.strip() != b"2":
        pytest.skip("BLAS has one thread here anyway")
