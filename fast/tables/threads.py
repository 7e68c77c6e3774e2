"""Run a pass's jobs on every core that the process may use, with BLAS held to one thread meanwhile."""

import contextvars
import importlib
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Any

from privmean.fast.tables.table import Result, fold_in_order

_CONTAINER_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """The cores in the process's affinity mask, or its container's CPU quota where that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = _CONTAINER_QUOTA.read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # No container, or the quota is "max".
        return cores


class _SerialBlas:
    """A context that holds BLAS to one thread from the start of the first running pass to the end of the last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._passes = 0
        self._libraries: list[Any] | None = None
        self._original: list[int] = []
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._lock.acquire, after_in_parent=self._lock.release, after_in_child=self._forget_passes
            )

    def __enter__(self) -> None:
        libraries = self._libraries = self._libraries or _blas_libraries()
        with self._lock:
            if not self._passes:
                self._original = [library.num_threads for library in libraries]
                self._set_for_process([1] * len(libraries))
            self._passes += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._passes -= 1
            if not self._passes:
                self._set_for_process(self._original)

    def limit_this_thread(self) -> None:
        """For a worker that ends with its pass: builds of BLAS on OpenMP keep a limit for each thread."""
        with self._lock:
            self._set([1] * len(self._original))

    def _set(self, counts: list[int]) -> None:
        for library, count in zip(self._libraries or [], counts, strict=True):
            library.set_num_threads(count)

    def _set_for_process(self, counts: list[int]) -> None:
        # threadpoolctl obeys only the first thread that set a limit for as long as that thread lives, and the pass
        # that ends last may run on another thread than the one that began first.
        setter = threading.Thread(target=self._set, args=(counts,))
        setter.start()
        setter.join()

    def _forget_passes(self) -> None:
        if self._passes:
            self._passes = 0
            self._set_for_process(self._original)
        self._lock.release()


def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # Numba's kernels call SciPy's copy of BLAS, which must be loaded to be found.
    importlib.import_module("scipy.linalg.cython_blas")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


serial_blas = _SerialBlas()


def run_and_fold(jobs: Iterable[Callable[[], Result]], combine: Callable[[Result, Result], Result]) -> Result:
    """Run one job or more, and fold their results in order."""
    with closing(run_in_order(jobs)) as results:
        return fold_in_order(results, combine)


def run_in_order(jobs: Iterable[Callable[[], Result]]) -> Generator[Result, None, None]:
    """The jobs' results. Only a few jobs run ahead of the caller, so that memory stays bounded."""
    jobs = iter(jobs)
    first = deque(islice(jobs, 2))
    workers = usable_cores() if len(first) > 1 else 1
    jobs = chain((first.popleft() for _ in range(len(first))), jobs)
    if workers == 1:
        yield from (job() for job in jobs)
        return
    with _Pools() if _shared.pools is None else nullcontext(_shared.pools) as pools:
        yield from _results_in_order(pools.open(workers), jobs, 2 * workers)


class _Pools(ExitStack):
    """At most one pool, which is started when a pass first needs it."""

    _pool: ThreadPoolExecutor | None = None

    def open(self, workers: int) -> ThreadPoolExecutor:
        if self._pool is None:
            self.enter_context(serial_blas)
            self._pool = self.enter_context(ThreadPoolExecutor(workers, initializer=serial_blas.limit_this_thread))
        return self._pool


class _Shared(threading.local):
    pools: _Pools | None = None


_shared = _Shared()


@contextmanager
def shared_pool() -> Iterator[None]:
    """Within this, this thread's passes share their threads. None is left behind for a fork to inherit."""
    outer = _shared.pools
    with _Pools() as _shared.pools:
        try:
            yield
        finally:
            _shared.pools = outer


def _results_in_order(pool: ThreadPoolExecutor, jobs: Iterable[Callable[[], Result]], ahead: int) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    for job in jobs:
        # The context carries NumPy's error state to the worker.
        running.append(pool.submit(contextvars.copy_context().run, job))
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
