"""The empirical variogram by direction, and the way from it to fits and tests."""

from typing import Any

import numpy as np
import pandas as pd

from ..covariance.families import read_family
from ..inputs.options import read_count, read_seed
from ..pairs.lag_classes import FOUR_AXES
from ..plotting.variograms import plot_variogram
from ..reporting.tabular import Tabular
from ..runtime.errors import counted
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from .binned_sample import BinnedSample
from .curve_fit import VariogramFit
from .geometric_fit import GeometricFit
from .isotropy_test import VariogramIsotropyTest, compare_directions
from .least_squares.one_curve import read_weights


class DirectionalVariogram(Tabular):
    """Semivariance by distance and direction. Made by :func:`directional_variogram`.

    Attributes
    ----------
    table : DataFrame
        One row for each class that has pairs: ``direction`` ("all" if pooled; about a centre, 0 is along the way
        to it and 90 across), the ``lower`` and
        ``upper`` edges of the bin, the mean ``distance``, ``pairs`` and ``gamma``. With permutations,
        ``envelope_lower`` and ``envelope_upper`` hold the middle 95% of each class's permuted values.
    n : int
        The number of rows used.
    name : str
        The name of the variable.
    estimator : str
        "matheron" or "cressie".
    coincident_pairs : int
        Pairs at one location, such as repeat sales. They have no direction, and are in no bin.
    coincident_gamma : float or None
        Their semivariance, which is a direct estimate of the nugget.
    """

    def __init__(self, binned: BinnedSample) -> None:
        self._binned = binned
        self.n = binned.n
        self.name = binned.sample.name
        self.estimator = binned.estimator
        self.coincident_pairs = binned.coincident_pairs
        self.coincident_gamma = binned.coincident_gamma
        self.table = binned.table

    @property
    def edges(self) -> np.ndarray:
        """The edges of the bins, which all directions share."""
        return self._binned.classes.edges.copy()

    @explains(VARIOGRAM)
    def fit(self, model: str = "spherical", weights: str | None = None) -> VariogramFit:
        """Fit a curve to each direction by least squares (Gillen et al. 2001, eq. 6-10)."""
        return VariogramFit(self._binned, read_family(model), read_weights(weights))

    @explains(VARIOGRAM)
    def fit_geometric(
        self,
        model: str = "spherical",
        weights: str | None = "gstat",
        *,
        simulations: int = 199,
        seed: Any = 0,
    ) -> GeometricFit:
        """Fit one model, whose range traces an ellipse, to all directions at once.

        Each class is compared with the model's mean over the distances and directions of its pairs.
        Without that, wide classes would pull the ratio towards 1. An ellipse needs three directions,
        so a variogram with fewer is first computed again at 0, 45, 90 and 135 degrees. A variogram about a
        centre has no one ellipse, and is refused.

        Parameters
        ----------
        simulations
            How many fields are drawn from the fit, to learn how the bins vary together. That gives
            ``kind`` and the standard errors, and has no effect on the estimates. 0 skips it.
        seed
            Makes the simulations repeatable.
        weights
            {shared}
            The default favours short distances, which carry most of what the data say about the ellipse.
        """
        family = read_family(model)
        weighting = read_weights(weights)
        seed = read_seed(seed)
        if read_count(simulations, "simulations"):
            simulations = read_count(simulations, "simulations", 39)
        binned = self._binned
        if binned.classes.about_centre:
            raise ValueError(
                "An ellipse has one axis for the whole map, and the way to a centre turns from place to place. Use "
                "fit() for the ranges along and across it, or compute the variogram without center for an ellipse."
            )
        if binned.sums.pairs.any(axis=1).sum() < 3 or binned.classes.tolerance == 90:
            binned = binned.turned(FOUR_AXES)
        return GeometricFit(binned, family, weighting=weighting, simulations=simulations, seed=seed)

    def isotropy_test(self, seed: Any = None, *, simulations: int = 199) -> VariogramIsotropyTest:
        """Test that the variogram is the same in each of its directions, allowing for spatial correlation.

        Two directions cannot see an axis that lies midway between them: use four unless the axis is known.

        Parameters
        ----------
        seed
            Makes the simulations repeatable.
        simulations
            How many fields are drawn from the isotropic fit. The least p value is 1 / (simulations + 1).

        Notes
        -----
        The values are replaced by their normal scores, so that heavy tails do not pass for anisotropy.
        Distances up to the last bin are cut into bands that double in width, and the directions' log
        semivariances are contrasted within each. Hotelling's test sets the contrasts of the first band,
        of the first two and so on against those of the simulations, and the statistic is ``-log10`` of
        its least p value. That statistic is then ranked among those of the simulations.

        The null model is fitted to all directions pooled: a nugget plus the best of the three families,
        or a mixture of them if one clearly misses; or, for a smooth field, a Matern by likelihood.
        It is stationary: a trend, or a variance that changes
        over the map, can also lead to rejection.

        About a centre, the test allows for both. It takes out a spline in the distance to the centre and a
        quadratic surface, and divides by a spread that varies with that distance and across the map. The null
        model is a Matern, fitted to what is left by restricted likelihood, and each simulation is treated as the
        data were. So the test can disagree with ``table``, which still holds any gradient.
        """
        return compare_directions(self._binned, read_count(simulations, "simulations", 39), read_seed(seed))

    def plot(self, ax: Any = None) -> Any:
        """Draw semivariance against distance, with markers sized by pairs, and return the Axes."""
        unit = self._binned.sample.surface.unit
        return plot_variogram(
            self.table,
            title=f"Variogram of {self.name}",
            unit=unit,
            ax=ax,
            about_centre=self._binned.classes.about_centre,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of ``table``."""
        return self.table.copy()

    def _shown(self) -> pd.DataFrame:
        return self._binned.classes.in_words(self.table)

    def _caption(self) -> str:
        estimator = "Cressie-Hawkins" if self._binned.robust else "Matheron"
        return f"Variogram of {self.name} ({estimator}, {counted(self.n, 'point')})"

    def _footnotes(self) -> list[str]:
        notes = self._binned.notes()
        if self.coincident_pairs:
            notes.append(
                f"Left out of the bins: {counted(self.coincident_pairs, 'pair')} of coincident points, "
                f"with semivariance {self.coincident_gamma:.4g}."
            )
        return notes
