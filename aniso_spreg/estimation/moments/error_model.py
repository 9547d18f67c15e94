"""The error and combined models by moments (Kelejian and Prucha 2010; Arraiz et al. 2010)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..block_leverage import hidden_spread
from ..blocks import blocks_of
from ..cross_section.fit import Fit, NullModel, Specification
from ..cross_section.maximum_likelihood import MaximumLikelihood
from ..design_matrix import Design
from ..filters import Filter
from ..information import Covariance, inverse_root
from ..process import Process
from ..starts import Subspace, names_along
from ..unit_scores import NullScores
from .endogenous_null import endogenous_null_scores
from .equation import Equation, MomentFit, leverage
from .quadratic import QuadraticMoments, moments_at
from .two_stage import Instruments


@dataclass(frozen=True, eq=False)
class ErrorMoments:
    """The ``Estimator`` that takes turns between a regression on filtered data and the moments of its residuals.

    Attributes
    ----------
    rounds, epsilon
        The most turns to take, and the change in the error term at which to stop sooner.
    reweighs_first
        Whether the first estimate of the error term is made again with efficient weights: spreg's step 1c.
    """

    instruments: Instruments
    rounds: int = 1
    epsilon: float = 1e-5
    reweighs_first: bool = False

    has_likelihood = False
    robust_form = "White"

    @property
    def reads_covariance(self) -> bool:
        """Whether the block test can use the likelihood's scores, which need exogenous regressors."""
        return self.instruments.external is None

    def fit(
        self, model: Specification, y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> Fit:
        """Fit all of theta, which needs no start."""
        assert within is None and model.process.error is not None
        if not all(term.is_linear for term in model.process.terms):
            raise TypeError(
                "Moments need weights that are linear in theta. Use ML_Error_Aniso or ML_Combo_Aniso."
            )
        term, equation = model.process.error, Equation.of(model, y)
        regressors, response, moments = equation.regressors, equation.response, QuadraticMoments(term)
        is_exogenous = regressors.shape[1] == model.design.exogenous
        instruments = None if is_exogenous else self.instruments.basis(model, y, equation)

        def weights(error: Filter, errors: np.ndarray, pulls: np.ndarray) -> np.ndarray:
            innovations = error.apply(errors)
            linear = _through_coefficients(moments, error.apply(regressors), pulls, innovations, is_exogenous)
            return _inverse(moments.covariance(innovations) + linear.T @ linear)

        pulls = leverage(regressors, instruments)
        errors = response - regressors @ (pulls.T @ response)
        found = moments.solve(moments.forms(errors), moments.first_weights(errors))
        if self.reweighs_first:
            error = term.kind(term, found.theta)
            pulls = pulls if is_exogenous else error.undo(pulls, transposed=True)
            found = moments.solve(moments.forms(errors), weights(error, errors, pulls), found.theta)
        rounds, change = 0, np.inf
        while rounds < self.rounds and change > self.epsilon:
            error = term.kind(term, found.theta)
            pulls = leverage(error.apply(regressors), instruments)
            solved = pulls.T @ error.apply(response)
            errors = response - regressors @ solved
            found = moments.solve(moments.forms(errors), weights(error, errors, pulls), found.theta)
            rounds, change = rounds + 1, np.abs(found.theta - error.theta).max()

        estimates, count = equation.offset + equation.back @ solved[:, 0], model.design.basis.shape[1]
        weak = np.pad(moments.weak, ((len(estimates) - count, 0), (0, 0)))
        one_way = names_along(model.process, weak) if weak.size else []
        return MomentFit(
            model,
            y,
            np.append(estimates[count:], found.theta),
            converged=found.converged,
            one_way=one_way,
            ambiguous_signs=one_way if found.is_sign_open else [],
            given_gamma=estimates[:count],
            instruments=instruments,
            rounds=rounds,
        )

    def covariance(self, fit: Fit) -> Covariance:
        """Return the sandwich over units, or over blocks. It is NaN for the variance."""
        model, error = fit.specification, fit.state().error
        assert isinstance(fit, MomentFit) and error is not None
        equation, moments = Equation.of(model, fit.y), QuadraticMoments(error.term)
        filtered, innovations = error.apply(equation.regressors), error.apply(fit.errors)
        pulls = leverage(filtered, fit.instruments)
        linear = _through_coefficients(moments, filtered, pulls, innovations, fit.instruments is None)
        quadratic = moments.covariance(innovations)
        weights = _inverse(quadratic + linear.T @ linear)
        slopes = moments_at(moments.forms(fit.errors), error.theta)[1]
        root = inverse_root(slopes.T @ weights @ slopes)
        response = weights @ slopes @ root @ root.T  # of theta to each moment
        count = pulls.shape[1]
        influence = np.hstack([pulls * innovations, linear @ response])
        if model.block_errors and np.isfinite(response).all():
            influence[:, count:] += moments.by_unit(innovations) @ response
            blocks = blocks_of(model.process.components, fit.y)
            matrix = blocks.covariance(influence, spatial=slice(len(fit.gamma), None))
            matrix[:count, :count] += hidden_spread(pulls, filtered[:, : len(fit.gamma)], innovations, blocks)
        else:
            matrix = influence.T @ influence
            matrix[count:, count:] += response.T @ quadratic @ response
        back = linalg.block_diag(equation.back, np.eye(len(error.theta)))
        return Covariance(np.pad(back @ matrix @ back.T, (0, 1), constant_values=np.nan))

    def exogenous(self, process: Process, design: Design) -> np.ndarray:
        """Return a basis of the regressors or, beside q, of the instruments of the isotropic model."""
        if self.reads_covariance:
            return design.basis
        return self.instruments.exogenous(Process(process.lag, None) if process.lag else process, design)

    def null_scores(self, null: NullModel, y: np.ndarray) -> NullScores:
        """Return the likelihood's scores, which hold for any variances; with instruments where they are needed."""
        if not self.reads_covariance:
            return endogenous_null_scores(null, y)
        likelihood = MaximumLikelihood()
        specification = replace(null.specification, estimator=likelihood)
        return likelihood.null_scores(replace(null, specification=specification), y)


def _through_coefficients(
    moments: QuadraticMoments,
    filtered: np.ndarray,
    pulls: np.ndarray,
    innovations: np.ndarray,
    is_exogenous: bool,
) -> np.ndarray:
    """Return each unit's effect on the moments by way of the fitted coefficients. Exogenous regressors pass on none."""
    if is_exogenous:
        return np.zeros((len(innovations), moments.count))
    return -2 * innovations * (pulls @ (filtered.T @ np.hstack(list(moments.times(innovations)))))


def _inverse(covariance: np.ndarray) -> np.ndarray:
    """Invert a covariance of moments, of which some may vanish or repeat others, as on a lattice."""
    scale = np.sqrt(covariance.diagonal())
    scale[scale == 0] = 1
    scales = np.outer(scale, scale)
    return np.linalg.pinv(covariance / scales, 1e-10, hermitian=True) / scales
