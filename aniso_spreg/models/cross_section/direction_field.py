"""The direction at each unit, for a model whose direction varies over the map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...inference.direction.field import OVERSHOT, DirectionField
from ...inputs.options import read_number
from ...plotting.canvas import COVERAGE, p_text
from ...plotting.interactive import explore_arrows
from ...plotting.maps import plot_arrows
from ...results.by_unit import tooltips
from ...runtime.errors import IdentificationWarning, warn
from ...weights.builders.by_place import is_local
from .attributes import CrossSectionResults


class LocalResults(CrossSectionResults):
    """The direction field and its map."""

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
        p_value, is_readable = self._examination.local_test(field.term)
        return field.frame(self._estimates.units.labels, size, is_readable and p_value <= size + 1e-12)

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
        frame, axial, title = self._arrows(harmonic, term)
        return plot_arrows(self._basemap(coords), frame, ax, axial=axial, title=title)

    def _explore_direction_field(self, harmonic: int | None, options: Mapping[str, Any]) -> Any:
        frame, axial, title = self._arrows(harmonic, None)
        tips = tooltips(frame, self._estimates.units.named_labels)
        return explore_arrows(self._basemap(None), frame, tips, options, axial=axial, title=title)

    def _arrows(self, harmonic: int | None, term: str | None) -> tuple[pd.DataFrame, bool, str]:
        """Return the field to map, whether it is one of axes, and its title."""
        field = DirectionField(self._fit, harmonic, term)
        if field.order > 2:
            raise ValueError(f"Harmonic {field.order} has {field.order} peaks, which no arrow can show.")
        p_value, is_readable = self._examination.local_test(field.term)
        frame = field.frame(
            self._estimates.units.labels, 1 - COVERAGE, is_readable and p_value <= 1 - COVERAGE
        )
        lines = [f"{'Axis' if field.order == 2 else 'Direction'} of dependence in {self.name_y}"]
        if not np.isnan(p_value):
            lines.append(f"Block test of anisotropy anywhere: {p_text(p_value)}")
        if field.is_instrumented:
            lines.append("Estimated by instrumental variables")
        if not frame["significant"].any():
            lines.insert(1, "No place stands out from noise")
        return frame, field.order == 2, "\n".join(lines)

    def plot(self, ax: Any = None, *, term: str | None = None) -> Any:
        terms = self._process.named_terms
        local = [name for name in terms if is_local(terms[name].components) and term in (None, name)]
        return self.plot_direction_field(ax, term=local[0]) if local else super().plot(ax, term=term)
