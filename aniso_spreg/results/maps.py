"""Spillovers and impacts by unit, with their maps."""

from typing import Any

import numpy as np
import pandas as pd

from ..inference.dependence import Dependence
from ..inference.impacts.multipliers import Impacts
from ..inference.impacts.spillover import spillover
from ..inputs.options import read_choice, read_flag
from ..plotting.basemap import Basemap
from ..plotting.interactive import explore_values, require_folium
from ..plotting.maps import plot_spillovers, plot_values, spillover_label, spillover_scale
from ..runtime.errors import listing
from ..runtime.help_text import explains
from ..weights.network import Places, read_places
from .by_unit import NO_PLACES, LocatedResults, tooltips
from .figures import direction_lines
from .spatial import SpatialResults

_IMPACTS = {
    "direct": "Change in a unit's {y} when its own {x} rises by 1",
    "indirect": "Change in a unit's {y} when {x} rises by 1 at all other units",
    "total": "Change in a unit's {y} when {x} rises by 1 everywhere",
    "emitted": "Change in {y}, summed over the map, when a unit's {x} rises by 1",
}
_HORIZON = {
    "horizon": (
        'In a dynamic panel, "short-run" is the period of the change, and "long-run" is once a lasting change\n'
        "has had its full effect. In any other model they are the same."
    )
}


class MappedResults(SpatialResults, LocatedResults):
    """The results that belong on a map. Where weights change over time, they hold at each link's mean weight."""

    @explains(_HORIZON)
    def spillover(
        self, unit: Any, regressor: str | None = None, *, isotropic: bool = False, horizon: str = "short-run"
    ) -> pd.Series:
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
        over = self._isotropic_over if read_flag(isotropic, "isotropic") else self._dependence_over
        if (fit := over(_is_lasting(horizon))) is None:
            raise ValueError("The model has no isotropic special case other than itself to compare with.")
        source = None if regressor is None else _source(fit, regressor)
        return pd.Series(
            spillover(fit, self._position(unit), source), self._estimates.units.labels, name="spillover"
        )

    @explains(_HORIZON)
    def plot_spillover(
        self,
        unit: Any,
        regressor: str | None = None,
        axes: Any = None,
        *,
        coords: Any = None,
        horizon: str = "short-run",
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
        spread = self.spillover(unit, regressor, horizon=horizon).to_numpy()
        title, label = self._spillover_words(unit, regressor, horizon)
        panels = {title: spread}
        if (axes is None or np.size(axes) > 1) and self._isotropic_over(False) is not None:
            plain = self.spillover(unit, regressor, isotropic=True, horizon=horizon).to_numpy()
            panels = {"Isotropic model, for comparison": plain} | panels
        basemap, position = self._basemap(coords), self._position(unit)
        return plot_spillovers(basemap, panels, axes, source=position, name=unit, label=label)

    @explains(_HORIZON)
    def plot_impacts(
        self,
        regressor: str,
        kind: str = "emitted",
        ax: Any = None,
        *,
        coords: Any = None,
        horizon: str = "short-run",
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
        fit = self._dependence_over(_is_lasting(horizon))
        name = fit.sources[_source(fit, regressor)]
        values = Impacts(fit).at_units(name, kind)
        title, label = self._impact_words(name, kind, horizon)
        return plot_values(basemap, values, ax, label=label, title=title)

    @explains(_HORIZON)
    def explore(
        self,
        regressor: str | None = None,
        kind: str = "emitted",
        *,
        unit: Any = None,
        coords: Any = None,
        horizon: str = "short-run",
        **options: Any,
    ) -> Any:
        """Return an interactive map of a regressor's impacts, or of the spillover from one ``unit``.

        Parameters
        ----------
        regressor
            The regressor that rises by 1. A spillover needs none: the unit's error then rises.
        kind
            The impact to colour by: "direct", "indirect", "total" or "emitted". Tooltips give all four.
        unit
            The id of the unit whose spillover to map.
        coords
            The geometry to draw on, if the weights were built without any.
        **options
            Keywords of ``GeoDataFrame.explore``, such as ``tiles=None`` for no background.

        Returns
        -------
        folium.Map
        """
        require_folium()
        kind, basemap = read_choice(kind, "kind", _IMPACTS), self._basemap(coords)
        fit, ids = self._dependence_over(_is_lasting(horizon)), self._estimates.units.named_labels
        if unit is not None:
            spread, source = self.spillover(unit, regressor, horizon=horizon), self._position(unit)
            sign, scale, _ = spillover_scale([spread.to_numpy()], source)
            title, what = self._spillover_words(unit, regressor, horizon)
            values, tips = sign * spread.to_numpy(), tooltips(spread.to_frame(), ids)
            label = spillover_label(sign, what)
            return explore_values(
                basemap, values, tips, options, label=label, title=title, scale=scale, source=source
            )
        if regressor is None:
            raise ValueError(
                f"Say what to map: a regressor for its impacts ({listing(list(fit.sources.values()), 12)}), or "
                "unit= for the spillover from one unit."
            )
        name = fit.sources[_source(fit, regressor)]
        table = Impacts(fit).by_unit(ids).loc[name]
        tips = tooltips(table[[each + suffix for each in _IMPACTS for suffix in ("", "_se")]], ids)
        title, label = self._impact_words(name, kind, horizon)
        return explore_values(basemap, table[kind].to_numpy(), tips, options, label=label, title=title)

    def _dependence_over(self, is_lasting: bool) -> Dependence:
        """Return the model whose impacts are those in the period of a change, or those of a lasting one."""
        return self._dependence()

    def _isotropic_over(self, is_lasting: bool) -> Dependence | None:
        """Return the same of the isotropic special case, if the model has one other than itself."""
        return self._isotropic_dependence()

    def _when(self, horizon: str) -> str:
        """Return the words for the horizon in a title, if it matters."""
        return ""

    def _spillover_words(self, unit: Any, regressor: str | None, horizon: str) -> tuple[str, str]:
        """Return the title of a map of a spillover, and what it is a change in."""
        title = "\n".join(
            [f"Spillover in {self.name_y}{self._when(horizon)}", *direction_lines(self._evidence)]
        )
        place = unit if isinstance(unit, str) else f"unit {unit}"
        return title, f"{self.name_y} when {regressor or 'the error'} rises by 1 at {place}"

    def _impact_words(self, regressor: str, kind: str, horizon: str) -> tuple[str, str]:
        """Return the title of a map of impacts, and the label of its colours."""
        heading = _IMPACTS[kind].format(y=self.name_y, x=regressor) + self._when(horizon)
        lines = [heading, *direction_lines(self._evidence)]
        return "\n".join(lines), f"{kind.capitalize()} impact, in units of {self.name_y}"

    @property
    def _places(self) -> Places | None:
        return self._process.components.places

    def _basemap(self, coords: Any) -> Basemap:
        places = self._places if coords is None else read_places(coords, self._estimates.units)
        if places is None:
            raise ValueError(NO_PLACES)
        return Basemap(*places)

    def _position(self, unit: Any) -> int:
        ids = self._estimates.units.labels
        if not pd.api.types.is_hashable(unit) or unit not in ids:
            raise KeyError(f"There is no unit {unit!r} in the fit. Its ids are {listing(ids)}.")
        return int(ids.to_flat_index().get_indexer(pd.Index([unit], tupleize_cols=False))[0])


def _is_lasting(horizon: Any) -> bool:
    return read_choice(horizon, "horizon", ("short-run", "long-run")) == "long-run"


def _source(fit: Dependence, regressor: str) -> int:
    sources = {name: k for k, name in fit.sources.items()}
    if regressor not in sources:
        raise KeyError(f"There is no regressor {regressor!r}. The model has {listing(list(sources), 12)}.")
    return sources[regressor]
