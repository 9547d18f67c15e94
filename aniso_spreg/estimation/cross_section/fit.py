"""A model without its y, which can be fitted to any y; and the numbers of one fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..absorbed import Absorber
from ..design_matrix import Design
from ..information import Accuracy, Covariance
from ..optimiser import TOLERANCE
from ..process import Process, State
from ..starts import Subspace
from ..unit_scores import Directions, NullScores

_WORTH_COMPILING = 200
_SPARSE_PAYS_FROM = 150


class Estimator(Protocol):
    """A way to fit a cross-section. It owns its fit, its covariance, and its scores for the block test."""

    @property
    def has_likelihood(self) -> bool:
        """Whether its fits have a log-likelihood, and so likelihood-ratio and score tests."""

    @property
    def reads_covariance(self) -> bool:
        """Whether it learns theta from the covariance of y. If not, the lags of the trend are its instruments."""

    @property
    def robust_form(self) -> str:
        """The name of its own robust covariance, such as "White"; or nothing."""

    def fit(
        self, model: "Specification", y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> "Fit":
        """Fit a model to an (n, 1) response."""

    def covariance(self, fit: "Fit") -> Covariance:
        """Return the covariance of gamma, theta and the variance; from blocks if the specification asks."""

    def exogenous(self, process: Process, design: Design) -> np.ndarray:
        """Return an orthonormal basis of the columns that, under isotropy, may explain y."""

    def null_scores(self, null: "NullModel", y: np.ndarray) -> NullScores:
        """Fit the null model of a block test, and return each unit's part in the estimating equations."""


@dataclass(frozen=True, eq=False)
class Specification:
    """A process, its regressors and the way to estimate them.

    With ``block_errors`` the covariance is a sandwich over blocks of units. ``unobserved`` marks the units whose
    y the estimator is to ignore, though their links stay.
    """

    process: Process
    design: Design
    accuracy: Accuracy
    estimator: Estimator
    tolerance: float = TOLERANCE
    block_errors: bool = False
    unobserved: np.ndarray | None = None

    def fit(self, y: np.ndarray, start: np.ndarray | None = None, within: Subspace | None = None) -> "Fit":
        """Fit to an (n, 1) response, from a start or within a subspace if given."""
        with self.process.blas():
            return self.estimator.fit(self, y, start, within)

    @property
    def has_likelihood(self) -> bool:
        """Whether its fits have a log-likelihood."""
        return self.estimator.has_likelihood

    @property
    def observed(self) -> np.ndarray | slice:
        """Picks the units that have a y."""
        return slice(None) if self.unobserved is None else ~self.unobserved

    @property
    def observations(self) -> int:
        """Their number."""
        return len(self.design.basis[self.observed])

    def for_replicates(self, count: int) -> "Specification":
        """Return the specification for many quiet refits, of which only a test statistic is needed."""
        links = self.process.components.links
        switch = count >= _WORTH_COMPILING and links.size >= _SPARSE_PAYS_FROM and not links.is_dense
        process = self.process.mapped(
            lambda t: replace(t, method="sparse") if switch and t.method == "auto" else t
        )
        return replace(self, process=process, accuracy=replace(self.accuracy, progress=False), tolerance=1e-6)


@dataclass(frozen=True, eq=False, kw_only=True)
class NullModel:
    """What a block test asks an estimator to fit, and where it wants the scores.

    Attributes
    ----------
    specification, within
        The model to fit, and the subspace of theta to fit it in.
    full, basis
        Its process and its orthonormal regressors, each followed by what is tested.
    regressors, splines
        How many of the first columns of the basis were there before the lags of the trend; and which of them are the
        splines of variables that order links.
    directions
        Among the coefficients of the basis and the theta of ``full``.
    trend
        The part of y that the estimator's exogenous columns explain.
    exogenous
        Blocks of columns that together span all instruments, for a model with endogenous regressors.
    """

    specification: Specification
    within: Subspace | None
    full: Process
    basis: np.ndarray
    regressors: int
    splines: slice
    directions: Directions
    trend: np.ndarray
    exogenous: list[np.ndarray]

    def in_full(self, theta: np.ndarray) -> np.ndarray:
        """Return a theta of the fitted process as one of the full process."""
        fitted = self.specification.process
        pairs = zip(fitted.terms, self.full.terms, strict=True)
        return np.concatenate([np.pad(theta[fitted.span(a)], (0, b.size - a.size)) for a, b in pairs])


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
            gamma = self.design.basis.T @ unlagged
            pull = basis.T @ state.weighted(unlagged - basis @ gamma)
            gamma = gamma + np.linalg.solve(state.gram(basis), pull)
        errors = unlagged - basis @ gamma.reshape(-1, 1)
        squares = float(np.vdot(errors, state.weighted(errors)))
        return gamma.ravel(), errors, squares / self.specification.observations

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
        with self.process.blas():
            return self.given_covariance or self.specification.estimator.covariance(self)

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
