"""How kernels are compiled.

Kernels release the GIL and are run by the Table's threads; Numba's own thread pools are not safe across both fork and
threads.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from privmean.fast.numerics.cache import noting_faults

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, is_lean: bool = False, **options: object) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # With nowhere to write, or with a Numba whose private parts have changed, each process compiles afresh.
    with noting_faults():
        from privmean.fast.numerics.numba_cache import attach_cache, trim

        trim(dispatcher, is_lean)
        attach_cache(dispatcher, function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic. Division by zero gives inf or NaN and never raises."""
    return _compiled(function, fastmath=False)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no array. It need not count references, and so compiles sooner."""
    return _compiled(function, is_lean=True, fastmath=False)


def summing_kernel(function: Function) -> Function:
    """Compile so that sums may be reordered and fused, which lets them vectorise. NaN and inf keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract"})
