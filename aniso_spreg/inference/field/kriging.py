"""Universal kriging of new observations: from all the data, or from the nearest in the fitted ellipse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...covariance.conditionals import conditionals
from ...covariance.field_model import FieldModel
from ...covariance.gaussian_field import GaussianField
from ...covariance.ordering import ABSENT
from ...estimation.field.exact import cholesky_factor
from ...estimation.field.terms import Basis, Regression
from ...inputs.geometry.addresses import Addresses
from ...runtime.memory import require_memory
from ...runtime.threads import in_threads, serial_blas

_CHUNK = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Kriging:
    """A fitted field, ready to predict. Its errors count the nugget and the error of the coefficients.

    ``neighbours`` is None to use all the data. Make one for each job: it keeps an n x n factor.
    """

    model: FieldModel
    points: np.ndarray
    basis: Basis
    regression: Regression
    neighbours: int | None

    def predict(self, x: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the standard error of a new observation at each point."""
        smoothed, variance = self._smooth(self.basis.data, points)
        mean, gap = self._with_trend(x, smoothed)
        return mean, self._standard_error(variance, gap)

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Return by how much each observation exceeds its prediction from the others, and the standard error.

        With all the data this is the identity of Dubrule (1983), in which the coefficients are fitted anew.
        """
        data, contrast = self.basis.data, self.regression.contrast
        if self.neighbours is not None:
            smoothed, variance = self._smooth(data, self.points, without_self=True)
            gap = data - smoothed
            return gap @ contrast, self._standard_error(variance, gap[:, :-1])
        solved = linalg.cho_solve((self._factor, True), data, check_finite=False)
        diagonal = linalg.lapack.dpotri(self._factor, lower=True)[0].diagonal()
        precision = diagonal - np.sum(solved[:, :-1] @ self.regression.inverse_gram * solved[:, :-1], axis=1)
        # The others cannot predict a row that has a dummy of its own.
        precision = np.where(precision > 1e-9 * diagonal, precision, np.nan)
        return solved @ contrast / precision, np.sqrt(self.model.sill / precision)

    def simulate(
        self, x: np.ndarray, points: np.ndarray, count: int, seed: np.random.SeedSequence
    ) -> np.ndarray:
        """Return draws as columns: the prediction, plus the error that kriging makes in a simulated field."""
        require_memory(
            24.0 * len(points) * count, f"{count:,} draws at {len(points):,} points", "Use a smaller size."
        )
        mean, gap = self._with_trend(x, self._smooth(self.basis.data, points)[0])
        generator = np.random.default_rng(seed)
        field = GaussianField(
            self.model.in_ranges(np.vstack([self.points, points])),
            self.model.correlation_of_lags,
            self.model.nugget_share,
            np.random.SeedSequence(int(generator.integers(2**63))),
        )
        known = len(self.points)
        errors = np.hstack(
            [block[known:] - self._smooth(block[:known], points)[0] for block in field.draws(count)]
        )
        root = np.linalg.cholesky(self.regression.inverse_gram)
        errors += gap @ root @ generator.standard_normal((count, len(root))).T
        return mean[:, None] + np.sqrt(self.model.sill) * errors

    def _with_trend(self, x: np.ndarray, smoothed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean, and the part of the orthonormal regressors that the weights do not reproduce."""
        mean = x @ self.basis.betas(self.regression) + smoothed @ self.regression.contrast
        return mean, x @ self.basis.to_betas - smoothed[:, :-1]

    def _standard_error(self, variance: np.ndarray, gap: np.ndarray) -> np.ndarray:
        of_coefficients = np.sum(gap @ self.regression.inverse_gram * gap, axis=1)
        return np.sqrt(self.model.sill * (np.maximum(variance, 0) + of_coefficients))

    @cached_property
    def _factor(self) -> np.ndarray:
        size = len(self.points)
        require_memory(8.0 * size**2, f"Exact kriging from {size:,} points", "Fit with neighbors=60.")
        factor = cholesky_factor(self.model, self.points)
        assert factor is not None, "The fit factorised this matrix."
        return factor

    def _smooth(
        self, columns: np.ndarray, points: np.ndarray, without_self: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the simple kriging of columns of values, and its variance as a share of the sill."""
        known, new = self.model.in_ranges(self.points), self.model.in_ranges(points)
        if self.neighbours is not None:
            return self._smooth_nearby(columns, known, new, self.neighbours, without_self)
        smoothed, variance = np.empty((len(new), columns.shape[1])), np.empty(len(new))
        white = linalg.solve_triangular(self._factor, columns, lower=True, check_finite=False)
        for start in range(0, len(new), _CHUNK):
            rows = slice(start, start + _CHUNK)
            with_known = self.model.correlation(cdist(new[rows], known, "sqeuclidean")).T
            weights = linalg.solve_triangular(self._factor, with_known, lower=True, check_finite=False)
            smoothed[rows] = weights.T @ white
            variance[rows] = 1 - np.square(weights).sum(axis=0)
        return smoothed, variance

    @cached_property
    def _addresses(self) -> Addresses:
        found = Addresses.of(self.points)
        return found if found.are_shared else found.in_row_order()

    def _smooth_nearby(
        self, columns: np.ndarray, known: np.ndarray, new: np.ndarray, neighbours: int, without_self: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Krige from the nearest addresses. The mean of the rows at one says all that they know of the field."""
        addresses = self._addresses
        sites, means, counts = known[addresses.first], addresses.means(columns), addresses.counts
        tree, size = KDTree(sites), len(sites)
        if without_self:  # After the addresses come, for each row, the others at its address.
            others = counts[addresses.of_row] - 1
            sums = (means * counts[:, None])[addresses.of_row] - columns
            means = np.vstack([means, sums / np.maximum(others, 1)[:, None]])
            sites, counts = np.vstack([sites, known]), np.append(counts, np.maximum(others, 1))
        both = np.vstack([sites, new])
        variances = np.append(1 - self.model.nugget_share * (1 - 1 / counts), np.ones(len(new)))
        count = min(neighbours, size if addresses.are_shared else size - 1)
        smoothed, variance = np.empty((len(new), columns.shape[1])), np.empty(len(new))

        def from_neighbours(start: int) -> None:
            own = np.arange(start, min(start + _CHUNK, len(new)))
            near = tree.query(new[own], min(count + 1, size))[1]
            if without_self:
                is_own = near == addresses.of_row[own, None]
                near = np.where(is_own, np.where(others[own] > 0, size + own, ABSENT)[:, None], near)
                near = np.take_along_axis(near, np.argsort(near == ABSENT, kind="stable"), axis=1)
            sets = np.column_stack([near[:, :count], len(sites) + own]).astype(np.int32)
            weights = conditionals(self.model, both, sets, 0, variances).weights
            smoothed[own] = -(weights[:, :, :-1] @ means[sets[:, :-1]])[:, 0] / weights[:, :, -1]
            variance[own] = weights[:, 0, -1] ** -2

        with serial_blas():
            in_threads(from_neighbours, range(0, len(new), _CHUNK))
        return smoothed, variance
