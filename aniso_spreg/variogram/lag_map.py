"""The variogram map: semivariance on a grid of lags east and north."""

from typing import Any

import numpy as np
import pandas as pd

from ..covariance.families import FAMILIES
from ..inputs.geometry.lattice import lattice_steps
from ..inputs.located_values import NoVariogramError, Sample, read_sample
from ..inputs.options import read_count, read_flag
from ..inputs.variogram_options import read_estimator, read_reach
from ..pairs.binning import default_reach, require_pairs
from ..pairs.class_sums import semivariance
from ..pairs.lag_classes import FOUR_AXES, LagClasses
from ..pairs.lag_grid import sum_cells
from ..pairs.pair_search import PairSearch
from ..plotting.variograms import RangeEllipse, plot_map
from ..reporting.tabular import Tabular
from ..runtime.errors import counted
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.memory import within_memory
from .binned_sample import BinnedSample
from .empirical import DirectionalVariogram
from .geometric_fit import GeometricFit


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

    def __init__(self, sample: Sample, *, bins: int, reach: float, estimator: str) -> None:
        self._sample, self._estimator = sample, estimator
        width = reach / bins
        robust = estimator == "cressie"
        pairs, totals = sum_cells(sample, bins=bins, width=width, robust=robust)
        require_pairs(pairs, sample, reach)
        self.lags = width * np.arange(-bins, bins + 1)
        self.gamma = semivariance(totals, pairs, robust)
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
            same data, and False draws none. It is dashed unless the fit's test of isotropy supports an axis,
            which takes a fit from ``fit_geometric``.
        """
        fit = ellipse if isinstance(ellipse, GeometricFit) else None
        if fit is None and read_flag(ellipse, "ellipse"):
            fit = self._own_fit()
        title = f"Variogram map of {self._sample.name}"
        outline = None
        if fit is not None and fit.flag:
            title += f"\nno ellipse: {fit.flag}"
        elif fit is not None:
            outline = RangeEllipse(fit.range * fit._family.effective, fit.ratio, fit.angle, fit._has_axis)
            title += f"\nfitted range, ratio {fit.ratio:.2f}\n{fit._finding()}"
        # Rows and columns that no step of a grid falls in are left to their neighbours.
        rows, columns = (~np.isnan(self.gamma).all(axis=axis) | (self.lags == 0) for axis in (1, 0))
        if min(rows.sum(), columns.sum()) < 3:
            rows = columns = np.ones(len(self.lags), dtype=bool)
        return plot_map(
            self.lags[columns],
            self.lags[rows],
            self.gamma[rows][:, columns],
            ellipse=outline,
            title=title,
            unit=self._sample.surface.unit,
            ax=ax,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _own_fit(self) -> GeometricFit | None:
        sample, reach = self._sample, self.lags[-1]
        classes = LagClasses(np.linspace(0, reach, 16), sample.noise, FOUR_AXES, 22.5)
        try:
            variogram = DirectionalVariogram(
                BinnedSample(sample, PairSearch(sample, reach), classes, estimator=self._estimator)
            )
            fits = [variogram.fit_geometric(model, simulations=0) for model in FAMILIES]
        except NoVariogramError:
            return None
        return min(fits, key=lambda fit: (fit.flag != "", fit._error))

    def _caption(self) -> str:
        return f"Variogram map of {self._sample.name} ({counted(len(self._sample.values), 'point')})"

    def _footnotes(self) -> list[str]:
        return [self._sample.surface.note]


@explains(VARIOGRAM)
@within_memory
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
    bins
        The number of cells on each side of the central one. A pair on the boundary between two cells
        goes to the one nearer the centre. Coincident points are left out.
    max_distance
        The lag, east or north, at the centre of the outermost cells. By default a third of the diagonal
        of the data. On a grid, that default gives way so that no cell is narrower than a step, which
        would leave it empty; there may then be fewer than ``bins``.

    Returns
    -------
    VariogramMap
    """
    bins = read_count(bins, "bins", 1)
    reach = read_reach(max_distance)
    estimator = read_estimator(estimator)
    sample, _ = read_sample(y, coords, missing)
    if reach is None:
        reach = default_reach(sample)
        step = _longest_step(sample)
        if step > reach / bins:
            bins = min(bins, int(np.ceil(reach / step)))
            reach = bins * step
    return VariogramMap(sample, bins=bins, reach=reach, estimator=estimator)


def _longest_step(sample: Sample) -> float:
    """Return the longer side of the cells of a grid, or 0 if the locations are on none."""
    steps = lattice_steps(sample.xy)
    if steps is None:
        return 0.0
    corner = sample.xy[[np.abs(sample.xy[:, 1]).argmin()]]
    return float(
        np.hypot(*sample.surface.separation(np.repeat(corner, 2, axis=0), corner + np.diag(steps))).max()
    )
