"""Estimated generalised least squares with an anisotropic covariance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from ..covariance.gaussian_field import covariance_matrix
from ..inputs.coordinates import Surface, read_coordinates
from ..inputs.formula import read_formula
from ..inputs.formula_rows import dropped_by_coords
from ..inputs.located_values import Sample
from ..inputs.options import compass, read_count, read_flag
from ..inputs.regressors import is_constant, read_regressors, require_estimable, with_constant
from ..inputs.rows import align
from ..inputs.tables import Table, read_column
from ..inputs.variogram_options import read_estimator
from ..pairs.binning import Binning, default_reach
from ..pairs.lag_classes import FOUR_AXES
from ..reporting.model_column import Isotropy, ModelColumn, plain_column
from ..reporting.summary import coefficient_frame, number, paragraphs, regression_summary
from ..reporting.tabular import Tabular
from ..runtime.errors import DataWarning, IdentificationWarning, counted, warn
from ..runtime.memory import require_memory
from .binned_sample import BinnedSample
from .empirical import DirectionalVariogram
from .geometric_fit import GeometricFit
from .least_squares import one_curve as ls

# Over this many metres of the ellipsoid, north turns by a few degrees and one ellipse no longer serves.
_WIDEST_GEOGRAPHIC = 500_000.0
_BINS = 20
_CAUTIONS = {
    ls.BEYOND: "The variogram of the residuals does not level off, so sig2 and the standard error of the "
    "constant mean little. Add a trend to x, or raise max_distance.",
    ls.PURE_NUGGET: "The variogram of the residuals is a pure nugget, so the estimates are those of OLS. If "
    "you expect correlation, look at .plot() and try a shorter max_distance.",
}


class EGLS_Aniso(Tabular):
    """Regression whose errors have a geometrically anisotropic variogram.

    The coefficients are ``inv(X' inv(Omega) X) X' inv(Omega) y`` (Gillen, Thibodeau and Wachter 2001,
    section 2.2), with ``Omega`` from a geometric fit to the variogram of the least squares residuals
    in four directions. Time grows with the cube of n and memory with its square: 5,000 rows take 0.2 GB.

    Parameters
    ----------
    y, x
        The dependent variable and the regressors. ``x`` may be None.
    coords
        The locations, as in :func:`directional_variogram`.
    model
        "spherical", "exponential" or "gaussian"; or a :class:`GeometricFit`, which is used as it is.
    bins, max_distance, estimator
        As in :func:`directional_variogram`. By default there are 20 bins that widen with distance,
        since it is the correlation of near neighbours that moves the estimates.
    weights
        As in :meth:`DirectionalVariogram.fit_geometric`.
    iterations
        How often the variogram is fitted, each time to the latest residuals.
    constant
        Whether the model has a constant.
    missing
        "raise" or "drop": what to do with incomplete rows.
    name_y, name_x, name_ds
        Names for the summary, as in spreg.

    Attributes
    ----------
    betas, std_err, z_stat, vm, u, predy, y, x, n, k, utu, pr2, mean_y, std_y, output, summary
        As in spreg. ``vm`` is ``sig2 * inv(X' inv(R) X)``, where R is the fitted correlation matrix. It
        takes the variogram as known.
    sig2 : float
        The variance of the errors, ``u' inv(R) u / (n - k)``.
    logll : float
        The Gaussian log-likelihood, maximised over the coefficients and the variance but not over R.
    variogram : GeometricFit
        The model of the errors.

    Raises
    ------
    TooLargeError
        If the n x n covariance would not fit in memory.
    """

    def __init__(
        self,
        y: Any,
        x: Any,
        coords: Any,
        model: str | GeometricFit = "spherical",
        *,
        bins: Any = None,
        max_distance: float | None = None,
        estimator: str = "matheron",
        weights: str | None = "gstat",
        iterations: int = 1,
        constant: bool = True,
        missing: str = "raise",
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_ds: str | None = None,
    ) -> None:
        layout = Binning.read(
            FOUR_AXES,
            tolerance=None,
            bandwidth=None,
            bins=_BINS if bins is None else bins,
            max_distance=max_distance,
            binning="width",
        )
        estimator, weights = read_estimator(estimator), ls.read_weights(weights)
        rounds, constant = read_count(iterations, "iterations", 1), read_flag(constant, "constant")
        response, (regressors, names) = read_column(y, "y"), read_regressors(x, name_x)
        locations, surface = _read_on_a_plane(coords)
        aligned = align(None, {"y": response, **regressors, "coords": locations}, missing)
        self._rows, self.y = aligned.rows, aligned.values["y"]
        self.x, self.name_x = with_constant(aligned.values.get("x", self.y[:, :0]), names, constant)
        self.n, self.k = self.x.shape
        if not self.k:
            raise ValueError("There is nothing to estimate: x is None and constant is False.")
        require_estimable(self.y.ravel(), self.x, self.name_x, 0)
        self.name_y = name_y or (response.names or ["dep_var"])[0]
        self.name_ds, self.title = name_ds or "unknown", "ESTIMATED GLS WITH AN ANISOTROPIC VARIOGRAM"
        sample = Sample(self.y.ravel(), aligned.values["coords"], surface, "residual")
        _require_feasible(sample, model)

        if bins is None:
            reach = layout.reach or default_reach(sample)
            layout = replace(layout, bins=reach * np.linspace(0, 1, _BINS + 1) ** 1.5)

        self._regress(None)
        for _ in range(1 if isinstance(model, GeometricFit) else rounds):
            if isinstance(model, GeometricFit):
                self.variogram = model
            else:
                residuals = replace(sample, values=self.u.ravel())
                empirical = DirectionalVariogram(
                    BinnedSample(residuals, *layout.lay_out(residuals), estimator=estimator)
                )
                self.variogram = empirical.fit_geometric(model, weights, simulations=0)
            self._notes = ls.explain([self.variogram.flag])
            self._regress(self._factor(sample))
        if self.variogram.flag in _CAUTIONS:
            warn(_CAUTIONS[self.variogram.flag], IdentificationWarning)
        self.std_err = np.sqrt(self.vm.diagonal())
        self.output = coefficient_frame(self.name_x, self.betas.ravel(), self.std_err)
        self.z_stat = list(zip(self.output["zt_stat"], self.output["prob"], strict=True))
        self.mean_y, self.std_y = float(self.y.mean()), float(self.y.std(ddof=1))
        self.utu = float((self.u**2).sum())
        self.pr2 = (
            0.0 if is_constant(self.predy)[0] else float(np.corrcoef(self.y.T, self.predy.T)[0, 1] ** 2)
        )
        self.summary = self._summarise()

    @classmethod
    def from_formula(cls, formula: str, frame: pd.DataFrame, coords: Any = None, **options: Any) -> Self:
        """Fit a model given by a formula. ``coords`` is by default the geometry of ``frame``."""
        coords = frame if coords is None else coords
        y, x, constant, _ = read_formula(
            formula, frame, dropped_by_coords(frame, coords, options.get("missing"))
        )
        return cls(y, x, coords, **{"constant": constant, **options})

    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram of the errors with its fit, and return the Axes."""
        return self.variogram.plot(ax)

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, in the columns of ``output``."""
        return self.output.copy()

    def _factor(self, sample: Sample) -> np.ndarray | None:
        """Return the Cholesky factor of the correlation matrix, or None if that is the identity."""
        fit = self.variogram
        if fit.partial_sill == 0:
            return None
        nugget, repeats = fit.nugget, fit._binned.coincident_gamma
        if nugget == 0 and repeats:
            nugget = repeats
            self._notes.append(
                f"The fitted nugget is 0, so that of the coincident pairs, {nugget:.4g}, is used."
            )
        sill = nugget + fit.partial_sill
        matrix = covariance_matrix(sample.plane, lambda lags: fit._covariance(lags) / sill, nugget / sill)
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
        if failed or factor.diagonal().min() < 1e-6:
            raise ValueError(
                "The fitted covariance is singular: it has no nugget, and either rows are repeated or the "
                "model is too smooth for such close points. Remove duplicate rows, use model='exponential', "
                "or use narrower bins so that the nugget shows."
            )
        return factor

    def _regress(self, factor: np.ndarray | None) -> None:
        """Whiten the data and solve by QR, which is indifferent to the scale of each column."""
        data, log_determinant = np.hstack([self.x, self.y]), 0.0
        if factor is not None:
            data = linalg.solve_triangular(factor, data, lower=True, check_finite=False)
            log_determinant = 2 * np.log(factor.diagonal()).sum()
        triangle = linalg.qr(data, mode="raw", check_finite=False)[1]
        self.betas = linalg.solve_triangular(triangle[:-1, :-1], triangle[:-1, -1:])
        inverse, squares = linalg.solve_triangular(triangle[:-1, :-1], np.eye(self.k)), triangle[-1, -1] ** 2
        self.sig2 = float(squares / (self.n - self.k))
        self.vm = self.sig2 * inverse @ inverse.T
        self.predy = self.x @ self.betas
        self.u = self.y - self.predy
        self.logll = float(-(self.n * (np.log(2 * np.pi * squares / self.n) + 1) + log_determinant) / 2)

    def _summarise(self) -> str:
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
        fit = self.variogram
        figures = fit.to_frame().iloc[0][["nugget", "partial_sill", "range", "angle", "ratio"]].dropna()
        remarks = {"range": "along the long axis", "ratio": "long range over short"}
        if "angle" in figures:
            remarks["angle"] = f"degrees from east ({compass(fit.angle, axial=True)})"
        lines = [
            f"{name:>20}{number(v, 5):>16}  {remarks.get(name, '')}".rstrip() for name, v in figures.items()
        ]
        sections = [
            (f"{fit.model.upper()} VARIOGRAM OF THE ERRORS", lines),
            ("NOTES", paragraphs(self._footnotes())),
        ]
        return regression_summary(self.title, left, right, self.output, sections)

    def _table_column(self) -> ModelColumn:
        column = plain_column(self)
        assert column is not None
        facts = {"Covariance of the errors": self.variogram.model, "Standard errors": "classical"}
        notes = ["Standard errors take the fitted variogram as known."]
        if self.variogram.flag in _CAUTIONS:
            notes.append(_CAUTIONS[self.variogram.flag].partition(". ")[0] + ".")
        return replace(column, facts=facts, notes=notes)

    def _table_isotropy(self) -> Isotropy:
        return Isotropy(notes=["The variogram's ellipse is not tested, so no direction is shown."])

    def _residual_table(self) -> Table:
        return self._rows.table(self.u, "residual")

    def _caption(self) -> str:
        return f"Estimated GLS for {self.name_y}, with an anisotropic {self.variogram.model} variogram"

    def _footnotes(self) -> list[str]:
        dropped = int((~self._rows.kept).sum())
        notes = ["Standard errors take the fitted variogram as known.", *self._notes]
        if dropped:
            notes.append(f"Dropped as incomplete: {counted(dropped, 'row')}.")
        return [*notes, self.variogram._binned.sample.surface.note]


def _read_on_a_plane(coords: Any) -> tuple[Table, Surface]:
    """Read coordinates. Projected ones that are too wide for a tangent plane stay on their own grid."""
    locations, surface = read_coordinates(coords)
    xy = locations.values[np.isfinite(locations.values).all(axis=1)]
    if surface.crs is None or surface.crs.is_geographic or surface.geod is None:
        return locations, surface
    if Sample(xy[:, 0], xy, surface, "y").diagonal * surface.metres <= _WIDEST_GEOGRAPHIC:
        return locations, surface
    warn(
        f"coords span too much of the Earth for EGLS to use true bearings, and the grid of {surface.crs.name} "
        "turns or stretches them. The angle, ratio and range are those of the grid. A projection centred on "
        "the data distorts least.",
        DataWarning,
    )
    return read_coordinates(coords, like=replace(surface, geod=None))


def _require_feasible(sample: Sample, model: str | GeometricFit) -> None:
    sample.require_variation()
    size = len(sample.values)
    require_memory(
        8.0 * size**2,
        f"EGLS on {size:,} rows, with its {size:,} x {size:,} covariance matrix,",
        "Fit each submarket by itself, or use ML_Error_Aniso, whose sparse weights suit large samples.",
    )
    if sample.surface.geod is not None and sample.diagonal * sample.surface.metres > _WIDEST_GEOGRAPHIC:
        raise ValueError(
            f"coords span {sample.diagonal / 1000:,.0f} km of longitude and latitude, too much to treat as a "
            "plane. Project them with to_crs."
        )
    if isinstance(model, GeometricFit):
        units = model._binned.sample.surface.unit, sample.surface.unit
        if None not in units and units[0] != units[1]:
            raise ValueError(
                f"The unit of model is {units[0]}, but that of coords is {units[1]}. Use one CRS."
            )
