"""One model for all directions, whose range traces an ellipse."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from ..covariance.ellipse import stretched
from ..covariance.families import Family
from ..covariance.field_model import FieldModel
from ..covariance.gaussian_field import GaussianField
from ..inputs.located_values import NoVariogramError
from ..inputs.options import compass, read_angle
from ..pairs.class_sums import Sums
from ..pairs.pair_search import PairSearch
from ..plotting.variograms import plot_class_means
from ..reporting.tabular import Tabular
from ..runtime.errors import IdentificationWarning, InfeasibleError, warn
from .binned_sample import BinnedSample
from .isotropy_test import TEST, compare_directions
from .least_squares import one_curve as ls
from .least_squares.class_means import Quadrature, Solution, solve
from .least_squares.kinds import choose_kind

_PARAMETERS = 5
# Stricter than the usual 5%, so that the test, run again with another seed, does not contradict what is printed.
_NAMED_UP_TO = 0.02
_KINDS = {
    "geometric": "Geometric anisotropy: the directions differ in range, and not in sill.",
    "zonal": "Zonal anisotropy: the directions differ in sill, which an ellipse can only imitate.",
    "mixed": "Mixed anisotropy: the directions differ in range and in sill. The ellipse has one sill.",
}


class GeometricFit(Tabular):
    """A variogram with geometric anisotropy. Made by :meth:`DirectionalVariogram.fit_geometric`.

    Attributes
    ----------
    model : str
        "spherical", "exponential" or "gaussian".
    nugget, partial_sill : float
        Shared by all directions.
    range : float
        The range along the long axis.
    angle : float
        The long axis, in degrees counter-clockwise from east, from 0 up to 180.
    ratio : float
        The long range over the short.
    angle_se, ratio_se : float
        Standard errors that allow for the correlation between bins. NaN without simulations, or if the
        fit is flagged. They mean little if the field is isotropic.
    kind : str or None
        "geometric" if the directions differ in range, "zonal" if in sill, "mixed" if in both and
        "isotropic" if in neither. None without simulations. It is the best guess, and often wrong, so it is
        printed only if it is well ahead of the others and the test of isotropy rejects.
    flag : str
        Empty for a sound fit; otherwise as in :class:`VariogramFit`. If either range is outside the
        bins, the data do not bound the ratio, and it is held to at most 10.
    table : DataFrame
        These figures as one row.
    """

    ratio: float

    def __init__(
        self,
        binned: BinnedSample,
        family: Family,
        *,
        weighting: str,
        simulations: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self.model = family.name
        self._binned = binned
        self._family = family
        self._weighting = weighting
        bins, search = binned.sums.occupied(), binned.search()
        if len(bins.pairs) <= _PARAMETERS or not bins.gamma.any():
            raise NoVariogramError(
                f"A geometric fit needs more than {_PARAMETERS} classes with pairs whose values differ, but "
                f"there are {np.count_nonzero(bins.gamma)}. Use more bins or a longer max_distance."
            )
        if binned.sums.pairs.any(axis=1).sum() < 3:
            raise NoVariogramError(
                "An ellipse needs pairs in three directions, which these points lack. If they lie along a "
                "line, use directional_variogram(..., directions=None).fit()."
            )
        cells = Quadrature(search, binned.classes, binned.sums)
        solution, self._fitted, weights = ls.weighted(lambda w: self._solve(cells, bins, w), bins, weighting)
        self._set_ellipse(solution, cells.scale)
        self.flag = self._flag(bins)
        self._is_ratio_held = self.flag in (ls.BEYOND, ls.BELOW) and self.ratio > ls.MOST_RATIO
        if self._is_ratio_held:
            solution, self._fitted, weights = ls.weighted(
                lambda w: self._solve_held(cells, bins, w), bins, weighting
            )
            self._set_ellipse(solution, cells.scale)
        self.angle_se = self.ratio_se = np.nan
        self._p_value = np.nan
        self._is_kind_clear = False
        self.kind: str | None = "isotropic" if simulations else None
        if self.flag == ls.PURE_NUGGET:
            self.nugget, self.partial_sill = float(np.average(bins.gamma, weights=bins.pairs)), 0.0
            self.range = self.angle = self.ratio = np.nan
            self._fitted = np.full(len(weights), self.nugget)
        elif simulations:
            noise = self._errors_of_bins(search, simulations, seed)
            self.kind, self._is_kind_clear = choose_kind(cells, family, bins.gamma, solution, noise)
            self._p_value = _isotropy_p_value(binned, simulations, seed)
            if not self.flag:
                self._set_standard_errors(cells, solution, weights, noise)
        names = ["nugget", "partial_sill", "range", "angle", "angle_se", "ratio", "ratio_se", "kind", "flag"]
        self.table = pd.DataFrame({name: [getattr(self, name)] for name in names})

    def predict(self, distance: Any, direction: float | str) -> np.ndarray:
        """Return the fitted semivariance at these distances in any one direction; 0 at distance 0.

        Parameters
        ----------
        distance
            One distance or an array of them, in the unit of the coordinates.
        direction
            Degrees counter-clockwise from east, or a compass point such as "NE".
        """
        distance, angle = np.asarray(distance, dtype=float), np.radians(read_angle(direction, "direction"))
        lags = np.array([distance * np.cos(angle), distance * np.sin(angle)])
        return np.where(distance == 0, 0.0, self.nugget + self.partial_sill - self._covariance(lags))

    def to_gstools(self) -> Any:
        """Return the same model as a ``gstools.CovModel``, for kriging or simulation on planar coordinates."""
        if self.flag == ls.PURE_NUGGET:
            raise ValueError("The fit is a pure nugget, so there is no spatial correlation to krige with.")
        if self.flag:
            warn(f"The fit is flagged. {ls.explain([self.flag])[0]}", IdentificationWarning)
        self._binned.sample.surface.warn_of_export("GSTools")
        return self._field_model().to_gstools()

    def plot(self, ax: Any = None) -> Any:
        """Draw the variogram with the model's mean over each class, and return the Axes."""
        sample = self._binned.sample
        return plot_class_means(
            self._binned.table.assign(fitted=self._fitted),
            title=f"Geometric {self.model} variogram of {sample.name}\n{self.flag or self._finding()}",
            unit=sample.surface.unit,
            ax=ax,
            dashed=bool(self.flag),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return ``table`` without the figures that a flag rules out, and without a kind that is in doubt.

        ``axis`` names the long axis only if the variogram test of isotropy, whose p value is beside it, supports one.
        """
        hidden = ["partial_sill", "range", "ratio"] if self.flag else []
        return self.table.assign(
            **dict.fromkeys(hidden, np.nan),
            kind=self._supported_kind,
            axis=compass(self.angle, axial=True) if self._has_axis else None,
            variogram_test_p=self._p_value,
        )

    @property
    def _has_axis(self) -> bool:
        """Whether the long axis may be named. Every rendering asks this."""
        return bool(self._p_value <= _NAMED_UP_TO)

    @property
    def _supported_kind(self) -> str | None:
        is_supported = self._is_kind_clear and self._has_axis and self.kind != "isotropic"
        return self.kind if is_supported else None

    def _finding(self) -> str:
        """Say in a few words what the test of isotropy makes of the ellipse."""
        if np.isnan(self._p_value):
            return "the ellipse is not tested"
        if not self._has_axis:
            return f"no clear evidence of an axis ({TEST}: p = {self._p_value:.2g}, above {_NAMED_UP_TO:g})"
        axis = f"{compass(self.angle, axial=True)}, {self.angle:.0f} degrees counter-clockwise from east"
        return f"the long axis runs {axis} ({TEST}: p = {self._p_value:.2g})"

    def _field_model(self) -> FieldModel:
        if self.partial_sill == 0:
            return FieldModel(family=self.model, nugget=self.nugget, partial_sill=0.0, range=1.0)
        return FieldModel(
            family=self.model,
            nugget=self.nugget,
            partial_sill=self.partial_sill,
            range=self.range,
            ratio=self.ratio,
            angle=self.angle,
        )

    def _set_ellipse(self, solution: Solution, scale: float) -> None:
        log_range, p, q = solution.parameters
        self._error = solution.error
        self.nugget, self.partial_sill = map(float, solution.heights)
        self.ratio = float(np.exp(np.hypot(p, q)))
        self.angle = float(np.degrees(np.arctan2(q, p)) / 2 % 180 % 180)
        self.range = float(scale * np.exp(log_range) * np.sqrt(self.ratio))

    def _covariance(self, lags: np.ndarray) -> np.ndarray:
        """Return the covariance, without the nugget, at vectors whose coordinates are on the first axis."""
        if self.partial_sill == 0:
            return np.zeros(lags.shape[1:])
        distance = stretched(lags, np.radians(self.angle), self.ratio)
        return self.partial_sill * (1 - self._family.rise(distance / self.range))

    def _solve(self, cells: Quadrature, bins: Sums, weights: np.ndarray) -> tuple[Solution, np.ndarray]:
        lengths = np.log(np.geomspace(bins.distance.min() / cells.scale, 3, 10) / self._family.effective)
        turns = np.radians(np.arange(0, 360, 60))
        ellipses = [(0, 0), *((size * np.cos(t), size * np.sin(t)) for size in (0.6, 1.5) for t in turns)]
        starts = [(length, *ellipse) for length in lengths for ellipse in ellipses]
        whitener = sparse.diags_array(np.sqrt(weights))
        best = solve(lambda at: [cells.geometric(self._family, *at)], starts, bins.gamma, whitener, 1e-12)
        return best, best.fitted

    def _solve_held(self, cells: Quadrature, bins: Sums, weights: np.ndarray) -> tuple[Solution, np.ndarray]:
        """Fit the range and the angle of an ellipse with the greatest ratio."""

        def ellipse(log_range: float, turn: float) -> np.ndarray:
            return np.array([log_range, *np.log(ls.MOST_RATIO) * np.array([np.cos(turn), np.sin(turn)])])

        starts = [
            (length, turn)
            for length in np.linspace(-4, 2, 7)
            for turn in np.radians(np.arange(-180, 180, 30))
        ]
        whitener = sparse.diags_array(np.sqrt(weights))
        best = solve(
            lambda at: [cells.geometric(self._family, *ellipse(*at))], starts, bins.gamma, whitener, 1e-12
        )
        return replace(best, parameters=ellipse(*best.parameters)), best.fitted

    def _flag(self, bins: Sums) -> str:
        reach = self.range * self._family.effective
        if ls.is_flat(bins, self._fitted, reach, self._binned.n):
            return ls.PURE_NUGGET
        if reach > bins.distance.max():
            return ls.BEYOND
        return ls.BELOW if reach / self.ratio <= bins.distance.min() else ""

    def _errors_of_bins(self, search: PairSearch, count: int, seed: np.random.SeedSequence) -> np.ndarray:
        """Return how the bins stray from the fit, in fields with its correlation and the data's values."""
        points = self._binned.sample.plane[search.order]
        fields = GaussianField(points, self._covariance, self.nugget, seed).rearrangements(
            search.values, count
        )
        gamma = np.hstack([self._binned.gamma_of(search, block) for block in fields])
        mean = gamma.mean(axis=1, keepdims=True)
        return (gamma - mean) / np.where(mean > 0, mean, 1) * self._fitted[:, None]

    def _set_standard_errors(
        self, cells: Quadrature, solution: Solution, weights: np.ndarray, noise: np.ndarray
    ) -> None:
        """Pass the simulated errors through the linearised fit."""
        at, root = solution.parameters, np.sqrt(weights)[:, None]
        slopes = optimize.approx_fprime(at, lambda point: cells.geometric(self._family, *point))
        gradient = np.column_stack([slopes, np.ones(len(root)), cells.geometric(self._family, *at)])
        p, q = np.linalg.lstsq(gradient * root, noise * root / self.partial_sill, rcond=None)[0][1:3]
        cos, sin = np.cos(np.radians(2 * self.angle)), np.sin(np.radians(2 * self.angle))
        self.ratio_se = float(self.ratio * np.std(p * cos + q * sin, ddof=1))
        if self.ratio > 1:
            self.angle_se = float(np.degrees(np.std(q * cos - p * sin, ddof=1) / (2 * np.log(self.ratio))))

    def _caption(self) -> str:
        weights = ls.WEIGHTS[self._weighting]
        return f"Geometric {self.model} variogram of {self._binned.sample.name}, {weights}"

    def _footnotes(self) -> list[str]:
        notes = []
        if not np.isnan(self.angle):
            finding = self._finding()
            notes.append(f"{finding[0].upper()}{finding[1:]}.")
        if self._supported_kind:
            notes.append(_KINDS[self._supported_kind])
        elif self._has_axis:
            notes.append("The data do not settle whether the directions differ in range or in sill.")
        notes += ls.explain([self.flag])
        if self.flag in (ls.BEYOND, ls.BELOW):
            held = f", which is held at {ls.MOST_RATIO:g}" if self._is_ratio_held else ""
            notes.append(
                f"So the data do not bound the ratio{held}. Estimate it by likelihood, with ML_Field_Aniso."
            )
        notes += self._binned.classes.describe()
        return [*notes, self._binned.sample.surface.note]


def _isotropy_p_value(binned: BinnedSample, simulations: int, seed: np.random.SeedSequence) -> float:
    """Return the p value of the test of isotropy, or NaN if the pairs or the simulations are too few for it."""
    try:
        return compare_directions(binned, max(simulations, 99), seed).p_value
    except InfeasibleError:
        return np.nan
