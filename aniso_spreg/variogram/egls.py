"""Estimated generalised least squares with an anisotropic covariance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.field.exact import Exact
from ..estimation.field.search import NEIGHBOURS, FieldSearch
from ..estimation.field.terms import Basis, Engine, Regression
from ..estimation.field.vecchia import Vecchia
from ..inference.evidence import Evidence
from ..inputs.field_options import read_neighbours
from ..inputs.geometry.local_frame import LocalFrame
from ..inputs.options import read_count, read_flag
from ..inputs.point_regression import PointRegression, require_one_ellipse
from ..inputs.variogram_options import read_estimator
from ..pairs.binning import Binning, default_reach
from ..pairs.lag_classes import FOUR_AXES
from ..reporting.model_column import ModelColumn
from ..reporting.summary import number
from ..results.estimates import result
from ..results.kriged import KrigedRegression
from ..runtime.errors import IdentificationWarning, listing, warn
from ..runtime.glossary import VARIOGRAM
from ..runtime.help_text import explains
from ..runtime.memory import available_memory, require_memory, within_memory
from ..runtime.replicates import progress_bar
from .binned_sample import BinnedSample
from .curve_fit import VariogramFit
from .empirical import DirectionalVariogram
from .geometric_fit import GeometricFit
from .least_squares import one_curve as ls

# Up to this many metres across, the ellipsoid is taken as a plane.
_WIDEST_PLANE = 500_000.0
_BINS = 20
_LARGE_SAMPLE_NEIGHBOURS = 60
# A standard error that is short by this factor makes a 95% interval cover 88% of the time.
_TOO_SHORT = 1.25
_SMOOTH = 2.5
_CAUTIONS = {
    ls.BEYOND: "The variogram of the residuals does not level off, so sig2 and the standard error of the "
    "constant mean little. Add a trend to x, or use ML_Field_Aniso.",
    ls.PURE_NUGGET: "The variogram of the residuals is a pure nugget, so the estimates are those of OLS. If "
    "you expect correlation, look at .plot() and try a shorter max_distance.",
}
_UNBOUNDED = (
    "The variogram of the residuals does not bound the ratio of the ellipse, which is held at "
    f"{ls.MOST_RATIO:g}, so the standard errors are in doubt. Use ML_Field_Aniso, whose likelihood usually "
    "does bound it, or pass anisotropic=False."
)


@explains(VARIOGRAM)
class EGLS_Aniso(KrigedRegression):
    """Regression whose errors have a geometrically anisotropic variogram.

    The coefficients are ``inv(X' inv(Omega) X) X' inv(Omega) y`` (Gillen, Thibodeau and Wachter 2001,
    section 2.2), with ``Omega`` from a geometric fit to the variogram of the least squares residuals
    in four directions. :class:`ML_Field_Aniso` estimates the same model by likelihood, and more precisely.

    Parameters
    ----------
    y, x
        The dependent variable and the regressors. ``x`` may be None.
    coords
        The locations: a GeoDataFrame, a GeoSeries or two columns (east, north).
    model
        "spherical", "exponential" or "gaussian"; or a fit, which is used as it is: a
        :class:`GeometricFit`, or the :class:`VariogramFit` of a variogram with ``directions=None``.
    bins
        A number of bins of distance, or their edges. By default there are 20 that widen with distance,
        since it is the correlation of near neighbours that moves the estimates.
    iterations
        How often the variogram is fitted, each time to the latest residuals.
    anisotropic
        False fits one curve to all directions.
    neighbors
        How many neighbours Vecchia's approximation uses, or None for the exact n x n covariance, whose time
        grows with the cube of n. "auto" is exact if that fits in memory, and otherwise takes 60. Beyond some
        5,000 rows, ``neighbors=60`` is much quicker.
    constant
        Whether the model has a constant.
    missing
        "raise" or "drop": what to do with incomplete rows.
    progress
        Show a progress bar.
    name_y, name_x, name_ds
        Names for the summary, as in spreg.

    Raises
    ------
    TooLargeError
        If ``neighbors`` is None and the n x n covariance would not fit in memory.

    Notes
    -----
    With R the fitted correlation matrix, ``sig2`` is ``u' inv(R) u / (n - k)``, and ``vm`` is
    ``sig2 * inv(X' inv(R) X)``. That takes the variogram as known, and a warning says when it makes a standard error
    clearly too small. ``logll`` is maximised over the coefficients and the variance, but not over R.
    """

    @within_memory
    def __init__(
        self,
        y: Any,
        x: Any,
        coords: Any,
        model: str | GeometricFit | VariogramFit = "spherical",
        *,
        bins: Any = None,
        max_distance: float | None = None,
        estimator: str = "matheron",
        weights: str | None = "gstat",
        iterations: int = 1,
        anisotropic: bool = True,
        neighbors: int | str | None = "auto",
        constant: bool = True,
        missing: str = "raise",
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_ds: str | None = None,
    ) -> None:
        anisotropic, progress = read_flag(anisotropic, "anisotropic"), read_flag(progress, "progress")
        layout = Binning.read(
            FOUR_AXES if anisotropic else None,
            tolerance=None,
            bandwidth=None,
            bins=_BINS if bins is None else bins,
            max_distance=max_distance,
            binning="width",
        )
        estimator = read_estimator(estimator)
        weights = ls.read_weights(weights)
        iterations = read_count(iterations, "iterations", 1)
        data = PointRegression.read(
            y, x, coords, constant=constant, missing=missing, name_y=name_y, name_x=name_x
        )
        sample = data.sample
        frame = LocalFrame.around(sample.xy, sample.surface)
        is_given = isinstance(model, GeometricFit | VariogramFit)
        self._has_ellipse = isinstance(model, GeometricFit) if is_given else anisotropic
        if self._has_ellipse:
            require_one_ellipse(frame, sample.xy, "pass anisotropic=False")
        is_plane = sample.diagonal * sample.surface.metres <= _WIDEST_PLANE
        self._set_data(data, frame.flattened() if is_plane else frame, name_ds)
        self._title = f"ESTIMATED GLS WITH AN {'ANISOTROPIC' if self._has_ellipse else 'ISOTROPIC'} VARIOGRAM"
        size = len(data.x)
        automatic = None if 8.0 * size**2 <= max(available_memory(), 2**24) else _LARGE_SAMPLE_NEIGHBOURS
        neighbours = read_neighbours(neighbors, automatic, size)
        if neighbours is None:
            job = f"EGLS on {size:,} rows, with its {size:,} x {size:,} covariance matrix,"
            require_memory(8.0 * size**2, job, f"Pass neighbors={_LARGE_SAMPLE_NEIGHBOURS}.")

        basis = Basis(sample.values, data.x)
        self._variogram: GeometricFit | VariogramFit
        if isinstance(model, GeometricFit | VariogramFit):
            _require_same_unit(model._binned.sample.surface.unit, sample.surface.unit)
            self._variogram = model
            self._regress(basis, neighbours)
        else:
            if bins is None:
                reach = layout.reach or default_reach(sample)
                layout = replace(layout, bins=reach * np.linspace(0, 1, _BINS + 1) ** 1.5)
            residuals = replace(sample, values=basis.data[:, -1].copy(), name="residual")
            with progress_bar(progress, "iterations", iterations) as bar:
                for _ in range(iterations):
                    binned = BinnedSample(residuals, *layout.lay_out(residuals), estimator=estimator)
                    if anisotropic:
                        self._variogram = DirectionalVariogram(binned).fit_geometric(
                            model, weights, simulations=0
                        )
                    else:
                        self._variogram = DirectionalVariogram(binned).fit(model, weights)
                    self._regress(basis, neighbours)
                    residuals = replace(residuals, values=self._record().residuals.ravel())
                    bar.update(1)
        caution = _CAUTIONS.get(self._variogram.table["flag"].iloc[0])
        if isinstance(self._variogram, GeometricFit) and self._variogram._is_ratio_held:
            caution = _UNBOUNDED
        if caution:
            self._notes.append(caution)
            warn(caution, IdentificationWarning)
        else:
            self._check_standard_errors()

    @property
    def variogram(self) -> GeometricFit | VariogramFit:
        """The model of the errors."""
        return self._variogram

    @result
    def summary(self) -> str:
        """The report as text."""
        return self._summarise([self._variogram_section()], self._footnotes())

    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram of the errors with its fit, and return the Axes."""
        return self._variogram.plot(ax)

    def _regress(self, basis: Basis, neighbours: int | None) -> None:
        """Estimate the coefficients and the variance, with the correlation of the current variogram."""
        field = self._variogram._field_model()
        flag = self._variogram.table["flag"].iloc[0]
        self._notes = [] if flag in _CAUTIONS else ls.explain([flag])
        repeats = self._variogram._binned.coincident_gamma
        if field.nugget == 0 and repeats:
            field = replace(field, nugget=repeats)
            self._notes.append(
                f"The fitted nugget is 0, so that of the coincident pairs, {repeats:.4g}, is used."
            )
        if field.partial_sill == 0:
            neighbours = 1  # Without correlation any number is exact.
        engine: Engine = Exact(self._points, basis.data)
        if neighbours is not None:
            engine = Vecchia.of(self._points, basis.data, neighbours, field)
        terms = engine.terms(field)
        if terms is None:
            raise ValueError(
                "The fitted covariance is singular: it has no nugget, and either rows are repeated or the "
                "model is too smooth for such close points. Remove duplicate rows, use model='exponential', "
                "or use narrower bins so that the nugget shows."
            )
        regression, (size, count) = Regression.of(terms), self._data.x.shape
        self._set_estimates(
            field.with_sill(regression.squares / (size - count)), basis, regression, neighbours
        )
        self._log_likelihood = float(
            -(size * (np.log(2 * np.pi * regression.squares / size) + 1) + terms.log_determinant) / 2
        )

    def _check_standard_errors(self) -> None:
        """Say so if a Matern field, fitted by likelihood, gives clearly larger standard errors.

        A variogram says little of weak correlation over long distances, on which the constant's error depends.
        """
        search = FieldSearch(
            self.y.ravel(), self.x, self._points, family="matern", fixed={}, reml=True, neighbours=NEIGHBOURS
        )
        fit = search.isotropic
        factors = (
            np.sqrt(search.basis.covariance(fit.best.regression, fit.model.sill).diagonal()) / self.std_err
        )
        names = [name for name, factor in zip(self.name_x, factors, strict=True) if factor > _TOO_SHORT]
        if not names:
            return
        self._notes.append(
            f"The standard error of {listing(names)} is probably too small: a field that is fitted by likelihood "
            f"makes it up to {factors.max():.1f} times as large. For intervals, use ML_Field_Aniso."
        )
        # A very smooth fit may be to waves, whose mean is known far better than a Matern allows.
        if fit.model.smoothness < _SMOOTH:
            warn(self._notes[-1], IdentificationWarning)

    def _variogram_section(self) -> tuple[str, list[str]]:
        shown = self.variogram.to_frame().iloc[0]
        remarks = {"nugget": "", "partial_sill": "", "range": ""}
        if self._has_ellipse:
            remarks |= {"range": "along the long axis", "angle": "degrees", "ratio": "long range over short"}
        lines = [
            f"{name:>20}{number(shown[name], 5):>16}  {remark}".rstrip()
            for name, remark in remarks.items()
            if np.isfinite(shown[name])
        ]
        return f"{self.variogram.model.upper()} VARIOGRAM OF THE ERRORS", lines

    def _table_column(self) -> ModelColumn:
        facts = {"Covariance of the errors": self.variogram.model, "Standard errors": "classical"}
        notes = ["Standard errors take the fitted variogram as known."]
        notes += [note.partition(". ")[0].rstrip(".") + "." for note in self._notes]
        return replace(super()._table_column(), facts=facts, notes=notes)

    def _evidence_at(self, level: float) -> Evidence | None:
        untested = "The ellipse is fitted without a test, so no direction is shown. ML_Field_Aniso tests it."
        return Evidence(level=level, notes=[untested]) if self._has_ellipse else None

    def _caption(self) -> str:
        kind = "anisotropic" if self._has_ellipse else "isotropic"
        return f"Estimated GLS for {self.name_y}, with an {kind} {self.variogram.model} variogram"

    def _cautions(self) -> list[str]:
        notes = [
            "Standard errors take the fitted variogram as known. That of the constant is often too small.",
            *self._notes,
        ]
        return notes + self._notes_on_data(has_angle=self._has_ellipse)


def _require_same_unit(of_model: str | None, of_coords: str | None) -> None:
    if None not in (of_model, of_coords) and of_model != of_coords:
        raise ValueError(f"The unit of model is {of_model}, but that of coords is {of_coords}. Use one CRS.")
