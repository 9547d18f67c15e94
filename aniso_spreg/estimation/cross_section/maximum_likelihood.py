"""Maximum likelihood, as the estimator of a cross-section."""

from dataclasses import dataclass, replace

import numpy as np

from ...inputs.regressors import PERFECT_WITH_LAGS
from ...runtime.errors import InfeasibleError
from ..absorbed import Absorber
from ..block_leverage import hidden_spread
from ..blocks import blocks_of
from ..design_matrix import Design
from ..information import Covariance, inverse_information
from ..linear_scores import LinearScores
from ..process import Process, State
from ..starts import Subspace, search
from ..unit_scores import NullScores, innovation_pulls, likelihood_gradients, likelihood_scores
from .fit import Fit, NullModel, Specification
from .likelihood import SectionLikelihood

_CORNER = 0.25


@dataclass(frozen=True)
class MaximumLikelihood:
    """The ``Estimator`` that maximises the Gaussian likelihood."""

    has_likelihood = reads_covariance = True
    robust_form = ""

    def fit(
        self, model: Specification, y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> Fit:
        """Search for the maximum."""
        likelihood = SectionLikelihood(model.process, y, model.design.basis, model.design.groups)
        found = search(
            likelihood, model.tolerance, model.design.has_regressors, start, within, model.accuracy.progress
        )
        fit = Fit(
            model,
            y,
            found.optimum.point.theta,
            log_likelihood=found.optimum.point.value,
            converged=found.optimum.converged,
            one_way=found.one_way,
            ambiguous_signs=found.ambiguous_signs,
            jacobian_gradient=found.optimum.point.jacobian_gradient,
        )
        if not fit.converged and np.abs(fit.errors).max() < 1e-9 * np.ptp(y):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        return fit

    def covariance(self, fit: Fit) -> Covariance:
        """Return the inverse information, or the sandwich of blocks."""
        state, basis, groups = fit.state(), fit.design.basis, fit.design.groups
        absorber = Absorber(groups, state.error)
        if not fit.specification.block_errors:
            return _inverse_information(fit, state, absorber)
        gradients, bread = likelihood_gradients(state, basis, fit.y, fit.errors, absorber)
        if np.isnan(bread).any():
            bread = _inverse_information(fit, state, absorber).matrix
        # The blocks allow for the parameters that they are shown. The absorbed effects were fitted too.
        freedom, absorbed = len(fit.y) - gradients.shape[1], 0 if groups is None else len(groups.labels)
        influence = gradients @ bread * np.sqrt(freedom / max(freedom - absorbed, 1))
        blocks = blocks_of(fit.process.components, fit.y)
        pulls = innovation_pulls(state, basis, fit.y, fit.errors)
        # A component whose links lie in one corner of the map hides from the blocks as a town's dummy does.
        may_hide = (np.arange(pulls.shape[1]) < basis.shape[1]) | (np.mean(pulls != 0, axis=0) < _CORNER)
        pulls -= absorber.explained(pulls)
        weights, residuals = pulls @ bread[:-1] / fit.variance, state.whitened(fit.errors)
        seen = blocks.covariance(influence, spatial=slice(basis.shape[1], -1))
        return Covariance(seen + hidden_spread(weights, pulls[:, may_hide], residuals, blocks))

    def exogenous(self, process: Process, design: Design) -> np.ndarray:
        """Return the basis of the regressors."""
        return design.basis

    def null_scores(self, null: NullModel, y: np.ndarray) -> NullScores:
        """Return scores whose mean is zero for any variances."""
        fit = null.specification.fit(y, within=null.within)
        theta, basis, groups = null.in_full(fit.theta), null.basis, fit.design.groups
        state = null.full.at(theta)
        scores = likelihood_scores(state, basis, y, fit.errors, groups, null.splines).along(
            np.hstack(null.directions)
        )
        pulls, absorber = innovation_pulls(state, basis, y, fit.errors), Absorber(groups, state.error)
        linear = LinearScores(pulls, state.whitened(fit.errors), null.regressors, absorber.explained)
        estimates = np.concatenate([fit.gamma, np.zeros(basis.shape[1] - len(fit.gamma)), theta])
        return NullScores(scores, linear, estimates @ null.directions.lengths, fit.converged)


def _inverse_information(fit: Fit, state: State, absorber: Absorber) -> Covariance:
    assert fit.jacobian_gradient is not None
    return inverse_information(
        state,
        fit.design.basis,
        fit.trend,
        variance=fit.variance,
        gradient=fit.jacobian_gradient,
        accuracy=replace(fit.specification.accuracy, one_way=bool(fit.one_way)),
        absorber=absorber,
    )
