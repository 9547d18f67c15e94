"""Two-stage least squares for the lag model, on spreg's estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...inputs.regressors import PERFECT_WITH_LAGS, dependent_columns
from ...runtime.errors import InfeasibleError
from ..blocks import Blocks
from ..design_matrix import Design
from ..process import Process


@dataclass(frozen=True, eq=False)
class Instruments:
    """The instruments of two-stage least squares, and the form of its covariance.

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

    def fit(
        self, y: np.ndarray, process: Process, design: Design, blocks: Blocks | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return theta, the coefficients of the basis, and their covariance (with NaN for the variance).

        spreg solves the normal equations, so it is given orthonormal regressors and instruments, and lags
        of y that are scaled and free of the regressors. The result is then mapped back.
        """
        from spreg.twosls import BaseTSLS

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
        covariance = np.pad(
            back @ self._covariance(result, blocks, count) @ back.T, (0, 1), constant_values=np.nan
        )
        return estimates[count:], estimates[:count] + inside[:, -1], covariance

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
