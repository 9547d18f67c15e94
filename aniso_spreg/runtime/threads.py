"""Threads over kernels that release the GIL, with BLAS held to one thread meanwhile."""

import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 16
_lock = threading.Lock()
_import_lock = threading.Lock()
_holders = 0
_limit: Any = None
_local = threading.local()


def thread_count() -> int:
    """Return how many threads to use: ``NUMBA_NUM_THREADS``, which joblib lowers in its workers."""
    if getattr(_local, "inside", False):
        return 1
    return min(vars(numba.config)["NUMBA_NUM_THREADS"], _MOST_THREADS)


def in_threads(
    function: Callable[[Item], Outcome], items: Sequence[Item], most: int = _MOST_THREADS
) -> list[Outcome]:
    """Map over items in at most so many threads. Calls made from those threads run serially."""
    workers = min(thread_count(), len(items), most)
    if workers <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_local, "inside", True))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def import_quietly(package: str) -> None:
    """Import a package without its own warnings. All threads share the filters, so they change once at most."""
    with _import_lock:
        if package not in sys.modules:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module=rf"({package}|importlib)\b")
                importlib.import_module(package)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, which is much faster on small blocks. May be nested and used concurrently."""
    global _holders, _limit
    with _lock:
        if _holders == 0:
            _limit = _controller().limit(limits=1, user_api="blas")
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()
