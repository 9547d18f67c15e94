"""Walking an n x n operator a few columns at a time, so that it is never held whole."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

_ENTRIES = 2**19
_SPARSE_WIDTH = 2048


def column_blocks(count: int, height: int | None = None) -> list[slice]:
    """Split ``count`` columns into blocks of a few megabytes. They are ``count`` high unless told."""
    width = int(np.clip(_ENTRIES // (height or count), 8, 128))
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def identity_columns(size: int, block: slice) -> np.ndarray:
    """Return one block of columns of the identity."""
    return np.eye(size, block.stop - block.start, -block.start)


def sparse_identity_blocks(size: int) -> Iterator[sparse.csc_array]:
    """Yield wide sparse blocks of the identity, for operators that keep them sparse."""
    identity = sparse.eye_array(size, format="csc")
    for start in range(0, size, _SPARSE_WIDTH):
        yield identity[:, start : start + _SPARSE_WIDTH]
