"""The likelihood of the observed y, when other units have none but still pull on their neighbours.

With K the model's filter and Z its columns for the units without y, the Jacobian term is ``log |K| - log |Z'Z| / 2``,
and the unobserved y are concentrated out like the coefficients of regressors Z. Below, M takes the residuals of a
regression on Z, and ``G_q = W_q inv(K)``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...inputs.regressors import PERFECT_WITH_LAGS
from ...linalg.multifrontal.buffers import reused_buffers
from ...linalg.sparse_columns import Projection, SparseColumns
from ...runtime.errors import InfeasibleError
from ..block_leverage import hidden_spread
from ..blocks import blocks_of
from ..filters import Autoregressive, Filter, Term
from ..information import Covariance, inverse_root
from ..likelihood import Jacobian, Likelihood, Squares, least_squares
from ..linear_scores import LinearScores
from ..process import Process, State
from ..starts import Subspace, search
from ..unit_scores import NullScores, Scores, fitting_bias, handed_over, innovation_pulls, per_kept_share
from .fit import Fit, NullModel, Specification
from .maximum_likelihood import MaximumLikelihood

_STEP = 1e-4  # in standard errors, so that a difference to one side is enough


class GapColumns:
    """The pattern of Z: a 1 for each unit without y, and then the links that point to those units."""

    def __init__(self, term: Term, unobserved: np.ndarray) -> None:
        links, self.units = term.components.links, np.flatnonzero(unobserved)
        self._links = np.flatnonzero(unobserved[links.columns])
        rows = np.concatenate([self.units, links.rows[self._links]])
        columns = (np.cumsum(unobserved) - 1)[np.concatenate([self.units, links.columns[self._links]])]
        method = "sparse" if term.engine.name == "sparse" else "auto"
        self._pattern = SparseColumns(rows, columns, (links.size, len(self.units)), method)

    @classmethod
    def of(cls, term: Term, unobserved: np.ndarray) -> "GapColumns":
        """Return the analysis, which all terms on the same links share."""
        key = f"gaps {np.packbits(unobserved).tobytes().hex()}"
        if key not in term.analyses:
            term.analyses[key] = cls(term, unobserved)
        return term.analyses[key]

    def at(self, spatial: Filter) -> Projection:
        """Return the projection on Z."""
        return Projection(self._pattern, np.concatenate([np.ones(len(self.units)), -spatial.b[self._links]]))

    def taken(self, spatial: Filter, projection: Projection) -> np.ndarray:
        """Return the diagonal of ``G_q (I - M)``, of shape (units, parameters)."""
        rows, duals = self._pattern.rows[len(self.units) :], projection.duals[len(self.units) :]
        parts = spatial.slope_values[:, self._links] * duals
        return np.column_stack([np.bincount(rows, part, spatial.links.size) for part in parts])

    def total_taken(self, spatial: Filter, projection: Projection) -> np.ndarray:
        """Return the sums of ``taken``, which are the gradient of ``-log |Z'Z| / 2``."""
        return spatial.slope_values[:, self._links] @ projection.duals[len(self.units) :]


class Completion(NamedTuple):
    """At one theta: the best gamma, y with its best unobserved values, ``M E X`` and the sum of squares."""

    gamma: np.ndarray
    y: np.ndarray
    regressors: np.ndarray
    squares: Squares


class UnobservedLikelihood(Likelihood):
    """The concentrated likelihood. The values of y at the ``unobserved`` units make no difference."""

    def __init__(self, process: Process, y: np.ndarray, basis: np.ndarray, unobserved: np.ndarray) -> None:
        observed = int(np.count_nonzero(~unobserved))
        super().__init__(process, observed, self._sum_of_squares, is_compressed=False)
        self._y, self._basis, self._columns = y, basis, GapColumns.of(process.terms[0], unobserved)
        self._projected: tuple[State, Projection] | None = None

    def jacobian(self, state: State) -> Jacobian:
        (spatial,), projection = state.filters, self._projection(state)
        value = spatial.log_determinant() - projection.log_volume
        return value, lambda: spatial.gradient() + self._columns.total_taken(spatial, projection)

    @property
    def jacobian_curvature(self) -> np.ndarray:
        return (self.size / len(self._y)) ** 2 * self.process.mutual

    def completion(self, state: State) -> Completion:
        """Regress on the regressors and Z."""
        projection, y = self._projection(state), self._y.copy()
        columns = state.whitened(np.hstack([self._basis, state.unlagged(y)]))
        shifts = projection.coefficients(columns)
        columns = columns - projection.matrix @ shifts
        regressors, target = columns[:, :-1], columns[:, -1]
        gamma = np.linalg.solve(regressors.T @ regressors, regressors.T @ target)
        y[self._columns.units, 0] -= shifts @ np.append(-gamma, 1)
        errors = state.unlagged(y) - self._basis @ gamma[:, None]
        slopes = projection.residuals(np.hstack(state.innovation_slopes(y, errors)))
        squares = least_squares(regressors, target - regressors @ gamma, lambda _: slopes)
        return Completion(gamma, y, regressors, squares)

    def _sum_of_squares(self, _: np.ndarray, state: State) -> Squares:
        return self.completion(state).squares

    def _projection(self, state: State) -> Projection:
        if self._projected is None or self._projected[0] is not state:
            self._projected = state, self._columns.at(state.filters[0])
        return self._projected[1]


@dataclass(frozen=True)
class ObservedLikelihood(MaximumLikelihood):
    """The ``Estimator`` of a lag or an error model whose specification marks some y as unobserved.

    The y of its fits holds the expectation of those, given the others.
    """

    def fit(
        self, model: Specification, y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> Fit:
        """Search for the maximum."""
        likelihood = _likelihood(model, y)
        found = search(
            likelihood, model.tolerance, model.design.has_regressors, start, within, model.accuracy.progress
        )
        best = found.optimum.point
        completion = likelihood.completion(likelihood.state_at(best.theta))
        fit = Fit(
            model,
            completion.y,
            best.theta,
            log_likelihood=best.value,
            converged=found.optimum.converged,
            one_way=found.one_way,
            ambiguous_signs=found.ambiguous_signs,
            given_gamma=completion.gamma,
        )
        if not fit.converged and np.abs(fit.errors).max() < 1e-9 * np.ptp(y):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        return fit

    def covariance(self, fit: Fit) -> Covariance:
        """Return the inverse of the observed information, or the sandwich of blocks around it."""
        bread = _inverse_curvature(fit)
        if not fit.specification.block_errors or np.isnan(bread).any():
            return Covariance(bread)
        parts, variance, count = UnitParts(fit), fit.variance, len(fit.gamma)
        gradients = parts.products / variance
        gradients[:, count:] -= parts.means
        of_variance = (parts.innovations**2 - parts.kept * variance) / (2 * variance**2)
        blocks = blocks_of(fit.process.components, fit.y)
        influence = np.hstack([gradients, of_variance]) @ bread
        seen = blocks.covariance(influence, fit.specification.observations, spatial=slice(count, -1))
        pulls = parts.projected_pulls
        hidden = hidden_spread(pulls @ bread[:-1] / variance, pulls[:, :count], parts.innovations, blocks)
        return Covariance(seen + hidden)

    def null_scores(self, null: NullModel, y: np.ndarray) -> NullScores:
        """Return scores in which each unit's own squared residual stands in for its variance."""
        fit = null.specification.fit(y, within=null.within)
        theta, count = null.in_full(fit.theta), null.basis.shape[1]
        parts = UnitParts(fit, null.full.at(theta), null.basis)
        state, innovations, pulls = parts.state, parts.innovations, parts.projected_pulls
        own = per_kept_share(parts.means, parts.kept)
        by_unit = parts.products
        by_unit[:, count:] -= own * innovations**2
        if null.splines.stop > null.splines.start:
            orthonormal = linalg.qr(pulls[:, : null.splines.stop], mode="economic")[0][:, null.splines]
            bias = fitting_bias(state, orthonormal, -own, parts.kept)
            by_unit[:, count:] -= bias * innovations**2
        jacobian = pulls.T @ pulls
        jacobian[count:] -= 2 * (own * innovations).T @ pulls
        traces = -np.hstack(state.spread_transposed(innovations)).T @ parts.projection.residuals(parts.spread)
        jacobian[count:, count:] += (traces + traces.T) / 2
        scores = Scores(by_unit, jacobian).along(np.hstack(null.directions))
        estimates = np.concatenate([fit.gamma, np.zeros(count - len(fit.gamma)), theta])
        linear = LinearScores(pulls, innovations, null.regressors)
        return NullScores(scores, linear, estimates @ null.directions.lengths, fit.converged)


class UnitParts:
    """What each unit adds to the scores of a fit: in its own model, or in a wider ``state`` and ``basis``."""

    def __init__(self, fit: Fit, state: State | None = None, basis: np.ndarray | None = None) -> None:
        assert fit.specification.unobserved is not None
        self._fit, self.state = fit, state or fit.state()
        self._basis = fit.design.basis if basis is None else basis
        (self._filter,) = self.state.filters
        self._columns = GapColumns.of(self._filter.term, fit.specification.unobserved)
        self.projection = self._columns.at(self._filter)
        self.innovations = self.state.whitened(fit.errors)

    def residuals(self, vectors: np.ndarray) -> np.ndarray:
        """Return what least squares on the regressors and Z leaves."""
        basis = linalg.qr(self.projected_pulls[:, : self._basis.shape[1]], mode="economic")[0]
        left = self.projection.residuals(vectors)
        return left - basis @ (basis.T @ left)

    @cached_property
    def kept(self) -> np.ndarray:
        """The diagonal of M, as a column."""
        return self.projection.kept_shares()[:, None]

    @cached_property
    def spread(self) -> np.ndarray:
        """``G_q e``, for the residuals e."""
        return -np.hstack(self.state.spread(self.innovations))

    @cached_property
    def projected_pulls(self) -> np.ndarray:
        """Minus the derivatives of the residuals, in gamma and theta."""
        return self.projection.residuals(
            innovation_pulls(self.state, self._basis, self._fit.y, self._fit.errors)
        )

    @property
    def products(self) -> np.ndarray:
        """The residuals times their pulls. M acts on the pulls' mean alone, so that ``means`` is exact."""
        products, count = self.projected_pulls * self.innovations, self._basis.shape[1]
        products[:, count:] += self.projection.explained(self.spread) * self.innovations
        products[:, count:] += handed_over(self._filter, self.innovations)
        return products

    @property
    def means(self) -> np.ndarray:
        """The diagonal of ``G_q M``: the mean of the products for theta, over the variance."""
        assert isinstance(self._filter, Autoregressive)
        return -self._filter.diagonals().T - self._columns.taken(self._filter, self.projection)


def unobserved_spread(fit: Fit) -> np.ndarray:
    """Return the standard deviation of each unobserved y, given the others and the estimates."""
    with fit.process.blas():
        return np.sqrt(fit.variance * UnitParts(fit).projection.variances)


def _likelihood(model: Specification, y: np.ndarray) -> UnobservedLikelihood:
    assert model.unobserved is not None
    return UnobservedLikelihood(model.process, y, model.design.basis, model.unobserved)


@reused_buffers()
def _inverse_curvature(fit: Fit) -> np.ndarray:
    """Invert the curvature in gamma, theta and the variance by blocks, from differences of the exact gradient.

    The steps are of like size in standard errors and nearly uncorrelated, so that a y far from zero loses no digits.
    """
    likelihood, process, count = _likelihood(fit.specification, fit.y), fit.process, len(fit.gamma)

    def evaluated(theta: np.ndarray) -> tuple[Completion, np.ndarray, np.ndarray]:
        state = process.at(theta)
        found = likelihood.completion(state)
        variance = found.squares.total / likelihood.size
        gradient = likelihood.jacobian(state)[1]() - found.squares.slope / variance
        return found, gradient, np.concatenate([found.gamma, theta, [variance]])

    centre, gradient, estimates = evaluated(fit.theta)
    axes = inverse_root(centre.squares.curvature / fit.variance + 0.1 * process.gram)
    covariance = np.zeros((len(estimates),) * 2)
    if np.isnan(axes).any():
        return covariance * np.nan
    moved = [evaluated(fit.theta + _STEP * axis)[1:] for axis in axes.T]
    curvature = np.array([gradient - there for there, _ in moved]) @ axes / _STEP
    loadings = np.column_stack([there - estimates for _, there in moved]) / _STEP
    spread = loadings @ inverse_root((curvature + curvature.T) / 2)
    covariance[:count, :count] = fit.variance * np.linalg.inv(centre.regressors.T @ centre.regressors)
    covariance[-1, -1] = 2 * fit.variance**2 / likelihood.size
    return covariance + spread @ spread.T
