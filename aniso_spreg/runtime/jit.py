"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and cache on disk wherever there is a writable folder.

    numba tries the package's folder and then the user's cache folder. With neither it refuses to
    decorate, so the kernel is then compiled once in each process.
    """
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:
        return numba.njit(function, nogil=True, error_model="numpy")


def inner_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It needs no wrapper for Python, which halves the wait."""
    return numba.njit(
        function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
    )
