"""A regression whose rows are places, and new places at which to predict from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..runtime.errors import InfeasibleError, listing
from .formula.evaluation import Formula
from .geometry.coordinates import read_coordinates
from .geometry.local_frame import LocalFrame
from .geometry.plausibility import check_new_places
from .located_values import Sample
from .options import read_flag
from .regressors import read_fitted_columns, read_regressors, require_estimable, with_constant
from .tables.columns import read_column
from .tables.rows import Rows, align


@dataclass(frozen=True, eq=False)
class NewPlaces:
    """Regressors with the fit's columns, locations on its surface, and the labels of the rows."""

    x: np.ndarray
    xy: np.ndarray
    labels: pd.Index
    shapes: np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class PointRegression:
    """Complete rows in one order. ``sample`` holds y and the locations; ``given`` names the user's columns."""

    sample: Sample
    x: np.ndarray
    names: list[str]
    given: list[str]
    constant: bool
    rows: Rows

    @classmethod
    def read(
        cls,
        y: Any,
        x: Any,
        coords: Any,
        *,
        constant: Any,
        missing: str,
        name_y: str | None,
        name_x: Sequence[str] | None,
        other_parameters: int = 0,
    ) -> "PointRegression":
        """Read and match the data, and refuse any from which nothing can be estimated."""
        constant = read_flag(constant, "constant")
        response = read_column(y, "y")
        regressors, given = read_regressors(x, name_x)
        locations, surface = read_coordinates(coords)
        aligned = align(None, {"y": response, **regressors, "coords": locations}, missing)
        values = aligned.values["y"]
        columns, names = with_constant(aligned.values.get("x", values[:, :0]), given, constant)
        if not names:
            raise ValueError("There is nothing to estimate: x is None and constant is False.")
        require_estimable(values.ravel(), columns, names, other_parameters)
        name = name_y or (response.names or ["dep_var"])[0]
        shapes = None if locations.shapes is None else locations.shapes[aligned.taken["coords"]]
        sample = Sample(values.ravel(), aligned.values["coords"], surface, name, shapes)
        sample.require_variation()
        return cls(sample=sample, x=columns, names=names, given=given, constant=constant, rows=aligned.rows)

    def read_new(self, x: Any, coords: Any, formula: Formula | None) -> NewPlaces:
        """Read the places to predict. ``coords`` is by default the geometry of ``x``."""
        if coords is None and not hasattr(x, "geometry"):
            raise ValueError("coords is missing, and x has no geometry. Say where to predict.")
        locations, _ = read_coordinates(x if coords is None else coords, like=self.sample.surface)
        varying = self.names[1:] if self.constant else self.names
        tables = {}
        if varying and x is None:
            raise ValueError(f"x must hold the regressors {listing(self.given, 8)}.")
        if varying:
            if formula is not None:
                x = formula.regressors(x).set_axis(self.given, axis=1)
            tables["x"] = read_fitted_columns(x, self.given)
        aligned = align(None, tables | {"coords": locations}, None)
        check_new_places(aligned.values["coords"], self.sample.xy, self.sample.surface)
        columns = np.ones((len(aligned.rows.labels), len(self.names)))
        if varying:
            columns[:, -len(varying) :] = aligned.values["x"][:, [self.given.index(name) for name in varying]]
        shapes = None if locations.shapes is None else locations.shapes[aligned.taken["coords"]]
        return NewPlaces(columns, aligned.values["coords"], aligned.rows.labels, shapes)


# Further than this from the centre, foreshortening would bend an ellipse by more than 13%.
_WIDEST_ARC = 30.0


def require_one_ellipse(frame: LocalFrame, xy: np.ndarray, remedy: str) -> None:
    """Refuse places that cover too much of the Earth for a direction to mean the same at all of them."""
    arc = frame.greatest_arc(xy)
    if arc > _WIDEST_ARC:
        raise InfeasibleError(
            f"coords reach {arc:.0f} degrees of arc from their centre, and one ellipse serves up to "
            f"{_WIDEST_ARC:.0f}. Fit each region by itself, or {remedy}."
        )
