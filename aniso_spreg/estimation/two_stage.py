"""Two-stage least squares for the lag model, on spreg's estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..inputs.regressors import PERFECT_WITH_LAGS, dependent_columns
from .design_matrix import Design
from .process import Process


@dataclass(frozen=True)
class Instruments:
    """Lags of the regressors through each component, up to order ``lags``; White's errors if ``robust``."""

    lags: int = 1
    robust: bool = True

    def fit(
        self, y: np.ndarray, process: Process, design: Design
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
            raise ValueError(PERFECT_WITH_LAGS)
        if outside.shape[1] < term.size or dependent_columns(outside.T @ responses[:, :-1]):
            raise ValueError(
                f"The {outside.shape[1]} spatial lags of x cannot instrument the {term.size} lags of y. Add "
                "regressors, raise w_lags, or use ML_Lag_Aniso."
            )
        scale = np.linalg.norm(responses[:, :-1], axis=0)
        robust = "white" if self.robust else None
        result = BaseTSLS(responses[:, -1:], basis, responses[:, :-1] / scale, q=outside, robust=robust)
        back = np.block(
            [[np.eye(count), -inside[:, :-1] / scale], [np.zeros((term.size, count)), np.diag(1 / scale)]]
        )
        estimates = back @ result.betas[:, 0]
        covariance = np.pad(back @ result.vm @ back.T, (0, 1), constant_values=np.nan)
        return estimates[count:], estimates[:count] + inside[:, -1], covariance

    def _outside(self, process: Process, design: Design) -> np.ndarray:
        """Return an orthonormal basis of the instruments, orthogonal to the regressors.

        With several components the constant is lagged too, since their row sums differ.
        """
        term = process.terms[0]
        varying = design.varying
        sources = design.matrix[:, [term.size > 1 or column.source in varying for column in design.columns]]
        blocks = [design.matrix]
        for _ in range(self.lags):
            blocks += [_lagged(w, sources) for w in term.operators]
            whole = term.components.at(
                np.ones(term.size) if term.components.isotropic is None else term.components.isotropic
            )
            sources = term.components.links.matrix(whole) @ sources
        stacked = np.hstack(blocks)
        stacked = np.delete(stacked, list(dependent_columns(stacked)), axis=1)
        return linalg.qr(stacked, mode="economic")[0][:, len(design.columns) :] if stacked.size else stacked


def _lagged(w: Any, sources: np.ndarray) -> np.ndarray:
    """Return ``w @ sources``, with zeros for a lag that is only rounding, as a balanced one of a constant is."""
    lags = w @ sources
    lags[:, np.abs(lags).max(axis=0) < 1e-13 * abs(w).sum(axis=1).max() * np.abs(sources).max(axis=0)] = 0.0
    return lags
