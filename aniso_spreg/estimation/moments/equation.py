"""The linear part of a model, ``y = X beta + sum_q rho_q W_q y + u``, and its solution by instruments."""

from dataclasses import dataclass, field

import numpy as np

from ...inputs.regressors import PERFECT_WITH_LAGS, dependent_columns
from ...runtime.errors import InfeasibleError
from ..cross_section.fit import Fit, Specification


@dataclass(frozen=True, eq=False)
class Equation:
    """The regression in a form that loses no digits, whatever the origin and the unit of y.

    Attributes
    ----------
    regressors, response
        The orthonormal basis of the design, and then the lags of y, scaled. The lags and y are free of the basis.
    back, offset
        ``offset + back @ coefficients`` are those of the basis and of the lags as they were.
    """

    regressors: np.ndarray
    response: np.ndarray
    back: np.ndarray
    offset: np.ndarray

    @classmethod
    def of(cls, model: Specification, y: np.ndarray) -> "Equation":
        """Set up the regression of y in a model."""
        basis, term = model.design.basis, model.process.lag
        lags = [] if term is None else [w @ y for w in term.operators]
        responses = np.hstack([*lags, y])
        inside = basis.T @ responses
        responses -= basis @ inside
        if lags and len(lags) in dependent_columns(responses):
            raise InfeasibleError(PERFECT_WITH_LAGS)
        scale = np.linalg.norm(responses[:, :-1], axis=0)
        scale[scale == 0] = 1
        count = basis.shape[1]
        back = np.diag(np.append(np.ones(count), 1 / scale))
        back[:count, count:] = -inside[:, :-1] / scale
        regressors = np.hstack([basis, responses[:, :-1] / scale])
        return cls(regressors, responses[:, -1:], back, np.pad(inside[:, -1], (0, len(lags))))


def leverage(regressors: np.ndarray, instruments: np.ndarray | None) -> np.ndarray:
    """Return the L for which ``L' y`` is the estimate: by two stages on orthonormal instruments, or least squares."""
    if instruments is None:
        return regressors @ np.linalg.inv(regressors.T @ regressors)
    return instruments @ np.linalg.pinv(instruments.T @ regressors).T


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentFit(Fit):
    """A fit by moments.

    Attributes
    ----------
    instruments
        An orthonormal basis of the exogenous regressors and then the other instruments; None if none were needed.
    rounds
        How often the error term and the coefficients were estimated in turn.
    """

    instruments: np.ndarray | None = field(repr=False)
    rounds: int = 0
