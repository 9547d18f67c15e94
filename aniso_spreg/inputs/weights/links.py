"""A sparsity pattern that several matrices share, so that each is one value per link."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

_LINKS_AT_ONCE = 2**15


class Links:
    """The positions of the stored entries of a square CSR matrix, in its order."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.size: int = matrix.shape[0]
        self.count: int = matrix.nnz
        self.starts: np.ndarray = matrix.indptr
        self.columns: np.ndarray = matrix.indices

    def __setstate__(self, state: dict[str, object]) -> None:
        """Take copies: an array from pickle's protocol 4 does not own its data, and SciPy cannot index with it."""
        vars(self).update(
            {key: item.copy() if isinstance(item, np.ndarray) else item for key, item in state.items()}
        )

    @classmethod
    def shared_by(cls, matrices: Sequence[sparse.csr_array]) -> tuple["Links", np.ndarray]:
        """Return the union of several patterns, and each matrix as one row of values on it."""
        union = abs(matrices[0])
        for matrix in matrices[1:]:
            union = union + abs(matrix)
        union.sum_duplicates()
        links = cls(union)
        return links, np.array([links.values_of(matrix) for matrix in matrices])

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each link."""
        return np.repeat(np.arange(self.size, dtype=self.columns.dtype), np.diff(self.starts))

    @property
    def is_dense(self) -> bool:
        """Whether so many pairs are linked that dense algebra is the faster."""
        return self.count > 0.1 * self.size**2

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """Return a CSR view of values on the links. It shares their memory, so it must not be changed."""
        matrix = sparse.csr_array((values, self.columns, self.starts), shape=(self.size, self.size))
        matrix.data = np.ascontiguousarray(values)  # SciPy copies a row of a larger array.
        return matrix

    def operator(self, values: np.ndarray) -> sparse.csr_array | np.ndarray:
        """Return values on the links in the form that multiplies fastest."""
        return self.matrix(values).toarray() if self.is_dense else self.matrix(values)

    def graph(self) -> sparse.csr_array:
        """Return the undirected graph of the links."""
        directed = self.matrix(np.ones(self.count, dtype=bool))
        return directed + directed.T

    def values_of(self, matrix: sparse.csr_array) -> np.ndarray:
        """Return the entries of any CSR matrix at the links."""
        if np.array_equal(matrix.indptr, self.starts) and np.array_equal(matrix.indices, self.columns):
            return matrix.data
        if self.count == 0:
            return np.zeros(0)
        return np.asarray(matrix[self.rows, self.columns]).ravel()

    @cached_property
    def reverse(self) -> np.ndarray:
        """The position of link (j, i) for each link (i, j), or -1 where there is none."""
        numbered = self.matrix(np.arange(1, self.count + 1, dtype=self.starts.dtype))
        return self.values_of(numbered.T.tocsr()).astype(self.starts.dtype) - 1

    def mirrored(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the transpose at the links."""
        return np.where(self.reverse >= 0, values.take(self.reverse, axis=-1), 0.0)

    def mutual_traces(self, values: np.ndarray) -> np.ndarray:
        """Return ``tr(W_p W_q)`` for rows of values, visiting each pair of opposite links once."""
        upward = np.flatnonzero((self.reverse >= 0) & (self.rows < self.columns))
        half = np.zeros((len(values), len(values)))
        for start in range(0, len(upward), _LINKS_AT_ONCE):
            piece = upward[start : start + _LINKS_AT_ONCE]
            # Row by row, since `take` would copy the whole of a view for each piece.
            there, back = (np.array([row[at] for row in values]) for at in (piece, self.reverse[piece]))
            half += there @ back.T
        return half + half.T

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        """Sum values on the links by row."""
        return np.bincount(self.rows, values, self.size)

    def among(self, kept: np.ndarray) -> tuple["Links", np.ndarray]:
        """Return the links between the kept units, renumbered, and their positions in these links."""
        numbered = self.matrix(np.arange(1, self.count + 1))[kept][:, kept]
        numbered.sort_indices()
        return Links(numbered), numbered.data - 1
