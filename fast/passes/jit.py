"""How kernels are compiled.

Kernels release the GIL and are run by the Table's threads; Numba's own thread pools are not safe across both fork and
threads. Numba's cache notices a change only in a kernel's own file, so after editing a kernel that another file calls,
delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(**options: object) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
        except RuntimeError:  # No folder is writable, so compile in each process.
            return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))

    return compile_lazily


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN and never raises."""
    return _compiler(fastmath=False)(function)


def summing_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered and fused, which lets them vectorise. NaN and inf keep their meaning."""
    return _compiler(fastmath={"reassoc", "contract"})(function)
