"""The sums from which the likelihood of a field follows, whichever engine computes them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from ...covariance.field_model import FieldModel

# The directions in which the likelihood is differentiated. STRETCH is the log of the ratio, and SHEAR
# the like along the ellipse's diagonal. Slopes at a sill of 1 start from NUGGET_SHARE.
LOG_SILL, NUGGET_SHARE, LOG_RANGE, STRETCH, SHEAR, LOG_SMOOTHNESS = range(6)


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """For a correlation matrix C and data Z = [X, y]: ``log|C|``, ``Z' inv(C) Z`` and their slopes.

    ``information`` is Fisher's, with the log of the sill first.
    """

    count: int
    log_determinant: float
    gram: np.ndarray
    log_determinant_slopes: np.ndarray
    gram_slopes: np.ndarray
    information: np.ndarray


class Engine(Protocol):
    """A way to compute the terms of one data set."""

    def terms(self, model: FieldModel, derivatives: int = 0, reml: bool = False) -> Terms | None:
        """Return the terms with 0, 4 or 5 slopes, or None if the correlation matrix is singular."""


def with_sill(information: np.ndarray, traces: np.ndarray, count: int) -> np.ndarray:
    """Put the information on the log of the sill in front of that on the other parameters."""
    return np.block([[np.array([[count / 2]]), traces[None] / 2], [traces[:, None] / 2, information]])


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares at a sill of 1, on the orthonormal columns of a :class:`Basis`."""

    terms: Terms
    inverse_gram: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, terms: Terms) -> "Regression":
        """Solve the normal equations. A column that a thinned sample does not reach gets no weight."""
        inverse = np.linalg.pinv(terms.gram[:-1, :-1], 1e-14, hermitian=True)
        return cls(terms, inverse, inverse @ terms.gram[:-1, -1])

    @property
    def contrast(self) -> np.ndarray:
        """The combination of the data's columns that is the residual."""
        return np.append(-self.coefficients, 1.0)

    @property
    def squares(self) -> float:
        """The weighted sum of squared residuals."""
        return float(self.contrast @ self.terms.gram @ self.contrast)


class Basis:
    """Orthonormal regressors and the least squares residual, so that no scale or offset costs precision."""

    def __init__(self, y: np.ndarray, x: np.ndarray) -> None:
        columns, triangle = linalg.qr(np.column_stack([x, y]), mode="economic", check_finite=False)
        columns[:, -1] *= triangle[-1, -1]
        self.data = np.ascontiguousarray(columns)
        self.to_betas = np.linalg.inv(triangle[:-1, :-1])
        self.log_determinant = 2 * float(np.log(np.abs(triangle.diagonal()[:-1])).sum())
        self._least_squares = triangle[:-1, -1]

    def betas(self, regression: Regression) -> np.ndarray:
        """Return the coefficients of the original regressors."""
        return self.to_betas @ (self._least_squares + regression.coefficients)

    def covariance(self, regression: Regression, sill: float) -> np.ndarray:
        """Return the covariance of those coefficients."""
        return sill * self.to_betas @ regression.inverse_gram @ self.to_betas.T
