"""Two-stage least squares for the lag model, on spreg's estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...inputs.regressors import PERFECT_WITH_LAGS, dependent_columns
from ...runtime.errors import InfeasibleError
from ..blocks import Blocks, blocks_of
from ..cross_section.fit import Fit, NullModel, Specification
from ..design_matrix import Design
from ..information import Covariance
from ..linear_scores import LinearScores
from ..process import Process
from ..starts import Subspace
from ..unit_scores import NullScores, Scores


@dataclass(frozen=True, eq=False)
class Instruments:
    """The ``Estimator`` by two-stage least squares: its instruments, and the form of its covariance.

    Attributes
    ----------
    lags
        The regressors are lagged through each component, up to this order.
    robust, kernel
        Whether the covariance is a sandwich: White's or, with a kernel between units, HAC.
    external, lag_external
        The user's own instruments, and whether they are lagged too.
    small_sample
        Whether variances are divided by n - k.
    """

    lags: int = 1
    robust: bool = True
    kernel: sparse.csr_array | None = None
    external: np.ndarray | None = None
    lag_external: bool = True
    small_sample: bool = False

    has_likelihood = reads_covariance = False

    @property
    def robust_form(self) -> str:
        """The name of the sandwich, if there is one."""
        return "" if not self.robust else "White" if self.kernel is None else "HAC"

    def fit(
        self, model: Specification, y: np.ndarray, start: np.ndarray | None, within: Subspace | None
    ) -> Fit:
        """Fit all of theta, which needs no start. The covariance comes with it, and is NaN for the variance.

        spreg solves the normal equations, so it is given orthonormal regressors and instruments, and lags
        of y that are scaled and free of the regressors. The result is then mapped back.
        """
        from spreg.twosls import BaseTSLS

        assert within is None
        process, design = model.process, model.design
        term, basis = process.terms[0], design.basis
        if not term.is_linear:
            raise TypeError(
                "Two-stage least squares needs weights that are linear in theta. Use ML_Lag_Aniso."
            )
        count, outside = basis.shape[1], self._outside(process, design)
        responses = np.hstack([*(w @ y for w in term.operators), y])
        inside = basis.T @ responses
        responses -= basis @ inside
        if term.size in dependent_columns(responses):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        scale = np.linalg.norm(responses[:, :-1], axis=0)
        exogenous = basis[:, : design.exogenous]
        endogenous = np.hstack(
            [basis[:, design.exogenous :], responses[:, :-1] / np.where(scale > 0, scale, 1)]
        )
        if outside.shape[1] < endogenous.shape[1] or dependent_columns(outside.T @ endogenous):
            if design.recipe.endogenous:
                raise InfeasibleError(
                    f"The {outside.shape[1]} instruments cannot identify yend and the {term.size} lags of y. "
                    "Add columns to q, or raise w_lags."
                )
            raise InfeasibleError(
                f"The {outside.shape[1]} spatial lags of x cannot instrument the {term.size} lags of y. Add "
                "regressors, raise w_lags, or use ML_Lag_Aniso."
            )
        result = BaseTSLS(responses[:, -1:], exogenous, endogenous, q=outside)
        back = np.block(
            [[np.eye(count), -inside[:, :-1] / scale], [np.zeros((term.size, count)), np.diag(1 / scale)]]
        )
        estimates = back @ result.betas[:, 0]
        blocks = blocks_of(process.components, y) if model.block_errors else None
        matrix = back @ self._covariance(result, blocks, count) @ back.T
        gamma, covariance = estimates[:count] + inside[:, -1], np.pad(matrix, (0, 1), constant_values=np.nan)
        return Fit(model, y, estimates[count:], given_gamma=gamma, given_covariance=Covariance(covariance))

    def covariance(self, fit: Fit) -> Covariance:
        """Return the covariance that comes with a fit."""
        return fit.specification.fit(fit.y).covariance

    def exogenous(self, process: Process, design: Design) -> np.ndarray:
        """Return a basis of the instruments of the isotropic model, if there is one."""
        if process.components.isotropic is not None:
            process = process.mapped(lambda term: term.with_components(term.components.collapsed()))
        return linalg.qr(self.columns(process, design), mode="economic")[0]

    def null_scores(self, null: NullModel, y: np.ndarray) -> NullScores:
        """Instrument each lag of y by that lag of the trend. Link length acts on the trend alone."""
        (free, lengths, tested), nuisance = null.directions, null.directions.nuisance
        operators, basis = null.full.terms[0].operators, null.basis
        lags = np.hstack([w @ y for w in operators])
        observed = np.hstack([basis, lags])
        if null.specification.design.recipe.endogenous:
            exogenous = linalg.orth(np.hstack(null.exogenous))
            basis = exogenous @ (exogenous.T @ basis)
        explained = np.hstack([basis, *(w @ null.trend for w in operators)])
        regressors = np.hstack([observed @ free, explained @ lengths, observed @ tested])
        instruments = explained @ np.hstack(null.directions)
        target = y[:, 0] if null.within is None else y[:, 0] - lags @ null.within.origin
        jacobian = instruments.T @ regressors
        estimates = np.linalg.solve(jacobian[:nuisance, :nuisance], target @ instruments[:, :nuisance])
        errors = (target - regressors[:, :nuisance] @ estimates)[:, None]
        linear = LinearScores(explained, errors, null.regressors)
        return NullScores(Scores(instruments * errors, jacobian), linear, estimates[free.shape[1] :])

    def _covariance(self, result: Any, blocks: Blocks | None, count: int) -> np.ndarray:
        """Return the covariance of spreg's estimates, of which the first ``count`` are not spatial."""
        correction = result.n / (result.n - result.k) if self.small_sample else 1.0
        if not self.robust and blocks is None:
            return correction * result.sig2n * result.varb
        influence = (result.h * result.u) @ (result.varb @ result.zthhthi).T
        if blocks is not None:
            return blocks.covariance(influence, spatial=slice(count, None))
        if self.kernel is None:
            return correction * influence.T @ influence
        covariance = influence.T @ (self.kernel @ influence)
        return (covariance + covariance.T) / 2

    def _outside(self, process: Process, design: Design) -> np.ndarray:
        """Return an orthonormal basis of the instruments, orthogonal to the exogenous regressors."""
        columns = self.columns(process, design)
        return linalg.qr(columns, mode="economic")[0][:, design.exogenous :] if columns.size else columns

    def columns(self, process: Process, design: Design) -> np.ndarray:
        """Return the exogenous regressors, and then the instruments that they do not span.

        With several components the constant is lagged too, since their row sums differ.
        """
        term = process.terms[0]
        varying = design.varying
        exogenous = design.matrix[:, : design.exogenous]
        is_lagged = [
            term.size > 1 or column.source in varying for column in design.columns[: design.exogenous]
        ]
        sources = exogenous[:, is_lagged]
        blocks = [exogenous]
        if self.external is not None:
            blocks.append(self.external)
            if self.lag_external:
                sources = np.hstack([sources, self.external])
        for _ in range(self.lags):
            blocks += [_lagged(w, sources) for w in term.operators]
            whole = term.components.at(
                np.ones(term.size) if term.components.isotropic is None else term.components.isotropic
            )
            sources = term.components.links.matrix(whole) @ sources
        stacked = np.hstack(blocks)
        return np.delete(stacked, list(dependent_columns(stacked)), axis=1)


def _lagged(w: Any, sources: np.ndarray) -> np.ndarray:
    """Return ``w @ sources``, with zeros for a lag that is only rounding, as a balanced one of a constant is."""
    lags = w @ sources
    lags[:, np.abs(lags).max(axis=0) < 1e-13 * abs(w).sum(axis=1).max() * np.abs(sources).max(axis=0)] = 0.0
    return lags
