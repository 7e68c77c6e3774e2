"""`privmean compile`, and the word that a command gives when it has to compile."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.core import event

from privmean import fast
from privmean.fast.cli.console import print_status
from privmean.fast.errors import InputError
from privmean.fast.numerics.cache import faults, writable_root
from privmean.fast.tables.formats.load import Reading


class _Announcer(event.Listener):  # type: ignore[misc]
    _has_spoken = False

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            print_status("Compiling the kernels, which takes some seconds and is needed only once.")
            self._has_spoken = True

    def on_end(self, _: object) -> None:
        """Numba requires both."""


@contextmanager
def announced_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield


def run_compile(_: Namespace) -> str:
    """Run every estimator on made-up tables that between them reach every kernel."""
    if (root := writable_root()) is None:
        raise InputError("no folder can hold the compiled kernels: set NUMBA_CACHE_DIR to one that is writable")
    rng = np.random.default_rng(0)
    options: dict[str, Any] = {"epsilon": 8, "delta": 1e-3, "rng": 0}
    plain = rng.normal(size=(20_000, 3))
    collinear, far = plain @ [[1, 0, 1], [0, 1, 1], [0, 0, 0]], plain.copy()
    far[:8] *= np.geomspace(30, 1e200, 8)[:, None]
    far[8:12] = np.nan
    cascade = plain * np.maximum(1.02 ** (2500.0 - np.arange(len(plain))), 1)[:, None]
    for x in (plain, collinear, far, cascade, plain * 2.0 ** rng.integers(-1000, 1000, plain.shape)):
        for estimator in (fast.mean, fast.ladder_mean, fast.privmean, fast.adamean):
            estimator(x, **options)
    labelled = np.column_stack([plain, rng.integers(0, [3, 5000], (len(plain), 2))])
    for person in (None, 4):
        fast.mean(labelled, columns=[0, 1], person=person, bounds=(0, None), **options)
        fast.grouped_mean(labelled, by=3, columns=[0, 1], person=person, **options)
    text = b'a,b\n1.5,2\n"3",x\n' * 200
    fast.mean(Reading(fast.File("made-up.csv"), content=text), columns="a", **options)
    if faults:
        raise InputError(f"with Numba {numba.__version__}, some kernels could not be kept in {root}: {min(faults)}")
    return f"The kernels are compiled, and kept in {root}"
