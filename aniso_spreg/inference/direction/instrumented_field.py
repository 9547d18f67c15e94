"""A second estimate of a lag term, which rests on the regressors alone.

A component that changes sign with a link's reversal raises the determinant whichever sign its coefficient has. If y
is smoother than the model allows, the likelihood can therefore grow large one-way coefficients out of nothing.
Instruments do not use the determinant, so they serve as a check on the direction field.
"""

import numpy as np

from ...estimation.blocks import blocks_of
from ...estimation.cross_section.fit import Fit
from ...estimation.cross_section.unobserved import UnitParts
from ...estimation.filters import Autoregressive, Term
from ...runtime.errors import InfeasibleError


def instrumented(fit: Fit, term: Term) -> tuple[np.ndarray, np.ndarray] | None:
    """Return theta and its block covariance, with each lag of y instrumented by that lag of its fitted values.

    There are none unless the term is a lag of y, fitted by likelihood with regressors.
    """
    design, y = fit.design, fit.y
    is_lag = term is fit.process.lag and term.kind is Autoregressive
    if not is_lag or not design.varying or not fit.specification.has_likelihood:
        return None
    signal = y - design.residuals(y) - y.mean()
    residuals = design.residuals if fit.specification.unobserved is None else UnitParts(fit).residuals
    unexplained = residuals(y)
    lags, instruments = (residuals(np.hstack([w @ v for w in term.operators])) for v in (y, signal))
    try:
        inverse = np.linalg.inv(instruments.T @ lags)
        theta = inverse @ (instruments.T @ unexplained[:, 0])
        influence = instruments * (unexplained - lags @ theta[:, None]) @ inverse.T
        return theta, blocks_of(term.components, y).covariance(influence, spatial=slice(None))
    except (np.linalg.LinAlgError, InfeasibleError):
        return None
