"""The results of a fitted model that belong on a map."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...estimation.cross_section.fit import Fit
from ...inference.direction.field import OVERSHOT, DirectionField
from ...inference.impacts.multipliers import Impacts
from ...inference.impacts.spillover import spillover
from ...inference.local_tests import field_evidence
from ...inputs.options import read_choice, read_flag, read_number
from ...plotting.basemap import Basemap
from ...plotting.canvas import COVERAGE as LEVEL
from ...plotting.canvas import p_text
from ...plotting.maps import plot_arrows, plot_spillovers, plot_values
from ...runtime.errors import IdentificationWarning, listing, warn
from ...weights.network import read_places
from .attributes import Results

_IMPACTS = {
    "direct": "Change in a unit's {y} when its own {x} rises by 1",
    "indirect": "Change in a unit's {y} when {x} rises by 1 at all other units",
    "total": "Change in a unit's {y} when {x} rises by 1 everywhere",
    "emitted": "Change in {y}, summed over the map, when a unit's {x} rises by 1",
}


class MappedResults(Results):
    """The direction field, spillovers and impacts by unit, with their maps."""

    @abstractmethod
    def _isotropic_fit(self) -> Fit | None:
        """Return the isotropic special case, if the model has one other than itself."""

    @cached_property
    def _field_tests(self) -> dict[int, tuple[float, bool]]:
        """By the place of a term in theta: the p value of direction anywhere, and whether it can be read off."""
        return {}

    def direction_field(
        self, harmonic: int | None = None, *, level: float = 0.95, term: str | None = None
    ) -> pd.DataFrame:
        """Return the direction of dependence at each unit, for a model on :func:`varying_weights`.

        Parameters
        ----------
        harmonic
            1 for directions and 2 for axes; by default the lowest that the model has.
        level
            The chance that no unit at all is marked significant by noise.
        term
            "lag" or "error", in a model with both.

        Returns
        -------
        DataFrame
            By unit. ``angle`` is where the neighbours with the strongest pull lie, in degrees counter-clockwise
            from east (below 180 for an axis). ``strength`` is how far their coefficient exceeds the mean, and
            ``std_err`` its standard error. A unit is ``significant`` if the block test finds direction somewhere,
            and the unit's own stands out when the whole map is searched.
        """
        size = 1 - read_number(level, "level", above=0, below=1)
        field = DirectionField(self._fit, harmonic, term)
        if field.is_instrumented:
            warn(OVERSHOT, IdentificationWarning)
        p_value, is_readable = self._field_test(field)
        return field.frame(self.ids, size, is_readable and p_value <= size + 1e-12)

    def plot_direction_field(
        self, ax: Any = None, *, harmonic: int | None = None, term: str | None = None, coords: Any = None
    ) -> Any:
        """Map the direction field as arrows, or bars for an axis, faded where it is not significant.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default a new one.
        harmonic
            1 for directions and 2 for axes; by default the lowest that the model has.
        term
            "lag" or "error", in a model with both.
        coords
            The geometry to draw on, if it is not that which the weights were built with. It must share their north.

        Returns
        -------
        matplotlib.axes.Axes
        """
        field = DirectionField(self._fit, harmonic, term)
        if field.order > 2:
            raise ValueError(f"Harmonic {field.order} has {field.order} peaks, which no arrow can show.")
        p_value, is_readable = self._field_test(field)
        frame = field.frame(self.ids, 1 - LEVEL, is_readable and p_value <= 1 - LEVEL)
        lines = [f"{'Axis' if field.order == 2 else 'Direction'} of dependence in {self.name_y}"]
        if not np.isnan(p_value):
            lines.append(f"Block test of anisotropy anywhere: {p_text(p_value)}")
        if field.is_instrumented:
            lines.append("Estimated by instrumental variables")
        if not frame["significant"].any():
            lines.append("No place stands out from noise")
        return plot_arrows(self._basemap(coords), frame, ax, axial=field.order == 2, title="\n".join(lines))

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
        fit = self._fit
        if read_flag(isotropic, "isotropic"):
            narrow = self._isotropic_fit()
            if narrow is None:
                raise ValueError("The model has no isotropic special case other than itself to compare with.")
            fit = narrow
        source = None if regressor is None else self._source(regressor)
        return pd.Series(spillover(fit, self._position(unit), source), self.ids, name="spillover")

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
        panels = {"Fitted model": self.spillover(unit, regressor).to_numpy()}
        if (axes is None or np.size(axes) > 1) and self._isotropic_fit() is not None:
            plain = self.spillover(unit, regressor, isotropic=True).to_numpy()
            panels = {
                "Isotropic model": plain,
                f"Anisotropic model\n{self._isotropy_line()}": panels["Fitted model"],
            }
        label = f"{self.name_y} when {regressor or 'the error'}\nrises by 1 at {unit}"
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
        name = self._fit.design.x_names[self._source(regressor)]
        values = Impacts(self._fit).by_unit(self.ids)[kind].loc[name].to_numpy()
        title = _IMPACTS[kind].format(y=self.name_y, x=name)
        return plot_values(basemap, values, ax, label=f"{kind.capitalize()} impact", title=title)

    @abstractmethod
    def _isotropy_line(self) -> str:
        """Say what the model's own test makes of the difference from isotropy."""

    def _field_test(self, field: DirectionField) -> tuple[float, bool]:
        key = self._fit.process.span(field.term).start
        if key not in self._field_tests:
            self._field_tests[key] = field_evidence(self._fit, field.term)
        return self._field_tests[key]

    def _basemap(self, coords: Any) -> Basemap:
        places = self._fit.process.components.places
        if coords is not None:
            places = read_places(coords, self._sample.rows)
        if places is None:
            raise ValueError("The weights were built without locations. Pass them as coords=.")
        return Basemap(*places)

    def _position(self, unit: Any) -> int:
        if not pd.api.types.is_hashable(unit) or unit not in self.ids:
            raise KeyError(f"There is no unit {unit!r} in the fit. Its ids are {listing(self.ids)}.")
        return int(self.ids.to_flat_index().get_indexer(pd.Index([unit], tupleize_cols=False))[0])

    def _source(self, regressor: str) -> int:
        design = self._fit.design
        sources = {design.x_names[k]: k for k in design.varying}
        if regressor not in sources:
            raise KeyError(
                f"There is no regressor {regressor!r}. The model has {listing(list(sources), 12)}."
            )
        return sources[regressor]
