"""What every regression with a field as its error offers, however the covariance was estimated."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from ..covariance.field_model import FieldModel
from ..estimation.field.terms import Basis, Regression
from ..inference.field.kriging import Kriging
from ..inputs.formula.evaluation import Formula, read_formula
from ..inputs.formula.rows import dropped_by_coords
from ..inputs.geometry.coordinates import formula_coords
from ..inputs.geometry.local_frame import LocalFrame
from ..inputs.options import read_choice, read_count, read_seed
from ..inputs.point_regression import NewPlaces, PointRegression
from ..inputs.regressors import is_constant
from ..inputs.tables.containers import as_frame
from ..plotting.basemap import Basemap
from ..plotting.fields import plot_prediction, prediction_style
from ..plotting.interactive import explore_values, require_folium
from ..reporting.summary import number, paragraphs, regression_summary
from ..runtime.errors import counted
from ..weights.network import Places
from .by_unit import LocatedResults, tooltips
from .estimates import Estimates, result

_LEAST_KRIGING_NEIGHBOURS = 60
_MAPPED = ["mean", "std_err"]
_MAP_CELLS = 100
_EXPLORED_CELLS = 60  # fewer, since a browser draws each as a polygon
_NOTABLE_TURN = 5.0


class KrigedRegression(LocatedResults):
    """The coefficients in spreg's names, prediction, and the frame of the summary."""

    _title: str
    _formula: Formula | None = None
    _log_likelihood: float
    _converged = True
    _columns_of_predictions = frozenset({"trend", "mean", "std_err"})

    def _set_data(self, data: PointRegression, frame: LocalFrame, name_ds: str | None) -> None:
        self._data, self._frame, self._name_ds = data, frame, name_ds or "unknown"
        self._points = frame.place(data.sample.xy)

    def _set_estimates(
        self, model: FieldModel, basis: Basis, regression: Regression, neighbours: int | None
    ) -> None:
        self._field, self._basis, self._regression, self._neighbours = model, basis, regression, neighbours

    def _record(self) -> Estimates:
        data, betas = self._data, self._basis.betas(self._regression)
        return Estimates(
            names=data.names,
            values=betas,
            y=data.sample.values[:, None],
            residuals=(data.sample.values - data.x @ betas)[:, None],
            k=len(betas),
            log_likelihood=self._log_likelihood,
            converged=self._converged,
            units=data.rows,
            name_y=data.sample.name,
            name_ds=self._name_ds,
        )

    def _covariance(self) -> np.ndarray:
        return self._basis.covariance(self._regression, self._field.sill)

    @result
    def x(self) -> np.ndarray:
        """The regressors, with the constant."""
        return self._data.x

    @property
    def sig2(self) -> float:
        """The variance of the errors."""
        return float(self._field.sill)

    @property
    def logll(self) -> float:
        """The Gaussian log-likelihood at the estimates."""
        return self._log_likelihood

    @property
    def title(self) -> str:
        """The heading of the summary."""
        return self._title

    @classmethod
    def from_formula(cls, formula: str, frame: pd.DataFrame, coords: Any = None, **options: Any) -> Self:
        """Fit a model given by a formula, whose categories and transforms carry over to ``predict``.

        Parameters
        ----------
        formula
            In formulaic's notation, such as ``"np.log(price) ~ age + C(wall)"``, or ``"zinc ~ 1"``.
        frame
            The data.
        coords
            The locations. By default, the geometry of ``frame``.
        **options
            Any other argument of the class, by name.
        """
        frame = as_frame(frame)
        coords = formula_coords(formula, frame, coords)
        dropped = dropped_by_coords(frame, coords, options.get("missing"))
        y, x, constant, learnt = read_formula(formula, frame, dropped)
        options = {"constant": constant, **options}
        model = cls(y, x, coords, **options)  # type: ignore[call-arg]
        model._formula = learnt
        return model

    def predict(self, x: Any, coords: Any = None) -> pd.DataFrame:
        """Predict a new observation at each place, by universal kriging.

        Parameters
        ----------
        x
            The regressors at the new places, or None if the model has none. After ``from_formula``, a
            frame with the formula's variables.
        coords
            The new places; by default the geometry of ``x``. Geometry is converted to the CRS of the fit,
            and plain columns are taken to be in it.

        Returns
        -------
        DataFrame
            By place. ``trend`` is ``X beta``, and ``mean`` adds what the residuals nearby say. ``std_err``
            counts the nugget and the error of the coefficients, and takes the covariance as known.
        """
        return self._predicted(self._data.read_new(x, coords, self._formula))

    def cross_validate(self) -> pd.DataFrame:
        """Predict each observation from all the others, with the covariance as fitted.

        Returns
        -------
        DataFrame
            By unit: the predicted ``mean`` and its ``std_err``, the ``observed`` value, and ``z``, its
            distance from the mean in standard errors. In a good model z has a variance near 1.

        Notes
        -----
        An exact fit also estimates the coefficients without the unit. An approximate one keeps them.
        """
        surprise, error = self._kriging().leave_one_out()
        observed = self.y.ravel()
        columns = {"mean": observed - surprise, "std_err": error, "observed": observed, "z": surprise / error}
        return pd.DataFrame(columns, self._data.rows.labels)

    def simulate(self, x: Any, coords: Any = None, size: int = 1, seed: Any = None) -> np.ndarray:
        """Draw new observations at all the places jointly, given the data.

        Use it for what a map of means cannot answer, such as the chance that an area exceeds a limit.

        Parameters
        ----------
        x, coords
            The regressors and the locations of the new places. ``coords`` is by default the geometry of ``x``.
        size
            The number of draws.
        seed
            Makes the draws repeatable.

        Returns
        -------
        ndarray
            A row for each row of :meth:`predict`, with its mean and its spread, and a column for each draw.
        """
        size = read_count(size, "size", 1)
        seed = read_seed(seed)
        new = self._data.read_new(x, coords, self._formula)
        return self._kriging().simulate(new.x, self._frame.place(new.xy), size, seed)

    def plot_prediction(self, x: Any = None, coords: Any = None, axes: Any = None) -> Any:
        """Map the prediction beside its standard error, and return the two Axes.

        Parameters
        ----------
        x, coords
            The regressors and the locations of the places to map. Without either, the map is a grid over
            the data, with each regressor at its mean.
        axes
            Two Axes to draw on. By default, a new figure.
        """
        is_grid = x is None and coords is None
        new = self._grid(_MAP_CELLS)[0] if is_grid else self._data.read_new(x, coords, self._formula)
        mean, error = self._predicted(new)[_MAPPED].to_numpy().T
        basemap, note = self._basemap(new), "\n".join(self._map_notes(is_grid))
        observed = basemap.beside(self._data.sample.xy)
        return plot_prediction(
            basemap, mean, error, observed=observed, name=self.name_y, note=note, pair=axes
        )

    def explore(self, x: Any = None, coords: Any = None, *, column: str = "mean", **options: Any) -> Any:
        """Return an interactive map of the prediction, with its standard error in the tooltips.

        Parameters
        ----------
        x, coords
            The regressors and the locations of the places to map. Without either, the map is a grid over
            the data, with each regressor at its mean.
        column
            What to colour by: "mean" or "std_err".
        **options
            Keywords of ``GeoDataFrame.explore``, such as ``tiles=None`` for no background.

        Returns
        -------
        folium.Map
        """
        require_folium()
        column, is_grid = read_choice(column, "column", _MAPPED), x is None and coords is None
        if is_grid:
            new, sides = self._grid(_EXPLORED_CELLS)
            middles = shapely.get_coordinates(new.shapes)
            new = replace(new, shapes=shapely.box(*(middles - sides / 2).T, *(middles + sides / 2).T))
        else:
            new = self._data.read_new(x, coords, self._formula)
        table = self._predicted(new)[_MAPPED]
        tips = tooltips(table, None if is_grid else new.labels)
        title = "\n".join([f"Kriging of {self.name_y}", "", *self._map_notes(is_grid)])
        values = table[column].to_numpy()
        label, scale = prediction_style(column, values, self.name_y)
        return explore_values(
            self._basemap(new), values, tips, options, label=label, title=title, scale=scale
        )

    def _predicted(self, new: NewPlaces) -> pd.DataFrame:
        mean, error = self._kriging().predict(new.x, self._frame.place(new.xy))
        return pd.DataFrame({"trend": new.x @ self.betas.ravel(), "mean": mean, "std_err": error}, new.labels)

    @property
    def _places(self) -> Places:
        sample = self._data.sample
        return Places(sample.xy, sample.surface, sample.shapes)

    def _basemap(self, new: NewPlaces) -> Basemap:
        return Basemap(new.xy, self._data.sample.surface, new.shapes)

    def _grid(self, across: int) -> tuple[NewPlaces, np.ndarray]:
        """Return the middles of a grid over the data, with each regressor at its mean; and the sides of a cell."""
        sample = self._data.sample
        points, sides = _grid_over(Basemap(*self._places), across)
        xy = sample.surface.locate(points)
        on_earth = np.isfinite(xy).all(axis=1) & ((sample.surface.geod is None) | (np.abs(xy[:, 1]) <= 90))
        x = np.tile(self.x.mean(axis=0), (on_earth.sum(), 1))
        return NewPlaces(x, xy[on_earth], pd.RangeIndex(len(x)), shapely.points(points[on_earth])), sides

    def _map_notes(self, is_grid: bool) -> list[str]:
        notes = (
            ["The regressors are held at their means"] if is_grid and not is_constant(self.x).all() else []
        )
        if (evidence := self._evidence) is not None and not any(evidence.directions.values()):
            notes.append("No test supports an axis, so any grain in this map may be noise")
        return notes

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients in the columns of ``output``, and in those that every model's table has."""
        usual = super().to_frame().reset_index(drop=True)
        return self.output.join(usual.drop(columns="std_err"))

    @abstractmethod
    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram of the errors with the fitted model, and return the Axes."""

    def _kriging(self) -> Kriging:
        neighbours = self._neighbours and max(self._neighbours, _LEAST_KRIGING_NEIGHBOURS)
        return Kriging(
            model=self._field,
            points=self._points,
            basis=self._basis,
            regression=self._regression,
            neighbours=neighbours,
        )

    def _notes_on_data(self, has_angle: bool) -> list[str]:
        notes = []
        if has_angle:
            notes.append(f"Angles are in degrees counter-clockwise from east. {self._frame.surface.note}")
        turn = self._frame.greatest_turn(self._data.sample.xy)
        if has_angle and turn > _NOTABLE_TURN:
            notes.append(
                "The angle holds at the centre of the data. The axis runs parallel to that elsewhere, while "
                f"north turns by up to {turn:.0f} degrees."
            )
        if self._neighbours is not None and self._field.partial_sill:
            notes.append(
                f"The covariance is Vecchia's approximation, with {counted(self._neighbours, 'neighbour')}."
            )
        dropped = int((~self._data.rows.kept).sum())
        if dropped:
            notes.append(f"Dropped as incomplete: {counted(dropped, 'row')}.")
        return notes

    def _summarise(self, sections: Sequence[tuple[str, Sequence[str]]], notes: list[str]) -> str:
        left = [
            ("Data set", self.name_ds),
            ("Dependent Variable", self.name_y),
            ("Mean dependent var", number(self.mean_y)),
            ("S.D. dependent var", number(self.std_y)),
            ("Pseudo R-squared", number(self.pr2)),
        ]
        right = [
            ("Number of Observations", str(self.n)),
            ("Number of Variables", str(self.k)),
            ("Degrees of Freedom", str(self.n - self.k)),
            ("Sigma-square", number(self.sig2)),
            ("Log likelihood", number(self.logll)),
        ]
        return regression_summary(
            self.title, left, right, self.output, [*sections, ("NOTES", paragraphs(notes))]
        )


def _grid_over(basemap: Basemap, across: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a grid over the convex hull of a map and a small margin, and the sides of a cell, as they are drawn."""
    points = basemap.on_paper
    low, high = points.min(axis=0), points.max(axis=0)
    step = (high - low).max() / across
    lines = [np.arange(start - step, stop + 2 * step, step) for start, stop in zip(low, high, strict=True)]
    grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*lines)])
    hull = shapely.linestrings(points).convex_hull.buffer(1.5 * step)
    stretch = np.array([1, basemap.aspect])
    return grid[shapely.contains_xy(hull, *grid.T)] / stretch, step / stretch
