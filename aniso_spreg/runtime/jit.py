"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import types


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and cache on disk wherever there is a writable folder.

    numba tries the package's folder and then the user's cache folder. With neither it refuses to
    decorate, so the kernel is then compiled once in each process.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    It gets no wrapper for Python and counts no references. numba would compile it again for each constant
    that a caller passes, so constants are given their plain types.
    """
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    dispatcher: Any = numba.njit(function, error_model="numpy", **options)
    if dispatcher is not function:  # as it is with NUMBA_DISABLE_JIT
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: resolve(tuple(map(types.unliteral, given)), named)
    return dispatcher
