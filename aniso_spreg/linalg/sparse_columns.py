"""Least squares on many sparse columns U, whose values change while their pattern stays."""

import numpy as np
from scipy import sparse

from ..inputs.weights.links import Links
from ..runtime.memory import require_memory
from .engines import choose_engine
from .gram import off_diagonal

_REMEDY = "Use weights with fewer links, or missing='drop'."


class SparseColumns:
    """The analysis of U'U, for every U with entries at these distinct places. Values come in the same order.

    Each pair of entries in one row adds to one entry of U'U, and those places are found once. Where the pairs would
    outnumber the cells of U, it is held as a dense array instead.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int], method: str) -> None:
        self.rows, self.columns, self.shape = rows, columns, shape
        numbered = sparse.csr_array((np.arange(1, len(rows) + 1), (rows, columns)), shape=shape)
        numbered.sort_indices()
        self._order, self._indices, self._starts = numbered.data - 1, numbered.indices, numbered.indptr
        later = self._starts[1:][rows[self._order]] - np.arange(1, len(rows) + 1)
        count, cells = int(later.sum()), shape[0] * shape[1]
        self.is_dense = cells < count
        require_memory(64.0 * min(count, cells), f"Allowing for {shape[1]:,} unknown values", _REMEDY)
        pattern = self.matrix(np.ones(len(rows)))
        self.links: Links = off_diagonal(sparse.csr_array(pattern.T @ pattern))
        self.engine = choose_engine(self.links, method)
        if self.is_dense:
            return
        first = np.repeat(np.arange(len(rows)), later)
        second = first + 1 + np.arange(count) - np.repeat(np.cumsum(later) - later, later)
        self._first, self._second = self._order[first], self._order[second]
        places = self.links.matrix(np.arange(self.links.count))
        self._slots = np.ravel(places[self._indices[first], self._indices[second]]) if count else first

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Return the matrix that has these values."""
        return sparse.csr_array((values[self._order], self._indices, self._starts), shape=self.shape)

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum values on the entries by row."""
        return np.bincount(self.rows, values, self.shape[0])

    def products(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return U'U on the links and on the diagonal."""
        links, diagonal = self.links, np.bincount(self.columns, values**2, self.shape[1])
        if self.is_dense:
            dense = self.matrix(values).toarray()
            return (dense.T @ dense)[links.rows, links.columns], diagonal
        upper = np.bincount(self._slots, values[self._first] * values[self._second], links.count)
        return (upper + upper[links.reverse]).astype(float), diagonal

    def times_symmetric(self, values: np.ndarray, off: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """Return the product of U and a symmetric matrix on the links, at the entries of U."""
        result = values * diagonal[self.columns]
        if self.is_dense:
            product = self.matrix(values).toarray() @ self.links.matrix(off).toarray()
            return result + product[self.rows, self.columns]
        shared = off[self._slots]
        result += np.bincount(self._first, shared * values[self._second], len(values))
        return result + np.bincount(self._second, shared * values[self._first], len(values))


class Projection:
    """The projection on the columns, at one set of values. ``log_volume`` is half of ``log |U'U|``."""

    def __init__(self, pattern: SparseColumns, values: np.ndarray) -> None:
        self.pattern, self.values, self.matrix = pattern, values, pattern.matrix(values)
        self._factor = pattern.engine.factor_unchecked(*pattern.products(values))
        self.log_volume = self._factor.log_determinant / 2 if self._factor.sign > 0 else np.nan
        self._inverse: tuple[np.ndarray, np.ndarray] | None = None

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiply by the inverse of U'U."""
        return self._factor.solve(right) if right.size else right

    def coefficients(self, vectors: np.ndarray) -> np.ndarray:
        """Return the coefficients of a regression on the columns."""
        return self.solve(self.matrix.T @ vectors)

    def explained(self, vectors: np.ndarray) -> np.ndarray:
        """Return the fitted values of that regression."""
        return self.matrix @ self.coefficients(vectors)

    def residuals(self, vectors: np.ndarray) -> np.ndarray:
        """Return its residuals."""
        return vectors - self.explained(vectors)

    @property
    def variances(self) -> np.ndarray:
        """The diagonal of the inverse of U'U."""
        return self._selected()[0]

    @property
    def duals(self) -> np.ndarray:
        """``U inv(U'U)`` at the entries, which is the gradient of ``log_volume`` in their values."""
        return self._selected()[1]

    def kept_shares(self) -> np.ndarray:
        """Return the share of each row's variance that its residual keeps: 1 less its leverage."""
        return 1 - self.pattern.row_sums(self.values * self.duals)

    def _selected(self) -> tuple[np.ndarray, np.ndarray]:
        if self._inverse is None:
            diagonal, off = self._factor.selected_inverse()
            self._inverse = diagonal, self.pattern.times_symmetric(self.values, off, diagonal)
        return self._inverse
