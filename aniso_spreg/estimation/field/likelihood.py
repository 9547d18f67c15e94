"""The likelihood of a field with the coefficients and the sill concentrated out, and the climb to its maximum."""

from dataclasses import dataclass, replace

import numpy as np

from ...covariance.field_model import FieldModel
from ..optimiser import Point, maximise
from .parameters import Parameters
from .terms import LOG_SILL, Engine, Regression

# The longest step in any coordinate. Where the likelihood is level, Fisher scoring proposes huge ones.
_LONGEST_STEP = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """A model with its best sill, its log-likelihood on the orthonormal regressors, and the slopes of that."""

    model: FieldModel
    regression: Regression
    value: float
    gradient: np.ndarray
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The plain or the restricted likelihood, from one engine."""

    engine: Engine
    parameters: Parameters
    reml: bool = False

    def at(self, model: FieldModel, derivatives: int = 0) -> Evaluation | None:
        """Evaluate a model, or return None if its covariance is singular."""
        terms = self.engine.terms(model, derivatives, self.reml)
        if terms is None:
            return None
        regression = Regression.of(terms)
        if not regression.squares > 0:
            return None
        count, log_determinant, slopes = terms.count, terms.log_determinant, terms.log_determinant_slopes
        if self.reml:
            count -= len(regression.coefficients)
            log_determinant += np.linalg.slogdet(terms.gram[:-1, :-1])[1]
            slopes = slopes + np.sum(terms.gram_slopes[:, :-1, :-1] * regression.inverse_gram, axis=(1, 2))
        if self.parameters.has_free_sill:
            model = model.with_sill(regression.squares / count)
        squares = regression.squares / model.sill
        slopes = slopes + terms.gram_slopes @ regression.contrast @ regression.contrast / model.sill
        return Evaluation(
            model=model,
            regression=regression,
            value=float(-(count * np.log(2 * np.pi * model.sill) + log_determinant + squares) / 2),
            gradient=-np.append(count - squares, slopes) / 2,
        )

    def value(self, model: FieldModel) -> float:
        """Return the log-likelihood of the nearest model that has the fixed values."""
        found = self.at(self.parameters.model(self.parameters.vector(model)))
        return -np.inf if found is None else found.value

    def climb(self, start: FieldModel, tolerance: float) -> Evaluation | None:
        """Maximise by Fisher scoring, to within the root of ``tolerance`` standard errors."""
        seen: dict[bytes, Evaluation] = {}
        highest: list[Point] = []

        def objective(vector: np.ndarray) -> Point | None:
            if highest and np.abs(vector - highest[0].theta).max() > _LONGEST_STEP:
                return None
            found = self.at(self.parameters.model(vector), self.parameters.derivatives)
            if found is None:
                return None
            seen[vector.tobytes()] = found
            point = self._point(vector, found)
            if not highest or point.value > highest[0].value:
                highest[:] = [point]
            return point

        first = objective(self.parameters.vector(start))
        if first is None:
            return None
        identity = np.eye(len(first.theta))
        noise = 1e-11 * seen[first.theta.tobytes()].regression.terms.count
        optimum = maximise(
            objective,
            first,
            free=identity,
            metric=identity,
            hidden=0 * identity,
            tolerance=tolerance,
            noise=noise,
        )
        # Rounding in a nearly singular covariance can end the search within a hair of the maximum.
        end = optimum.point
        distance = end.gradient @ np.linalg.solve(end.curvature, end.gradient)
        return replace(seen[end.theta.tobytes()], converged=bool(optimum.converged or distance < 1e-2))

    def _point(self, vector: np.ndarray, found: Evaluation) -> Point:
        information = found.regression.terms.information
        if self.parameters.has_free_sill:
            with_sill = information[LOG_SILL]
            information = information - np.outer(with_sill, with_sill) / with_sill[LOG_SILL]
        penalty, pull, stiffness = self.parameters.penalty(found.model)
        jacobian = self.parameters.jacobian(vector)
        gradient = (found.gradient - pull) @ jacobian
        curvature = jacobian.T @ (information + stiffness) @ jacobian
        curvature += self.parameters.bending(vector, found.gradient)
        # Damping that fades with the gradient keeps steps short along directions without information.
        curvature += np.eye(len(vector)) * (1e-6 + min(float(np.linalg.norm(gradient)), 1.0) / 2)
        return Point(vector, found.value - penalty, gradient, curvature, lambda: np.zeros(len(vector)))
