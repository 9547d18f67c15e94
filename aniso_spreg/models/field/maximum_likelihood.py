"""The public class for a field that is fitted by maximum likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...covariance.correlation_table import MATERN
from ...covariance.field_model import FIELD_FAMILIES
from ...estimation.blocks import lay_blocks
from ...estimation.field.search import FieldFit, FieldSearch, default_neighbours
from ...inference.block.sign_flips import sign_flip_test
from ...inference.direction.angles import Direction
from ...inference.evidence import Evidence
from ...inference.field.block_scores import block_standard_errors, ellipse_scores, search_for_test
from ...inference.field.evidence import axis_of, field_evidence
from ...inference.field.uncertainty import Uncertainty, parameter_intervals
from ...inference.hypothesis import HypothesisTest, chi_squared_test
from ...inputs.field_options import read_fixed, read_neighbours
from ...inputs.geometry.local_frame import LocalFrame
from ...inputs.options import read_choice, read_flag, read_number, read_seed
from ...inputs.point_regression import PointRegression, require_one_ellipse
from ...plotting.canvas import p_text
from ...plotting.variograms import plot_class_means
from ...reporting.model_column import ModelColumn
from ...reporting.summary import paragraphs
from ...results.estimates import LikelihoodResults, result
from ...results.kriged import KrigedRegression
from ...runtime.errors import ConvergenceWarning, DataWarning, IdentificationWarning, counted, warn
from ...runtime.replicates import progress_bar
from . import findings
from .residual_variogram import residual_variogram

_PARAMETERS = ("nugget", "partial_sill", "range", "angle", "ratio", "smoothness")
_NULL = "the range is the same in every direction"
_NOT_CONVERGED = (
    "The likelihood did not reach a maximum, so the estimates are unreliable. Leave the nugget free, or try "
    "model='exponential'."
)


def _figure(name: str) -> Any:
    """Return a read-only attribute for one of a fit's own figures."""
    return property(lambda self: self._figures[name])


class ML_Field_Aniso(KrigedRegression, LikelihoodResults):
    """Regression whose errors are a Gaussian field with an ellipse of ranges, by maximum likelihood.

    Two errors at a distance of ``h`` ranges have the covariance ``partial_sill * f(h)``, and each has the
    variance ``partial_sill + nugget``. The range is ``range`` along the axis at ``angle``, and
    ``range / ratio`` across it. No weights or bins are needed.

    Parameters
    ----------
    y, x
        The dependent variable and the regressors. ``x`` may be None.
    coords
        A GeoDataFrame, a GeoSeries or two columns (east, north). Longitude and latitude give ranges in
        metres. Rows may share a location, as repeat sales do.
    model
        ``f``, in gstat's form: "exponential" for ``exp(-h)``, "gaussian" for ``exp(-h^2)``, "spherical",
        or "matern", which is the exponential at a smoothness of 0.5 and smoother above that.
    anisotropic
        False fits one range for all directions.
    reml
        Whether to maximise the restricted likelihood, whose range and sill are less biased in small samples.
        Its ``logll`` compares only models with the same regressors.
    fixed
        Values that are not to be estimated, such as ``{"nugget": 0, "smoothness": 1.5}``. The other keys are
        "partial_sill", "range", "angle" and "ratio". With a fixed angle, a ratio below 1 means that the
        range is longer across it.
    neighbors
        How many neighbours each observation is conditioned on in Vecchia's approximation, or None for the
        exact likelihood. "auto" is exact up to 1,000 rows, and takes 60 up to 5,000 rows and 30 beyond.
    constant
        Whether the model has a constant.
    missing
        "raise" or "drop": what to do with incomplete rows.
    progress
        Show a progress bar.
    name_y, name_x, name_ds
        Names for the summary, as in spreg.

    Attributes
    ----------
    nugget, partial_sill : float
        The variance without spatial structure, and that with it. ``sig2`` is their sum.
    range, angle, ratio : float
        The range along the long axis; that axis, in degrees counter-clockwise from east, from 0 up to 180;
        and the long range over the short. An isotropic fit has a ratio of 1 and an angle of NaN.
    smoothness : float
        That of the Matern. NaN for the other models.
    nugget_se, partial_sill_se, range_se, angle_se, ratio_se, smoothness_se : float
        Standard errors from Fisher's information; NaN for what was not estimated. See :meth:`intervals`.
    effective_range : float
        The distance along the long axis at which ``f`` falls to 5%, or to 0 if it is spherical.
    neighbors : int or None
        The number of neighbours used, or None if the likelihood is exact.

    Examples
    --------
    >>> import aniso_spreg as asp
    >>> field = asp.ML_Field_Aniso.from_formula("Q('yield') ~ 1", asp.datasets.wheat())
    >>> round(field.angle), round(field.ratio, 1)
    (91, 9.1)
    """

    nugget, partial_sill, range, angle, ratio, smoothness = map(_figure, _PARAMETERS)
    nugget_se, partial_sill_se, range_se, angle_se, ratio_se, smoothness_se = (
        _figure(f"{name}_se") for name in _PARAMETERS
    )
    effective_range, neighbors = _figure("effective_range"), _figure("neighbors")
    model, reml, anisotropic = _figure("model"), _figure("reml"), _figure("anisotropic")

    def __init__(
        self,
        y: Any,
        x: Any,
        coords: Any,
        model: str = "exponential",
        anisotropic: bool = True,
        reml: bool = False,
        fixed: Mapping[str, Any] | None = None,
        neighbors: int | str | None = "auto",
        *,
        constant: bool = True,
        missing: str = "raise",
        progress: bool = False,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_ds: str | None = None,
    ) -> None:
        if isinstance(model, str):
            model = model.replace("\N{LATIN SMALL LETTER E WITH ACUTE}", "e")
        model, reml = read_choice(model, "model", FIELD_FAMILIES), read_flag(reml, "reml")
        anisotropic, progress = read_flag(anisotropic, "anisotropic"), read_flag(progress, "progress")
        fixed = read_fixed(fixed, family=model, anisotropic=anisotropic)
        anisotropic = anisotropic and fixed.get("ratio") != 1
        self._figures: dict[str, Any] = {"model": model, "reml": reml, "anisotropic": anisotropic}
        if not self.anisotropic:
            fixed = {name: value for name, value in fixed.items() if name not in ("angle", "ratio")}
        data = PointRegression.read(
            y, x, coords, constant=constant, missing=missing, name_y=name_y, name_x=name_x, other_parameters=5
        )
        self._set_data(data, LocalFrame.around(data.sample.xy, data.sample.surface), name_ds)
        self._figures["neighbors"] = read_neighbours(neighbors, default_neighbours(len(data.x)), len(data.x))
        self._require_nugget_for_repeats(fixed.get("nugget"))
        if self.anisotropic:
            self._require_an_area()

        self._search = FieldSearch(
            data.sample.values,
            data.x,
            self._points,
            family=self.model,
            fixed=fixed,
            reml=self.reml,
            neighbours=self.neighbors,
        )
        with progress_bar(progress, "fits", 1 + anisotropic) as bar:
            for name in ("isotropic", "anisotropic")[: 1 + anisotropic]:
                self._fit: FieldFit = getattr(self._search, name)
                bar.update(1)
        field = self._fit.model
        self._set_estimates(field, self._search.basis, self._fit.best.regression, self.neighbors)
        self._errors = Uncertainty.of(self._fit).standard_errors()
        self._figures |= {name: float(getattr(field, name)) for name in (*_PARAMETERS, "effective_range")}
        self._figures |= {f"{name}_se": float(self._errors.get(name, np.nan)) for name in _PARAMETERS}
        self._figures |= {} if anisotropic else {"angle": np.nan}
        self._figures |= {} if model == MATERN else {"smoothness": np.nan}
        self._title = f"{'RESTRICTED ' if reml else ''}MAXIMUM LIKELIHOOD {model.upper()} FIELD"
        self._log_likelihood, self._converged = (
            self._search.log_likelihood(self._fit),
            self._fit.best.converged,
        )
        self._doubts = findings.cautions(self._search, self._fit, self._errors)
        for doubt in self._doubts:
            warn(doubt, IdentificationWarning)
        if not self.converged and not self._doubts:
            warn(_NOT_CONVERGED, ConvergenceWarning)

    def _counted(self) -> int:
        return self.k + len(self._errors)

    def isotropy_test(self, test: str = "lr", seed: Any = 0) -> HypothesisTest:
        """Test that the range is the same in every direction.

        Parameters
        ----------
        test
            "lr" for the likelihood ratio, which is the more powerful, but rejects too often if the field is
            skewed, has outliers, or is smoother than ``model``. "block" sums the scores of an isotropic Matern
            fit over compact blocks and flips their signs. It keeps its size in those cases, and is the same
            for every ``model``.
        seed
            Makes the flips repeatable.
        """
        test = read_choice(test, "test", ("lr", "block"))
        search = self._search
        if "ratio" in search.fixed:
            raise ValueError(
                "The ratio is fixed, so isotropy is no special case of this model. Leave it free."
            )
        self._require_an_area()
        df = 1 if "angle" in search.fixed else 2
        if test == "block":
            blocks = lay_blocks(self._points, df)
            outcome = sign_flip_test(
                self._block_scores, blocks, null=_NULL, seed=read_seed(seed), allowance=None, lost=None
            )
        else:
            gain = search.anisotropic.best.value - search.isotropic.best.value
            outcome = chi_squared_test("Likelihood ratio", _NULL, 2 * gain, df)
        return replace(outcome, _name_y=self.name_y)

    @cached_property
    def _block_scores(self) -> np.ndarray:
        """A fixed angle is part of the hypothesis. A fixed nugget is kept, as duplicate rows need one."""
        fixed = {name: value for name, value in self._search.fixed.items() if name == "angle"}
        if self._search.fixed.get("nugget"):
            fixed["nugget"] = self._search.fixed["nugget"]
        search = search_for_test(self._data.sample.values, self._data.x, self._points, fixed)
        return ellipse_scores(search).by_unit

    def intervals(self, level: float = 0.95, robust: str | None = None) -> pd.DataFrame:
        """Return confidence intervals for the coefficients and the estimated parameters of the covariance.

        Parameters
        ----------
        level
            The coverage.
        robust
            "block" widens the intervals of the covariance's parameters to those of a sandwich over compact
            blocks, for a field that is skewed or has outliers.

        Returns
        -------
        DataFrame
            By name: ``estimate``, ``std_err``, ``lower`` and ``upper``. The coefficients' intervals use
            Student's t with Satterthwaite's degrees of freedom, since the covariance is estimated. That of
            the angle runs counter-clockwise from ``lower`` to ``upper``, which is the smaller if it passes
            east; 0 to 180 means any axis. A ``DataWarning`` says if the field is too far from Gaussian for them.
        """
        level = read_number(level, "level", above=0, below=1)
        if robust is not None:
            read_choice(robust, "robust", ("block",))
        for note in self._tail_notes:
            warn(note, DataWarning)
        return self._intervals(level, from_blocks=robust is not None)

    @cached_property
    def _tail_notes(self) -> list[str]:
        return findings.tail_notes(self.cross_validate()["z"].to_numpy()) if len(self._errors) else []

    @cached_property
    def _block_errors(self) -> pd.Series:
        return block_standard_errors(self._fit, self._search, lay_blocks(self._points, 2))

    def _intervals(self, level: float, *, from_blocks: bool) -> pd.DataFrame:
        errors = self._block_errors if from_blocks else self._errors
        betas = self.betas.ravel()
        margin = self.std_err * Uncertainty.of(self._fit).coefficient_quantiles(self._basis, level)
        columns = {
            "estimate": betas,
            "std_err": self.std_err,
            "lower": betas - margin,
            "upper": betas + margin,
        }
        return pd.concat([pd.DataFrame(columns, self.name_x), parameter_intervals(self._fit, errors, level)])

    def to_gstools(self) -> Any:
        """Return the covariance as a ``gstools.CovModel``, for use on planar coordinates."""
        self._frame.surface.warn_of_export("GSTools")
        return self._field.to_gstools()

    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram of the residuals with the model's mean over each class, and return the Axes.

        The directions are along and across the axis if the block test supports one. Otherwise all are pooled.
        """
        angles, detail, evidence = [], f"range {self.range:.4g}", self._evidence
        is_supported = evidence is not None and any(evidence.directions.values())
        if is_supported or "ratio" in self._search.fixed:
            along = round(self.angle) % 180
            angles = [along, (along + 90) % 180]
            detail += f" along {along} degrees counter-clockwise from east, ratio {self.ratio:.2f}"
            detail += "" if is_supported else "\nThe ratio was fixed, and no test supports this axis"
        elif self.anisotropic:
            detail = "no axis is established, so the directions are pooled"
        if evidence is not None and evidence.test:
            detail += f"\n{evidence.test.capitalize()}: {p_text(evidence.p_value)}"
        residuals = replace(self._data.sample, values=self.u.ravel())
        return plot_class_means(
            residual_variogram(residuals, self._field, angles),
            title=f"{self.model.capitalize()} field for {self.name_y}\n{detail}",
            unit=residuals.surface.unit,
            ax=ax,
        )

    @result
    def summary(self) -> str:
        """The report as text, with both tests of isotropy and anything that was warned of."""
        table = parameter_intervals(self._fit, self._errors, 0.95)
        unit = self._frame.surface.unit
        heading = f"COVARIANCE OF THE ERRORS (unit of length: {unit})" if unit else "COVARIANCE OF THE ERRORS"
        sections = [(heading, findings.parameter_lines(table, self._search.fixed))]
        if self._tests:
            lines = [f"{'':<20}{'Statistic':>12}{'DF':>6}{'Probability':>14}"]
            lines += [
                f"{t.name:<20}{t.statistic:12.3f}{t.df:6d}{t.p_value:14.4f}" for t in self._tests.values()
            ]
            sections.append(
                (
                    "TESTS OF ISOTROPY",
                    lines + paragraphs(findings.verdict(self._evidence, self._tests["lr"].p_value)),
                )
            )
        return self._summarise(sections, self._notes())

    @cached_property
    def _tests(self) -> dict[str, HypothesisTest]:
        """The tests that apply to an estimated ellipse, the block test first."""
        if "ratio" not in self._errors or findings.NO_CORRELATION in self._doubts:
            return {}
        has_blocks = lay_blocks(self._points, 2).count >= 4
        return {test: self.isotropy_test(test) for test in (("block", "lr") if has_blocks else ("lr",))}

    def _evidence_at(self, level: float) -> Evidence | None:
        def axis() -> Direction:
            if "angle" in self._errors:
                return axis_of(parameter_intervals(self._fit, self._block_errors, 1 - level))
            long_axis = (self.angle if self.ratio >= 1 else self.angle + 90) % 180
            return Direction(angle=long_axis, lower=np.nan, upper=np.nan, axial=True)

        return field_evidence(self._tests, axis, level) if self._tests else None

    def _notes(self) -> list[str]:
        notes = [*self._doubts, *findings.remarks(self._fit), *self._tail_notes]
        if not self.converged:
            notes.append(_NOT_CONVERGED)
        if self._data.constant:
            notes.append("The z test of the constant takes the covariance as known; intervals() does not.")
        return notes + self._notes_on_data(has_angle=self.anisotropic)

    def _table_column(self) -> ModelColumn:
        facts = {"Covariance of the errors": self.model, "Standard errors": "classical"}
        for name in self._errors.index.drop("angle", errors="ignore"):
            facts[name.replace("_", " ").capitalize()] = (
                f"{getattr(self, name):.4g} ({self._errors[name]:.3g})"
            )
        notes = [caution.partition(". ")[0] + "." for caution in self._doubts] + self._tail_notes
        # The other models of a table do not count their variance.
        has_variance = not self._errors.index.intersection(["nugget", "partial_sill"]).empty
        if has_variance:
            notes.append("As for other models, AIC and BIC here do not count the overall variance.")
        return replace(
            super()._table_column(),
            parameters=self._counted() - int(has_variance),
            likelihood_of=f"the residuals from {', '.join(self.name_x)} (REML)" if self.reml else "",
            facts=facts,
            notes=notes,
        )

    def _caption(self) -> str:
        method = "REML" if self.reml else "maximum likelihood"
        return f"Regression of {self.name_y} with errors from the {self.model} field, by {method}"

    def _cautions(self) -> list[str]:
        figures = {name: self._figures[name] for name in _PARAMETERS}
        shown = [f"{name} {value:.4g}" for name, value in figures.items() if np.isfinite(value)]
        return [f"Covariance: {', '.join(shown)}.", *self._notes()]

    def _require_an_area(self) -> None:
        require_one_ellipse(self._frame, self._data.sample.xy, "pass anisotropic=False")
        spreads = np.linalg.eigvalsh(np.cov(self._points[:, :2].T))
        if spreads[0] <= 1e-10 * spreads[1]:
            raise ValueError(
                "The locations lie on a line, so they cannot show an ellipse. Pass anisotropic=False."
            )

    def _require_nugget_for_repeats(self, nugget: float | None) -> None:
        """Refuse rows at one location if only a nugget of 0 fits them, or if that is imposed."""
        order = np.lexsort(self._points.T)
        repeats = ~np.diff(self._points[order], axis=0).any(axis=1)
        if nugget or not repeats.any():
            return
        rows = counted(int(repeats.sum()), "row")
        if nugget == 0:
            raise ValueError(
                f"The nugget is fixed at 0, but coords repeats the location of another row in {rows}. "
                "Leave the nugget free, or average the rows at each location."
            )
        changes = np.diff(np.column_stack([self._data.sample.values, self._data.x])[order], axis=0)[repeats]
        if not changes.any():
            raise ValueError(
                f"The data hold duplicate rows: {rows} with the location and the values of another, which leaves "
                "the likelihood without a maximum. Remove them with drop_duplicates."
            )
