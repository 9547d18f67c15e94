"""From data to the fitted field: starts on a rough likelihood, then the maximum of the full one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...covariance.field_model import FieldModel
from ...runtime.errors import InfeasibleError
from ...runtime.memory import require_memory
from .exact import MATRICES, Exact
from .likelihood import Evaluation, Likelihood
from .parameters import Parameters
from .terms import NUGGET_SHARE, Basis, Engine
from .vecchia import Vecchia

MOST_EXACT = 1000
NEIGHBOURS = 30

# Up to this size twice the neighbours are cheap, and they matter where the nugget is large.
_MOST_WITH_MORE_NEIGHBOURS = 5000
_ROUGH_TERMS = 2500
_ROUGH_NEIGHBOURS = 12
_ROUGH_TOLERANCE, _VECCHIA_TOLERANCE, _EXACT_TOLERANCE = 1e-2, 1e-4, 1e-12
# Neighbours are chosen again in an ellipse only once it has gained this much log-likelihood. Short of that,
# both fits share their neighbours, so that no error of approximation enters the test between them.
_CLEAR_GAIN = 10.0
_CLEAR_RATIO = 1.3
_NO_NUGGET, _SOME_NUGGET = 1e-3, 0.05  # shares of the sill
_SINGULAR = (
    "The covariance is singular at every start: the model is too smooth for points this close together. "
    "Leave the nugget free, or use model='exponential'."
)


def default_neighbours(size: int) -> int | None:
    """Return how many neighbours a sample of this size gets, or None for the exact likelihood."""
    if size <= MOST_EXACT:
        return None
    return 2 * NEIGHBOURS if size <= _MOST_WITH_MORE_NEIGHBOURS else NEIGHBOURS


@dataclass(frozen=True, eq=False)
class FieldFit:
    """The maximum of a likelihood."""

    likelihood: Likelihood
    best: Evaluation

    @property
    def model(self) -> FieldModel:
        """The estimated covariance."""
        return self.best.model

    @property
    def parameters(self) -> Parameters:
        """What was fixed, and what was free."""
        return self.likelihood.parameters


class FieldSearch:
    """The isotropic and the anisotropic fit of one data set, each made when it is first asked for.

    ``points`` has three columns, as in :class:`FieldModel`. ``neighbours`` is None for the exact likelihood.
    """

    def __init__(
        self,
        y: np.ndarray,
        x: np.ndarray,
        points: np.ndarray,
        *,
        family: str,
        fixed: Mapping[str, float],
        reml: bool,
        neighbours: int | None,
    ) -> None:
        self.basis = Basis(y, x)
        self.points = points
        self.family = family
        self.fixed = dict(fixed)
        self.reml = reml
        self.neighbours = neighbours
        if neighbours is None:
            job = f"The exact likelihood of {len(y):,} points"
            require_memory(8.0 * MATRICES * len(y) ** 2, job, "Pass neighbors=30.")
        self.vecchia = Vecchia.of(points, self.basis.data, neighbours or NEIGHBOURS)
        self._engine: Engine = Exact(points, self.basis.data) if neighbours is None else self.vecchia
        # The spherical likelihood has several peaks, which few neighbours would blur.
        self._rough = self.vecchia.thinned(
            _ROUGH_TERMS, NEIGHBOURS if family == "spherical" else _ROUGH_NEIGHBOURS
        )
        self.diagonal = float(np.linalg.norm(np.ptp(points, axis=0)))
        self.spacing = _spacing(points)

    @cached_property
    def isotropic(self) -> FieldFit:
        """The fit with a ratio of 1."""
        fixed = {name: value for name, value in self.fixed.items() if name != "angle"} | {"ratio": 1.0}
        parameters = self._parameters(fixed)
        rough = Likelihood(self._rough, parameters)
        smoothness = fixed.get("smoothness", 1.0 if self.family == "matern" else 0.5)
        starts = [
            FieldModel(
                family=self.family, nugget=share, partial_sill=1 - share, range=length, smoothness=smoothness
            )
            for length in np.geomspace(self.spacing / 2, self.diagonal / 2, 7)
            for share in (0.1, 0.5)
        ]
        return self._maximum(parameters, [max(starts, key=rough.value)])

    @cached_property
    def anisotropic(self) -> FieldFit:
        """The fit with an ellipse."""
        parameters, circle = self._parameters(self.fixed), self.isotropic
        ellipses = [
            replace(circle.model, range=circle.model.range * ratio**0.5, ratio=ratio, angle=angle)
            for ratio in (2.0, 5.0)
            for angle in np.arange(0, 180, 22.5)
        ]
        fit = self._maximum(
            parameters, [circle.model, max(ellipses, key=Likelihood(self._rough, parameters).value)]
        )
        if "ratio" in parameters.free and fit.best.value < circle.best.value:
            fit = self._highest(fit.likelihood, [circle.model])
        is_clear = fit.best.value - circle.best.value > _CLEAR_GAIN or "ratio" in self.fixed
        if self.neighbours is not None and is_clear and abs(np.log(fit.model.ratio)) > np.log(_CLEAR_RATIO):
            engine = Vecchia.of(self.points, self.basis.data, self.neighbours, fit.model)
            fit = self._highest(replace(fit.likelihood, engine=engine), [fit.model])
        return fit

    def log_likelihood(self, fit: FieldFit) -> float:
        """Return a fit's log-likelihood. REML's depends on the scale of the original regressors."""
        return fit.best.value - (self.basis.log_determinant / 2 if self.reml else 0.0)

    def gain_over_noise(self, fit: FieldFit) -> float:
        """Return the log-likelihood of a fit less that of uncorrelated errors."""
        count, columns = self.basis.data.shape
        if self.reml:
            count -= columns - 1
        variance = np.square(self.basis.data[:, -1]).sum() / count
        return float(fit.best.value + count * (np.log(2 * np.pi * variance) + 1) / 2)

    def _parameters(self, fixed: Mapping[str, float]) -> Parameters:
        return Parameters(
            family=self.family, fixed=fixed, range_limits=(self.spacing / 50, 50 * self.diagonal)
        )

    def _maximum(self, parameters: Parameters, starts: list[FieldModel]) -> FieldFit:
        """Climb the rough likelihood from each start, and the full one from its best distinct peaks."""
        rough = Likelihood(self._rough, parameters)
        peaks = _peaks(rough, starts, _ROUGH_TOLERANCE)
        if self.family == "spherical" and peaks:
            top = peaks[0].model
            others = [replace(top, range=top.range * factor) for factor in (0.5, 0.7, 1, 1.4, 2, 3)]
            peaks = _peaks(rough, others, _ROUGH_TOLERANCE) or peaks
        rivals: list[FieldModel] = []
        for peak in peaks:
            gaps = [np.abs(parameters.vector(peak.model) - parameters.vector(other)) for other in rivals]
            if peak.value > peaks[0].value - 3 and all(gap.max(initial=0) > 0.15 for gap in gaps):
                rivals.append(peak.model)
        full = Likelihood(self._engine, parameters, self.reml)
        return self._highest(full, rivals[: 3 if len(self.points) <= _MOST_WITH_MORE_NEIGHBOURS else 1])

    def _highest(self, likelihood: Likelihood, starts: list[FieldModel]) -> FieldFit:
        """Return the highest maximum. A start at which the covariance is singular gets a shorter range."""
        tolerance = _EXACT_TOLERANCE if self.neighbours is None else _VECCHIA_TOLERANCE
        for factor in (1, 0.5, 0.25, 0.1):
            shortened = [replace(start, range=start.range * factor) for start in starts]
            if peaks := _peaks(likelihood, shortened, tolerance):
                return FieldFit(likelihood, _off_the_saddle(likelihood, peaks[0], tolerance))
        raise InfeasibleError(_SINGULAR)


def _peaks(likelihood: Likelihood, starts: list[FieldModel], tolerance: float) -> list[Evaluation]:
    """Return the maxima that the starts lead to, the highest first."""
    found = [likelihood.climb(start, tolerance) for start in starts]
    return sorted((peak for peak in found if peak is not None), key=lambda peak: -peak.value)


def _off_the_saddle(likelihood: Likelihood, peak: Evaluation, tolerance: float) -> Evaluation:
    """Climb again if a search ended without a nugget although one would help. Its parameter has no slope at 0."""
    model, is_free = peak.model, "share" in likelihood.parameters.coordinates
    if not (is_free and model.nugget_share < _NO_NUGGET and peak.gradient[NUGGET_SHARE] > 0):
        return peak
    start = replace(model, nugget=_SOME_NUGGET * model.sill, partial_sill=(1 - _SOME_NUGGET) * model.sill)
    other = likelihood.climb(start, tolerance)
    return other if other is not None and other.value > peak.value else peak


def _spacing(points: np.ndarray) -> float:
    """Return the median distance from a location to the nearest other one."""
    ordered = points[np.lexsort(points.T)]
    distinct = ordered[np.append(True, np.diff(ordered, axis=0).any(axis=1))]
    some = distinct[:: -(-len(distinct) // _ROUGH_TERMS)]
    gap = float(np.median(KDTree(distinct, balanced_tree=False).query(some, 2)[0][:, 1]))
    return max(gap, 1e-7 * float(np.ptp(points, axis=0).max()))
