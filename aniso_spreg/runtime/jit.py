"""The one way in which kernels are compiled."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from numba.core import types

_RELATIVE_IMPORT = re.compile(rb"^from (\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and cache on disk wherever there is a writable folder.

    numba tries the package's folder and then the user's cache folder. With neither it refuses to
    decorate, so the kernel is then compiled once in each process. So it is if the cache cannot be stamped.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher: Any = numba.njit(function, cache=True, **options)
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest(function.__module__))
    except (RuntimeError, AttributeError, OSError):
        return numba.njit(function, **options)
    return dispatcher


@cache
def _digest(module_name: str) -> str:
    """Hash a module's source with that of all that it imports from this package, however indirectly.

    A kernel holds compiled copies of the functions and constants that it uses. numba looks only at the kernel's
    own file, so after an upgrade it would go on running the old code of the others.
    """
    module = sys.modules[module_name]
    source = Path(module.__file__ or "").read_bytes()
    digest = hashlib.sha256(source)
    for origin, names in _RELATIVE_IMPORT.findall(source):
        parent = resolve_name(origin.decode(), module.__package__)
        for name in [parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names.decode()))]:
            if name in sys.modules and not hasattr(sys.modules[name], "__path__"):
                digest.update(_digest(name).encode())
    return digest.hexdigest()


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
