"""Gaussian random fields at scattered points."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from ..runtime.jit import kernel
from ..runtime.memory import require_memory
from ..runtime.random_columns import in_blocks
from ..runtime.threads import in_threads, serial_blas
from .ordering import earlier_neighbours

# Maps vectors between points, with their coordinates on the first axis, to covariances.
Covariance = Callable[[np.ndarray], np.ndarray]

_EXACT_POINTS = 1500
_NEIGHBOURS = 30
_CHUNK = 128


def covariance_matrix(points: np.ndarray, covariance: Covariance, nugget: float) -> np.ndarray:
    """Return the covariances as a lower triangle, laid out so that LAPACK can factor it in place."""
    matrix, axes = np.zeros((len(points), len(points))), np.ascontiguousarray(points.T)
    step = max(1, 2**16 // len(points))

    def fill(at: int) -> None:
        matrix[at : at + step, at:] = covariance(axes[:, None, at:] - axes[:, at : at + step, None])

    in_threads(fill, range(0, len(points), step))
    matrix[np.diag_indices(len(points))] += nugget
    return matrix.T


class GaussianField:
    """Draws of a stationary field with a nugget.

    They are exact for up to 1,500 points. With more, that many are drawn exactly and the others follow
    in random order, each given its 30 nearest forerunners (Vecchia's approximation), at linear cost.
    """

    def __init__(
        self, points: np.ndarray, covariance: Covariance, nugget: float, seed: np.random.SeedSequence
    ) -> None:
        require_memory(
            len(points) * (16 * _NEIGHBOURS + 3 * 8 * 256),
            f"Simulating fields at {len(points):,} points",
            "Use a random sample of the rows.",
        )
        ordering, self._seed = np.random.default_rng(seed).integers(2**63, size=2)
        self._order = np.random.default_rng(ordering).permutation(len(points))
        points, self._exact = points[self._order], min(len(points), _EXACT_POINTS)
        # Part of the nugget steadies the solves. The rest is added afterwards, since in the conditioning
        # it would keep near neighbours from standing in for distant ones.
        inner = max(0.1 * nugget, 1e-9 * float(covariance(np.zeros((points.shape[1], 1)))[0]))
        self._outer = np.sqrt(max(nugget - inner, 0))
        with serial_blas():
            matrix = covariance_matrix(points[: self._exact], covariance, inner)
            self._factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
            self._neighbours = earlier_neighbours(points, np.arange(len(points)), _NEIGHBOURS, self._exact)[
                self._exact :
            ]
            self._weights = _conditionals(points, self._neighbours, covariance, inner)

    def draws(self, count: int) -> Iterator[np.ndarray]:
        """Yield ``count`` fields as the columns of a few arrays."""
        size, seed = len(self._order), np.random.SeedSequence(int(self._seed))
        for shocks in in_blocks(lambda generator: generator.standard_normal(2 * size), 2 * size, count, seed):
            fields = shocks[:size]
            with serial_blas():
                fields[: self._exact] = self._factor @ fields[: self._exact]
            if size > self._exact:
                _propagate(self._neighbours, self._weights, fields)
            fields += self._outer * shocks[size:]
            yield fields[np.argsort(self._order)]

    def rearrangements(self, values: np.ndarray, count: int) -> Iterator[np.ndarray]:
        """Yield ``values`` arranged in the rank order of each of ``count`` fields, ties and tails intact."""
        ascending = np.sort(values)
        for fields in self.draws(count):
            for column in fields.T:
                column[np.argsort(column)] = ascending
            yield fields


def _conditionals(
    points: np.ndarray, neighbours: np.ndarray, covariance: Covariance, nugget: float
) -> np.ndarray:
    """Return each later point's kriging weights on its forerunners, and then its conditional deviation."""
    result, start = np.empty((len(neighbours), _NEIGHBOURS + 1)), len(points) - len(neighbours)
    rows, columns = np.tril_indices(_NEIGHBOURS + 1)
    axes = np.ascontiguousarray(points.T)

    def solve(at: int) -> None:
        near = neighbours[at : at + _CHUNK]
        local = axes[:, np.column_stack([near, start + at + np.arange(len(near))])]
        joint = np.empty((len(near), _NEIGHBOURS + 1, _NEIGHBOURS + 1))
        lower = covariance(local[..., rows] - local[..., columns]) + nugget * (rows == columns)
        joint[:, rows, columns] = joint[:, columns, rows] = lower
        weights = np.linalg.solve(joint[:, :-1, :-1], joint[:, :-1, -1:])[..., 0]
        variance = joint[:, -1, -1] - (weights * joint[:, -1, :-1]).sum(axis=1)
        result[at : at + _CHUNK] = np.column_stack([weights, np.sqrt(np.maximum(variance, 0))])

    in_threads(solve, range(0, len(neighbours), _CHUNK))
    return result


@kernel
def _propagate(neighbours: np.ndarray, weights: np.ndarray, fields: np.ndarray) -> None:
    start, last = len(fields) - len(neighbours), neighbours.shape[1]
    total = np.empty(fields.shape[1])
    for row in range(len(neighbours)):
        for column in range(len(total)):
            total[column] = weights[row, last] * fields[start + row, column]
        for k in range(last):
            other, weight = np.uint64(neighbours[row, k]), weights[row, k]
            for column in range(len(total)):
                total[column] += weight * fields[other, column]
        for column in range(len(total)):
            fields[start + row, column] = total[column]
