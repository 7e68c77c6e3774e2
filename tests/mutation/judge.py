"""Runs tests against one mutant, in a forked process. The mutant exists only in that process's memory."""

import importlib.machinery
import json
import os
import signal
import sys
from collections import Counter
from dataclasses import dataclass, field

import numba
import pytest
from hypothesis import Phase, settings

from tests.mutation.mutants import ROOT, TESTS

SECONDS = 90
# Nothing below these prefixes depends on a mutated module for its logic, so the children reuse the compiled kernels.
_KEPT = tuple(
    f"privmean.fast.{name}" for name in ("errors", "numerics", "tables", "paper.passes", "ladder.peel", "ladder.pool")
)
# A kernel has its callees compiled into it, so the second is kept only if the first is.
_IMAGES, _KERNELS = "privmean.fast.clipped.ledger.images", "privmean.fast.clipped.ledger.kernels"


@dataclass
class History:
    """What each test has cost, and killed, on one file's mutants so far."""

    kills: Counter = field(default_factory=Counter)
    seconds: dict = field(default_factory=dict)


class _Order:
    """A pytest plugin: runs first the tests with the most kills for their time, and records the killer."""

    def __init__(self, history):
        self.history, self.killer, self.seconds = history, "", {}

    def pytest_collection_modifyitems(self, items):
        kills, seconds = self.history.kills, self.history.seconds
        items.sort(key=lambda item: (seconds.get(item.nodeid, 0) + 0.003) / (kills[item.nodeid] + 0.02))

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] = self.seconds.get(report.nodeid, 0) + report.duration
        self.killer = report.nodeid if report.failed else self.killer

    def pytest_collection(self):
        settings.register_profile("mutation", settings(), phases=[Phase.explicit, Phase.generate, Phase.target])
        settings.load_profile("mutation")


def killer_of(path, source, history):
    """What failed with this source in place of the file's own, or None if every test passed."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        with open(writer, "w", encoding="utf-8") as pipe:
            json.dump(_run_tests(path, source, history), pipe)
        os._exit(0)
    os.close(writer)
    with open(reader, encoding="utf-8") as pipe:
        killer, seconds = json.loads(pipe.read() or '["timeout or crash", {}]')
    os.waitpid(child, 0)
    history.kills[killer] += 1
    history.seconds = seconds | history.seconds
    return killer


def _run_tests(path, source, history):
    signal.alarm(SECONDS)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    # The mutant's own kernels run as plain Python, and never reach Numba's cache.
    numba.config.DISABLE_JIT = "@kernel" in source or "@lean_kernel" in source
    mutated = "privmean." + path.removesuffix(".py").replace("/", ".")
    kept = _KEPT if mutated == _IMAGES else (*_KEPT, _IMAGES, _KERNELS)
    for name in list(sys.modules):
        if name.startswith(("privmean.", "tests.")) and (name == mutated or not name.startswith(kept)):
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).pop(attribute, None)
            del sys.modules[name]
    loader, get_code = importlib.machinery.SourceFileLoader, importlib.machinery.SourceFileLoader.get_code

    def mutated_code(self, name):
        return compile(source, self.path, "exec") if name == mutated else get_code(self, name)

    loader.get_code = mutated_code
    order = _Order(history)
    options = ["-x", "--assert=plain", "--tb=no", "-p", "no:cacheprovider"]
    status = pytest.main([*options, *(str(ROOT / "tests" / name) for name in TESTS[path])], [order])
    return None if status == 0 else order.killer or "import", order.seconds
