"""The exact likelihood of a field, by dense algebra."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...covariance.conditionals import SINGULAR
from ...covariance.correlation_table import look_up_all, smoothness_table
from ...covariance.field_model import FieldModel
from ...covariance.gaussian_field import covariance_matrix
from .terms import Terms, with_sill

# How many n x n arrays the slopes hold at once.
MATRICES = 14


def cholesky_factor(model: FieldModel, points: np.ndarray) -> np.ndarray | None:
    """Return the lower factor of the correlation matrix, made in place, or None if that is singular."""
    matrix = covariance_matrix(model.in_ranges(points), model.correlation_of_lags, model.nugget_share)
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=True)
    return None if failed or factor.diagonal().min() ** 2 < 100 * SINGULAR else factor


@dataclass(frozen=True, eq=False)
class Exact:
    """The engine for small samples. ``data`` holds the regressors and then y."""

    points: np.ndarray
    data: np.ndarray

    def terms(self, model: FieldModel, derivatives: int = 0, reml: bool = False) -> Terms | None:
        """Return the terms with 0, 4 or 5 slopes, or None if the correlation matrix is singular."""
        factor = cholesky_factor(model, self.points)
        if factor is None:
            return None
        count, columns = self.data.shape
        white = linalg.solve_triangular(factor, self.data, lower=True, check_finite=False)
        gram = white.T @ white
        traces = np.empty(derivatives)
        gram_slopes = np.empty((derivatives, columns, columns))
        information = np.empty((0, 0))
        if derivatives:
            inverse = linalg.lapack.dpotri(factor, lower=True)[0]
            inverse += np.tril(inverse, -1).T
            solved = inverse @ self.data
            products = self._products(model, inverse, derivatives)
            for d, product in enumerate(products):
                traces[d] = product.trace()
                gram_slopes[d] = -self.data.T @ product @ solved
            information = self._information(products, solved[:, :-1], reml)
        return Terms(
            count=count,
            log_determinant=2 * float(np.log(factor.diagonal()).sum()),
            gram=gram,
            log_determinant_slopes=traces,
            gram_slopes=gram_slopes,
            information=information,
        )

    def _products(self, model: FieldModel, inverse: np.ndarray, derivatives: int) -> list[np.ndarray]:
        """Return ``inv(C) D`` for each derivative D of the correlation matrix C."""
        share = 1 - model.nugget_share
        along, across, up = (np.subtract.outer(axis, axis) for axis in model.in_ranges(self.points).T)
        squares = along * along + across * across + up * up
        slopes = -share * look_up_all(model.table, squares)[1]
        products = [
            (inverse - np.eye(len(inverse))) / share,
            inverse @ (2 * slopes * squares),
            inverse @ (slopes * (along * along - across * across)),
            inverse @ (2 * slopes * along * across),
        ]
        if derivatives == 5:
            products.append(inverse @ (share * look_up_all(smoothness_table(model.smoothness), squares)[0]))
        return products

    def _information(self, products: list[np.ndarray], solved: np.ndarray, reml: bool) -> np.ndarray:
        """Return half the traces of the products in pairs. REML first projects the regressors out."""
        count = len(solved)
        if reml:
            x = self.data[:, :-1]
            count -= x.shape[1]
            for product in products:
                product -= solved @ np.linalg.solve(x.T @ solved, x.T @ product)
        pairs = np.empty((len(products), len(products)))
        for d, product in enumerate(products):
            transposed = product.T.ravel()
            pairs[d] = [transposed @ other.ravel() / 2 for other in products]
        return with_sill(pairs, np.array([product.trace() for product in products]), count)
