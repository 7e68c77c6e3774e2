"""How kernels are compiled.

Kernels release the GIL and are run by the Table's threads; Numba's own thread pools are not safe across both fork and
threads.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from privmean.fast.numerics.cache import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Locator:
    """Tells Numba where one kernel is cached. Its own locators would use a folder inside the package."""

    folder: Path
    line: int

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(kernel_folder(Path(source)), function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return str(self.line)


class _CacheFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheFiles

    def load_overload(self, signature: object, context: object) -> object:
        # Numba would first import its whole compiler and SciPy's BLAS, and a cached kernel needs only its allocator.
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # A full disk costs a compilation, not a call.
            super().save_overload(signature, compiled)


def _compiled(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(OSError):  # With nowhere to write, each process compiles afresh.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN and never raises."""
    return _compiled(function, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered and fused, which lets them vectorise. NaN and inf keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract"})
