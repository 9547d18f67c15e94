"""A model without its y, which can be fitted to any y; and the numbers of one fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...inputs.regressors import PERFECT_WITH_LAGS
from ...runtime.errors import InfeasibleError
from ..absorbed import Absorber
from ..blocks import blocks_of
from ..design_matrix import Design
from ..information import Accuracy, Covariance, inverse_information
from ..likelihood import Likelihood
from ..moments.two_stage import Instruments
from ..optimiser import TOLERANCE
from ..process import Process, State
from ..starts import Subspace, search
from ..unit_scores import likelihood_gradients

_WORTH_COMPILING = 200
_SPARSE_PAYS_FROM = 150


@dataclass(frozen=True, eq=False)
class Specification:
    """A process, its regressors and the way to estimate them: by maximum likelihood unless ``instruments``.

    With ``block_errors`` the covariance is a sandwich over blocks of units.
    """

    process: Process
    design: Design
    accuracy: Accuracy
    instruments: Instruments | None = None
    tolerance: float = TOLERANCE
    block_errors: bool = False

    def fit(self, y: np.ndarray, start: np.ndarray | None = None, within: Subspace | None = None) -> "Fit":
        """Fit to an (n, 1) response, from a start or within a subspace if given."""
        with self.process.blas():
            if self.instruments is not None:
                blocks = blocks_of(self.process.components, y) if self.block_errors else None
                theta, gamma, matrix = self.instruments.fit(y, self.process, self.design, blocks)
                return Fit(self, y, theta, given_gamma=gamma, given_covariance=Covariance(matrix))
            likelihood = Likelihood(self.process, y, self.design.basis, self.design.groups)
            outcome = search(
                likelihood,
                self.tolerance,
                informative_mean=self._has_regressors,
                start=start,
                within=within,
                progress=self.accuracy.progress,
            )
        best = outcome.optimum
        fit = Fit(
            self,
            y,
            best.point.theta,
            log_likelihood=best.point.value,
            converged=best.converged,
            one_way=outcome.one_way,
            ambiguous_signs=outcome.ambiguous_signs,
            jacobian_gradient=best.point.jacobian_gradient,
        )
        if not fit.converged and np.abs(fit.errors).max() < 1e-9 * np.ptp(y):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        return fit

    @cached_property
    def _has_regressors(self) -> bool:
        return self.design.has_regressors

    def for_replicates(self, count: int) -> "Specification":
        """Return the specification for many quiet refits, of which only a test statistic is needed."""
        links = self.process.components.links
        switch = count >= _WORTH_COMPILING and links.size >= _SPARSE_PAYS_FROM and not links.is_dense
        process = self.process.mapped(
            lambda t: replace(t, method="sparse") if switch and t.method == "auto" else t
        )
        return replace(self, process=process, accuracy=replace(self.accuracy, progress=False), tolerance=1e-6)


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates. ``gamma`` holds the coefficients of the design's orthonormal basis.

    No factorisation is kept, so a fit is small and can be pickled.
    """

    specification: Specification
    y: np.ndarray
    theta: np.ndarray
    log_likelihood: float = np.nan
    converged: bool = True
    one_way: list[str] = field(default_factory=list)  # parameters that only the covariance of y shows
    ambiguous_signs: list[str] = field(default_factory=list)
    jacobian_gradient: np.ndarray | None = None
    given_gamma: np.ndarray | None = None
    given_covariance: Covariance | None = None
    has_data: bool = True  # False for the view of a panel's coefficients, which cannot be fitted again

    @property
    def process(self) -> Process:
        """The spatial part of the model."""
        return self.specification.process

    @property
    def design(self) -> Design:
        """The regressors."""
        return self.specification.design

    def state(self) -> State:
        """Return the filters at the estimate."""
        return self.process.at(self.theta)

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, float]:
        state = self.state()
        absorber = Absorber(self.design.groups, state.error)
        basis, unlagged = absorber.residuals(self.design.basis), absorber.residuals(state.unlagged(self.y))
        gamma = self.given_gamma
        if gamma is None:
            weighted, gamma = state.weighted(basis), self.design.basis.T @ unlagged
            gamma = gamma + np.linalg.solve(basis.T @ weighted, weighted.T @ (unlagged - basis @ gamma))
        errors = unlagged - basis @ gamma.reshape(-1, 1)
        return gamma.ravel(), errors, float(np.vdot(errors, state.weighted(errors))) / len(errors)

    @property
    def gamma(self) -> np.ndarray:
        """The coefficients of the basis (Deng's eq. 14 and 21)."""
        return self._regression[0]

    @property
    def errors(self) -> np.ndarray:
        """``F y - X beta``."""
        return self._regression[1]

    @property
    def variance(self) -> float:
        """The variance of the innovations (Deng's eq. 15 and 22)."""
        return self._regression[2]

    @property
    def beta(self) -> np.ndarray:
        """The coefficients of the regressors."""
        return self.design.coefficients(self.gamma)

    @property
    def trend(self) -> np.ndarray:
        """``X beta``, with any absorbed effects."""
        if self.design.groups is not None:
            return self.state().unlagged(self.y) - self.errors
        return self.design.basis @ self.gamma[:, None]

    @property
    def effects(self) -> np.ndarray:
        """The absorbed effect of each group."""
        assert self.design.groups is not None
        return self.design.groups.means(self.trend - self.design.matrix @ self.beta[:, None])[:, 0]

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of gamma, theta and the variance."""
        if self.given_covariance is not None:
            return self.given_covariance
        with self.process.blas():
            state = self.state()
            absorber = Absorber(self.design.groups, state.error)
            if self.specification.block_errors:
                return self._sandwich(state, absorber)
            return self._inverse_information(state, absorber)

    def _inverse_information(self, state: State, absorber: Absorber) -> Covariance:
        assert self.jacobian_gradient is not None
        return inverse_information(
            state,
            self.design.basis,
            self.trend,
            variance=self.variance,
            gradient=self.jacobian_gradient,
            accuracy=replace(self.specification.accuracy, one_way=bool(self.one_way)),
            absorber=absorber,
        )

    def _sandwich(self, state: State, absorber: Absorber) -> Covariance:
        basis, groups = self.design.basis, self.design.groups
        gradients, bread = likelihood_gradients(state, basis, self.y, self.errors, absorber)
        if np.isnan(bread).any():
            bread = self._inverse_information(state, absorber).matrix
        # The blocks allow for the parameters that they are shown. The absorbed effects were fitted too.
        freedom, absorbed = len(self.y) - gradients.shape[1], 0 if groups is None else len(groups.labels)
        influence = gradients @ bread * np.sqrt(freedom / max(freedom - absorbed, 1))
        blocks = blocks_of(self.process.components, self.y)
        return Covariance(blocks.covariance(influence, spatial=slice(basis.shape[1], -1)))

    @cached_property
    def coefficient_covariance(self) -> np.ndarray:
        """The covariance of beta, theta and the variance."""
        matrix, count = self.covariance.matrix.copy(), len(self.gamma)
        matrix[:count] = self.design.coefficients(matrix[:count])
        matrix[:, :count] = self.design.coefficients(matrix[:, :count].T).T
        return matrix

    @property
    def theta_covariance(self) -> np.ndarray:
        """The covariance of theta."""
        return self.covariance.matrix[len(self.gamma) : -1, len(self.gamma) : -1]
