"""Moran's I on the links of each class, without storing the links."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from ..runtime.memory import require_memory
from ..runtime.random_columns import shuffled
from .lag_classes import LagClasses, Sorter
from .pair_kernels import tally_products
from .pair_search import PairSearch


def moran_by_class(
    search: PairSearch,
    classes: LagClasses,
    *,
    standardise: bool,
    permutations: int,
    seed: np.random.SeedSequence,
) -> np.ndarray:
    """Return I by direction and bin, for the data and then for each permutation."""
    size, bins = len(search.values), classes.shape[1]
    require_memory(size * bins * 24, f"A correlogram of {size:,} points in {bins:,} bins", "Use fewer bins.")
    z = (search.values - search.values.mean()) / search.values.std()
    rows = []
    for sorter in classes.sorters(1):
        degree = np.zeros((size, bins))
        for runs in search.all_runs():
            for first, second, ring in _links(search, sorter, runs):
                for end in (first, second):
                    np.add.at(degree.ravel(), end.astype(np.int64) * bins + ring, 1.0)
        share = 1 / np.maximum(degree, 1) if standardise else np.ones(degree.shape)
        total_weight = np.count_nonzero(degree, axis=0) if standardise else degree.sum(axis=0)
        blocks = chain([z[:, None].copy()], shuffled(np.sort(z), permutations, seed))
        products = [search.total(partial(_products, search, sorter, share, block)) for block in blocks]
        rows.append(np.hstack(products) / np.maximum(total_weight, 1)[:, None])
    return np.array(rows)


def _links(search: PairSearch, sorter: Sorter, runs: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield the ends and the bin of the pairs in a sorter's one direction."""
    for first, second, slot in sorter.links(search, runs):
        yield first, second, slot - (sorter.size - len(sorter.bounds) + 2)


def _products(
    search: PairSearch, sorter: Sorter, share: np.ndarray, fields: np.ndarray, runs: np.ndarray
) -> np.ndarray:
    table = np.zeros((share.shape[1], fields.shape[1]))
    for first, second, ring in _links(search, sorter, runs):
        tally_products(first, second, ring, share, fields, table)
    return table
