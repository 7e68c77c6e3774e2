"""Numba's cache, in our folder and with a checksum. All our use of Numba's private parts is in this file."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys

from privmean.fast.numerics.cache import kernel_folder, noting_faults


def trim(dispatcher: Any, is_lean: bool) -> None:
    """Leave out what would be compiled in vain: the wrapper for C, and in a lean kernel the reference counts."""
    for name, value in {"no_cfunc_wrapper": True, "_nrt": not is_lean}.items():
        if hasattr(dispatcher.targetdescr.options, name):
            dispatcher.targetoptions[name] = value


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Raises where this version of Numba has changed, and then leaves a dispatcher that compiles afresh."""
    cache = _Cache(function)
    if cache.cache_path != str(kernel_folder(Path(inspect.getfile(function)))) or not hasattr(dispatcher, "_cache"):
        raise RuntimeError("this version of Numba does not let privmean choose where kernels are cached")
    dispatcher._cache = cache


@dataclass(frozen=True)
class _Locator:
    """Tells Numba where one kernel is cached. Its own locators would use a folder inside the package."""

    folder: Path

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return self.folder.name


class _CacheFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        # Numba's constructor would obey NUMBA_CACHE_LOCATOR_CLASSES, whose locators see only the kernel's own file.
        source, code = Path(inspect.getfile(function)), function.__code__
        python = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
        self._locator = _Locator(kernel_folder(source))
        self._filename_base = f"{source.stem}.{code.co_name.strip('<>')}-{code.co_firstlineno}.{python}"

    def reduce(self, compiled: object) -> tuple[bytes, bytes]:
        payload = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, context: object, stored: tuple[bytes, bytes]) -> object:
        """Damaged machine code would crash the process, or compute something else."""
        digest, payload = stored
        return super().rebuild(context, pickle.loads(payload)) if hashlib.sha256(payload).digest() == digest else None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Whatever goes wrong here costs a compilation and never the call, whose budget may be spent."""

    _impl_class = _CacheFiles

    def load_overload(self, signature: Any, context: object) -> object:
        try:
            # Numba would first import its compiler and SciPy's BLAS, and a cached kernel needs only its allocator.
            rtsys.initialize(context)
            compiled = self._load_overload(signature, context)
            # Two processes that save at once can leave the index pointing at the code for other types.
            return compiled if compiled and compiled.signature.args == getattr(signature, "args", signature) else None
        except Exception:
            with suppress(Exception):  # Numba cannot add to a damaged index.
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with noting_faults():
            super().save_overload(signature, compiled)
