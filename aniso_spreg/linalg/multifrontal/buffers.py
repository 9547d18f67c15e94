"""Large arrays that one factorisation hands on to the next.

The system clears every page of a new array, which can take as long as the factorisation that fills it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_SMALLEST = 2**18
_spare: ContextVar[dict[int, np.ndarray] | None] = ContextVar("spare", default=None)


@contextmanager
def reused_buffers() -> Iterator[None]:
    """Within this context, and in this thread, keep one returned array of each size."""
    token = _spare.set({})
    try:
        yield
    finally:
        _spare.reset(token)


def borrow(size: int) -> np.ndarray:
    """Return an array of so many numbers, with any contents."""
    spare = _spare.get()
    return spare.pop(size) if spare and size in spare else np.empty(size)


def give_back(buffer: np.ndarray) -> None:
    """Offer an array that nothing refers to any more."""
    spare = _spare.get()
    if spare is not None and len(buffer) >= _SMALLEST:
        spare[len(buffer)] = buffer
