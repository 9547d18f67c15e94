"""Spillovers and impacts by unit, with their maps."""

from typing import Any

import numpy as np
import pandas as pd

from ..inference.impacts.multipliers import Impacts
from ..inference.impacts.spillover import spillover
from ..inputs.options import read_choice, read_flag
from ..plotting.basemap import Basemap
from ..plotting.maps import plot_spillovers, plot_values
from ..runtime.errors import listing
from ..weights.network import read_places
from .figures import direction_lines
from .spatial import SpatialResults

_IMPACTS = {
    "direct": "Change in a unit's {y} when its own {x} rises by 1",
    "indirect": "Change in a unit's {y} when {x} rises by 1 at all other units",
    "total": "Change in a unit's {y} when {x} rises by 1 everywhere",
    "emitted": "Change in {y}, summed over the map, when a unit's {x} rises by 1",
}


class MappedResults(SpatialResults):
    """The results that belong on a map. In a panel they are those within the period of a change."""

    def spillover(self, unit: Any, regressor: str | None = None, *, isotropic: bool = False) -> pd.Series:
        """Return the change in y at every unit that a change at one unit brings about.

        Parameters
        ----------
        unit
            The id of the unit where the change happens.
        regressor
            The regressor that rises by 1 there. By default the unit's error does.
        isotropic
            Use the isotropic special case of the model, for comparison.
        """
        fit = self._isotropic_dependence() if read_flag(isotropic, "isotropic") else self._dependence()
        if fit is None:
            raise ValueError("The model has no isotropic special case other than itself to compare with.")
        source = None if regressor is None else self._source(regressor)
        return pd.Series(
            spillover(fit, self._position(unit), source), self._estimates.units.labels, name="spillover"
        )

    def plot_spillover(
        self, unit: Any, regressor: str | None = None, axes: Any = None, *, coords: Any = None
    ) -> Any:
        """Map the spillover from one unit, under isotropy and under this model, on one colour scale.

        Parameters
        ----------
        unit
            The id of the unit where the change happens.
        regressor
            The regressor that rises by 1 there. By default the unit's error does.
        axes
            Two matplotlib Axes to draw on, or one for this model alone; by default new ones.
        coords
            The geometry to draw on, if the weights were built without any.

        Returns
        -------
        list of matplotlib.axes.Axes
        """
        heading, found = f"Spillover in {self.name_y}", self._evidence
        panels = {"\n".join([heading, *direction_lines(found)]): self.spillover(unit, regressor).to_numpy()}
        if (axes is None or np.size(axes) > 1) and self._isotropic_dependence() is not None:
            plain = self.spillover(unit, regressor, isotropic=True).to_numpy()
            panels = {"Isotropic model, for comparison": plain} | panels
        label = f"{self.name_y} when {regressor or 'the error'} rises by 1 at {unit}"
        basemap, position = self._basemap(coords), self._position(unit)
        return plot_spillovers(basemap, panels, axes, source=position, name=unit, label=label)

    def plot_impacts(
        self, regressor: str, kind: str = "emitted", ax: Any = None, *, coords: Any = None
    ) -> Any:
        """Map one column of ``impacts(by="unit")``.

        Parameters
        ----------
        regressor
            The name of the regressor.
        kind
            "direct", "indirect", "total", or "emitted": the total effect on all units of a change at the unit. With
            standardised and balanced weights the total is the same everywhere.
        ax
            The matplotlib Axes to draw on; by default a new one.
        coords
            The geometry to draw on, if the weights were built without any.

        Returns
        -------
        matplotlib.axes.Axes
        """
        kind, basemap = read_choice(kind, "kind", _IMPACTS), self._basemap(coords)
        fit = self._dependence()
        name = fit.sources[self._source(regressor)]
        values = Impacts(fit).by_unit(self._estimates.units.labels)[kind].loc[name].to_numpy()
        title = _IMPACTS[kind].format(y=self.name_y, x=name)
        return plot_values(
            basemap, values, ax, label=f"{kind.capitalize()} impact, in units of {self.name_y}", title=title
        )

    def _basemap(self, coords: Any) -> Basemap:
        places = self._process.components.places
        if coords is not None:
            places = read_places(coords, self._estimates.units)
        if places is None:
            raise ValueError("The weights were built without locations. Pass them as coords=.")
        return Basemap(*places)

    def _position(self, unit: Any) -> int:
        ids = self._estimates.units.labels
        if not pd.api.types.is_hashable(unit) or unit not in ids:
            raise KeyError(f"There is no unit {unit!r} in the fit. Its ids are {listing(ids)}.")
        return int(ids.to_flat_index().get_indexer(pd.Index([unit], tupleize_cols=False))[0])

    def _source(self, regressor: str) -> int:
        sources = {name: k for k, name in self._dependence().sources.items()}
        if regressor not in sources:
            raise KeyError(
                f"There is no regressor {regressor!r}. The model has {listing(list(sources), 12)}."
            )
        return sources[regressor]
