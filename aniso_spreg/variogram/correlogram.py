"""The directional correlogram: Moran's I by distance ring and sector."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs.located_values import Sample, read_sample
from ..inputs.options import read_choice, read_count, read_seed
from ..pairs.binning import Binning, require_pairs
from ..pairs.class_sums import sum_pairs
from ..pairs.moran import moran_by_class
from ..plotting.variograms import plot_correlogram
from ..reporting.tabular import Tabular
from ..runtime.errors import counted
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.memory import within_memory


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
        layout: Binning,
        *,
        transformation: str,
        permutations: int,
        seed: np.random.SeedSequence,
    ) -> None:
        search, classes = layout.lay_out(sample)
        self._classes = classes
        self._surface = sample.surface
        self._transformation = transformation
        self.n, self.name = len(sample.values), sample.name
        self.expected = -1 / (self.n - 1)
        sums = sum_pairs(search, classes)[0]
        require_pairs(sums.pairs, sample, classes.edges[-1])
        classes.warn_of_empty(sums.pairs)
        moran = moran_by_class(
            search, classes, standardise=transformation == "r", permutations=permutations, seed=seed
        )
        observed, permuted = moran[..., :1], moran[..., 1:]
        columns = {"distance": sums.distance, "pairs": sums.pairs, "I": observed[..., 0]}
        if permutations:
            tails = [(permuted >= observed - 1e-12).sum(axis=2), (permuted <= observed + 1e-12).sum(axis=2)]
            columns["p_sim"] = (np.minimum(*tails) + 1) / (permutations + 1)
        self.table = classes.frame(**columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw I against distance by direction, filled where significant, and return the Axes."""
        return plot_correlogram(
            self.table, expected=self.expected, name=self.name, unit=self._surface.unit, ax=ax
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _caption(self) -> str:
        weights = "row-standardised" if self._transformation == "r" else "binary"
        return f"Correlogram of {self.name} (Moran's I, {weights} links, {counted(self.n, 'point')})"

    def _footnotes(self) -> list[str]:
        notes = [*self._classes.describe(), self._surface.note]
        if "p_sim" in self.table:
            notes.append("p_sim is one-sided, as in esda.")
        return notes


@explains(VARIOGRAM)
@within_memory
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
    transformation
        "r" to standardise the rows of the weights, as esda does by default, or "b" for binary weights.
    permutations
        How many shuffles of ``y`` give the p values. Residuals are not quite exchangeable, so for them
        the p values are approximate.
    seed
        Makes the permutations repeatable.
    bins
        {shared}
        Coincident points are in no class.

    Returns
    -------
    DirectionalCorrelogram
    """
    layout = Binning.read(
        directions,
        tolerance=tolerance,
        bandwidth=bandwidth,
        bins=bins,
        max_distance=max_distance,
        binning=binning,
    )
    transformation = read_choice(transformation, "transformation", ("r", "b"))
    permutations = read_count(permutations, "permutations")
    seed = read_seed(seed)
    sample, _ = read_sample(y, coords, missing)
    return DirectionalCorrelogram(
        sample, layout, transformation=transformation, permutations=permutations, seed=seed
    )
