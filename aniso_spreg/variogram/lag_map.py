"""The variogram map: semivariance on a grid of lags east and north."""

from typing import Any

import numpy as np
import pandas as pd

from ..inputs.options import read_count, read_flag
from ..inputs.variogram_options import read_estimator, read_reach
from ..reporting.tabular import Tabular
from ..runtime.errors import counted
from ..runtime.jit import kernel
from ..runtime.memory import require_memory
from ..runtime.threads import thread_count
from .classes import FOUR_AXES, LagClasses, semivariance
from .design import default_reach, require_pairs
from .empirical import DirectionalVariogram
from .geometric import GeometricFit
from .sample import NoVariogramError, Sample, read_sample
from .search import PairSearch
from .shapes import SHAPES


class VariogramMap(Tabular):
    """Semivariance in square cells of lag. Made by :func:`variogram_map`.

    Attributes
    ----------
    table : DataFrame
        One row for each cell that has pairs: its centre ``lag_x`` (east) and ``lag_y`` (north),
        ``pairs`` and ``gamma``. Opposite cells hold the same pairs.
    lags : ndarray
        The centres of the cells along either axis.
    gamma : ndarray
        The whole grid, with rows from south to north and NaN in empty cells.
    """

    def __init__(self, sample: Sample, bins: int, reach: float, estimator: str) -> None:
        self._sample, self._estimator = sample, estimator
        width, side, robust = reach / bins, 2 * bins + 1, estimator == "cressie"
        require_memory(
            side**2 * 16 * 20 * thread_count(), f"A map of {side:,} x {side:,} cells", "Use fewer bins."
        )
        search = PairSearch(sample, np.sqrt(2) * (reach + width / 2))

        def tally(runs: np.ndarray) -> np.ndarray:
            table = np.zeros((side, side, 2))
            for pairs in search.batches(runs):
                _tally_cells(*pairs, search.values, width, sample.noise, robust, table)
            return table

        half = search.total(tally)
        table = half + half[::-1, ::-1]
        table[bins, bins] = half[bins, bins]
        pairs = table[..., 0].astype(np.int64)
        require_pairs(pairs, sample, reach)
        self.lags, self.gamma = width * np.arange(-bins, bins + 1), semivariance(table[..., 1], pairs, robust)
        north, east = filled = np.nonzero(pairs)
        self.table = pd.DataFrame(
            {
                "lag_x": self.lags[east],
                "lag_y": self.lags[north],
                "pairs": pairs[filled],
                "gamma": self.gamma[filled],
            }
        )

    def plot(self, ax: Any = None, ellipse: GeometricFit | bool = True) -> Any:
        """Draw the map, and return the Axes.

        Parameters
        ----------
        ax
            Where to draw. By default, a new figure.
        ellipse
            The fit whose effective range is drawn. True takes the best of the three families on the
            same data, and False draws none.
        """
        from ..plotting.variograms import plot_map

        if isinstance(ellipse, GeometricFit):
            return plot_map(self, ellipse, ax)
        return plot_map(self, self._own_fit() if read_flag(ellipse, "ellipse") else None, ax)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _own_fit(self) -> GeometricFit | None:
        sample, reach = self._sample, self.lags[-1]
        classes = LagClasses(np.linspace(0, reach, 16), sample.noise, FOUR_AXES, 22.5)
        try:
            variogram = DirectionalVariogram(sample, PairSearch(sample, reach), classes, self._estimator)
            fits = [variogram.fit_geometric(model, simulations=0) for model in SHAPES]
        except NoVariogramError:
            return None
        return min(fits, key=lambda fit: (fit.flag != "", fit._error))

    def _caption(self) -> str:
        return f"Variogram map of {self._sample.name} ({counted(len(self._sample.values), 'point')})"


def variogram_map(
    y: Any,
    coords: Any,
    bins: int = 10,
    max_distance: float | None = None,
    estimator: str = "matheron",
    *,
    missing: str = "raise",
) -> VariogramMap:
    """Estimate semivariance on a grid of lags, which shows an axis without choosing directions.

    Parameters
    ----------
    y, coords, estimator, missing
        As in :func:`directional_variogram`.
    bins
        The number of cells on each side of the central one. A pair on the boundary between two cells
        goes to the one nearer the centre. Coincident points are left out.
    max_distance
        The lag, east or north, at the centre of the outermost cells. By default a third of the diagonal
        of the data.

    Returns
    -------
    VariogramMap
    """
    count, reach, estimator = read_count(bins, "bins", 1), read_reach(max_distance), read_estimator(estimator)
    sample = read_sample(y, coords, missing)[0]
    return VariogramMap(sample, count, reach or default_reach(sample), estimator)


@kernel
def _tally_cells(
    first: np.ndarray,
    second: np.ndarray,
    east: np.ndarray,
    north: np.ndarray,
    values: np.ndarray,
    width: float,
    noise: float,
    robust: bool,
    table: np.ndarray,
) -> None:
    centre, scale = len(table) // 2, 1 / width
    for k in range(len(first)):
        right, up = (
            np.ceil((abs(east[k]) - noise) * scale - 0.5),
            np.ceil((abs(north[k]) - noise) * scale - 0.5),
        )
        if 0 <= right <= centre and 0 <= up <= centre and east[k] ** 2 + north[k] ** 2 > noise**2:
            row, column = centre + int(np.copysign(up, north[k])), centre + int(np.copysign(right, east[k]))
            change = values[second[k]] - values[first[k]]
            table[row, column, 0] += 1
            table[row, column, 1] += np.sqrt(abs(change)) if robust else change * change
