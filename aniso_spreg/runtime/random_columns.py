"""Random columns of values, made a bounded number at a time."""

from collections.abc import Callable, Iterator

import numpy as np

_MOST_COLUMNS = 256
_MOST_BYTES = 2**28

Draw = Callable[[np.random.Generator], np.ndarray]


def in_blocks(draw: Draw, rows: int, count: int, seed: np.random.SeedSequence) -> Iterator[np.ndarray]:
    """Yield ``count`` draws as the columns of a few arrays. How they are split does not change them."""
    generator = np.random.default_rng(seed)
    width = int(np.clip(_MOST_BYTES // (8 * rows), 8, _MOST_COLUMNS))
    for start in range(0, count, width):
        block = np.empty((rows, min(width, count - start)))
        for column in block.T:
            column[:] = draw(generator)
        yield block


def shuffled(values: np.ndarray, count: int, seed: np.random.SeedSequence) -> Iterator[np.ndarray]:
    """Yield ``count`` permutations of ``values`` as the columns of a few arrays."""
    return in_blocks(lambda generator: generator.permutation(values), len(values), count, seed)
