"""Threads over kernels that release the GIL, with BLAS held to one thread meanwhile."""

import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 16
_SECONDS_ASLEEP = 0.2
_lock = threading.Lock()
_import_lock = threading.Lock()
_holders = 0
_limit: Any = None
_local = threading.local()


def thread_count() -> int:
    """Return how many threads to use: ``NUMBA_NUM_THREADS``, which joblib lowers in its workers."""
    if hasattr(_local, "over"):
        return 1
    return min(vars(numba.config)["NUMBA_NUM_THREADS"], _MOST_THREADS)


def in_threads(
    function: Callable[[Item], Outcome], items: Sequence[Item], most: int = _MOST_THREADS
) -> list[Outcome]:
    """Map over items in at most so many threads. Calls made from those threads run serially."""
    workers = min(thread_count(), len(items), most)
    if workers <= 1:
        return [function(item) for item in items]
    over = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_local, "over", over))
    try:
        return [_awaited(future) for future in [pool.submit(function, item) for item in items]]
    finally:
        over.set()
        pool.shutdown(cancel_futures=True)


def _awaited(future: Future[Outcome]) -> Outcome:
    """Wake now and then, since on Windows an endless wait does not hear Ctrl-C."""
    while not future.done():
        wait([future], _SECONDS_ASLEEP)
    return future.result()


def stop_if_abandoned() -> None:
    """End a long task of ``in_threads`` whose caller has left, as after Ctrl-C, which only that caller hears."""
    if hasattr(_local, "over") and _local.over.is_set():
        raise CancelledError


def import_quietly(package: str) -> None:
    """Import a package without its own warnings. All threads share the filters, so they change once at most."""
    with _import_lock:
        if package not in sys.modules:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module=rf"({package}|importlib|tqdm)\b")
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
