"""The directional correlogram: Moran's I by distance ring and sector."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.options import read_choice, read_count, read_seed
from ..reporting.tabular import Tabular
from ..runtime.errors import counted
from ..runtime.memory import require_memory
from .classes import LagClasses, Sorter, sum_pairs
from .design import Design, require_pairs
from .draws import shuffled
from .kernels import tally_products
from .sample import Sample, read_sample
from .search import PairSearch


class DirectionalCorrelogram(Tabular):
    """Moran's I by distance and direction. Made by :func:`directional_correlogram`.

    Attributes
    ----------
    table : DataFrame
        One row for each class that has pairs: ``direction``, ``lower``, ``upper``, the mean ``distance``,
        ``pairs`` and ``I``. With permutations, ``p_sim`` is esda's pseudo p value: that of the smaller
        tail, so double it for a two-sided test. It is not adjusted for the number of classes.
    expected : float
        The mean of I without autocorrelation, ``-1 / (n - 1)``.
    n : int
        The number of rows used.
    name : str
        The name of the variable.
    """

    def __init__(
        self,
        sample: Sample,
        design: Design,
        transformation: str,
        permutations: int,
        seed: np.random.SeedSequence,
    ) -> None:
        search, classes = design.lay_out(sample)
        self._classes, self._unit, self._transformation = classes, sample.surface.unit, transformation
        self.n, self.name = len(sample.values), sample.name
        self.expected = -1 / (self.n - 1)
        sums = sum_pairs(search, classes)[0]
        require_pairs(sums.pairs, sample, classes.edges[-1])
        classes.warn_of_empty(sums.pairs)
        moran = _moran(search, classes, transformation == "r", permutations, seed)
        observed, permuted = moran[..., :1], moran[..., 1:]
        columns = {"distance": sums.distance, "pairs": sums.pairs, "I": observed[..., 0]}
        if permutations:
            tails = [(permuted >= observed - 1e-12).sum(axis=2), (permuted <= observed + 1e-12).sum(axis=2)]
            columns["p_sim"] = (np.minimum(*tails) + 1) / (permutations + 1)
        self.table = classes.frame(**columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw I against distance by direction, filled where significant, and return the Axes."""
        from ..plotting.variograms import plot_correlogram

        return plot_correlogram(self, ax)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _caption(self) -> str:
        weights = "row-standardised" if self._transformation == "r" else "binary"
        return f"Correlogram of {self.name} (Moran's I, {weights} links, {counted(self.n, 'point')})"

    def _footnotes(self) -> list[str]:
        return self._classes.describe() + ["p_sim is one-sided, as in esda."] * ("p_sim" in self.table)


def directional_correlogram(
    y: Any,
    coords: Any,
    directions: Any = (0, 90),
    tolerance: float | None = None,
    bins: Any = 15,
    max_distance: float | None = None,
    bandwidth: float | None = None,
    transformation: str = "r",
    permutations: int = 999,
    seed: Any = None,
    *,
    binning: str = "width",
    missing: str = "raise",
) -> DirectionalCorrelogram:
    """Compute Moran's I on the links of each class of distance and direction, without storing them.

    Each value is that of ``esda.Moran`` on weights that join, both ways, the pairs of the class.

    Parameters
    ----------
    y, coords, directions, tolerance, bins, max_distance, bandwidth, binning, missing
        As in :func:`directional_variogram`. Coincident points are in no class.
    transformation
        "r" to standardise the rows of the weights, as esda does by default, or "b" for binary weights.
    permutations
        How many shuffles of ``y`` give the p values. Residuals are not quite exchangeable, so for them
        the p values are approximate.
    seed
        Makes the permutations repeatable.

    Returns
    -------
    DirectionalCorrelogram
    """
    design = Design.read(directions, tolerance, bandwidth, bins, max_distance, binning)
    transformation = read_choice(transformation, "transformation", ("r", "b"))
    count, root = read_count(permutations, "permutations"), read_seed(seed)
    return DirectionalCorrelogram(read_sample(y, coords, missing)[0], design, transformation, count, root)


def _moran(
    search: PairSearch,
    classes: LagClasses,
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
