"""Counts, mean distances and semivariances of the pairs in each class."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import pair_kernels as kernels
from .lag_classes import CONES_A_PASS, LagClasses, Sorter
from .pair_search import PairSearch

_BUFFER = 448


@dataclass(frozen=True, eq=False)
class Sums:
    """The count, the mean distance and the semivariance of the pairs in each class; NaN if there are none."""

    pairs: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, robust: bool) -> "Sums":
        """Take means of a table whose last axis holds the cells of ``kernels.tally``."""
        pairs = table[..., 0].astype(np.int64)
        distance = table[..., 1] / np.where(pairs > 0, pairs, np.nan)
        return cls(pairs, distance, semivariance(table[..., 2], pairs, robust))

    def occupied(self, rows: Any = slice(None)) -> "Sums":
        """Return, as flat arrays, the classes of some directions that have pairs."""
        filled = self.pairs[rows] > 0
        return Sums(self.pairs[rows][filled], self.distance[rows][filled], self.gamma[rows][filled])


def semivariance(total: np.ndarray, pairs: np.ndarray, robust: bool) -> np.ndarray:
    """Return Matheron's estimate (Gillen et al. 2001, eq. 5), or that of Cressie and Hawkins as in gstat."""
    count = np.where(pairs > 0, pairs, np.nan)
    return (total / count) ** 4 / (2 * (0.457 + 0.494 / count)) if robust else total / (2 * count)


def sum_pairs(search: PairSearch, classes: LagClasses, robust: bool = False) -> tuple[Sums, Sums]:
    """Return the sums by direction and bin, and those of the pairs of coincident points."""
    parts = [search.total(partial(_tally, search, sorter, robust)) for sorter in classes.sorters()]
    table = np.concatenate(parts)
    return Sums.of(table[:, 2:-1], robust), Sums.of(table[0, 0], robust)


def sum_fields(search: PairSearch, classes: LagClasses, fields: np.ndarray, robust: bool) -> np.ndarray:
    """Return the sum of terms by direction, bin and column of ``fields``, whose rows are in search order.

    Each pair is classed once for all the columns.
    """

    def tally(sorter: Sorter, runs: np.ndarray) -> np.ndarray:
        table = np.zeros((sorter.size, fields.shape[1]))
        for first, second, slot in sorter.links(search, runs):
            kernels.tally_columns(first, second, slot, fields, robust, table)
        return sorter.fold(table)[:, 2:-1]

    cones = CONES_A_PASS if classes.shape[1] <= 100 else 2
    return np.concatenate([search.total(partial(tally, sorter)) for sorter in classes.sorters(cones)])


def _tally(search: PairSearch, sorter: Sorter, robust: bool, runs: np.ndarray) -> np.ndarray:
    # A cell that straddled two cache lines would take several times as long to update.
    size = sorter.size * kernels.LANES * kernels.CELL
    padded = np.zeros(size + 8)
    table = padded[-padded.ctypes.data % 64 // 8 :][:size].reshape(sorter.size, kernels.LANES, kernels.CELL)
    if search.geodesics is None:
        points, lookup = (search.x, search.y, search.values), (sorter.bounds, sorter.guide, sorter.cones)
        buffers = np.empty((4, _BUFFER)), np.empty(_BUFFER, dtype=np.int64)
        kernels.tally_runs(runs, *points, *lookup, sorter.centre, robust, *buffers, table.ravel())
    else:
        for pairs in search.batches(runs):
            distance, slot = sorter.label(search, pairs)
            change = search.values.take(pairs.second) - search.values.take(pairs.first)
            kernels.tally(slot, distance, change, len(slot), robust, table.ravel())
    return sorter.fold(table).sum(axis=2)
